"""The forecasters, and the parameters that are worth searching for each."""

from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

import hurstcast
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.model_selection._series import Series, parts_of, split_series

Grid = dict[str, list[Any]]

_N_VALUES = 4  # of T in a grid


def all_forecasters() -> dict[str, type[BaseForecaster]]:
    """The package's forecasters by name, for a sweep or for sktime's `craft`.

    Later releases may add to it.

    Examples
    --------
    >>> from sktime.registry import craft
    >>> craft("FOUForecaster(T=11)", safe=True, namespace_plugin=all_forecasters())
    FOUForecaster(T=11)
    """
    exported = {name: getattr(hurstcast, name) for name in hurstcast.__all__}
    return {name: cls for name, cls in exported.items() if issubclass(cls, BaseForecaster)}


def search_space(forecaster: BaseForecaster, y: Any) -> Grid | list[Grid]:
    """A grid of parameters that suit these data, for sktime's and scikit-learn's searches.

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
    dict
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
    series = split_series(y, None, [forecaster])
    parameters = forecaster.get_params()
    # A transformer before a forecaster may change the sign of what that one sees.
    is_direct = not any(hasattr(part, "fit_transform") for part in parameters.values())
    grid = {
        prefix + name: values
        for prefix, part in parts.items()
        for name, values in _grid(part, series, is_direct).items()
    }
    switch = next((name for name in parameters if name.endswith("selected_forecaster")), None)
    return grid if switch is None else _by_choice(grid, switch, parameters)


def _by_choice(grid: Grid, switch: str, parameters: dict[str, Any]) -> list[Grid]:
    """A grid for each value of a multiplexer's `switch`, without the other choices' parameters."""
    stem = switch.removesuffix("selected_forecaster")
    names = [
        name.removeprefix(stem)
        for name, part in parameters.items()
        if name.startswith(stem) and isinstance(part, BaseForecaster)
    ]
    prefixes = {name: f"{stem}{name}__" for name in names if "__" not in name}
    shared = {key: grid[key] for key in grid if not key.startswith(tuple(prefixes.values()))}
    grids = []
    for name, prefix in prefixes.items():
        own = {key: grid[key] for key in grid if key.startswith(prefix)}
        grids.append({switch: [name], **shared, **own})
    return grids


def _grid(part: Forecaster, series: list[Series], is_direct: bool) -> Grid:
    n = min(int(one.y.count()) for one in series)
    is_positive = is_direct and all(one.y.min() > 0 for one in series)
    windows = [None, *_spread(10, min(n // 2, 1000))]
    match part:
        case hurstcast.FOUForecaster():
            return _fou_grid(part, n)
        case hurstcast.FBMPredictor():
            if part.observed == "auto":
                return {"T": windows, "observed": ["path", "increments"]}
            return {"T": windows}
        case hurstcast.FGPMForecaster():
            return {"T": windows}
        case hurstcast.WienerHopfQueuePredictor():
            if part.method == "markov":
                return {"T": [part.T]}
            return {"T": [None, *_spread(1, min(n // 4, 100))]}
        case hurstcast.MRWVolatilityForecaster():
            # T is the correlation length, which can exceed the data; the kernel needs it to.
            shortest = 2 * (part.window or n) if part.method == "kernel" else 20
            return {"T": [None, *_spread(shortest, max(4 * n, 20 * shortest))]}
        case hurstcast.ARFIMAForecaster():
            d = None if part.order is None else part.order[1]
            pairs = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (5, 0)]
            return {"order": [(p, d, q) for p, q in pairs if 15 * (p + q) <= n]}
        case hurstcast.HARForecaster():
            cascades = [(1,), (1, 5), (1, 5, 22), (1, 7, 28), (1, 5, 22, 66)]
            lags = [each for each in cascades if each == (1,) or 5 * each[-1] <= n]
            return {"lags": lags, "log": [False, True]} if is_positive else {"lags": lags}
    return {"transform": [None, "sqrt", "log"] if is_positive else [None]}


def _fou_grid(part: hurstcast.FOUForecaster, n: int) -> Grid:
    """`T` matters only to the two-step estimators. Kalemkerian found 5 to 15 best on 200 values."""
    grid: Grid = {} if part.lambdas is not None else {"order": [1, 2]}
    lengths = _spread(max(n**0.5 / 4, 1), 2 * n**0.5)
    if part.method in ("two-step", "moments"):
        return {"T": lengths, **grid}
    if part.method == "auto" and part.nugget == 0:
        return {"T": [None, *lengths], **grid}
    return grid or {"T": [part.T]}


def _spread(low: float, high: float) -> list[int]:
    """Whole numbers, evenly spaced on a log scale."""
    return sorted({round(x) for x in np.geomspace(low, high, _N_VALUES)}) if high >= low else []
