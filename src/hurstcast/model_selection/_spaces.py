"""The package's forecasters, and a grid of the parameters that are worth searching for each.

Each grid is small, and is bounded by the length of the shortest series, so that every point of it
can be fitted. Unless a comment gives a source, the bounds are round numbers chosen by judgement:
wider ones would cost more fits, for values that the data can hardly support.
"""

from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

import hurstcast
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.model_selection._parts import parts_of
from hurstcast.model_selection._series import split_series

Grid = dict[str, list[Any]]
"""The values to try for each parameter, as scikit-learn's `ParameterGrid` takes them."""

_N_VALUES_OF_T = 4  # how many numbers a grid has for T
_MIN_WINDOW, _MAX_WINDOW = 10, 1000  # in rows, for FBM and FGPM
_MAX_QUEUE_WINDOW = 100  # the largest T for a queue
_MIN_CORRELATION_LENGTH = 20  # in rows, for MRW
_ARMA_ORDERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (5, 0))  # (p, q)
_ROWS_PER_ARMA_COEFFICIENT = 15  # an order is tried only on this many rows for each coefficient
# Corsi's (2009) day, week and month of trading days, with shorter, longer and seven-day variants.
_HAR_LAGS = ((1,), (1, 5), (1, 5, 22), (1, 7, 28), (1, 5, 22, 66))
_ROWS_PER_HAR_LAG = 5  # lags are tried only on a series this many times as long as the longest


def all_forecasters() -> dict[str, type[BaseForecaster]]:
    """Return the package's forecasters by name, for a sweep or for sktime's `craft`.

    Returns
    -------
    dict
        Each class, by its name. Later releases may add to it.

    Examples
    --------
    >>> from sktime.registry import craft
    >>> craft("FOUForecaster(T=11)", safe=True, namespace_plugin=all_forecasters())
    FOUForecaster(T=11)
    """
    exported = {name: getattr(hurstcast, name) for name in hurstcast.__all__}
    return {name: cls for name, cls in exported.items() if issubclass(cls, BaseForecaster)}


def search_space(forecaster: BaseForecaster, y: Any) -> Grid | list[Grid]:
    """Return a grid of parameters that suit these data, for sktime's and scikit-learn's searches.

    `T` has each model's own meaning and range. Parameters that the grid lacks keep the values that
    you gave them, and no point of it conflicts with those.

    Parameters
    ----------
    forecaster : sktime forecaster or scikit-learn estimator
        One of this package's, or a pipeline, `ForecastRegressor` or other estimator that holds any.
    y : pandas.Series or DataFrame
        The series or panel to search on. Pass only the data before your test period.

    Returns
    -------
    dict or list of dict
        A list of values for each parameter. For a `MultiplexForecaster`, a list with such a dict
        for each of its forecasters.

    Examples
    --------
    >>> from hurstcast import FBMPredictor
    >>> from hurstcast.datasets import load_series_a
    >>> search_space(FBMPredictor(), load_series_a())
    {'T': [None, 10, 21, 46, 98], 'observed': ['path', 'increments']}
    """
    parts = parts_of(forecaster)
    if not parts:
        raise ValueError("the forecaster must be one of hurstcast's, or hold one")
    panel = split_series(y, None, [forecaster])
    n_observed = min(int(series.y.count()) for series in panel)
    parameters = forecaster.get_params()
    # A transformer before a forecaster may change the sign of what that one sees.
    has_transformer = any(hasattr(value, "fit_transform") for value in parameters.values())
    is_positive = not has_transformer and all(series.y.min() > 0 for series in panel)
    grid = {
        prefix + name: values
        for prefix, part in parts.items()
        for name, values in _model_grid(part, n_observed, is_positive).items()
    }
    selector = next((name for name in parameters if name.endswith("selected_forecaster")), None)
    return grid if selector is None else _split_by_choice(grid, selector, parameters)


