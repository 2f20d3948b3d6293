"""The tables that scenarios are drawn from. To test a new setting, add a row to `SETTINGS`.

Each row is drawn from a random stream of its own, so a new row leaves the others' draws as they
were. An option that is listed twice is drawn twice as often.
"""

import numpy as np
import pandas as pd
from pandas.tseries.offsets import CustomBusinessDay

from hurstcast.processes import FractionalGaussianNoise, MM1Queue

# Settings. A row is a tuple of options, and an option has the arguments that go together.

DEFAULT = {}


def either(name, *values):
    """Return the options that leave an argument at its default, or give it one of `values`."""
    return (DEFAULT, *({name: value} for value in values))


PERIOD = object()  # stands for the period that suits the index, which the seasonal shape has too

SEASONAL_SETTINGS = {
    "sp": either("sp", 1, PERIOD, PERIOD, "auto", 6.5),
    "transform": either("transform", None, "sqrt", "log", "auto"),
    "point": either("point", "mean", "median"),
}

SETTINGS = {
    "FOUForecaster": {
        **SEASONAL_SETTINGS,
        "method": (
            DEFAULT,
            DEFAULT,
            {"method": "whittle"},
            {"nugget": None},
            {"T": 10},
            {"T": 10, "method": "moments"},
        ),
        "order": either("order", 1, 2),
    },
    "FBMPredictor": {
        **SEASONAL_SETTINGS,
        "T": either("T", None, 12),
        "observed": either("observed", "path", "increments"),
        "method": either("method", "exact", "kernel"),
        "estimator": either("estimator", "whittle", "ml"),
    },
    "ARFIMAForecaster": {
        **SEASONAL_SETTINGS,
        # The search over all orders takes twenty times as long as one order, so it is drawn seldom.
        "order": either(
            "order", *3 * [(0, None, 0)], *2 * [(1, None, 0)], (0, None, 1), (1, 0, 0), (0, 1, 1)
        ),
        "method": either("method", "whittle"),
    },
    "FGPMForecaster": {
        **SEASONAL_SETTINGS,
        "T": either("T", None, 12),
        "method": either("method", "conditional", "conditional", "iteration"),
        "tail_index": either("tail_index", None, 8.0),
        "n_paths": ({"n_paths": 4000},),
    },
    "AutoLongMemoryForecaster": {**SEASONAL_SETTINGS, "regress": either("regress", True)},
    "HARForecaster": {
        "lags": either("lags", (1, 5), (1, 3, 10)),
        "log": either("log", True),
        "signals": either("signals", False, True),
    },
    "MRWVolatilityForecaster": {
        "T": either("T", None, 40),
        "method": either("method", "kriging", "kernel"),
        "window": either("window", None, 15),
        "leverage": either("leverage", False, True),
        "signals": either("signals", False, True),
    },
    "WienerHopfQueuePredictor": {
        "T": either("T", None, 4),
        "queue": (
            DEFAULT,
            DEFAULT,
            DEFAULT,
            {"queue": MM1Queue(0.6)},
            {"queue": MM1Queue(0.6), "method": "markov"},
        ),
    },
}

SETTINGS_WITH_UNITS = {"queue"}
"""The arguments whose values are in the units of y."""

SETTINGS_THAT_NEED_X = {"regress", "signals", "leverage"}
"""The switches that make a forecaster read X. One that always reads it gets it half the time."""


def suitable_shapes(settings):
    """Return the names of the shapes of series that a forecaster with these settings accepts."""
    if settings.get("method") == "iteration" or settings.get("log"):
        return POSITIVE_SHAPES
    if "queue" in settings:
        return (*POSITIVE_SHAPES, "counts")
    return tuple(SHAPES)


# Indexes. Each function returns `n` labels, and the `calendar` that states their rule, if any.


def _some_day(rng):
    return pd.Timestamp("2019-01-01") + pd.Timedelta(days=int(rng.integers(1500)))


