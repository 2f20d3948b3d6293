"""Seasons that are subtracted before a model is fitted, and added back to its forecasts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hurstcast._distributions.shifted import shifted
from hurstcast._models.baseline import Baseline
from hurstcast._models.description import Description, Likelihood
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.regressor_effects import rough_effects, without_regressor_effects
from hurstcast._models.sample import Future, Sample
from hurstcast._models.seasonality import period_in_steps
from hurstcast._models.wrappers.base import (
    Rows,
    WrappedFit,
    WrapperModel,
    covered_rows,
    total_log_density,
)
from hurstcast._models.wrappers.output_maps import OutputMap, Shift
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.estimation._group_effects import SECONDS_PER_DAY
from hurstcast.estimation._seasonal.drift import continue_drift
from hurstcast.estimation._seasonal.periods import find_periods
from hurstcast.estimation._seasonal.profile import Season, fit_season, fit_seasonal_scale
from hurstcast.estimation._seasonal.week import WeekFilter, fit_week, follow_week
from hurstcast.estimation._seasonal.week_choice import beats_profiles, day_and_week, days_differ

# The cycles needed before the size of the errors gets a seasonal profile too. A round number: with
# fewer, a phase's spread would rest on too few errors to tell from chance.
_FEWEST_CYCLES_FOR_SPREAD = 6

_HOUR = 3600  # seconds, by which the clocks change
# A season that is an hour off matters if its error passes this share of the standard deviation of
# the adjusted series. It is a round number, at which the errors grow by an eighth.
_LEAST_SHIFT_TO_WARN = 0.5

# For each profile of a regressor: the regressor's "position", the "effect" that it was taken to
# have when the series' own profiles were fitted, and the fields of the "season".
_RegressorSeasons = tuple[dict[str, Any], ...]


class _Seasons(NamedTuple):
    """The seasons of one sample. `SeasonalFit` explains the fields."""

    seasons: list[Season]
    week_filter: WeekFilter | None = None
    week_periods: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class SeasonalModel(WrapperModel):
    """Fits the inner model to the series less a profile for each of the `periods`.

    None has the periods found from each sample. One that ends up with no season gets the inner
    model's fit as it is.
    """

    periods: tuple[float, ...] | None

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        periods = list(map(self._periods_of, samples))
        found = list(map(self._fit_seasons, samples, periods))
        seasons = [each.seasons for each in found]
        of_regressors = list(map(self._fit_regressor_seasons, samples, seasons))
        adjusted = list(map(_adjusted, samples, seasons, of_regressors))
        inner_fits = self.estimate_inner(samples, adjusted)
        fits = map(_with_seasons, samples, found, of_regressors, inner_fits)
        return list(map(with_caveats, fits, map(_check_cycles, samples, periods)))

    def _fit_seasons(self, sample: Sample, periods: tuple[float, ...]) -> _Seasons:
        """Fit the season of each period that the sample is long enough for, the shortest first."""
        usable = tuple(sorted(period for period in periods if _spans_two_cycles(sample, period)))
        if not usable:
            return _Seasons([])
        values = without_regressor_effects(sample, usable)
        profiles = _fit_profiles(values, sample.times, usable)
        weekly = _fit_weekly_shape(sample, values, profiles, may_add_week=self.periods is None)
        return weekly or _Seasons(profiles)

    def _fit_regressor_seasons(self, sample: Sample, seasons: list[Season]) -> _RegressorSeasons:
        """Fit the regressors' own profiles, at the periods of the series' `seasons`.

        A seasonal movement of a regressor cannot be told from the series' season, so it says
        nothing of the regressor's effect. Left in, it would make that effect seem well known.
        """
        if not (seasons and len(sample.regressors) and self.inner.needs_regressors):
            return ()
        periods = tuple(season.period for season in seasons)
        effects, are_independent = rough_effects(sample, periods)
        if not are_independent:  # without their seasons, the inner model could not fit them
            return ()
        regressors = np.where(np.isnan(sample.values), np.nan, sample.regressors)
        return tuple(
            {"position": position, "effect": float(effects[position]), "season": dict(vars(season))}
            for position in np.flatnonzero(effects).tolist()
            for season in _fit_profiles(regressors[position], sample.times, periods)
            if season.profiles.any()
        )

    def _periods_of(self, sample: Sample) -> tuple[float, ...]:
        """Return the periods that were given, or else those that the sample shows, in steps."""
        if self.periods is None:
            return find_periods(without_regressor_effects(sample), sample.times, sample.periods)
        return tuple(period_in_steps(period, sample) for period in self.periods)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalFit(WrappedFit):
    """A fit whose `inner` fit sees the seasonally adjusted sample.

    Attributes
    ----------
    seasons
        The fields of a `Season` for each period, shortest first. Their profiles add up.
    spreads
        Likewise, for profiles of the logarithm of the errors' size. There is at most one.
    regressor_seasons
        The regressors' own profiles. The inner fit sees the regressors without them, and the
        series without their effect.
    week_filter
        The fields of a `WeekFilter`, if the first of the `seasons` is a weekly shape.
    week_periods
        The periods that such a shape stands for, such as the day and the week.
    far_spreads
        As `spreads`, for forecasts so far ahead that the latest values are no help. A smooth series
        is least sure one step ahead on its slopes, but days ahead at its peaks. Only a weekly shape
        has one.
    spread_decay
        The factor by which the weight of `spreads`, against `far_spreads`, falls with each step.
    """

    kind: ClassVar[str] = "seasonal"

    seasons: tuple[dict[str, Any], ...]
    spreads: tuple[dict[str, Any], ...] = ()
    regressor_seasons: _RegressorSeasons = ()
    week_filter: dict[str, Any] | None = None
    week_periods: tuple[float, ...] = ()
    far_spreads: tuple[dict[str, Any], ...] = ()
    spread_decay: float = 1.0

    def to_inner(self, sample: Sample) -> Sample:
        return _adjusted(sample, self._current_seasons, self.regressor_seasons)

    def inner_future(self, future: Future) -> Future:
        future = super().inner_future(future)
        times = self.sample.times_of(future)
        regressors = _without_profiles(future.regressors, self.regressor_seasons, times)
        return replace(future, regressors=regressors)

    def from_inner(self, rows: Rows) -> OutputMap:
        """Add the profiles, and scale the errors for the phase and for the profiles' own error."""
        times = rows.times
        widening = math.prod(season.widening for season in self._current_seasons)
        offset = _total(self._current_seasons, times) + _effect(self.regressor_seasons, times)
        return Shift(offset, widening * np.exp(self._log_spread(rows)))

    def components(self) -> dict[str, FloatArray]:
        """Return each season at every row. A weekly shape is split among its periods."""
        times, seasons = self.sample.times, self._current_seasons
        if self.week_filter is not None:
            seasons = _split_by_period(seasons[0], self.week_periods) + seasons[1:]
        parts = {
            f"season {period:.5g}": season.at(times)
            for period, season in zip(self._periods, seasons, strict=True)
        }
        if self.regressor_seasons:
            parts["seasons of the regressors"] = _effect(self.regressor_seasons, times)
        return parts

    @property
    def n_own_parameters(self) -> float:
        return sum(season.n_parameters for season in self._current_seasons + self._spread_seasons)

    def likelihood(self) -> Likelihood | None:
        """Return the likelihood with each one-step error scaled for its phase, as in forecasts.

        The widening for the profiles' own error is left out, like every allowance for estimated
        parameters: the information criteria charge for those.
        """
        likelihood = super().likelihood()
        if likelihood is None:
            return None
        rows = covered_rows(self.sample, likelihood)
        log_spread = self._log_spread(Rows("in-sample", self.sample))[rows]
        if not log_spread.any():
            return likelihood
        even, adjusted = self.inner.in_sample().take(rows), self.inner.sample.values[rows]
        by_phase = shifted(even, np.zeros(len(rows)), np.exp(log_spread))
        gain = total_log_density(by_phase, adjusted) - total_log_density(even, adjusted)
        return replace(likelihood, log_likelihood=likelihood.log_likelihood + gain)

    @property
    def sp(self) -> float | tuple[float, ...]:
        """The period, or the periods if there are several."""
        periods = self._periods
        return periods if len(periods) > 1 else periods[0]

    @property
    def profile(self) -> FloatArray:
        """The latest total profile over the longest period, from the phase of the first row on."""
        latest = [replace(one, profiles=one.profiles[-1:]) for one in self._current_seasons]
        return _total(latest, np.arange(math.ceil(max(season.period for season in latest))))

    def describe(self) -> Description:
        names = [
            f"{season.period:.5g}{' (drifting)' if season.decay < 1 else ''}"
            for season in self._current_seasons
        ]
        if self.week_filter is not None:
            periods = ", ".join(f"{period:.5g}" for period in self.week_periods)
            names[0] = f"{periods} (a shape for each day)"
        description = super().describe()
        return replace(description, facts=description.facts | {"season": ", ".join(names)})

    def check_horizon(self, future: Future) -> Iterator[Caveat]:
        """Warn if a change of the clocks moves the rows to times of day that the profile lacks.

        Rows that are some hours apart then fall between its phases. That matters if it could move
        the forecasts by a good part of the spread that the seasons leave.
        """
        sample = self.sample
        if sample.dates is None or future.dates is None or not future.horizon or not sample.periods:
            return
        step = SECONDS_PER_DAY / sample.periods[0]
        has_daily_season = sample.periods[0] in self._periods or self.week_filter is not None
        is_hours_apart = step > _HOUR and sample.periods[1:2] == (7 * sample.periods[0],)
        if not (has_daily_season and is_hours_apart):
            return
        times = sample.times_of(future)
        elapsed = (future.dates - sample.dates[-1]) / np.timedelta64(1, "s")
        is_moved = np.abs(elapsed - step * (times - sample.times[-1])) == _HOUR
        if not is_moved.any():
            return
        seasons, moved = self._current_seasons, times[is_moved]
        hourly_changes = (_total(seasons, moved + 1) - _total(seasons, moved)) * _HOUR / step
        spread = self.inner.sample.observed.std()
        if np.sqrt(np.mean(hourly_changes**2)) > _LEAST_SHIFT_TO_WARN * spread:
            yield Caveat(
                "calendar-pattern",
                f"the clocks change by {future.dates[is_moved][0].astype('datetime64[D]')}, so "
                "later rows fall at other local times than those of y, and a season that follows "
                "the local clock will be an hour off; use hourly rows, or resample "
                "y.tz_localize(None) to keep the local times, or use UTC if y follows the sun",
            )

    @property
    def _periods(self) -> tuple[float, ...]:
        """The periods of all the seasons, shortest first."""
        periods = tuple(season["period"] for season in self.seasons)
        return periods if self.week_filter is None else self.week_periods + periods[1:]

    @property
    def _spread_seasons(self) -> list[Season]:
        """The profiles of the logarithm of the errors' size."""
        return [Season(**spread) for spread in self.spreads]

    def _log_spread(self, rows: Rows) -> FloatArray:
        """Return the logarithm of the factor on each row's error, for its phase and horizon."""
        near = _total(self._spread_seasons, rows.times)
        if not self.far_spreads:
            return near
        far = _total([Season(**spread) for spread in self.far_spreads], rows.times)
        return far + (near - far) * self.spread_decay ** (_steps_ahead(rows) - 1)

    @cached_property
    def _current_seasons(self) -> list[Season]:
        """The seasons, with each drifting one carried on through the rows added since the estimate.

        With regressors they stay as fitted, since only a new estimate can tell the two apart.
        """
        sample = self.sample
        seasons = [Season(**season) for season in self.seasons]
        if len(sample.regressors):
            return seasons
        if self.week_filter is not None:
            # Any longer season was fitted to what the shape leaves, so the shape sees the values.
            fitted = WeekFilter(**self.week_filter)
            seasons[0] = follow_week(seasons[0], fitted, sample.values, sample.times)
        for position, season in enumerate(seasons):
            is_drifting = season.kept is not None
            if is_drifting:
                others = _total(seasons[:position] + seasons[position + 1 :], sample.times)
                seasons[position] = continue_drift(season, sample.values - others, sample.times)
        return seasons


