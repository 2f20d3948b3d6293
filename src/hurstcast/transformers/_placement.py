"""Where the rows given to a differencer lie among those that it has seen.

Differencing and its inverse place rows in the same way, which is why they undo each other.

| The rows | Where they lie |
|---|---|
| an array that repeats the seen rows from the first | on those |
| any other array | after the last seen row |
| labels that start among the seen ones | from there on, one step each |
| later labels | at the steps that the rule of the seen labels gives them |
| labels of another kind | at the start, with no past |
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hurstcast._checks import MAX_HORIZON
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat, collecting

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


class _IndexName(Enum):
    """A name that no user's index has, and that survives being sent to a worker."""

    UNLABELLED = auto()


class Placement(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class SeenRows:
    """The rows that a differencer has seen, against which it places any others.

    Attributes
    ----------
    labels : pandas.Index of shape (n_seen,)
    values : array of shape (n_seen,)
        The values less the differencer's level.
    """

    labels: pd.Index
    values: FloatArray

    def place(self, X: pd.Series, given: FloatArray, seen: FloatArray) -> Placement:
        """Return where the rows of `X` lie among these.

        Without labels, the numbers decide. `given` are those of `X`, and `seen` those of these rows
        on the same scale: both are values less the level, or both are differences.
        """
        n_seen, consecutive = len(self.labels), np.arange(len(X))
        if is_unlabelled(X):
            return Placement(0 if self.is_from_start(given, seen) else n_seen, consecutive, [])
        is_same_kind = X.index.dtype.kind == self.labels.dtype.kind
        if not (is_same_kind or _are_integers(X.index, self.labels)):
            return Placement(0, consecutive, [])
        n_past = int(np.count_nonzero(self.labels < X.index[0]))
        if n_past < n_seen:
            return Placement(n_past, consecutive, [])
        return _place_after(self.labels, X.index)

    def is_from_start(self, given: FloatArray, seen: FloatArray) -> bool:
        """Return whether unlabelled numbers repeat the seen ones: all, or a first part that varies.

        A part that does not vary, such as a run of zeros, may as well be new.
        """
        n_shared = min(len(given), len(seen))
        is_telling = n_shared == len(seen) or np.ptp(self.values[:n_shared]) > 0
        return bool(is_telling) and self.agree(given[:n_shared], seen[:n_shared])

    def is_another_path(self, X: pd.Series, n_past: int, seen_differences: FloatArray) -> bool:
        """Return whether a row of `X` is summed from earlier rows that differ from the seen ones.

        Only then do in-sample forecasts, each made from the data before it, differ from a path.
        """
        overlap = self.labels[n_past : n_past + len(X)]
        if is_unlabelled(X) or not X.index.isin(overlap).any():
            return False
        n_summed = min(len(X) - 1, len(overlap))
        given = X.to_numpy(np.float64)[:n_summed]
        has_same_rows = X.index[: len(overlap)].equals(overlap)
        return not (has_same_rows and self.agree(given, seen_differences[n_past:][:n_summed]))

    def agree(self, first: FloatArray, second: FloatArray) -> bool:
        """Return whether two arrays of values or differences are equal but for rounding."""
        size = max(np.abs(self.values).max(), np.abs(second).max(initial=0.0))
        return bool(np.allclose(first, second, rtol=0, atol=_ROUNDING_LEVEL * size))


def _place_after(seen: pd.Index, labels: pd.Index) -> Placement:
    """Return the steps of labels that come after all the `seen` ones.

    They can show a skipped step only if the seen labels follow a rule, and they keep to it. Any
    others are taken as consecutive rows.
    """
    timeline, consecutive = Timeline.of(seen), np.arange(len(labels))
    slots, is_on_rule = timeline.steps_after_cutoff(labels)
    if not timeline.rule:  # forecasts are then labelled at the typical spacing
        skips_steps = is_on_rule.all() and slots[-1] > len(labels)
        return Placement(len(seen), consecutive, [_SKIP_IS_IGNORED] if skips_steps else [])
    if timeline.regular and not is_on_rule.all():
        return Placement(len(seen), consecutive, [])
    n_skipped = slots[-1] - len(labels)
    if n_skipped > _MAX_SKIP_IN_PASTS * len(seen) or slots[-1] > MAX_HORIZON:
        return Placement(len(seen), consecutive, [_SKIP_IS_IGNORED] if n_skipped > 0 else [])
    with collecting() as caveats:
        steps = timeline.steps_at(labels, "X")
    may_follow_a_holiday = not timeline.regular and 1 < steps[0] <= timeline.longest_gap
    if may_follow_a_holiday:
        return Placement(len(seen), consecutive, [*caveats, _HOLIDAY_IS_NEXT])
    if steps[-1] > len(steps):
        caveats.append(_STEPS_ARE_GUESSED)
    return Placement(len(seen), steps - 1, caveats)


def _are_integers(*indexes: pd.Index) -> bool:
    """Return whether all the indexes hold integers, signed or not."""
    return all(index.dtype.kind in "iu" for index in indexes)


def as_unlabelled_frame(X: Any) -> Any:
    """Return an array of one or more series as a frame that is known to have no labels.

    sktime would number its rows from 0, like those of `fit`. Other containers are left as they are.
    """
    if not (isinstance(X, np.ndarray) and X.ndim in (1, 2)):
        return X
    return pd.DataFrame(X, pd.RangeIndex(len(X), name=_IndexName.UNLABELLED))


def is_unlabelled(X: pd.Series) -> bool:
    """Return whether `X` is a column of a frame from `as_unlabelled_frame`."""
    return X.index.name is _IndexName.UNLABELLED
