"""The daily pattern of intraday volatility, which is divided out before a model is fitted.

Unlike a season, it multiplies: a wild day has a wilder open. It is looked for in every series with
several dated rows a day. `estimation/_volatility/time_of_day.py` estimates it.
"""

from calendar import day_name
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.shifted import shifted
from hurstcast._models.baseline import Baseline
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, WrapperModel
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.time_of_day import (
    CLOSED,
    DailyPattern,
    Quantity,
    fit_daily_pattern,
)

# The fields of a `DailyPattern` for the series and then for each regressor, or None for none.
_Patterns = tuple[dict[str, Any] | None, ...]


@dataclass(frozen=True, eq=False)
class TimeOfDayModel(WrapperModel):
    """Fits the inner model to the series without its daily pattern, if it has one.

    Attributes
    ----------
    quantities_of
        Says what a sample's values hold, and then what each of its regressors does.
    """

    quantities_of: Callable[[Sample], list[Quantity]]

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        patterns = list(map(self._patterns_of, samples))
        inner_fits = self.estimate_inner(samples, list(map(_adjusted, samples, patterns)))
        return list(map(_with_patterns, samples, patterns, inner_fits))

    def _patterns_of(self, sample: Sample) -> _Patterns:
        """Return the patterns of the series and its regressors, or () if the series has none.

        The past returns or signals in X must lose their own patterns, or each open would be news.
        """
        if sample.dates is None:
            return ()
        of_values, *of_regressors = self.quantities_of(sample)
        patterns = [fit_daily_pattern(sample.values, sample.dates, of_values)]
        if patterns[0] is None:
            return ()
        for regressor, quantity in zip(sample.regressors, of_regressors, strict=True):
            patterns.append(fit_daily_pattern(regressor, sample.dates, quantity))
        return tuple(None if pattern is None else dict(vars(pattern)) for pattern in patterns)


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeOfDayFit(WrappedFit):
    """A fit whose `inner` fit sees the sample without its daily pattern.

    Attributes
    ----------
    patterns
        The fields of the series' `DailyPattern`, and then of each regressor's, if it has one.
    """

    kind: ClassVar[str] = "time-of-day"

    patterns: _Patterns

    @property
    def pattern(self) -> DailyPattern:
        """The pattern of the series."""
        assert self.patterns[0] is not None
        return DailyPattern(**self.patterns[0])

    def to_inner(self, sample: Sample) -> Sample:
        return _adjusted(sample, self.patterns)

    def from_inner(self, rows: Rows) -> OutputMap:
        return _Rescaling(*self.pattern.at(rows.dates))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the distribution of each NaN of `sample`. Closed times are gaps only inside."""
        adjusted = self.to_inner(sample)
        inner = self.inner.in_gaps(adjusted, wants_variance)
        if inner is None:
            return None
        wanted = np.flatnonzero(np.isnan(sample.values)[np.isnan(adjusted.values)])
        return self.from_inner(Rows("gaps", sample)).distribution(inner.take(wanted))

    @property
    def n_own_parameters(self) -> float:
        """An upper bound, since the effects of the slots are smoothed."""
        return len(self.pattern.slots) - 1

    @property
    def log_jacobian(self) -> FloatArray:
        _, factors = self.pattern.at(Rows("in-sample", self.sample).dates)
        return -np.log(np.where(factors > CLOSED, factors, 1.0))[~np.isnan(self.sample.values)]

    def components(self) -> dict[str, FloatArray]:
        """Return what the time of day adds to each value, or in a gap to a typical value."""
        offsets, factors = self.pattern.at(Rows("in-sample", self.sample).dates)
        inner = self.inner.sample
        adjusted = np.where(np.isnan(inner.values), inner.observed.mean(), inner.values)
        return {"time of day": offsets + (factors - 1) * adjusted}

    def describe(self) -> Description:
        description = super().describe()
        return replace(description, facts=description.facts | {"time of day": _range(self.pattern)})

    def second_order(self) -> SecondOrder | None:
        inner = self.inner.second_order()
        if inner is None:
            return None
        return replace(inner, variable=f"{inner.variable} without its daily pattern")


@dataclass(frozen=True, eq=False)
class _Rescaling(OutputMap):
    """Takes each inner value x to offset + factor × x. Both arrays have the shape (n_rows,)."""

    offsets: FloatArray
    factors: FloatArray

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        return shifted(inner, self.offsets + (self.factors - 1) * inner.point, self.factors)

    def point(self, inner: Fit, future: Future) -> FloatArray:
        return self.offsets + self.factors * inner.point(future)

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        return inner.covariance(future) * np.outer(self.factors, self.factors)

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        return self.offsets + self.factors * inner.paths(future, n_paths, rng)


def without_daily_pattern(fit: Fit) -> Fit:
    """Return the fit inside a daily pattern, or the fit itself if it has none."""
    return fit.inner if isinstance(fit, TimeOfDayFit) else fit


def _adjusted(sample: Sample, patterns: _Patterns) -> Sample:
    """Return the sample without the patterns of its values and its regressors."""
    if not patterns:
        return sample
    assert sample.dates is not None
    series = np.vstack([sample.values, sample.regressors])
    for row, fields in enumerate(patterns):
        if fields is not None:
            series[row] = DailyPattern(**fields).removed_from(series[row], sample.dates)
    return replace(sample, values=series[0], regressors=series[1:])


def _with_patterns(sample: Sample, patterns: _Patterns, inner: Fit) -> Fit:
    """Wrap the fit to the adjusted sample in its patterns, if there are any."""
    if not patterns:
        return inner
    repeats_exactly = isinstance(inner, Baseline) and inner.sigma <= 1e-9 * sample.observed.std()
    if repeats_exactly:  # the adjusted series is constant, but that is no fault of the data
        inner = replace(inner, estimate_caveats=())
    return TimeOfDayFit(sample=sample, inner=inner, patterns=patterns)


def _range(pattern: DailyPattern) -> str:
    """Return the pattern's highest and lowest effects with their times, for the summary."""
    is_additive = np.ptp(pattern.factors) == 0
    effects, form = (pattern.offsets, "{:+.3g}") if is_additive else (pattern.factors, "×{:.2f}")
    ends = []
    for position in effects.argmax(), effects.argmin():
        hour, minute = divmod(int(pattern.slots[position]) * pattern.slot_length // 60, 60)
        ends.append(f"{form.format(effects[position])} at {hour:02}:{minute:02}")
    if pattern.closed_weekdays:
        ends.append("closed on " + " and ".join(day_name[day] for day in pattern.closed_weekdays))
    return ", ".join(ends)