def _fit_weekly_shape(
    sample: Sample, values: FloatArray, profiles: list[Season], may_add_week: bool
) -> _Seasons | None:
    """Fit a weekly shape to the sample's `values`, or return None if the `profiles` will do.

    The shape stands for all their periods that divide the week, and any other gets a profile. With
    `may_add_week`, the periods need not include the week.
    """
    periods = [profile.period for profile in profiles]
    lengths = day_and_week(periods, sample.periods)
    if lengths is None:
        return None
    (day, week), times = lengths, sample.times
    if not (week in periods or (may_add_week and _spans_two_cycles(sample, week))):
        return None
    within = tuple(period for period in periods if week % period == 0)
    others = tuple(period for period in periods if period not in within)
    if others and others[0] < week:  # such a cycle would pass for noise in the shapes
        return None
    shape = fit_week(values, times, day, week)
    if shape is None or not (week in periods or days_differ(shape, values, times)):
        return None
    if not beats_profiles(shape, values, times, profiles[: len(within)]):
        return None
    if may_add_week and week / 2 in within:  # the search took the week for half of one
        within = (day,)
    longer = _fit_profiles(values - shape.season.at(times), times, others)
    return _Seasons([shape.season, *longer], shape.filter, tuple(sorted({*within, week})))


def _fit_profiles(values: FloatArray, times: IntArray, periods: tuple[float, ...]) -> list[Season]:
    """Fit a profile for each period in turn, to what those before it leave."""
    remainder, seasons = values, []
    for period in periods:
        seasons.append(fit_season(remainder, times, period))
        remainder = remainder - seasons[-1].at(times)
    return seasons


