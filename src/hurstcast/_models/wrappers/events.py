"""Calendar events, whose effects are subtracted before a model is fitted and then added back.

They are the user's holidays with the days beside them, and recurring days that are found from the
dates. A day has at most one yearly event: a holiday, or else one that was found, or else the day
beside a holiday. Monthly events add to that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.shifted import shifted
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.holidays import Holidays
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, WrapperModel
from hurstcast._models.wrappers.output_maps import OutputMap, Shift
from hurstcast._typing import BoolArray, DateArray, FloatArray, IntArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._events.days import (
    FRIDAY,
    MONDAY,
    SUNDAY,
    DayTable,
    day_numbers,
    day_table,
    is_daily_or_finer,
    seconds_of_day,
    weekdays_of,
)
from hurstcast.estimation._events.effects import Event, fit_effects
from hurstcast.estimation._events.past_only import ordinary_forecasts
from hurstcast.estimation._events.rules import Rule, shifted_name
from hurstcast.estimation._events.search import FEWEST_DAYS, find_rules

EVENT_PREFIX = "event["  # how the name of an event's row in a summary starts
_BESIDE = (1, -1)  # the days after and before a holiday, in their order of precedence
# Only the most frequent names get effects of their own, which bounds the work. No country has more.
_MOST_NAMES = 50
# An event's days are damped only if ordinary noise is below this share of theirs. It is a round
# number, which a few days seldom reach by chance.
_MOST_TRUST_TO_DAMP = 0.5


class _Calendar(NamedTuple):
    """Which events fall on which days. `EventsFit` explains the fields.

    The events are in this order: the holidays by name and then any other holiday; the yearly and
    monthly rules; the days after the holidays, and those before; and bridge days, which are the
    Mondays and Fridays between a holiday and a weekend.
    """

    rules: tuple[tuple[str, int, int], ...]
    holidays: dict[str, Any] | None
    holiday_names: tuple[str, ...]

    def events(self) -> list[tuple[str, Event]]:
        """Return the name of each event, and what is assumed of it."""
        rules = [Rule(*rule) for rule in self.rules]
        found = [(rule.name, Event("monthly" if rule.is_monthly else "yearly")) for rule in rules]
        if self.holidays is None:
            return found
        names = (*self.holiday_names, "other holiday")
        holidays = [(name, Event("holiday", is_pooled=True, sunday_share=1.0)) for name in names]
        beside = [
            (
                shifted_name(name, n_days),
                Event(f"holiday {n_days:+}", is_pooled=True, is_slight=True),
            )
            for n_days in _BESIDE
            for name in names
        ]
        return [*holidays, *found, *beside, ("bridge day", Event("bridge day", is_pooled=True))]

    def occurrences(self, days: IntArray) -> BoolArray:
        """Return whether each event falls on each day, of shape (n_events, n_days)."""
        rules = [Rule(*rule) for rule in self.rules]
        rows = [] if self.holidays is None else list(self._holidays_on(days))
        is_taken = np.any(rows, axis=0) if rows else np.zeros(len(days), dtype=bool)
        for rule in rules:
            holds = rule.holds_on(days)
            rows.append(holds if rule.is_monthly else holds & ~is_taken)
            is_taken = is_taken if rule.is_monthly else is_taken | holds
        if self.holidays is not None:
            is_bridge = np.zeros(len(days), dtype=bool)
            for n_days in _BESIDE:
                beside = self._holidays_on(days - n_days) & ~is_taken
                rows.extend(beside)
                is_taken = is_taken | beside.any(axis=0)
                touches_weekend = weekdays_of(days) == (FRIDAY if n_days > 0 else MONDAY)
                is_bridge |= beside.any(axis=0) & touches_weekend
            rows.append(is_bridge)
        return np.array(rows)

    def _holidays_on(self, days: IntArray) -> BoolArray:
        """Return whether each name, and then any other, is on each day: (n_names + 1, n_days)."""
        assert self.holidays is not None
        known, n_names = self.holidays["days"], len(self.holiday_names)
        row_of_name = {name: row for row, name in enumerate(self.holiday_names)}
        occurs = np.zeros((n_names + 1, len(days)), dtype=bool)
        columns = np.flatnonzero(np.isin(days, known))
        names = [self.holidays["names"][at] for at in np.searchsorted(known, days[columns])]
        occurs[[row_of_name.get(name, n_names) for name in names], columns] = True
        return occurs


@dataclass(frozen=True, eq=False)
class EventsModel(WrapperModel):
    """Fits the inner model to the series less the effects of its calendar events.

    A sample without any gets the inner model's fit as it is.

    Attributes
    ----------
    holidays
        The user's holidays, if any.
    finds_events
        Whether to look for recurring days too.
    """

    holidays: Holidays | None
    finds_events: bool

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        all_effects = list(map(self._estimate_effects, samples))
        adjusted = [
            sample if effects is None else effects.subtracted_from(sample)
            for sample, effects in zip(samples, all_effects, strict=True)
        ]
        inner_fits = self.estimate_inner(samples, adjusted)
        fits = []
        for sample, effects, fit in zip(samples, all_effects, inner_fits, strict=True):
            if effects is not None:
                fit = EventsFit(sample=sample, inner=without_false_alarm(fit), **vars(effects))
            fits.append(with_caveats(fit, self._check_holidays(sample)))
        return fits

    def _estimate_effects(self, sample: Sample) -> "_EventEffects | None":
        """Return the sample's events with their effects, or None if it has none."""
        dates = sample.dates
        if dates is None or not len(sample.observed):
            return None
        is_too_short = dates[-1] - dates[0] < np.timedelta64(FEWEST_DAYS - 1, "D")
        if (self.holidays is None and is_too_short) or not is_daily_or_finer(dates):
            return None
        table = table_without_regressors(sample)
        holidays = None
        names: tuple[str, ...] = ()
        is_holiday = np.zeros(len(table.days), dtype=bool)
        if self.holidays is not None:
            years = 1970 + dates[[0, -1]].astype("datetime64[Y]").astype(np.intp)
            holidays = self.holidays.record(*years.tolist())
            is_holiday, names = np.isin(table.days, holidays["days"]), _names_seen(holidays, table)
        rules = find_rules(table, is_holiday) if self.finds_events else ()
        if holidays is None and not rules:
            return None
        calendar = _Calendar(tuple((*rule,) for rule in rules), holidays, names)
        events = [event for _, event in calendar.events()]
        effects = fit_effects(table, calendar.occurrences(table.days), events)
        return _EventEffects(
            **calendar._asdict(),
            slots=table.slots,
            event_means=effects.means,
            event_variances=effects.variances,
            event_errors=effects.errors,
            event_trust=effects.trust,
            n_event_parameters=effects.n_parameters,
        )

    def _check_holidays(self, sample: Sample) -> Iterator[Caveat]:
        """Warn if the sample can make no use of the holidays."""
        if self.holidays is None:
            return
        if sample.dates is None:
            yield Caveat("holidays", "y has no dates, so holidays is ignored; give y a date index")
            return
        if len(sample.dates) < 2:
            yield Caveat("holidays", "y has one row, so holidays is ignored; fit again with more")
            return
        if not is_daily_or_finer(sample.dates):
            yield Caveat(
                "holidays",
                "the rows of y are more than a day apart, so holidays is ignored; pass the number "
                "of holidays in each row as a regressor",
            )
            return
        years = 1970 + sample.dates[[0, -1]].astype("datetime64[Y]").astype(np.intp)
        days = day_numbers(sample.dates[~np.isnan(sample.values)])
        has_holiday = np.isin(days, self.holidays.record(*years.tolist())["days"]).any()
        if not has_holiday and SUNDAY not in weekdays_of(days):
            yield Caveat(
                "holidays",
                "y has no value on a holiday or a Sunday, so holidays get no effect; pass the past "
                "holidays too, or use calendar for days that have no row",
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class _EventEffects:
    """Some events and their effects. These fields are saved with an `EventsFit`.

    Attributes
    ----------
    rules
        The fields of a `Rule` for each recurring day that was found.
    holidays
        The record that `Holidays.record` describes, or None.
    holiday_names
        The names that have effects of their own. Any other has the common effect.
    slots : (n_slots,)
        The times of day, in seconds, between which the effects are interpolated.
    event_means, event_variances, event_errors, event_trust, n_event_parameters
        The fields of `Effects`, for the events in the order of `_Calendar`.
    """

    rules: tuple[tuple[str, int, int], ...]
    holidays: dict[str, Any] | None
    holiday_names: tuple[str, ...]
    slots: FloatArray
    event_means: FloatArray
    event_variances: FloatArray
    event_errors: FloatArray
    event_trust: FloatArray
    n_event_parameters: float

    @property
    def _calendar(self) -> _Calendar:
        return _Calendar(self.rules, self.holidays, self.holiday_names)

    def subtracted_from(self, sample: Sample) -> Sample:
        """Return the sample less the effects, with its event days drawn towards ordinary ones."""
        assert sample.dates is not None
        values = sample.values - self.at(sample.dates)[0]
        expected, kept = self._damping(sample, values)
        values = np.where(kept < 1, expected + kept * (values - expected), values)
        return replace(sample, values=values, is_signed=True)

    def _damping(self, sample: Sample, adjusted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each row's ordinary value, and the share of its departure from it that is kept.

        An event whose size varies says little of the level. So what is left of it, in the
        `adjusted` values, is scaled down to the size of ordinary noise. The ordinary values ignore
        regressors, so with any of those every row is kept whole.
        """
        assert sample.dates is not None
        expected, kept = np.full(len(adjusted), np.nan), np.ones(len(adjusted))
        trust = np.where(self.event_trust < _MOST_TRUST_TO_DAMP, self.event_trust, 1.0)
        if len(sample.regressors) or trust.min() == 1:
            return expected, kept
        days, day_of_row = np.unique(day_numbers(sample.dates), return_inverse=True)
        by_day = np.where(self._calendar.occurrences(days), trust[:, None], 1.0).min(axis=0)
        is_damped = by_day[day_of_row] < 1
        expected[is_damped] = ordinary_forecasts(adjusted, sample.dates, is_damped, len(self.slots))
        return expected, np.where(np.isnan(expected), 1.0, by_day[day_of_row])

    def at(self, dates: DateArray) -> tuple[FloatArray, FloatArray]:
        """Return the total effect at each date, and the variance that it adds to a forecast."""
        days, day_of_row = np.unique(day_numbers(dates), return_inverse=True)
        events, columns = np.nonzero(self._calendar.occurrences(days))
        totals = []
        for table in self.event_means, self.event_variances:
            by_day = np.zeros((len(days), len(self.slots)))
            np.add.at(by_day, columns, table[events, weekdays_of(days[columns])])
            totals.append(at_times_of_day(by_day, day_of_row, self.slots, dates))
        return totals[0], totals[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class EventsFit(WrappedFit, _EventEffects):
    """A fit whose `inner` fit sees the sample without the effects of its calendar events."""

    kind: ClassVar[str] = "events"

    def to_inner(self, sample: Sample) -> Sample:
        return self.subtracted_from(sample)

    def from_inner(self, rows: Rows) -> OutputMap:
        return WidenedShift(*self.at(rows.dates))

    @property
    def n_own_parameters(self) -> float:
        return self.n_event_parameters

    @property
    def log_jacobian(self) -> FloatArray:
        assert self.sample.dates is not None
        _, kept = self._damping(self.sample, self.sample.values - self.at(self.sample.dates)[0])
        return np.log(kept[~np.isnan(self.sample.values)])

    def components(self) -> dict[str, FloatArray]:
        assert self.sample.dates is not None
        return {"events": self.at(self.sample.dates)[0]}

    def describe(self) -> Description:
        """Add a row for each event: its mean effect on the days that it fell on, or on a Wednesday.

        The day beside a holiday is listed only if its effect is twice its error.
        """
        description = super().describe()
        weekdays, effects = weekdays_of(self._days), {}
        for (name, event), occurs, means, errors in zip(
            self._calendar.events(),
            self._calendar.occurrences(self._days),
            self.event_means,
            self.event_errors,
            strict=True,
        ):
            its_weekdays = weekdays[occurs] if occurs.any() else [(MONDAY + FRIDAY) // 2]
            mean, error = means[its_weekdays].mean(), errors[its_weekdays].mean()
            is_beside = event.is_pooled and event.group != "holiday"
            if not is_beside or (occurs.any() and abs(mean) > 2 * error):
                effects[f"{EVENT_PREFIX}{name}]"] = (float(mean), float(error) or np.nan)
        facts = description.facts | {"events": len(effects)}
        return replace(description, parameters=description.parameters | effects, facts=facts)

    def check_horizon(self, future: Future) -> Iterator[Caveat]:
        """Warn if the future goes on after the last holiday that was given."""
        if self.holidays is None or not future.horizon:
            return
        last_day = self.holidays["last day"]
        if last_day is None:
            yield Caveat(
                "holidays",
                "holidays is empty, so every day is taken to be ordinary. A copy of a pipeline "
                "keeps only the years that a calendar has filled in, so name them, as in "
                "holidays.US(years=range(2020, 2031))",
            )
        elif day_numbers(self.sample.dates_of(future)[-1:])[0] > last_day:
            yield Caveat(
                "holidays",
                f"the forecast goes past {np.datetime64(last_day, 'D')}, where holidays ends, so "
                "later days are taken to be ordinary; add the holidays up to the next one after it",
            )

    @cached_property
    def _days(self) -> IntArray:
        """The days on which the sample has a value."""
        assert self.sample.dates is not None
        return np.unique(day_numbers(self.sample.dates[~np.isnan(self.sample.values)]))


@dataclass(frozen=True, eq=False)
class WidenedShift(OutputMap):
    """Moves each forecast by `offset`, and stretches its error until it gains `added_variance`.

    Both have the shape (n_rows,). Stretching, unlike adding a normal error, suits any distribution.
    """

    offset: FloatArray
    added_variance: FloatArray

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        return shifted(inner, self.offset, self._stretch(inner))

    def point(self, inner: Fit, future: Future) -> FloatArray:
        return inner.point(future) + self.offset

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        return self._as_shift(inner, future).covariance(inner, future)

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        return self._as_shift(inner, future).paths(inner, future, n_paths, rng)

    def _as_shift(self, inner: Fit, future: Future) -> Shift:
        """Return the same map, with the stretch that these forecasts need."""
        if not self.added_variance.any():
            return Shift(self.offset)
        return Shift(self.offset, self._stretch(inner.distribution(future)))

    def _stretch(self, inner: ForecastDistribution) -> FloatArray:
        """Return the factor on each error. It is 1 where the variance is zero or infinite."""
        return np.sqrt(
            1 + self.added_variance / np.where(inner.variance > 0, inner.variance, np.inf)
        )


def table_without_regressors(sample: Sample) -> DayTable:
    """Return a dated sample by day and time of day, less the rough effect of any regressors."""
    assert sample.dates is not None
    # The calendar's whole periods are the day and week, which no regressor may be credited with.
    periods = tuple(period for period in sample.periods or () if float(period).is_integer())
    periods = tuple(period for period in periods if 4 * period <= len(sample.observed))
    has_changes = len(sample.observed) > 2
    values = without_regressor_effects(sample, periods) if has_changes else sample.values
    return day_table(values, sample.dates)


def at_times_of_day(
    table: FloatArray, rows: IntArray, slots: FloatArray, dates: DateArray
) -> FloatArray:
    """Return a value for each date, from its row of a table whose columns are at the `slots`."""
    positions = np.interp(seconds_of_day(dates), slots, np.arange(len(slots)))
    before, after = np.floor(positions).astype(np.intp), np.ceil(positions).astype(np.intp)
    return table[rows, before] + (positions - before) * (table[rows, after] - table[rows, before])


def without_false_alarm(inner: Fit) -> Fit:
    """Drop the caveat that the adjusted series is constant, which is no fault of the data."""
    kept = tuple(caveat for caveat in inner.estimate_caveats if caveat.code != "degenerate")
    return inner if kept == inner.estimate_caveats else replace(inner, estimate_caveats=kept)


def _names_seen(holidays: dict[str, Any], table: DayTable) -> tuple[str, ...]:
    """Return the names of the holidays on which the table has values, the most frequent first."""
    observed_days = table.days[~np.isnan(table.values).all(axis=1)]
    seen = [
        holidays["names"][at] for at in np.flatnonzero(np.isin(holidays["days"], observed_days))
    ]
    return tuple(sorted(dict.fromkeys(seen), key=seen.count, reverse=True)[:_MOST_NAMES])
