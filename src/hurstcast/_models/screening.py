"""Screening a sample for gross values, which `outliers="auto"` sets aside as gaps.

Before an estimate, every value is judged by the rows on both its sides. A value that arrives later
is judged by the rows before it alone, and that verdict stands until the next estimate. So no
forecast depends on later rows, or on how the rows were split into updates.
"""

from dataclasses import dataclass, replace

import numpy as np

from hurstcast._models.floor import without_rounding_below_zero
from hurstcast._models.model import Model
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import WrapperModel
from hurstcast._models.wrappers.events import EventsModel
from hurstcast._models.wrappers.season import SeasonalModel
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gross.codes import missing_value_codes
from hurstcast.estimation._gross.episodes import MAX_UNCONFIRMED, in_gross_episodes
from hurstcast.estimation._gross.jumps import MIN_JUMPS, measure_jumps, quantile_of
from hurstcast.estimation._gross.recurrence import CALENDAR_CYCLES, Schedule

_DAY = np.timedelta64(1, "D")

# A later value is looked into only if a jump is over this multiple of that quantile of the sizes.
# It is 3.3 standard deviations of normal jumps, and so well below any that could be gross.
_SUSPECT_MULTIPLE, _SUSPECT_QUANTILE = 2.0, 0.9
_MAX_ROWS_BEFORE = 20_000  # the rows that a later value is judged by: two years of hours

# Promotions differ in size, so the regressors need only explain this share of a value's departure.
# It is a round number, well above what least squares credits them with for a stray spike.
_MIN_EXPLAINED_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Screen:
    """What is known in advance of where a series may be unusual. The field names are saved.

    Attributes
    ----------
    periods
        The seasonal periods that the user gave, in steps.
    holidays : (n_days,), optional
        The days that the user listed, counted from 1 January 1970. No value on or beside one is
        gross, unless it is a code.
    """

    periods: tuple[float, ...] = ()
    holidays: IntArray | None = None

    @classmethod
    def of(cls, model: Model, sample: Sample) -> "Screen":
        """Return the screen that knows what the model has been told of the sample's calendar."""
        periods: tuple[float, ...] = ()
        holidays = None
        while isinstance(model, WrapperModel):
            if isinstance(model, SeasonalModel):
                periods = model.periods or ()
            elif isinstance(model, EventsModel) and model.holidays and sample.dates is not None:
                years = 1970 + sample.dates[[0, -1]].astype("datetime64[Y]").astype(np.intp)
                holidays = model.holidays.record(*years.tolist())["days"]
            model = model.inner
        return cls(periods, holidays)

    def search(self, sample: Sample) -> tuple[IntArray, int]:
        """Return the rows with gross values, and the period of the season allowed for, or 1.

        The sample may start and end with gaps.
        """
        is_code = np.isin(sample.values, self.codes(sample))
        if is_code.any():
            values = without_rounding_below_zero(np.where(is_code, np.nan, sample.values))
            sample = replace(sample, values=values)
        is_gross, period = self._in_episodes(sample, sample.values)
        if is_gross.any() and len(sample.regressors):  # which may explain them
            remainder = without_regressor_effects(sample)
            is_explained = _is_due_to_regressors(sample.values, remainder, is_gross)
            is_gross &= self._in_episodes(sample, remainder)[0] & ~is_explained
        return np.flatnonzero(is_code | is_gross), period

    def codes(self, sample: Sample) -> FloatArray:
        """Return the sample's missing-value codes, less any that the calendar or X explains."""
        codes = missing_value_codes(sample.observed)
        return codes[[not self._is_regular(sample, code) for code in codes]]

    def _is_regular(self, sample: Sample, value: float) -> bool:
        """Return whether a positive value comes on a schedule, or just when a regressor says so."""
        if value < 0:
            return False
        rows = np.flatnonzero(~np.isnan(sample.values))
        is_value = sample.values[rows] == value
        for regressor in sample.regressors[:, rows]:
            at_value, elsewhere = regressor[is_value], regressor[~is_value]
            if at_value.min() > elsewhere.max() or at_value.max() < elsewhere.min():
                return True
        entries = np.diff(is_value.astype(np.float64), prepend=0.0)
        schedule, is_holiday = self._schedule(sample, rows), self._is_holiday(sample, rows)
        firsts = np.flatnonzero(entries > 0).tolist()
        is_explained = [is_holiday[row] or schedule.has_echoes(row, entries) for row in firsts]
        return bool(np.mean(is_explained) > 0.75)

    def _in_episodes(self, sample: Sample, values: FloatArray) -> tuple[BoolArray, int]:
        """Return which `values`, at the sample's rows, are in a gross episode, and the period."""
        is_gross, rows = np.zeros(len(values), dtype=bool), np.flatnonzero(~np.isnan(values))
        if len(rows) <= MIN_JUMPS + 1:
            return is_gross, 1
        observed, times = values[rows], _local_times(sample)[rows]
        periods = (*self.periods, *(sample.periods or ())) or None
        jumps = measure_jumps(observed, times, periods)
        schedule, is_holiday = self._schedule(sample, rows), self._is_holiday(sample, rows)
        is_gross[rows] = in_gross_episodes(observed, times, jumps, schedule, is_holiday)
        return is_gross, jumps.period

    def _schedule(self, sample: Sample, rows: IntArray) -> Schedule:
        """Return the times of these rows and the cycles of the series: in days, if it has dates."""
        cycles = [(period, 1.0 if period % 1 else 0.5) for period in self.periods]
        if sample.dates is None:
            return Schedule(sample.times[rows].astype(np.float64), np.reshape(cycles, (-1, 2)))
        days = np.maximum.accumulate((sample.dates[rows] - sample.dates[0]) / _DAY)
        step = (days[-1] - days[0]) / max(sample.times[rows[-1]] - sample.times[rows[0]], 1)
        cycles = [(step * period, step * tolerance) for period, tolerance in cycles]
        cycles += [
            (length, max(tolerance, 0.75 * step))
            for length, tolerance in CALENDAR_CYCLES
            if length > 1.5 * step
        ]
        return Schedule(days, np.reshape(cycles, (-1, 2)))

    def _is_holiday(self, sample: Sample, rows: IntArray) -> BoolArray:
        """Return which of these rows are on a listed holiday, or on a day beside one."""
        if self.holidays is None or sample.dates is None:
            return np.zeros(len(rows), dtype=bool)
        near_holidays = self.holidays[:, None] + np.arange(-1, 2)
        return np.isin(sample.dates[rows].astype("datetime64[D]").astype(np.intp), near_holidays)