def _spans_two_cycles(sample: Sample, period: float) -> bool:
    """Return whether the sample covers two periods, and has at least a third of their rows."""
    times = sample.times
    span = times[-1] - times[0] + 1
    return bool(2 * period <= min(span + 1, 3 * len(sample.observed)))


def _check_cycles(sample: Sample, periods: tuple[float, ...]) -> Iterator[Caveat]:
    """Warn of the periods that the sample is too short for."""
    if skipped := [f"{period:g}" for period in periods if not _spans_two_cycles(sample, period)]:
        message = f"y has under two periods of sp={', '.join(skipped)}, so no profile was fitted"
        yield Caveat("season-skipped", message)


def _with_seasons(
    sample: Sample, found: _Seasons, of_regressors: _RegressorSeasons, inner: Fit
) -> Fit:
    """Wrap the fit to the adjusted sample in its seasons, if there are any."""
    seasons, week_filter, week_periods = found
    if not seasons:
        return inner
    repeats_exactly = isinstance(inner, Baseline) and inner.sigma <= 1e-9 * sample.observed.std()
    if repeats_exactly:  # the adjusted series is constant, but that is no fault of the data
        inner = replace(inner, estimate_caveats=())
    # Under a weekly shape, the size of the errors follows the time of day.
    spread_period = seasons[0].period if week_filter is None else len(week_filter.noise)
    spreads = _fit_spreads(inner.sample, sample.times, spread_period)
    far_spreads, spread_decay = [], 1.0
    if week_filter is not None and spreads:
        departures = inner.sample.values - np.median(inner.sample.observed)
        far_spreads = [fit_seasonal_scale(departures, sample.times, spread_period)]
        # This is the share of an AR(1)'s variance that the value a step before explains.
        spread_decay = (1 - _reversion(inner.sample)) ** 2
    return SeasonalFit(
        sample=sample,
        inner=inner,
        seasons=tuple(dict(vars(season)) for season in seasons),
        spreads=tuple(dict(vars(spread)) for spread in spreads),
        regressor_seasons=of_regressors,
        week_filter=None if week_filter is None else dict(vars(week_filter)),
        week_periods=week_periods,
        far_spreads=tuple(dict(vars(spread)) for spread in far_spreads),
        spread_decay=spread_decay,
    )


