"""How errors and warnings travel from the origins of a backtest to the user."""

import pandas as pd
import pytest

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast._warnings import Caveat, warn
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import backtest, compare
from hurstcast.model_selection._rolling import OriginRun, _warnings_by_run

Y = load_series_a()[:60]


class Wary(FBMPredictor):
    def _fit(self, y, X, fh):
        warn("trend", "y rises")
        warn("heavy-tail", "y jumps")
        return super()._fit(y, X, fh)


class Choosy(FBMPredictor):
    def fit(self, y, X=None, fh=None):
        if y.min(axis=None) < 0:
            raise ValueError("y is negative")
        return super().fit(y, X, fh)


class Faulty(FBMPredictor):
    def _fit(self, y, X, fh):
        raise AttributeError("a bug")


@pytest.mark.parametrize("refit", [True, False])
def test_backtest_passes_on_each_warning_once_with_its_own_code(refit):
    with pytest.warns(HurstcastWarning) as caught:
        backtest(Wary(hurst=0.6, observed="increments"), Y, 3, refit=refit)
    assert [warning.message.code for warning in caught] == ["trend", "heavy-tail"]


def test_problems_show_the_code_of_each_warning():
    result = compare({"m": Wary(hurst=0.6, observed="increments")}, Y, n_origins=3)
    assert result.problems["message"].tolist() == ["y rises [trend]", "y jumps [heavy-tail]"]


def test_a_run_gets_the_general_warnings_and_the_caveats_of_its_own_origins():
    general, summary = Caveat("calendar", "for all"), Caveat("trend", "series 2: y rises")
    trend = Caveat("trend", "y rises")
    runs = [OriginRun(None, range(2)), OriginRun(None, range(1))]
    by_run = _warnings_by_run([summary, general], [(), (), (trend,)], runs)
    assert list(by_run) == [[general], [general, trend]]


def test_a_bug_in_a_batched_fit_is_raised():
    with pytest.raises(AttributeError, match="a bug"):
        compare({"m": Faulty()}, Y, n_origins=3)


def test_data_that_a_batched_fit_refuses_fail_only_their_own_series():
    y = pd.DataFrame({"positive": Y, "negative": -Y})
    model = Choosy(hurst=0.6, observed="increments")
    with pytest.warns(HurstcastWarning, match="failed on 1 of 2 series"):
        result = compare({"m": model}, y, n_origins=3, coverage=None)
    assert result.problems.query("kind == 'error'")["series"].tolist() == ["negative"]


def test_a_bad_parameter_fails_only_its_own_model():
    models = {"bad": FBMPredictor(T="long"), "good": FBMPredictor(hurst=0.6)}
    with pytest.warns(HurstcastWarning, match="'bad' failed on 1 of 1 series"):
        assert compare(models, Y, n_origins=3).table.index[0] == "good"