def _split_by_choice(grid: Grid, selector: str, parameters: dict[str, Any]) -> list[Grid]:
    """Return a grid for each forecaster of a multiplexer, without the others' parameters.

    `selector` is the full name of the multiplexer's "selected_forecaster" among the `parameters` of
    the whole estimator. Parameters of the grid that lie outside the multiplexer go into every one.
    """
    stem = selector.removesuffix("selected_forecaster")
    nested_names = [
        name.removeprefix(stem)
        for name, part in parameters.items()
        if name.startswith(stem) and isinstance(part, BaseForecaster)
    ]
    prefixes = {name: f"{stem}{name}__" for name in nested_names if "__" not in name}
    shared = {key: grid[key] for key in grid if not key.startswith(tuple(prefixes.values()))}
    grids = []
    for choice, prefix in prefixes.items():
        specific = {key: grid[key] for key in grid if key.startswith(prefix)}
        grids.append({selector: [choice], **shared, **specific})
    return grids


def _model_grid(model: Forecaster, n_observed: int, is_positive: bool) -> Grid:
    """Return the grid for one of hurstcast's forecasters, on series of `n_observed` values or more.

    Logarithms and roots are offered only if the data that it will see are known to be positive. A
    model with nothing to search gets its own `T` alone, so that the grid still has one point.
    """
    windows = [None, *_log_spaced(_MIN_WINDOW, min(n_observed // 2, _MAX_WINDOW))]
    match model:
        case hurstcast.FOUForecaster():
            return _fou_grid(model, n_observed)
        case hurstcast.FBMPredictor():
            if model.observed == "auto":
                return {"T": windows, "observed": ["path", "increments"]}
            return {"T": windows}
        case hurstcast.FGPMForecaster():
            return {"T": windows}
        case hurstcast.WienerHopfQueuePredictor():
            if model.method == "markov":
                return {"T": [model.T]}
            return {"T": [None, *_log_spaced(1, min(n_observed // 4, _MAX_QUEUE_WINDOW))]}
        case hurstcast.MRWVolatilityForecaster():
            return _mrw_grid(model, n_observed)
        case hurstcast.ARFIMAForecaster():
            d = None if model.order is None else model.order[1]
            most_coefficients = n_observed // _ROWS_PER_ARMA_COEFFICIENT
            return {"order": [(p, d, q) for p, q in _ARMA_ORDERS if p + q <= most_coefficients]}
        case hurstcast.HARForecaster():
            longest_lag = max(n_observed // _ROWS_PER_HAR_LAG, 1)
            lags = [cascade for cascade in _HAR_LAGS if cascade[-1] <= longest_lag]
            return {"lags": lags, "log": [False, True]} if is_positive else {"lags": lags}
    # `AutoLongMemoryForecaster` makes its other choices itself.
    return {"transform": [None, "sqrt", "log"] if is_positive else [None]}


def _fou_grid(model: hurstcast.FOUForecaster, n_observed: int) -> Grid:
    """Return the grid of the order and of `T`, which matters only to the two-step estimators.

    `T` runs from √n/4 to 2√n. On 200 values that takes in 5 to 15, which Kalemkerian found best.
    """
    orders: Grid = {} if model.lambdas is not None else {"order": [1, 2]}
    lengths = _log_spaced(max(n_observed**0.5 / 4, 1), 2 * n_observed**0.5)
    if model.method in ("two-step", "moments"):
        return {"T": lengths, **orders}
    if model.method == "auto" and model.nugget == 0:
        return {"T": [None, *lengths], **orders}
    return orders or {"T": [model.T]}


def _mrw_grid(model: hurstcast.MRWVolatilityForecaster, n_observed: int) -> Grid:
    """Return the grid of the correlation length `T`, which may well exceed the data.

    The kernel method needs it to exceed the window, so there the grid starts at two windows. It
    reaches four times the length of the data, and spans a factor of at least 20.
    """
    is_kernel = model.method == "kernel"
    shortest = 2 * (model.window or n_observed) if is_kernel else _MIN_CORRELATION_LENGTH
    return {"T": [None, *_log_spaced(shortest, max(4 * n_observed, 20 * shortest))]}


def _log_spaced(low: float, high: float) -> list[int]:
    """Return distinct whole numbers from `low` to `high`, evenly spaced on a log scale."""
    if high < low:
        return []
    return sorted({round(value) for value in np.geomspace(low, high, _N_VALUES_OF_T)})