def _fit_spreads(adjusted: Sample, times: IntArray, period: float) -> list[Season]:
    """Fit a profile to the size of the one-step errors, if the sample has enough cycles.

    The errors are those of an AR(1), which are far cheaper than the inner model's and of nearly
    the same size.
    """
    centred = adjusted.values - adjusted.observed.mean()
    changes = np.diff(centred, prepend=np.nan)
    if np.count_nonzero(~np.isnan(changes)) < _FEWEST_CYCLES_FOR_SPREAD * period:
        return []
    errors = changes + _reversion(adjusted) * np.roll(centred, 1)
    return [fit_seasonal_scale(errors, times, period)]


def _reversion(adjusted: Sample) -> float:
    """Return 1 − ρ, where ρ is the autocorrelation at lag 1, or 1 if that is negative."""
    centred = adjusted.values - adjusted.observed.mean()
    changes = np.diff(centred, prepend=np.nan)
    return float(min(np.nanmean(changes**2) / (2 * np.nanmean(centred**2) + 1e-300), 1.0))


def _steps_ahead(rows: Rows) -> IntArray:
    """Return how many steps each row lies after the last observed value before it, at least 1."""
    if rows.future is not None:
        return np.arange(1, rows.future.horizon + 1)
    values = rows.sample.values
    steps = np.append(1, np.arange(1, len(values)) - last_observed_rows(values)[:-1])
    return steps[np.isnan(values)] if rows.which == "gaps" else steps


