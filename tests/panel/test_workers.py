"""The fast and parallel paths give the results of the plain ones."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

from hurstcast import FBMPredictor, FOUForecaster, HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.processes import FractionalGaussianNoise
from tests.roster import each_forecaster, sharing, tolerant

Y = load_series_a()
NOISE = FractionalGaussianNoise(0.7).simulate(90, 20, random_state=0)
PANEL = pd.concat(
    {key: pd.Series(row[: 60 + 30 * (key % 2)]) for key, row in enumerate(NOISE)}
).to_frame()
pytestmark = [tolerant, pytest.mark.slow]


@pytest.fixture(scope="module")
def client():
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # The scheduler serves HTTP even without a dashboard. A free port lets tests run side by side.
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, processes=True, **local) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@cache
def panel_results(make, backend=None, **parameters):
    config = {"backend:parallel": backend, "backend:parallel:params": parameters}
    forecaster = make().set_config(**config).fit(PANEL.groupby(level=0).head(55), fh=[0, 1, 4])
    first = forecaster.predict()
    return pd.concat([first, forecaster.update(PANEL).predict_interval()], axis=1, sort=False)


def assert_as_serial(make, backend, **parameters):
    found = panel_results(make, backend, **parameters)
    pd.testing.assert_frame_equal(found, panel_results(make), rtol=1e-9, atol=1e-8)


@each_forecaster
def test_a_panel_on_a_dask_cluster_equals_the_serial_one(make, client):
    def tasks_run():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    before = tasks_run()
    assert_as_serial(make, "dask")
    assert sum(tasks_run().values()) - sum(before.values()) == 2 * 7  # estimates × chunks


def test_a_grid_search_on_a_dask_cluster_equals_the_serial_one(client):
    def search(backend):
        cv = ExpandingWindowSplitter(fh=1, initial_window=190)
        tuner = ForecastingGridSearchCV(
            FOUForecaster(order=2), cv, {"T": [5, 11, 20]}, backend=backend
        )
        return tuner.fit(Y).cv_results_.iloc[:, 0]

    pd.testing.assert_series_equal(search("dask"), search(None))
    assert len(client.scheduler_info()["workers"]) == 2


@each_forecaster
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_panel_on_joblib_equals_the_serial_one(make, backend):
    assert_as_serial(make, backend, n_jobs=2)


def test_a_workers_warning_reaches_the_user():
    forecaster = FBMPredictor().set_config(**{"backend:parallel": "loky"})
    with pytest.warns(HurstcastWarning, match="series 19: y is constant"):
        forecaster.fit(PANEL.mul(PANEL.index.get_level_values(0) < 19, axis=0))


def test_a_progress_bar_counts_the_series(capsys):
    FBMPredictor().fit(PANEL).predict(1)
    assert not capsys.readouterr().err
    FBMPredictor().set_config(progress=True).fit(PANEL).predict(1)
    shown = capsys.readouterr().err
    assert ("fit: 100%" in shown, "forecast: 100%" in shown, "20/20" in shown) == (True,) * 3


@each_forecaster
@pytest.mark.parametrize("update_params", [False, True])
@pytest.mark.parametrize(
    "cv",
    [
        ExpandingWindowSplitter(fh=1, initial_window=1, step_length=3),
        SlidingWindowSplitter(fh=[1, 3], window_length=2, step_length=4),
    ],
    ids=["expanding", "sliding"],
)
@pytest.mark.parametrize(
    "y",
    [
        Y,
        pd.DataFrame({"a": Y, "b": Y + 1}).set_axis(pd.period_range("2001", periods=197, freq="M")),
    ],
    ids=["series", "frame"],
)
@pytest.mark.filterwarnings("ignore:Sorting by default")  # in sktime's own version
@sharing
def test_update_predict_equals_sktimes_own(make, update_params, cv, y):
    ours, theirs = make().fit(y[:180]), make().fit(y[:180])
    expected = BaseForecaster._predict_moving_cutoff(
        theirs, y[180:], cv, None, update_params, False
    )
    assert_equal = (
        pd.testing.assert_series_equal if expected.ndim == 1 else pd.testing.assert_frame_equal
    )
    assert_equal(ours.update_predict(y[180:], cv, None, update_params), expected)
    assert ours.cutoff[0] == y.index[179]
    ours.update_predict(y[180:], cv, None, update_params, reset_forecaster=False)
    pd.testing.assert_frame_equal(ours.predict_interval(2), theirs.predict_interval(2))


@each_forecaster
def test_update_predict_over_rows_already_seen_does_not_look_ahead(make):
    cv = ExpandingWindowSplitter(fh=1, initial_window=150, step_length=20)
    expected = pd.concat([make().fit(Y[:seen]).predict(1) for seen in (150, 170, 190)])
    pd.testing.assert_series_equal(make().fit(Y[:180]).update_predict(Y, cv), expected)


def test_update_predict_with_regressors_and_on_irregular_labels():
    X = pd.DataFrame({"x": np.sin(np.arange(197))}, Y.index**2)
    y, cv = Y.set_axis(X.index), SlidingWindowSplitter(fh=1, window_length=1)
    forecasts = FOUForecaster().fit(y.iloc[:190], X).update_predict(y.iloc[190:], cv, X, False)
    inside = FOUForecaster().fit(y.iloc[:190], X).update(y, X, False).predict(range(-5, 1))
    np.testing.assert_allclose(forecasts, inside)


def test_importing_the_package_leaves_the_slow_libraries_alone():
    script = "import sys, hurstcast; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hurstcast.forecasters" in modules
    assert not {"statsmodels", "skpro", "matplotlib", "scipy.signal"} & set(modules)
