"""The labels of a series' rows: how they continue, and how new rows fit in."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hurstcast._checks import MAX_HORIZON, check_horizon
from hurstcast._panel.spacing import Spacing, infer_spacing
from hurstcast._typing import IntArray

_FEW_LABELS = 8  # too few to be sure of their spacing


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row is one step, whatever its label.

    On a `regular` timeline every label is the one that `spacing` predicts. Only there can a skipped
    label be told from a closed market, so only there does an update leave a gap.
    """

    labels: pd.Index
    spacing: Spacing
    regular: bool

    @classmethod
    def of(cls, labels: pd.Index, calendar: object = None) -> "Timeline":
        """The timeline of increasing labels, continued by `calendar` if there is one."""
        return cls(labels, *infer_spacing(labels, calendar))

    @property
    def cutoff(self) -> pd.Index:
        """The last label, with its frequency if that is certain."""
        last, step = self.labels[-1:], self.spacing.step
        if not isinstance(last, pd.DatetimeIndex):
            return last
        last = pd.DatetimeIndex(last, freq=None)
        if self.regular and isinstance(step, pd.offsets.BaseOffset) and step.is_on_offset(last[0]):
            return pd.DatetimeIndex(last, freq=step)
        return last

    def following(self, count: int) -> pd.Index:
        """The next `count` labels."""
        check_horizon(count)
        return self.spacing.following(self.labels[-1:], count).rename(self.labels.name)

    def labels_at(self, steps: IntArray) -> pd.Index:
        """The labels of increasing steps. Step 0 is the last row, and step 1 the first forecast."""
        if steps[0] <= -len(self.labels):
            raise ValueError(
                f"fh asks for step {steps[0]}, but the series starts at step {1 - len(self.labels)}"
            )
        n_past = np.searchsorted(steps, 1)
        if n_past == len(steps):
            return self.labels[steps - 1]
        future = self.following(int(steps[-1]))
        if len(future) > len(steps) - n_past:
            future = future[steps[n_past:] - 1]
        return self.labels[steps[:n_past] - 1].append(future) if n_past else future

    def steps_at(self, labels: pd.Index, name: str = "fh") -> IntArray:
        """The steps of increasing labels, past or future."""
        labels = self.comparable(labels, name)
        n_past = labels.searchsorted(self.labels[-1], side="right")
        positions = self._positions(labels[:n_past])
        if (positions < 0).any():
            label = labels[positions.argmin()]
            raise ValueError(f"{name} has {label}, which is before the cutoff but not a row of y")
        future = self._future_steps(labels[n_past:], name)
        return np.concatenate([positions + 1 - len(self.labels), future])

    def merged(self, new: pd.Index, calendar: object) -> tuple["Timeline", IntArray, IntArray]:
        """The timeline with `new` labels too, and where the old and the new rows lie on it."""
        new = self.comparable(new, "y")
        n_past = new.searchsorted(self.labels[-1], side="right")
        old_rows, past_rows = np.arange(len(self.labels)), self._positions(new[:n_past])
        if (past_rows < 0).any():
            labels = self.labels.union(new[:n_past]).rename(self.labels.name)
            timeline, rows, new_rows = Timeline.of(labels, calendar).merged(new, calendar)
            return timeline, rows[labels.get_indexer(self.labels)], new_rows
        later, regular = new[n_past:], self.regular
        if not len(later):
            return self, old_rows, past_rows
        offsets = np.arange(len(later))
        if regular:
            grid = self._grid_through(later[-1])
            regular = grid.equals(later) or bool((grid.get_indexer(later) >= 0).all())
            if regular and len(grid) > len(later):
                offsets, later = grid.get_indexer(later), grid
        labels = self.labels.append(later).rename(self.labels.name)
        if not regular and len(self.labels) < _FEW_LABELS:
            timeline = Timeline.of(labels, calendar)
        else:
            timeline = replace(self, labels=labels, regular=regular)
        return timeline, old_rows, np.concatenate([past_rows, len(self.labels) + offsets])

    def comparable(self, labels: pd.Index, name: str) -> pd.Index:
        """`labels` in this timeline's time zone. Labels of another kind are refused."""
        ours, theirs = self.labels.dtype, labels.dtype
        if ours == theirs or {ours.kind, theirs.kind} <= {"i", "u"}:
            return labels
        zone = getattr(self.labels, "tz", None)
        if ours.kind == theirs.kind != "O" and (zone is None) == (
            getattr(labels, "tz", None) is None
        ):
            return labels if zone is None else labels.tz_convert(zone)
        raise ValueError(
            f"{name} has labels of type {theirs} (first {labels[0]}), but the model was fitted on "
            f"labels of type {ours}; convert its index to match"
        )

    def _positions(self, labels: pd.Index) -> IntArray:
        """The row of each label, or −1."""
        if not len(labels):
            return np.empty(0, dtype=np.intp)
        start = self.labels.searchsorted(labels[0])
        if self.labels[start : start + len(labels)].equals(labels):
            return np.arange(start, start + len(labels))
        return self.labels.get_indexer(labels)

    def _future_steps(self, labels: pd.Index, name: str) -> IntArray:
        ranks = np.arange(1, len(labels) + 1)
        if not len(labels) or not (self.regular or self.spacing.is_calendar):
            return ranks
        steps = self._grid_through(labels[-1]).get_indexer(labels) + 1
        if self.regular and not steps.all():
            raise ValueError(
                f"{name} has {labels[steps.argmin()]}, which is not a whole number of steps after "
                f"the cutoff {self.labels[-1]}; use steps such as fh=[1, 2] instead"
            )
        # On guessed business days, nearly consecutive dates skip holidays rather than rows.
        holidays_only = not self.spacing.is_given and steps[-1] <= 1.5 * len(labels) + 2
        return steps if self.regular or (steps.all() and not holidays_only) else ranks

    def _grid_through(self, label: object) -> pd.Index:
        """The following labels, up to `label`."""
        count = 1
        while True:
            grid = self.spacing.following(self.labels[-1:], count, strict=False)
            if len(grid) < count or grid[-1] >= label:
                return grid[: grid.searchsorted(label, side="right")]
            if count >= MAX_HORIZON:
                raise ValueError(
                    f"{label} lies more than {MAX_HORIZON:,} steps, the limit, after the cutoff "
                    f"{self.labels[-1]}"
                )
            count = min(8 * count, MAX_HORIZON)
