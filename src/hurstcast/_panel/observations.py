"""All the rows that one column of one series has had, and the sample that a model gets of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hurstcast._models.floor import without_rounding_below_zero
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.screening import LaterScreen, Screen, Screening
from hurstcast._typing import DateArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Observations:
    """Every row seen so far, missing ones at either end included. The field names are saved.

    Attributes
    ----------
    values : (n_rows,)
        The column of y, with NaN where it is missing.
    regressors : (n_regressors, n_rows)
        The encoded columns of X, with NaN where they are missing.
    regressor_names
        A name for each regressor.
    start
        The number of the first row, counted from the first row of the first fit. It is negative
        once an update has added earlier rows.
    needs_regressors
        Whether a row without its regressors counts as a gap.
    clock, periods
        The time of each row in steps, and the calendar's seasonal periods, as in `Sample`.
    dates
        The local date and time of each row, as in `Sample`. They are not saved, but worked out
        again from the labels.
    screening
        What was found gross when the parameters were estimated. None if gross values are kept.
    set_aside : (n_gross,)
        The rows whose values are gross, and count as gaps. They are not saved, but worked out again
        from the screening.
    """

    values: FloatArray
    regressors: FloatArray
    regressor_names: tuple[str, ...]
    start: int = 0
    needs_regressors: bool = False
    clock: IntArray | None = None
    periods: tuple[float, ...] | None = None
    dates: DateArray | None = None
    screening: Screening | None = None
    set_aside: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    def time_of(self, row: int) -> int:
        """Return the time of a row in steps, which sets its phase in a season."""
        return self.start + row if self.clock is None else int(self.clock[row])

    def screened(self, model: Model) -> "Observations":
        """Return the observations with their gross values set aside, to estimate the model."""
        sample = self._sample_to_screen
        screening = Screening.of(Screen.of(model, sample), sample)
        return replace(self, screening=screening, set_aside=screening.numbers - self.start)

    def screened_after(
        self, judge: LaterScreen, earlier: "Observations | None" = None
    ) -> "Observations":
        """Return the observations with their gross values set aside, under an earlier estimate.

        If they only add rows to the `earlier` ones, the verdicts on those are taken over.
        """
        sample = self._sample_to_screen
        if earlier and sample.cut(0, len(earlier.values)).has_same_rows(earlier._sample_to_screen):
            set_aside = np.append(earlier.set_aside, judge.gross_rows(sample, len(earlier.values)))
        else:
            set_aside = judge.gross_rows(sample)
        return replace(self, screening=judge.screening, set_aside=set_aside)

    @property
    def _sample_to_screen(self) -> Sample:
        """Every row as a sample, with the gross values still in it."""
        sample = self._sample_of(self.with_regressors)
        return sample if self.needs_regressors else sample.with_regressors(())

    @cached_property
    def usable(self) -> FloatArray:
        """The values, with a gap wherever one is set aside or a needed regressor is missing."""
        if not len(self.set_aside):
            return self.with_regressors
        usable = self.with_regressors.copy()
        usable[self.set_aside] = np.nan
        return usable

    @cached_property
    def with_regressors(self) -> FloatArray:
        """The values, with a gap wherever a needed regressor is missing."""
        if not (self.needs_regressors and len(self.regressors)):
            return self.values
        return np.where(np.isnan(self.regressors).any(axis=0), np.nan, self.values)

    @cached_property
    def span(self) -> slice:
        """The rows from the first usable value to the last. It is empty if there is none."""
        missing = np.isnan(self.usable)
        if missing.all():
            return slice(0, 0)
        return slice(int(missing.argmin()), len(missing) - int(missing[::-1].argmin()))

    @cached_property
    def sample(self) -> Sample:
        """The rows of the `span`, which are what a model sees."""
        return self.sample_of_all_rows.cut(self.span.start, self.span.stop)

    @property
    def sample_of_all_rows(self) -> Sample:
        """The usable values as a sample that keeps the gaps at either end."""
        return self._sample_of(without_rounding_below_zero(self.usable))

    def _sample_of(self, values: FloatArray) -> Sample:
        """Return a sample of all the rows, with these values."""
        return Sample(
            values,
            self.regressors,
            self.regressor_names,
            self.start,
            self.clock,
            self.periods,
            dates=self.dates,
        )