@dataclass(frozen=True, eq=False)
class Screening:
    """The gross values of the sample that a fit was estimated from. The field names are saved.

    Attributes
    ----------
    screen
        The screen that found them.
    numbers, values : (n_gross,)
        The number of each one's row, counted as `Sample.start` is, and its value.
    period, suspect_size
        A later value is looked into only if its change, or the one before, differs by over
        `suspect_size` from the change one `period` earlier. With a period of 1, from zero.
    """

    screen: Screen
    numbers: IntArray
    values: FloatArray
    period: int
    suspect_size: float

    @classmethod
    def of(cls, screen: Screen, sample: Sample) -> "Screening":
        """Return the screening of a sample, which may start and end with gaps."""
        rounded = without_rounding_below_zero(sample.values)
        rows, period = screen.search(replace(sample, values=rounded))
        kept = sample.values.copy()
        kept[rows] = np.nan
        sizes = _surprises(kept, period)
        sizes = sizes[sizes > 0]
        usual = quantile_of(sizes, _SUSPECT_QUANTILE) if len(sizes) else 0.0
        return cls(
            screen, sample.start + rows, sample.values[rows], period, _SUSPECT_MULTIPLE * usual
        )


@dataclass(frozen=True, eq=False)
class LaterScreen:
    """The judge of the values that arrive after an estimate.

    Attributes
    ----------
    screening
        What was set aside for the estimate.
    kept
        The sample that the estimate was made from.
    """

    screening: Screening
    kept: Sample

    def gross_rows(self, sample: Sample, first: int = 0) -> IntArray:
        """Return the rows from `first` on with gross values. The sample may end with gaps."""
        screening, values = self.screening, sample.values
        was_gross = _placed(screening.values, screening.numbers, sample) == values
        was_kept = _placed(
            self.kept.values, self.kept.start + np.arange(len(self.kept.values)), sample
        )
        is_new = ~(was_gross | np.isnan(values) | (was_kept == values))
        was_gross[:first] = is_new[:first] = False
        suspects = np.flatnonzero(is_new & self._is_suspect(values)).tolist()
        found = [row for row in suspects if self._is_gross_on_arrival(sample, row)]
        was_gross[found] = True
        return np.flatnonzero(was_gross)

    def _is_suspect(self, values: FloatArray) -> BoolArray:
        """Return which values need looking into, judged by those before them: (n_rows,)."""
        rows = np.flatnonzero(~np.isnan(values))
        is_jump = _surprises(values, self.screening.period) > self.screening.suspect_size
        is_after_jump = np.convolve(is_jump, np.ones(MAX_UNCONFIRMED))[: len(rows)] > 0
        # A run of codes has no jumps, but repeats the value that the last one led to.
        last_jumps = np.maximum.accumulate(np.where(is_jump, np.arange(len(rows)), 0))
        observed = values[rows]
        may_be_code = (observed == observed[last_jumps]) & (last_jumps > 0) & (observed != 0)
        may_be_code |= observed < self.kept.floor
        is_suspect = np.zeros(len(values), dtype=bool)
        is_suspect[rows] = is_after_jump | may_be_code
        return is_suspect

    def _is_gross_on_arrival(self, sample: Sample, row: int) -> bool:
        """Return whether a row is gross in the sample that ends with it."""
        so_far = sample.cut(max(row - _MAX_ROWS_BEFORE, 0), row + 1)
        so_far = replace(so_far, values=without_rounding_below_zero(so_far.values))
        return len(so_far.values) - 1 in self.screening.screen.search(so_far)[0]


