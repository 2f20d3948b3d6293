"""Fractional differencing, as an sktime transformer.

With the backshift operator B, the filter (1 − B)^d is a binomial series in the past values, and its
inverse is the same series with −d. Both start from rest at the first row, so that the one undoes
the other exactly. Every output depends on all the rows before it, so the transformer keeps them.
"""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from hurstcast._checks import check_number
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import warn
from hurstcast.estimation._memory import FEWEST_VALUES, local_whittle, prepare_memory_series
from hurstcast.processes._fgpm import fractional_weights

_MIN_ORDER, _MAX_ORDER = -1, 2  # from a cumulative sum to second differences
_STATIONARY_BELOW = 0.5  # a series with a lower d has a mean

# Labels further ahead than this many lengths of the past are taken as the next rows, and not as a
# forecast that skips steps. That bounds the filling in. A round number, chosen by judgement.
_MAX_HORIZON_IN_PASTS = 10


class FractionalDifferencer(BaseTransformer):
    """Apply (1 − B)^d, which takes long memory out of a series, with an exact inverse.

    It remembers the rows of `fit` and `update`, and continues from those that precede the rows it
    is given. So forecasts keep their level in a pipeline.

    Parameters
    ----------
    d : float in [−1, 2], optional
        The order. By default it is the local Whittle estimate, or 0 for under 32 values.

    Attributes
    ----------
    d_ : float
        The order in use.
    level_ : float
        What the series is taken to have been before its start: its mean if d < ½, and else its
        first value.

    Notes
    -----
    The inverse of a step needs all the steps before it, so forecast with `fh=[1, …, h]`. A pipeline
    inverts each quantile as if it were a path, which makes its intervals too wide beyond one step;
    `ARFIMAForecaster` has exact ones. It inverts in-sample forecasts as a path too, so ask for
    those one at a time.

    References
    ----------
    Granger & Joyeux (1980) and Hosking (1981), for the filter. Robinson (1995), for the estimate.

    Examples
    --------
    >>> import pandas as pd
    >>> from hurstcast.transformers import FractionalDifferencer
    >>> y = pd.Series([1.0, 3.0, 4.0, 8.0])
    >>> FractionalDifferencer(d=0.5).fit_transform(y).round(3).tolist()[1:]
    [2.0, 2.0, 5.25]
    """

    _tags: ClassVar[dict[str, object]] = {
        "authors": "hurstcast developers",
        "maintainers": "hurstcast developers",
        "X_inner_mtype": "pd.Series",
        "y_inner_mtype": "None",
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:multivariate": False,
        "capability:inverse_transform": True,
    }

    def __init__(self, d: float | None = None) -> None:
        self.d = d
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"d": 0.7}]

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Remember more rows, so that later output continues from them.

        Parameters
        ----------
        X : pandas.Series, or any container that `fit` takes
            New rows, or new values for rows that were seen before.
        y, update_params : ignored
            `d_` and `level_` always stay, since earlier output depends on them.

        Returns
        -------
        self
        """
        return super().update(X, y, update_params=True)  # with False, sktime drops the rows

    def _fit(self, X: pd.Series, y: Any = None) -> Self:
        """Set the order and the level, and remember the rows."""
        values = _finite_values(X)
        if self.d is not None:
            self.d_ = check_number("d", self.d, _MIN_ORDER, _MAX_ORDER, "[]")
        elif (standardised := prepare_memory_series(values)) is None:
            warn(
                "degenerate",
                f"X has under {FEWEST_VALUES} values or lies on a line, so d is 0; give d",
            )
            self.d_ = 0.0
        else:
            self.d_ = min(local_whittle(standardised).memory, float(_MAX_ORDER))
        self.level_ = float(values.mean() if self.d_ < _STATIONARY_BELOW else values[0])
        self._seen = pd.Series(values, X.index, copy=True)
        return self

    def _update(self, X: pd.Series, y: Any = None) -> Self:
        """Add the rows to those seen. A new value replaces an old one with the same label."""
        self._seen = pd.Series(_finite_values(X), X.index).combine_first(self._seen)
        return self

    def _transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Difference the seen rows before `X` and `X` itself as one series, and return its end."""
        past = self._values_before(X.index)
        centred = np.concatenate([past, _finite_values(X)]) - self.level_
        differences = _fractional_difference(centred, self.d_)
        return pd.Series(differences[len(past) :], X.index, name=X.name)

    def _inverse_transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Sum up the differences in `X` after those of the past. Skipped steps are interpolated."""
        past = _fractional_difference(self._values_before(X.index) - self.level_, self.d_)
        positions = self._positions_after_past(X.index)
        skips_steps = positions[-1] >= len(positions)
        if skips_steps:
            warn("pipeline", "the steps between these are guessed; forecast every step from 1 on")
        later = np.interp(np.arange(positions[-1] + 1), positions, _finite_values(X))
        values = self.level_ + _fractional_difference(np.concatenate([past, later]), -self.d_)
        return pd.Series(values[len(past) + positions], X.index, name=X.name)

    def _values_before(self, labels: pd.Index) -> FloatArray:
        """Return the seen values before the first of `labels`; none for labels of another kind."""
        if labels.dtype.kind != self._seen.index.dtype.kind:
            return np.empty(0)
        return self._seen.to_numpy()[self._seen.index < labels[0]]

    def _positions_after_past(self, labels: pd.Index) -> IntArray:
        """Return the position of each label, counted from 0 for the row that follows the past.

        Only the labels of a forecast can show a skipped step, and only if the seen labels follow a
        rule. Any others are taken as consecutive rows.
        """
        seen, consecutive = self._seen.index, np.arange(len(labels))
        is_forecast = labels.dtype.kind == seen.dtype.kind and labels[0] > seen[-1]
        if not is_forecast:
            return consecutive
        timeline = Timeline.of(seen)
        if not timeline.rule:
            return consecutive
        steps = timeline.steps_at(labels)
        may_follow_a_holiday = not timeline.regular and 1 < steps[0] <= timeline.longest_gap
        if may_follow_a_holiday:
            warn("calendar", "a holiday is taken to come next; forecast every step from 1 on")
            return consecutive
        return steps - 1 if steps[-1] <= _MAX_HORIZON_IN_PASTS * len(seen) else consecutive


def _fractional_difference(values: FloatArray, d: float) -> FloatArray:
    """Apply (1 − B)^d to values of the shape `(n,)`, with zeros before the first."""
    if not len(values):
        return values
    return convolve_causal(fractional_weights(-d, len(values)), values)


def _finite_values(X: pd.Series) -> FloatArray:
    """Return the values of `X` as floats, or raise an error if any is missing or infinite."""
    values = X.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        raise ValueError("X has missing or infinite values; fill them first, with impute()")
    return values
