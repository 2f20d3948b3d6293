"""Seasons that are taken out before a model is fitted, and put back into its forecasts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.shifted import shifted
from hurstcast._models.baseline import Baseline
from hurstcast._models.diagnosis import spike_caveat
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample, joined
from hurstcast._models.model import Wrapper
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import on_clock
from hurstcast.estimation._seasonal.drift import continued
from hurstcast.estimation._seasonal.periods import best_period, find_periods, may_be_strong
from hurstcast.estimation._seasonal.profile import Season, fit_season, fit_spread

_FEWEST_FOR_SPREAD = 6  # cycles
_STRONG_ODDS = 12.0  # their logarithm
_STRONG_SHARE = 0.2  # of the variance of the changes, or of the values


@dataclass(frozen=True, eq=False)
class SeasonalModel(Wrapper):
    """`periods` of None are found from the data. With none, a strong season gets a caveat."""

    periods: tuple[float, ...] | None

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        found = [self._seasons(sample) for sample in samples]
        adjusted = [_adjusted(x, seasons) for x, (seasons, _) in zip(samples, found, strict=True)]
        fits = list(map(self._minding_spikes, self.inner.estimate(adjusted)))
        return [
            _wrapped(sample, fit, *each)
            for sample, fit, each in zip(samples, fits, found, strict=True)
        ]

    def _minding_spikes(self, fit: Fit) -> Fit:
        if self.inner.has_heavy_tails or self.is_specified or isinstance(fit, Baseline):
            return fit
        return fit.noting(spike_caveat(_less_regressors(fit.sample, ())))

    def _seasons(self, sample: Sample) -> tuple[list[Season], str]:
        times, periods, caveat = sample.times, self.periods, ""
        if periods == ():
            return [], "" if self.is_specified else _unused_season(sample)
        if periods is None:
            periods = find_periods(_less_regressors(sample, ()), times, sample.periods)
        else:
            periods = tuple(in_steps(period, sample) for period in periods)
        span, count = times[-1] - times[0] + 1, len(sample.observed)
        fitted = [period for period in periods if 2 * period <= min(span + 1, 3 * count)]
        if lacking := [f"{period:g}" for period in periods if period not in fitted]:
            caveat = f"y has under two periods of sp={', '.join(lacking)}, so no profile was fitted"
        values, seasons = _less_regressors(sample, tuple(fitted)), []
        for period in sorted(fitted):
            seasons.append(fit_season(values, times, period))
            values = values - seasons[-1].at(times)
        return seasons, caveat


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalFit(OuterFit):
    """`inner` is a fit to the sample less its `seasons`. `spreads` scale its errors, in logarithms.

    Each holds the fields of a `Season`.
    """

    kind: ClassVar[str] = "seasonal"

    seasons: tuple[dict[str, Any], ...]
    spreads: tuple[dict[str, Any], ...] = ()
    counts_rows: bool = False  # as models of format 1 do, whatever the dates

    @property
    def sp(self) -> float | tuple[float, ...]:
        """The period, or the periods if there are several."""
        periods = tuple(season["period"] for season in self.seasons)
        return periods if len(periods) > 1 else periods[0]

    @property
    def profile(self) -> FloatArray:
        """The latest profile over the longest period, from the phase of the first row on."""
        latest = [replace(each, profiles=each.profiles[-1:]) for each in self._seasons]
        return _total(latest, np.arange(math.ceil(max(each.period for each in latest))))

    def given(self, sample: Sample) -> Self:
        timed = self._timed(sample)
        seasons = self._seasons_given(timed)
        fit = replace(self, sample=sample, inner=self.inner.given(_adjusted(timed, seasons)))
        vars(fit)["_seasons"] = seasons
        return fit

    def point(self, future: Future) -> FloatArray:
        return self.inner.point(future) + _total(self._seasons, self._times_of(future))

    def marginals(self, future: Future) -> ForecastDistribution:
        return self._laws(self.inner.marginals(future), self._times_of(future))

    def covariance(self, future: Future) -> FloatArray:
        stretch = self._stretch(self._times_of(future))
        return self.inner.covariance(future) * np.outer(stretch, stretch)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        errors = self.inner.paths(future, n_paths, rng) - self.inner.point(future)
        return self.point(future) + errors * self._stretch(self._times_of(future))

    def in_sample(self) -> ForecastDistribution:
        return self._laws(self.inner.in_sample(), self._timed(self.sample).times)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        laws = self.inner.in_gaps(_adjusted(self._timed(sample), self._seasons), wants_variance)
        if laws is None:
            return None
        return self._laws(laws, self._timed(sample).times[np.isnan(sample.values)])

    def describe(self) -> Description:
        names = [f"{x.period:.5g}{' (drifting)' if x.decay < 1 else ''}" for x in self._seasons]
        return self._described({"season": ", ".join(names)})

    @cached_property
    def _seasons(self) -> list[Season]:
        return self._seasons_given(self._timed(self.sample))

    def _seasons_given(self, sample: Sample) -> list[Season]:
        """With regressors they stay as fitted, since only a new fit can tell the two apart."""
        seasons = [Season(**each) for each in self.seasons]
        for number, season in enumerate(seasons):
            if season.kept is not None and not len(sample.regressors):
                others = _total(seasons[:number] + seasons[number + 1 :], sample.times)
                seasons[number] = continued(season, sample.values - others, sample.times)
        return seasons

    @property
    def _n_parameters(self) -> float:
        return sum(season.n_parameters for season in self._seasons)

    def _timed(self, sample: Sample) -> Sample:
        return replace(sample, clock=None) if self.counts_rows else sample

    def _times_of(self, future: Future) -> IntArray:
        ahead = Future.of(future.horizon) if self.counts_rows else future
        return self._timed(self.sample).times_of(ahead)

    def _stretch(self, times: IntArray) -> FloatArray:
        widening = math.prod(season.widening for season in self._seasons)
        return widening * np.exp(_total([Season(**each) for each in self.spreads], times))

    def _laws(self, inner: ForecastDistribution, times: IntArray) -> ForecastDistribution:
        return shifted(inner, _total(self._seasons, times), self._stretch(times))


def _total(seasons: list[Season], times: IntArray) -> FloatArray:
    return sum((season.at(times) for season in seasons), np.zeros(len(times)))


def _adjusted(sample: Sample, seasons: list[Season]) -> Sample:
    if not seasons:
        return sample
    return replace(sample, values=sample.values - _total(seasons, sample.times), is_signed=True)


def _wrapped(sample: Sample, inner: Fit, seasons: list[Season], caveat: str) -> Fit:
    if not seasons:
        return inner.noting(caveat)
    if isinstance(inner, Baseline) and inner.sigma <= 1e-9 * sample.observed.std():
        inner = replace(inner, caveat="")  # y repeats exactly, which is no fault
    spreads, centred = [], inner.sample.values - inner.sample.observed.mean()
    steps = np.diff(centred, prepend=np.nan)
    if np.count_nonzero(~np.isnan(steps)) >= _FEWEST_FOR_SPREAD * seasons[0].period:
        pull = min(np.nanmean(steps**2) / (2 * np.nanmean(centred**2) + 1e-300), 1.0)
        errors = steps + pull * np.roll(centred, 1)  # those of a first-order autoregression
        spreads = [dict(vars(fit_spread(errors, sample.times, seasons[0].period)))]
    return SeasonalFit(
        sample=sample,
        caveat=joined(caveat, inner.caveat),
        inner=inner,
        seasons=tuple(dict(vars(each)) for each in seasons),
        spreads=tuple(spreads),
    )


def in_steps(period: float, sample: Sample) -> float:
    """A year of trading days, such as 252, is a year of the calendar, holidays and all."""
    if sample.clock is None or not sample.periods:
        return period
    year, n = sample.periods[-1], len(sample.clock)
    in_rows = year * n / (sample.clock[-1] - sample.clock[0] + 1)
    is_year = not float(year).is_integer() and abs(period / in_rows - 1) < 0.015 < year / period - 1
    return year if is_year else period


def _less_regressors(sample: Sample, periods: tuple[float, ...]) -> FloatArray:
    """The values less the effect of the regressors, as their changes show it beside the seasons."""
    if not len(sample.regressors):
        return sample.values
    rows = np.vstack([sample.values, np.where(np.isnan(sample.values), np.nan, sample.regressors)])
    sizes = np.nanstd(rows, axis=1, keepdims=True) + 1e-300
    seen = np.flatnonzero(~np.isnan(sample.values))
    changes = np.diff(rows[:, seen] / sizes)
    spreads = changes.std(axis=1)
    for period in periods:
        phases = (sample.times[seen[1:]] % period).astype(np.intp)
        counts = np.bincount(phases).clip(1)
        changes = np.array([row - (np.bincount(phases, row) / counts)[phases] for row in changes])
    # A regressor that is all season leaves nothing to go by, and the season takes its effect.
    changes[changes.std(axis=1) < 1e-6 * spreads] = 0.0
    changes -= changes.mean(axis=1, keepdims=True)
    effects = np.linalg.lstsq(changes[1:].T, changes[0], rcond=1e-6)[0]
    return sample.values - sizes[0] * (effects @ (rows[1:] / sizes[1:]))


def _unused_season(sample: Sample) -> str:
    values, times = _less_regressors(sample, ()), sample.times
    grid = values if sample.clock is None else on_clock(values, times)[0]
    if sample.periods == () or not may_be_strong(grid):
        return ""
    period, log_odds = best_period(grid, sample.periods)
    # A few swings of a wandering series can pass for a season.
    if period is None or log_odds < _STRONG_ODDS * (1 if len(grid) >= 6 * period else 2):
        return ""
    values = values - np.nanmean(values)
    adjusted = values - fit_season(values, times, period).at(times)
    pairs = (adjusted, values), (np.diff(adjusted), np.diff(values))
    if all(
        np.nansum(left**2) >= (1 - _STRONG_SHARE) * np.nansum(whole**2) for left, whole in pairs
    ):
        return ""
    return f'y has a strong season, which this model leaves out; pass sp={period:.5g} or sp="auto"'
