"""What we rely on in the private API of sktime and skpro. A failure names what has changed."""

import ast
import inspect

import pandas as pd
import pytest
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError

from hurstcast import HARForecaster
from hurstcast.datasets import load_series_a
from hurstcast.forecasters._base import internals
from tests.test_architecture import PACKAGE, imported_by

ADVICE = "has changed; adapt forecasters/_base/internals.py"
Y = pd.Series([1.0, 3.0, 2.0], name="level")
METHODS = {
    (BaseForecaster, "_check_X_y"): ["X", "y"],
    (BaseForecaster, "_check_fh"): ["fh", "pred_int"],
    (BaseForecaster, "_update_y_X"): ["y", "X"],
    (BaseForecaster, "_predict_moving_cutoff"): [
        "y",
        "cv",
        "X",
        "update_params",
        "reset_forecaster",
    ],
    (MeanAbsoluteError, "_get_weighted_df"): ["df", "kwargs"],
    (MeanAbsoluteError, "_handle_multioutput"): ["df", "multioutput"],
    (BaseDistribution, "_subset_params"): ["rowidx", "colidx"],
}
# The hooks of sktime's and skpro's extension templates.
DOCUMENTED = {
    *("_tags", "_config", "_fit", "_update", "_predict", "_get_fitted_params"),
    *("_predict_quantiles", "_predict_interval", "_predict_var", "_predict_proba"),
    *("_evaluate", "_evaluate_by_index", "_mean", "_var", "_ppf", "_cdf", "_pdf", "_pmf"),
    *("_surv", "_log_pmf", "_log_pdf", "_energy_x", "_energy_self"),
}


@pytest.mark.parametrize(("owner", "name"), METHODS, ids=[name for _, name in METHODS])
def test_a_private_method_keeps_its_arguments(owner, name):
    assert hasattr(owner, name), f"{owner.__name__}.{name} {ADVICE}"
    found, expected = list(inspect.signature(getattr(owner, name)).parameters), METHODS[owner, name]
    assert found[1 : len(expected) + 1] == expected, f"{owner.__name__}.{name} {ADVICE}"


def test_the_checks_return_what_we_unpack():
    forecaster = NaiveForecaster().fit(Y, fh=[2])
    assert forecaster._check_X_y(y=Y)[::2] == (None, None), f"_check_X_y {ADVICE}"
    assert len(forecaster._check_X_y(y=Y)) == 4, f"_check_X_y {ADVICE}"
    assert list(internals.checked_horizon(forecaster, None)) == [2], f"_check_fh {ADVICE}"
    internals.set_seen(forecaster, HARForecaster().fit(load_series_a())._panel)
    assert forecaster.cutoff[0] == 196, f"_cutoff {ADVICE}"


def test_the_state_that_we_save_comes_back():
    original, copy = NaiveForecaster().set_config(warnings="off"), NaiveForecaster()
    original.set_tags(authors="us").fit(Y, fh=[1, 4])
    internals.write_state(copy, internals.read_state(original))
    assert copy.is_fitted, f"_state {ADVICE}"
    assert copy.get_config() == original.get_config(), f"_config_dynamic {ADVICE}"
    assert copy.get_tags() == original.get_tags(), f"_tags_dynamic {ADVICE}"
    assert list(copy.fh) == [1, 4], f"_fh {ADVICE}"
    assert copy._is_vectorized is original._is_vectorized, f"_is_vectorized {ADVICE}"


def test_the_metrics_base_weighs_rows_and_columns():
    metric, table = MeanAbsoluteError(multioutput=[1, 0]), pd.DataFrame([[1, 2], [3, 4]])
    assert isinstance(metric, internals.error_metric_base()), f"the base of metrics {ADVICE}"
    weighted = internals.weighted_rows(metric, table, {"sample_weight": [2, 1]})
    assert internals.across_columns(metric, weighted).tolist() == [2, 3], f"a metric {ADVICE}"


def test_no_other_file_touches_them():
    theirs = [NaiveForecaster().fit(Y), MeanAbsoluteError(), BaseDistribution()]
    private = {name for each in theirs for name in dir(each) if name.startswith("_")}
    private -= DOCUMENTED | {"_repr_html_"}  # IPython's
    private -= {name for name in private if name.startswith("__")}
    for path in [*PACKAGE.glob("*.py"), *PACKAGE.glob("forecasters/**/*.py")]:
        if path.name != "internals.py":
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            used = {getattr(node, "attr", getattr(node, "name", None)) for node in nodes}
            assert not used & private, path
            libraries = [name for name in imported_by(path) if name.startswith(("sktime", "skpro"))]
            assert not [name for name in libraries if "._" in name], path