def _is_due_to_regressors(
    values: FloatArray, remainder: FloatArray, is_gross: BoolArray
) -> BoolArray:
    """Return where the regressors explain much of a value's departure from the ordinary rows.

    Each argument is `(n_rows,)`. The `remainder` is the values less the regressors' effects.
    """
    rows, is_ordinary = np.arange(len(values)), ~(is_gross | np.isnan(values))
    departure, effect = (
        part - np.interp(rows, rows[is_ordinary], part[is_ordinary])
        for part in (values, values - remainder)
    )
    return np.sign(departure) * effect > _MIN_EXPLAINED_SHARE * np.abs(departure)


def _surprises(values: FloatArray, period: int) -> FloatArray:
    """Return the size of the change into each observed value, less that one period earlier.

    The result is `(n_observed,)`. If the earlier change is unknown, it counts as zero.
    """
    rows = np.flatnonzero(~np.isnan(values))
    changes = np.zeros(len(values))
    changes[rows[1:]] = np.diff(values[rows])
    if period > 1:
        changes[period:] = changes[period:] - changes[:-period]
    return np.abs(changes[rows])


def _placed(values: FloatArray, numbers: IntArray, sample: Sample) -> FloatArray:
    """Return the values at the rows of the sample that have these numbers, and elsewhere NaN."""
    placed, rows = np.full(len(sample.values), np.nan), numbers - sample.start
    is_inside = (rows >= 0) & (rows < len(placed))
    placed[rows[is_inside]] = values[is_inside]
    return placed


def _local_times(sample: Sample) -> IntArray:
    """Return the time of each row in steps, by the local clock if a day has several rows.

    People keep to that clock, so their daily peaks do not move when it is changed.
    """
    times, dates = sample.times, sample.dates
    if dates is None or len(dates) < 2:
        return times
    step = (dates[1] - dates[0]) / max(times[1] - times[0], 1)
    if not np.timedelta64(0, "s") < step <= np.timedelta64(1, "h"):
        return times
    local = np.rint((dates - dates[0]) / step).astype(np.intp)
    is_only_shifted = np.ptp(local - times) * step <= np.timedelta64(1, "h")
    return local if is_only_shifted else times
