"""What a model is given: one series as plain arrays, and what is known of its future.

Below this point there are no labels. Time is counted in integer steps, and a dated series also has
the date and time of each row, for the effects of the calendar.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hurstcast._typing import DateArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Sample:
    """One series, from its first observed value to its last. The field names are saved.

    Attributes
    ----------
    values : (n_rows,)
        The series. NaN marks a gap.
    regressors : (n_regressors, n_rows)
        The encoded columns of X. Without X it has no rows.
    regressor_names
        A name for each regressor, for messages and summaries.
    start
        The number of the first row, counted from the first row that the forecaster was fitted to.
    clock : (n_rows,), optional
        The time of each row in steps, where dates show that rows are absent, as on holidays.
        None means that each row is one step after the last.
    periods
        The seasonal periods that the calendar suggests, in steps. None if there are no dates.
    is_signed
        Whether the series may be negative, even if no value so far has been. It is set for what
        remains after a transform, a season or a regression.
    dates : (n_rows,), optional
        The local date and time of each row, or the start of its period. None without dates.
    """

    values: FloatArray
    regressors: FloatArray
    regressor_names: tuple[str, ...] = ()
    start: int = 0
    clock: IntArray | None = None
    periods: tuple[float, ...] | None = None
    is_signed: bool = False
    dates: DateArray | None = None

    @classmethod
    def of(cls, values: FloatArray) -> "Sample":
        """Return a sample of these values, without regressors or dates."""
        return cls(values, np.empty((0, len(values))))

    @property
    def observed(self) -> FloatArray:
        """The values without the gaps."""
        missing = np.isnan(self.values)
        return self.values[~missing] if missing.any() else self.values

    @cached_property
    def floor(self) -> float:
        """The lowest value that the series is taken to allow: 0 if none is negative, else −∞."""
        return -np.inf if self.is_signed or (self.values < 0).any() else 0.0

    @property
    def times(self) -> IntArray:
        """The time of each row in steps, which sets its phase in a season."""
        return self.start + np.arange(len(self.values)) if self.clock is None else self.clock

    def times_of(self, future: "Future") -> IntArray:
        """Return the time of each future step, on the same scale as `times`."""
        if future.clock is not None:
            return future.clock
        last = self.start + len(self.values) - 1 if self.clock is None else self.clock[-1]
        return last + np.arange(1, future.horizon + 1)

    def dates_of(self, future: "Future") -> DateArray:
        """Return the date of each future step of a sample that has `dates`.

        A future without dates of its own goes on at the typical spacing of the rows.
        """
        if future.dates is not None:
            return future.dates
        assert self.dates is not None
        spacing = np.median(np.diff(self.dates)) if len(self.dates) > 1 else np.timedelta64(1, "D")
        return self.dates[-1] + spacing * np.arange(1, future.horizon + 1)

    def cut(self, first: int, stop: int | None = None) -> "Sample":
        """Return the rows from `first` up to `stop`, at the same times and dates."""
        rows = slice(first, stop)
        return replace(
            self,
            values=self.values[rows],
            regressors=self.regressors[:, rows],
            start=self.start + first,
            clock=None if self.clock is None else self.clock[rows],
            dates=None if self.dates is None else self.dates[rows],
        )

    def with_regressors(self, kept: tuple[int, ...]) -> "Sample":
        """Return the sample with only the regressors at these positions."""
        if len(kept) == len(self.regressors):
            return self
        names = tuple(self.regressor_names[position] for position in kept)
        return replace(self, regressors=self.regressors[list(kept)], regressor_names=names)

    def starts_with(self, other: "Sample") -> bool:
        """Return whether this sample is `other`, with or without further rows at its end."""
        n = len(other.values)
        pairs = (self.values[:n], other.values), (self.regressors[:, :n], other.regressors)
        # Comparing the bits is the quick way to count NaN as equal to NaN.
        return all(np.array_equal(a.view(np.int64), b.view(np.int64)) for a, b in pairs)

    def has_same_rows(self, other: "Sample") -> bool:
        """Return whether both samples have the same values and regressors at the same times."""
        if (self.start, len(self.values)) != (other.start, len(other.values)):
            return False
        if not self.starts_with(other):
            return False
        return self.clock is other.clock or np.array_equal(self.times, other.times)


@dataclass(frozen=True, eq=False)
class Future:
    """What is known of the steps 1 to `horizon` after a sample.

    Attributes
    ----------
    regressors : (n_regressors, horizon)
        The future values of the sample's regressors.
    clock : (horizon,), optional
        The time of each step, if the sample has a clock.
    dates : (horizon,), optional
        The local date and time of each step, if the sample has dates.

    A step that the user did not ask for is only passed through, and its time and date are guesses.
    """

    regressors: FloatArray
    clock: IntArray | None = None
    dates: DateArray | None = None

    @classmethod
    def of(cls, horizon: int) -> "Future":
        """Return a future of `horizon` steps, without regressors or dates."""
        return cls(np.empty((0, horizon)))

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self.regressors.shape[-1]

    @property
    def without_regressors(self) -> "Future":
        """A future of equal length and times without regressors, for a model that sees none."""
        return replace(self, regressors=self.regressors[:0])
