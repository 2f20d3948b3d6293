"""Fractional differencing, as an sktime transformer.

Every output depends on all the rows before it, so the transformer keeps them. This file finds where
new rows lie among those, in the same way for both directions, and `_filter.py` does the arithmetic.
"""

from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from hurstcast._checks import MAX_HORIZON, check_number
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._quantile_tables import looks_like_quantiles, note_inverted
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat, collecting, warn
from hurstcast.estimation._memory import FEWEST_VALUES, local_whittle, prepare_memory_series
from hurstcast.transformers._filter import apply_filter, difference, integrate

_MIN_ORDER, _MAX_ORDER = -1, 2  # from a cumulative sum to second differences
_STATIONARY_BELOW = 0.5  # a series with a lower d has a mean

# Labels that skip more steps than this many lengths of the past are taken as the next rows. That
# bounds the filling in. A round number, chosen by judgement.
_MAX_SKIP_IN_PASTS = 10

# Values count as the seen ones within this share of their size. A round number, chosen by judgement
# to lie well above the rounding error of the filter.
_ROUNDING_LEVEL = 1e-9

_EVERY_STEP = "forecast every step from 1 on, or use ARFIMAForecaster"
_STEPS_ARE_GUESSED = Caveat(
    "pipeline",
    "these rows skip steps, whose differences are guessed; FractionalDifferencer still undoes its "
    f"own transform exactly, but not a forecast, so {_EVERY_STEP}",
)
_SKIP_IS_IGNORED = Caveat(
    "pipeline",
    f"FractionalDifferencer takes these rows for the next ones, though they skip steps; "
    f"{_EVERY_STEP}",
)
_HOLIDAY_IS_NEXT = Caveat(
    "calendar", f"FractionalDifferencer takes a holiday to come next; {_EVERY_STEP}"
)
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


class _IndexName(Enum):
    """A name that no user's index has, and that survives being sent to a worker."""

    UNLABELLED = auto()


class _Placement(NamedTuple):
    """Where some rows lie, relative to those that a differencer has seen.

    Attributes
    ----------
    n_past : int
        How many seen rows come before the first.
    positions : array of shape (n_rows,)
        The step of each row, counted from 0 for the one that follows that past.
    caveats : list of Caveat
        What is doubtful about those steps, if the rows are forecasts.
    """

    n_past: int
    positions: IntArray
    caveats: list[Caveat]


class FractionalDifferencer(BaseTransformer):
    """Apply (1 − B)^d, which takes long memory out of a series, with an exact inverse.

    It remembers the rows of `fit` and `update`, and continues from those that precede the rows it
    is given. So forecasts keep their level in a pipeline. An array has no labels, so it follows the
    remembered rows, unless it repeats them from the first. After a gap in the labels, the change is
    spread over the skipped steps.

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
        table = _as_unlabelled_frame(X)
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
        table = _as_unlabelled_frame(X)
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
        return super().update(_as_unlabelled_frame(X), y, update_params=True)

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
        if _is_unlabelled(X):
            seen = self._seen.index
            n_repeated = len(values) if self._is_from_start(values, self._seen.to_numpy()) else 0
            labels = seen[:n_repeated]
            if len(labels) < len(values):
                labels = labels.append(Timeline.of(seen).following(len(values) - len(labels)))
        self._seen = pd.Series(values, labels).combine_first(self._seen)
        return self

    def _transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Return the differences of `X`, as a continuation of the seen rows before it."""
        values, seen = _finite_values(X) - self.level_, self._centred_seen
        n_past, positions, _ = self._place(X, values, seen)
        differences = difference(seen[:n_past], values, positions, self.d_)
        starts_another_series = n_past == 0 and not self._agree(values[:1], seen[:1])
        passes_for_the_start = (
            _is_unlabelled(X)
            and n_past > 0
            and self._is_from_start(differences, apply_filter(seen, self.d_))
        )
        if self.d_ and starts_another_series:
            warn(*_STARTS_AFRESH)
        elif self.d_ and passes_for_the_start:
            warn(*_PASSES_FOR_THE_START)
        return pd.Series(differences, X.index, name=X.name)

    def _inverse_transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        """Return the path that has the differences in `X`, after the seen rows before it."""
        differences, seen = _finite_values(X), self._centred_seen
        seen_differences = apply_filter(seen, self.d_)
        n_past, positions, caveats = self._place(X, differences, seen_differences)
        if self._departs_from_seen_rows(X, n_past, seen_differences):
            caveats.append(_IN_SAMPLE_AS_A_PATH)
        if self.d_:  # without differencing, no row depends on another
            for caveat in caveats:
                warn(*caveat)
        values = self.level_ + integrate(seen[:n_past], differences, positions, self.d_)
        return pd.Series(values, X.index, name=X.name)

    @property
    def _centred_seen(self) -> FloatArray:
        """The seen values less the level, with the shape `(n_seen,)`."""
        return np.asarray(self._seen.to_numpy() - self.level_)

    def _place(self, X: pd.Series, values: FloatArray, seen_values: FloatArray) -> _Placement:
        """Return where the rows of `X` lie among the seen ones.

        Without labels, its `values` are compared with the `seen_values`, which are on their scale.
        """
        seen, consecutive = self._seen.index, np.arange(len(X))
        if _is_unlabelled(X):
            n_past = 0 if self._is_from_start(values, seen_values) else len(seen)
            return _Placement(n_past, consecutive, [])
        if X.index.dtype.kind != seen.dtype.kind and not _are_integers(X.index, seen):
            return _Placement(0, consecutive, [])
        n_past = int(np.count_nonzero(seen < X.index[0]))
        if n_past < len(seen):
            return _Placement(n_past, consecutive, [])
        return _place_after(seen, X.index)

    def _is_from_start(self, values: FloatArray, seen_values: FloatArray) -> bool:
        """Return whether unlabelled values repeat the seen ones: all, or a first part that varies.

        A part that does not vary, such as a run of zeros, may as well be new.
        """
        n_shared = min(len(values), len(seen_values))
        first = self._centred_seen[:n_shared]
        is_telling = n_shared == len(seen_values) or np.ptp(first) > 0
        return bool(is_telling) and self._agree(values[:n_shared], seen_values[:n_shared])

    def _departs_from_seen_rows(
        self, X: pd.Series, n_past: int, seen_differences: FloatArray
    ) -> bool:
        """Return whether a row of `X` is summed from earlier rows that differ from the seen ones.

        Only then do in-sample forecasts, each made from the data before it, differ from a path.
        """
        seen = self._seen.index[n_past : n_past + len(X)]
        if _is_unlabelled(X) or not X.index.isin(seen).any():
            return False
        n_summed = min(len(X) - 1, len(seen))
        given = X.to_numpy(np.float64)[:n_summed]
        has_same_rows = X.index[: len(seen)].equals(seen)
        return not (has_same_rows and self._agree(given, seen_differences[n_past:][:n_summed]))

    def _agree(self, first: FloatArray, second: FloatArray) -> bool:
        """Return whether two arrays of values or differences are equal but for rounding."""
        size = max(np.abs(self._centred_seen).max(), np.abs(second).max(initial=0.0))
        return bool(np.allclose(first, second, rtol=0, atol=_ROUNDING_LEVEL * size))


