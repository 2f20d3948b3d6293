import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from hurstcast import (
    ARFIMAForecaster,
    AutoLongMemoryForecaster,
    FGPMForecaster,
    FOUForecaster,
    WienerHopfQueuePredictor,
)
from hurstcast.datasets import load_series_a
from hurstcast.processes import FractionalParetoMotion, MM1Queue
from tests.roster import tolerant

Y = load_series_a()


def numbers_after(name, summary):
    (line,) = (line for line in summary.splitlines() if line.startswith(name))
    return list(map(float, re.findall(r"-?\d+\.\d+", line)))


def test_intervals_and_dates_are_those_of_the_estimate():
    y = Y.mask(Y.index < 2).set_axis(pd.date_range("2020", periods=197))
    summary = FOUForecaster().fit(y[:190]).update(y, update_params=False).summary()
    estimate, error = summary.table.loc["mean"]
    assert numbers_after("mean", summary)[2:] == pytest.approx(
        [estimate - 1.96 * error, estimate + 1.96 * error], abs=0.01
    )
    assert "2020-01-03 to 2020-07-08" in summary
    assert "<th>95% interval</th>" in summary._repr_html_()


@pytest.mark.parametrize(("ar", "has_remark"), [(0.0, False), (0.3, True)])
def test_the_residual_test_matches_statsmodels_and_remarks_on_a_failure(ar, has_remark):
    y = pd.Series(np.random.default_rng(0).normal(size=301))
    y = (y + ar * y.shift()).dropna()
    summary = ARFIMAForecaster((0, 0, 0), sigma=1, mean=0).fit(y).summary()
    expected = acorr_ljungbox(y[2:], [20])["lb_pvalue"].item()
    assert numbers_after("Ljung", summary) == pytest.approx([expected], abs=1e-3)
    assert ("errors are autocorrelated" in summary) == has_remark


def test_fgpm_claims_no_long_memory_within_its_error():
    y = FractionalParetoMotion(0.03, 1.5).simulate_noise(100, random_state=1)
    forecaster = FGPMForecaster().fit(y)
    estimate, error = forecaster.summary().table.loc["memory"]
    assert abs(estimate) < 1.96 * error
    assert re.search(r"long memory.* unclear", forecaster.summary())
    assert "hurst" not in forecaster.summary()


def test_an_interval_for_hurst_stays_in_its_range():
    summary = FOUForecaster().fit(Y[20:100]).summary()
    estimate, error = summary.table.loc["hurst"]
    assert estimate - 1.96 * error < 0
    assert f" 0 to {estimate + 1.96 * error:.3g}" in summary


def test_a_panels_summary_shows_no_empty_column():
    summary = AutoLongMemoryForecaster().fit(pd.DataFrame({"a": Y[:40], "b": -Y[:40]})).summary()
    assert "se(" not in summary


def interval_of(name, summary):
    *_, low, _, high = next(line for line in summary.splitlines() if line.startswith(name)).split()
    return float(low), float(high)


def test_a_light_tail_gets_an_interval_without_an_upper_end():
    low, high = interval_of("tail_index", FGPMForecaster().fit(Y).summary())
    assert 2 < low < 10
    assert high == np.inf


@tolerant
def test_the_interval_for_a_mean_wait_is_positive_and_covers():
    waits = MM1Queue(0.8).simulate(500, 60, random_state=0)  # whose mean is 4
    summaries = [WienerHopfQueuePredictor().fit(each).summary() for each in waits]
    low, high = np.transpose([interval_of("mean", each) for each in summaries])
    assert low.min() > 0
    assert np.mean((low < 4) & (high > 4)) >= 0.9


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
def test_data_without_noise_or_length_still_have_a_summary():
    assert "error_variance" in WienerHopfQueuePredictor().fit(1.05 ** np.arange(200)).summary()
    short = np.array([5.2, 6.24, 3.43, 4.36, 4.24, 5.09, 5.17])
    assert "sigma" in ARFIMAForecaster((1, None, 1)).fit(short).summary()
