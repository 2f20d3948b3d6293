"""Models saved by earlier releases, with the forecasts that they gave then.

`python -m tests.saved` adds the files that the present format lacks. Never rewrite one.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import hurstcast
from hurstcast.datasets import load_series_a
from hurstcast.processes import MM1Queue, OnOffQueue
from tests.invariants import human

FOLDER = Path(__file__).parent
X = pd.DataFrame({"wave": np.sin(np.arange(210))})


def examples():
    """Fitted and updated models that between them hold every kind of fit."""
    y = load_series_a()
    days = y.set_axis(pd.date_range("2020", periods=197, freq="D", tz="Europe/Oslo"))
    panel = pd.concat({"a": y, "b": 0 * y}).to_frame()
    month_ends = pd.DatetimeIndex(pd.date_range("2000", periods=197, freq="BME"), freq=None)
    fbm, mrw = hurstcast.FBMPredictor, hurstcast.MRWVolatilityForecaster
    queue = hurstcast.WienerHopfQueuePredictor
    cases = {
        name: (getattr(hurstcast, name)(), y, None)
        for name in hurstcast.__all__
        if "Warn" not in name
    }
    cases |= {
        "two-step-dated": (hurstcast.FOUForecaster(T=11, order=(1, 2)), days, None),
        "kernel-regression": (fbm(T=20, method="kernel"), y, X),
        "log-har": (hurstcast.HARForecaster(log=True), y, None),
        "panel": (fbm(), panel, None),
        "returns": (mrw(T=50, method="kernel", leverage=True), y.diff(), None),
        "iteration": (hurstcast.FGPMForecaster(method="iteration"), y.to_numpy(), None),
        "month-ends": (fbm(), y.set_axis(month_ends), None),
        "business-hours": (fbm(), y.set_axis(pd.date_range("2020", periods=197, freq="bh")), None),
        "dropped-regressor": (hurstcast.ARFIMAForecaster((0, None, 0)), y, X.assign(one=1.0)),
        "season-and-transform": (
            fbm(sp=(4, 30.4), transform="log"),
            days.drop(days.index[9]),
            None,
        ),
        "auto-regression": (hurstcast.AutoLongMemoryForecaster(regress=True), y[:60], X),
        "zeros": (hurstcast.FGPMForecaster(), (y - 17.2).clip(0).where(y.index % 3 == 0, 0), None),
        "on-off": (queue(queue=OnOffQueue(0.4, 2, 4, 0.15), method="markov"), y, None),
        "signals": (hurstcast.HARForecaster(signals=True), y, X),
        "kriging": (mrw(method="kriging"), y, None),
        "markov": (queue(queue=MM1Queue(0.9), method="markov"), y, None),
    }
    hours = pd.date_range("2024-03-11", periods=600, freq="h", tz="Europe/Oslo")
    demand, variances = (
        pd.Series(human.values(shape, hours, 600, np.random.default_rng(0)), hours)
        for shape in ("calendar with gross values", "calendar of volatility")
    )
    holidays = {f"{day:%Y-%m-%d}": name for day, name in human.holidays("names", hours).items()}
    with_holidays = hurstcast.AutoLongMemoryForecaster(holidays=holidays)
    closed = pd.DataFrame({"closed": 1.0 * (hours.day % 5 == 0)}, hours)
    daytime = np.cos(2 * np.pi * hours.hour.to_numpy() / 24)
    load = 100 - (30 - 20 * closed["closed"]) * daytime + variances.to_numpy() / 10
    cases |= {
        "day-flags": (fbm(sp=24), load, closed),
        "holidays-and-outliers": (with_holidays, demand, None),
        "time-of-day": (hurstcast.HARForecaster(), variances, None),
    }
    for name, (forecaster, data, regressors) in cases.items():
        yield (
            name,
            forecaster.fit(data[:-7], regressors, fh=[-1, 1, 5]).update(
                data[-7:], regressors, False
            ),
        )


def behaviour(forecaster):
    """Numbers that a saved model must keep giving. Simulated quantiles are among them."""
    coefficients = getattr(forecaster, "regressor_coefficients_", ())
    regressors = (
        X.assign(one=1.0) if isinstance(coefficients, np.ndarray) and len(coefficients) else None
    )
    if regressors is not None and isinstance(forecaster.cutoff, pd.DatetimeIndex):
        later = pd.date_range(forecaster.cutoff[0], periods=6, freq="h")[1:]
        regressors = pd.DataFrame({"closed": 1.0}, later)
    interval = forecaster.predict_interval(X=regressors)
    parameters = forecaster.summary().table.select_dtypes("number").iloc[:, 0].fillna(0)
    return {"labels": list(map(str, interval.index)), "numbers": [*np.ravel(interval), *parameters]}