def _place_after(seen: pd.Index, labels: pd.Index) -> _Placement:
    """Return the steps of labels that come after all the `seen` ones.

    They can show a skipped step only if the seen labels follow a rule, and they keep to it. Any
    others are taken as consecutive rows.
    """
    timeline, consecutive = Timeline.of(seen), np.arange(len(labels))
    slots, is_on_rule = timeline.steps_after_cutoff(labels)
    if not timeline.rule:  # forecasts are then labelled at the typical spacing
        skips_steps = is_on_rule.all() and slots[-1] > len(labels)
        return _Placement(len(seen), consecutive, [_SKIP_IS_IGNORED] if skips_steps else [])
    if timeline.regular and not is_on_rule.all():
        return _Placement(len(seen), consecutive, [])
    n_skipped = slots[-1] - len(labels)
    if n_skipped > _MAX_SKIP_IN_PASTS * len(seen) or slots[-1] > MAX_HORIZON:
        return _Placement(len(seen), consecutive, [_SKIP_IS_IGNORED] if n_skipped > 0 else [])
    with collecting() as caveats:
        steps = timeline.steps_at(labels, "X")
    may_follow_a_holiday = not timeline.regular and 1 < steps[0] <= timeline.longest_gap
    if may_follow_a_holiday:
        return _Placement(len(seen), consecutive, [*caveats, _HOLIDAY_IS_NEXT])
    if steps[-1] > len(steps):
        caveats.append(_STEPS_ARE_GUESSED)
    return _Placement(len(seen), steps - 1, caveats)


def _has_several_steps(X: pd.DataFrame) -> bool:
    """Return whether a series, or any series of a panel, has more than one row."""
    index = X.index
    return bool(index.droplevel(-1).has_duplicates if index.nlevels > 1 else len(index) > 1)


def _are_integers(*indexes: pd.Index) -> bool:
    """Return whether all the indexes hold integers, signed or not."""
    return all(index.dtype.kind in "iu" for index in indexes)


def _as_unlabelled_frame(X: Any) -> Any:
    """Return an array of one or more series as a frame that is known to have no labels.

    sktime would number its rows from 0, like those of `fit`. Other containers are left as they are.
    """
    if not (isinstance(X, np.ndarray) and X.ndim in (1, 2)):
        return X
    return pd.DataFrame(X, pd.RangeIndex(len(X), name=_IndexName.UNLABELLED))


def _is_unlabelled(X: pd.Series) -> bool:
    """Return whether `X` is a column of a frame from `_as_unlabelled_frame`."""
    return X.index.name is _IndexName.UNLABELLED


def _finite_values(X: pd.Series) -> FloatArray:
    """Return the values of `X` as floats, or raise an error if any is missing or infinite."""
    values = X.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        raise ValueError("X has missing or infinite values; fill them first, with impute()")
    return values
