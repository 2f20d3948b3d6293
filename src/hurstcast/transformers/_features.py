"""Features that describe a series' memory, roughness and tails, for scikit-learn.

Each comes from one of the estimators in `hurstcast.estimation`, and none depends on the unit of the
series. They suit classifying or clustering many series.
"""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from hurstcast._typing import FloatArray
from hurstcast.estimation._memory import local_whittle, prepare_memory_series
from hurstcast.estimation._quadratic_variation import check_filter, fit_quadratic_variation
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_pareto_sizes

_FEATURE_NAMES = ("memory", "roughness", "tail_index")

# A longer tail gives a steadier index, but one that describes the body too. Both limits on its
# length are round numbers, chosen by judgement.
_CHANGES_PER_TAIL_VALUE = 10  # the tail is the largest tenth of the changes
_MIN_TAIL_LENGTH = 25  # in a short series, this many changes are taken instead

_ROUNDING_ERROR = 1e-12  # in standard deviations of the series; sizes this close count as equal


class MemoryFeatures(TransformerMixin, BaseEstimator):
    """Three numbers for each series, which is a row of `X`. Pad shorter series with NaN.

    - "memory" is the local Whittle estimate of d: 0 for white noise, and 1 for a random walk.
    - "roughness" is the Hurst index of the series read as a path, from its shortest scales: near 0
      for noise, ½ for a random walk, and near 1 for a smooth curve.
    - "tail_index" is α of a generalised Pareto fit to the largest tenth of its changes, from 1.05
      for the heaviest tails to 100 for those no heavier than exponential.

    A series that lies on a line, or has under 32 observed values, gets NaN. Nothing is learned
    in `fit`.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of `X` in `fit`, which is the padded length of a series.

    Examples
    --------
    >>> from hurstcast.processes import FractionalBrownianMotion
    >>> paths = FractionalBrownianMotion(0.5).simulate(5000, 2, random_state=0)
    >>> MemoryFeatures().fit_transform(paths)[:, :2].round(1).tolist()
    [[1.0, 0.5], [1.0, 0.5]]
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Record the width of `X`, which `transform` then requires.

        Parameters
        ----------
        X : array-like of shape (n_series, n_times)
            One series a row, with NaN for missing values.
        y : ignored

        Returns
        -------
        self
        """
        validate_data(self, X, ensure_all_finite="allow-nan")
        return self

    def transform(self, X: Any) -> FloatArray:
        """Return the features of each series.

        Parameters
        ----------
        X : array-like of shape (n_series, n_times)
            One series a row, with NaN for missing values.

        Returns
        -------
        numpy.ndarray of shape (n_series, 3)
            The memory, the roughness and the tail index.
        """
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return np.array(list(map(_features, rows)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the three columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the columns of `X`. They are only checked against those of `fit`.

        Returns
        -------
        numpy.ndarray of shape (3,)
        """
        # This mixin's method is scikit-learn's public way to run its checks of the names.
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(_FEATURE_NAMES, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _features(series: FloatArray) -> tuple[float, float, float]:
    """Return the memory, roughness and tail index of a series, `(n_times,)`, with any gaps."""
    without_gaps = prepare_memory_series(series)
    if without_gaps is None:
        return math.nan, math.nan, math.nan
    standardised = (series - np.nanmean(series)) / np.nanstd(series)
    variation = fit_quadratic_variation(standardised, 1.0, check_filter(None))
    roughness = variation[0] if variation else math.nan
    return local_whittle(without_gaps).memory, roughness, _tail_index(standardised)


def _tail_index(standardised: FloatArray) -> float:
    """Return α of a generalised Pareto fit to the largest changes of a series of unit variance.

    The fit is to their excesses over the smallest of them. If they are all equal there is no tail,
    and α is at its upper bound.
    """
    changes = np.diff(standardised[~np.isnan(standardised)])
    sizes = np.abs(changes - np.median(changes))
    sizes = np.sort(sizes[sizes > _ROUNDING_ERROR])
    tail = sizes[-max(len(sizes) // _CHANGES_PER_TAIL_VALUE, _MIN_TAIL_LENGTH) :]
    threshold = tail[0]
    excesses = tail[tail > threshold + _ROUNDING_ERROR] - threshold
    return fit_pareto_sizes(excesses, *TAIL_BOUNDS, None)[0] if len(excesses) else TAIL_BOUNDS[1]
