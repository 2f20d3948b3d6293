"""Fractional differencing, as an sktime transformer."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from hurstcast._checks import check_number
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._memory import FEWEST_VALUES, local_whittle, prepared
from hurstcast.processes._fgpm import fractional_weights

_FURTHEST_STEP = 10  # in lengths of the past; labels beyond it are taken as consecutive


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
        """Parameters for sktime's conformance checks."""
        return [{}, {"d": 0.7}]

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Remember the rows of `X`. The order and the level stay, whatever `update_params` is."""
        return super().update(X, y, update_params=True)  # with False, sktime drops the rows

    def _fit(self, X: pd.Series, y: Any = None) -> Self:
        values = _finite(X)
        if self.d is not None:
            self.d_ = check_number("d", self.d, -1, 2, "[]")
        elif (ready := prepared(values)) is None:
            warn(
                "degenerate",
                f"X has under {FEWEST_VALUES} values or lies on a line, so d is 0; give d",
            )
            self.d_ = 0.0
        else:
            self.d_ = min(local_whittle(ready).memory, 2.0)
        self.level_ = float(values.mean() if self.d_ < 0.5 else values[0])
        self._seen = pd.Series(values, X.index, copy=True)
        return self

    def _update(self, X: pd.Series, y: Any = None) -> Self:
        """The order and the level stay, since earlier output depends on them."""
        self._seen = pd.Series(_finite(X), X.index).combine_first(self._seen)
        return self

    def _transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        past = self._before(X.index)
        whole = _filtered(np.concatenate([past, _finite(X)]) - self.level_, -self.d_)
        return pd.Series(whole[len(past) :], X.index, name=X.name)

    def _inverse_transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        past = _filtered(self._before(X.index) - self.level_, -self.d_)
        places = self._places(X.index)
        if places[-1] >= len(places):
            warn("calendar", "the steps between these are guessed; forecast every step from 1 on")
        later = np.interp(np.arange(places[-1] + 1), places, _finite(X))
        whole = self.level_ + _filtered(np.concatenate([past, later]), self.d_)
        return pd.Series(whole[len(past) + places], X.index, name=X.name)

    def _before(self, labels: pd.Index) -> FloatArray:
        if labels.dtype.kind != self._seen.index.dtype.kind:
            return np.empty(0)
        return self._seen.to_numpy()[self._seen.index < labels[0]]

    def _places(self, labels: pd.Index) -> np.ndarray:
        """Each row's number after the past. Only a forecast's labels can show a skipped step."""
        seen = self._seen.index
        if labels.dtype.kind == seen.dtype.kind and labels[0] > seen[-1]:
            timeline = Timeline.of(seen)
            if timeline.rule:
                steps = timeline.steps_at(labels)
                if not timeline.regular and 1 < steps[0] <= timeline.longest_gap:
                    warn(
                        "calendar", "a holiday is taken to come next; forecast every step from 1 on"
                    )
                elif steps[-1] <= _FURTHEST_STEP * len(seen):
                    return steps - 1
        return np.arange(len(labels))


def _filtered(values: FloatArray, order: float) -> FloatArray:
    """(1 − B)^−order, from a start at rest."""
    if not len(values):
        return values
    return convolve_causal(fractional_weights(order, len(values)), values)


def _finite(X: pd.Series) -> FloatArray:
    values = X.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        raise ValueError("X has missing or infinite values; fill them first, with impute()")
    return values