def _range(n, rng):
    return pd.RangeIndex(n), None


def _offset_integers(n, rng):
    return pd.Index(rng.integers(-50, 900) + rng.choice([1, 1, 5]) * np.arange(n)), None


def _days(n, rng):
    return pd.date_range(_some_day(rng), periods=n, freq="D"), "D"


def _business_days(n, rng):
    weekdays = pd.bdate_range(_some_day(rng), periods=n + 5)
    # One holiday is among the last rows, which are those that are forecast or added by updates.
    holidays = weekdays[[*rng.integers(1, n, size=2), n - rng.integers(1, 14)]]
    return weekdays.difference(holidays)[:n], CustomBusinessDay(holidays=list(holidays))


def _hours(n, rng):
    change = pd.Timestamp(rng.choice(["2023-03-26 01:00", "2023-10-29 01:00"]).item(), tz="UTC")
    n_before = n - rng.integers(1, rng.choice([14, n]))
    hours = pd.date_range(change - pd.Timedelta(hours=int(n_before)), periods=n, freq="h")
    return hours.tz_convert("Europe/Berlin"), "h"


def _months(n, rng):
    frequency = rng.choice(["MS", "ME"]).item()
    return pd.date_range(_some_day(rng), periods=n, freq=frequency), frequency


def _periods(n, rng):
    return pd.period_range(_some_day(rng), periods=n, freq=rng.choice(["M", "Q"]).item()), None


INDEXES = {  # the function, and the period of a season
    "range": (_range, 4),
    "offset integers": (_offset_integers, 7),
    "days": (_days, 7),
    "business days": (_business_days, 5),
    "hours": (_hours, 24),
    "months": (_months, 12),
    "periods": (_periods, 4),
}

# Gaps. Each function returns the positions of the missing rows, of which `n` are fitted and
# `n_later` more come with updates.


def _block(n, n_later, rng):
    length = rng.integers(2, max(n // 6, 3))
    return rng.integers(1, n + n_later - length) + np.arange(length)


GAPS = {
    "none": lambda n, n_later, rng: [],
    "scattered": lambda n, n_later, rng: [
        *rng.choice(n, n // 10, replace=False),
        n + rng.integers(n_later - 1),
    ],
    "block": _block,
    "ends": lambda n, n_later, rng: [*range(rng.integers(3)), *range(n - rng.integers(1, 3), n)],
}

# Shapes. Each function returns `n` values.


def _long_memory(n, period, rng):
    return FractionalGaussianNoise(rng.uniform(0.6, 0.9)).simulate(n, random_state=rng)


def _seasonal(n, period, rng):
    phases = 2 * np.pi * (np.arange(n) / period + rng.random())
    return 12 + 3 * np.sin(phases) + 0.7 * _long_memory(n, period, rng)


def _counts(n, period, rng):
    return rng.poisson(0.5 * np.exp(0.7 * _long_memory(n, period, rng))).astype(float)


SHAPES = {
    "noise": lambda n, period, rng: rng.normal(size=n),
    "long memory": _long_memory,
    "walk": lambda n, period, rng: rng.choice([0, 100]) + rng.normal(size=n).cumsum(),
    "trend": lambda n, period, rng: 10 + 0.3 * np.arange(n) + rng.normal(size=n),
    "seasonal": _seasonal,
    "skewed": lambda n, period, rng: np.exp(0.8 * _long_memory(n, period, rng)),
    "counts": _counts,
    "short": lambda n, period, rng: 8 + rng.normal(size=n),
    "near constant": lambda n, period, rng: 50 + 1e-4 * rng.normal(size=n),
}

POSITIVE_SHAPES = ("trend", "seasonal", "skewed", "short", "near constant")


def n_fitted_rows(shape, rng):
    """Return the length of the series that is fitted."""
    return int(rng.integers(8, 20) if shape == "short" else rng.integers(40, 90))
