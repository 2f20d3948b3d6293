"""Fractional differencing, as an sktime transformer.

Every output depends on all the rows before it, so the transformer keeps them. `_placement.py` finds
where new rows lie among those, and `_filter.py` does the arithmetic.
"""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from hurstcast._checks import check_number
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._quantile_tables import looks_like_quantiles, note_inverted
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn
from hurstcast.estimation._memory import FEWEST_VALUES, local_whittle, prepare_memory_series
from hurstcast.transformers._filter import apply_filter, difference, integrate
from hurstcast.transformers._placement import SeenRows, as_unlabelled_frame, is_unlabelled

_MIN_ORDER, _MAX_ORDER = -1, 2  # from a cumulative sum to second differences
_STATIONARY_BELOW = 0.5  # a series with a lower d has a mean

_QUANTILES_AS_PATHS = Caveat(
    "pipeline",
    "FractionalDifferencer inverts each quantile as if it were a path, so intervals and variances "
    "are wrong beyond one step; ARFIMAForecaster has exact ones",
)
_IN_SAMPLE_AS_A_PATH = Caveat(
    "pipeline",
    "FractionalDifferencer inverts these fitted rows as a path, so if they are in-sample forecasts "
    "their errors add up; ask for one at a time, or use ARFIMAForecaster",
)
_STARTS_AFRESH = Caveat(
    "ambiguous-input",
    "X neither follows the fitted rows nor starts as they do, so FractionalDifferencer joins it to "
    "level_; give it labels that continue those of fit, or fit on X",
)
_PASSES_FOR_THE_START = Caveat(
    "ambiguous-input",
    "the differences of this array equal the first fitted ones, so FractionalDifferencer would "
    "invert them to the first fitted values; pass a pandas.Series with labels",
)


class FractionalDifferencer(BaseTransformer):
    """Apply (1 − B)^d, which takes long memory out of a series, with an exact inverse.

    It remembers the rows of `fit` and `update`, and continues from those that precede the rows it
    is given. So forecasts keep their level in a pipeline. An array has no labels, so it follows the
    remembered rows, unless it repeats them from the first. Remembered rows are one step each. After
    a gap in later labels, the change is spread over the skipped steps.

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
    inverts each quantile as if it were a path, which makes its intervals and variances wrong beyond
    one step. It inverts in-sample forecasts as a path too, so ask for those one at a time. Both
    give a warning, and `ARFIMAForecaster` has exact ones.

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

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the fractional differences of `X`, in a container of the same kind.

        Parameters
        ----------
        X : pandas.Series, or any container that `fit` takes
            Rows that were seen, or that follow them.
        y : ignored
        """
        table = as_unlabelled_frame(X)
        differences = super().transform(table, y)
        return differences if table is X else np.array(differences)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Return the values whose fractional differences are `X`, in a container of the same kind.

        Parameters
        ----------
        X : pandas.Series, or any container that `fit` takes
            The differences of rows that were seen, or that follow them.
        y : ignored
        """
        table = as_unlabelled_frame(X)
        are_quantiles = looks_like_quantiles(X, self)
        values = super().inverse_transform(table, y)
        note_inverted(X, self)
        # A lone row is right if it is the next one, and else has the warning of skipped steps.
        if are_quantiles and self.d != 0 and _has_several_steps(X):
            warn(*_QUANTILES_AS_PATHS)
        return values if table is X else np.array(values)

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
        # With update_params=False, sktime would drop the rows.
        return super().update(as_unlabelled_frame(X), y, update_params=True)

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
        values, labels = _finite_values(X), X.index
        if is_unlabelled(X):
            seen = self._seen.index
            is_from_start = self._seen_rows.is_from_start(values, self._seen.to_numpy())
            labels = seen[: len(values) if is_from_start else 0]
            if len(labels) < len(values):
                labels = labels.append(Timeline.of(seen).following(len(values) - len(labels)))
        self._seen = pd.Series(values, labels).combine_first(self._seen)
        return self

    def _transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Return the differences of `X`, as a continuation of the seen rows before it."""
        values, seen = _finite_values(X) - self.level_, self._seen_rows
        n_past, positions, _ = seen.place(X, values, seen.values)
        differences = difference(seen.values[:n_past], values, positions, self.d_)
        starts_another_series = n_past == 0 and not seen.agree(values[:1], seen.values[:1])
        passes_for_the_start = (
            is_unlabelled(X)
            and n_past > 0
            and seen.is_from_start(differences, apply_filter(seen.values, self.d_))
        )
        if self.d_ and starts_another_series:
            warn(*_STARTS_AFRESH)
        elif self.d_ and passes_for_the_start:
            warn(*_PASSES_FOR_THE_START)
        return pd.Series(differences, X.index, name=X.name)

    def _inverse_transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Return the path that has the differences in `X`, after the seen rows before it."""
        differences, seen = _finite_values(X), self._seen_rows
        seen_differences = apply_filter(seen.values, self.d_)
        n_past, positions, caveats = seen.place(X, differences, seen_differences)
        if seen.is_another_path(X, n_past, seen_differences):
            caveats.append(_IN_SAMPLE_AS_A_PATH)
        if self.d_:  # without differencing, no row depends on another
            for caveat in caveats:
                warn(*caveat)
        values = self.level_ + integrate(seen.values[:n_past], differences, positions, self.d_)
        return pd.Series(values, X.index, name=X.name)

    @property
    def _seen_rows(self) -> SeenRows:
        """The rows of `fit` and `update`, less the level."""
        return SeenRows(self._seen.index, self._seen.to_numpy() - self.level_)


def _has_several_steps(X: pd.DataFrame) -> bool:
    """Return whether a series, or any series of a panel, has more than one row."""
    index = X.index
    return bool(index.droplevel(-1).has_duplicates if index.nlevels > 1 else len(index) > 1)


def _finite_values(X: pd.Series) -> FloatArray:
    """Return the values of `X` as floats, or raise an error if any is missing or infinite."""
    values = X.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        raise ValueError("X has missing or infinite values; fill them first, with impute()")
    return values