def _adjusted(sample: Sample, seasons: list[Season], of_regressors: _RegressorSeasons) -> Sample:
    """Return the sample less the profiles of the series and of the regressors."""
    if not seasons:
        return sample
    times = sample.times
    return replace(
        sample,
        values=sample.values - _total(seasons, times) - _effect(of_regressors, times),
        regressors=_without_profiles(sample.regressors, of_regressors, times),
        is_signed=True,
    )


def _without_profiles(
    regressors: FloatArray, own: _RegressorSeasons, times: IntArray
) -> FloatArray:
    """Return the regressors, (n_regressors, n_rows), less their own profiles at these times."""
    adjusted = regressors.copy() if own else regressors
    for one in own:
        adjusted[one["position"]] -= Season(**one["season"]).at(times)
    return adjusted


def _effect(of_regressors: _RegressorSeasons, times: IntArray) -> FloatArray:
    """Return the effect on the series of the regressors' profiles, at each of the times."""
    effects = (one["effect"] * Season(**one["season"]).at(times) for one in of_regressors)
    return sum(effects, np.zeros(len(times)))


def _split_by_period(season: Season, periods: tuple[float, ...]) -> list[Season]:
    """Split a season into a part that repeats with each of `periods`, which all divide its own."""
    remainder, parts = season.profiles, []
    for period in map(int, periods):
        repeats = remainder.reshape(len(remainder), -1, period)
        part = np.tile(repeats.mean(axis=1), repeats.shape[1])
        parts.append(replace(season, profiles=part))
        remainder = remainder - part
    return parts


def _total(seasons: list[Season], times: IntArray) -> FloatArray:
    """Return the sum of the seasons' profiles at each of the times."""
    return sum((season.at(times) for season in seasons), np.zeros(len(times)))
