"""Features that describe a series' memory, roughness and tails."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from hurstcast._typing import FloatArray
from hurstcast.estimation._memory import local_whittle, prepared
from hurstcast.estimation._quadratic_variation import check_filter, fit_quadratic_variation
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_sizes

_NAMES = ("memory", "roughness", "tail_index")
_FEWEST_IN_A_TAIL = 25


class MemoryFeatures(TransformerMixin, BaseEstimator):
    """Three numbers for each series, which is a row of `X`. Pad shorter series with NaN.

    - "memory" is the local Whittle estimate of d: 0 for white noise, and 1 for a random walk.
    - "roughness" is the Hurst index of the series read as a path, from its shortest scales: near 0
      for noise, ½ for a random walk, and near 1 for a smooth curve.
    - "tail_index" is α of a generalised Pareto fit to the largest tenth of its changes, from 1.05
      for the heaviest tails to 100 for those no heavier than exponential.

    A series that lies on a line, or has under 32 observed values, gets NaN. Nothing is learned
    in `fit`.

    Examples
    --------
    >>> from hurstcast.processes import FractionalBrownianMotion
    >>> paths = FractionalBrownianMotion(0.5).simulate(5000, 2, random_state=0)
    >>> MemoryFeatures().fit_transform(paths)[:, :2].round(1).tolist()
    [[1.0, 0.5], [1.0, 0.5]]
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the width of `X`."""
        validate_data(self, X, ensure_all_finite="allow-nan")
        return self

    def transform(self, X: Any) -> FloatArray:
        """A row of features for each row of `X`."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return np.array(list(map(_features, rows)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the three columns."""
        check_is_fitted(self)
        return np.array(_NAMES, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _features(row: FloatArray) -> tuple[float, float, float]:
    values = prepared(row)
    if values is None:
        return math.nan, math.nan, math.nan
    scaled = (row - np.nanmean(row)) / np.nanstd(row)
    variation = fit_quadratic_variation(scaled, 1.0, check_filter(None))
    roughness = variation[0] if variation else math.nan
    changes = np.diff(scaled[~np.isnan(scaled)])
    sizes = np.abs(changes - np.median(changes))
    sizes = np.sort(sizes[sizes > 1e-12])
    largest = sizes[-max(len(sizes) // 10, _FEWEST_IN_A_TAIL) :]
    excesses = largest[largest > largest[0] + 1e-12] - largest[0]
    tail_index = fit_sizes(excesses, *TAIL_BOUNDS, None)[0] if len(excesses) else TAIL_BOUNDS[1]
    return local_whittle(values).memory, roughness, tail_index
