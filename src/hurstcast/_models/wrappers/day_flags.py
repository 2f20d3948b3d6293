"""The shape within the day of a regressor that flags whole days, such as holidays on hourly data.

A regression on such a flag moves every hour alike, and with persistent errors it learns by how much
from the jumps at midnight, where a holiday hardly shows. So the shape of the flagged days about
their mean is subtracted first. What is left is a plain step, which the regression can estimate.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, WrapperModel
from hurstcast._models.wrappers.events import (
    WidenedShift,
    at_times_of_day,
    table_without_regressors,
)
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._typing import BoolArray, DateArray, FloatArray
from hurstcast.estimation._events.days import day_numbers, weekdays_of
from hurstcast.estimation._events.effects import Event, fit_effects, have_a_shape

# A flag is on at most this share of the days, so that enough are left to compare with.
_MOST_FLAGGED_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class DayFlagsModel(WrapperModel):
    """Fits the inner model to the series less the shapes of its flagged days, if they have any."""

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        all_shapes = list(map(_estimate_shapes, samples))
        adjusted = [
            sample if shapes is None else shapes.subtracted_from(sample)
            for sample, shapes in zip(samples, all_shapes, strict=True)
        ]
        inner_fits = self.estimate_inner(samples, adjusted)
        return [
            inner if shapes is None else DayFlagsFit(sample=sample, inner=inner, **vars(shapes))
            for sample, shapes, inner in zip(samples, all_shapes, inner_fits, strict=True)
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class _FlagShapes:
    """The shapes of some flags. These fields are saved with a `DayFlagsFit`.

    Attributes
    ----------
    flags
        The positions of the flags among the regressors.
    slots : (n_slots,)
        The times of day, in seconds, between which the shapes are interpolated.
    flag_shapes, flag_variances : (n_flags, 7, n_slots)
        What a flag of 1 adds on each weekday beyond its mean effect, and to a forecast's variance.
    n_flag_parameters
        The effective number of parameters in the shapes.
    """

    flags: tuple[int, ...]
    slots: FloatArray
    flag_shapes: FloatArray
    flag_variances: FloatArray
    n_flag_parameters: float

    def subtracted_from(self, sample: Sample) -> Sample:
        """Return the sample less the shapes, with the same regressors."""
        assert sample.dates is not None
        shapes, _ = self.at(sample.dates, sample.regressors)
        return replace(sample, values=sample.values - shapes, is_signed=True)

    def at(self, dates: DateArray, regressors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the total of the shapes at each date, and the variance that they add."""
        weekdays = weekdays_of(day_numbers(dates))
        total, variance = np.zeros(len(dates)), np.zeros(len(dates))
        flags = np.nan_to_num(regressors[list(self.flags)])
        for flag, shape, spread in zip(flags, self.flag_shapes, self.flag_variances, strict=True):
            total += flag * at_times_of_day(shape, weekdays, self.slots, dates)
            variance += flag**2 * at_times_of_day(spread, weekdays, self.slots, dates)
        return total, variance


@dataclass(frozen=True, eq=False, kw_only=True)
class DayFlagsFit(WrappedFit, _FlagShapes):
    """A fit whose `inner` fit sees flagged days that differ from others by a constant alone."""

    kind: ClassVar[str] = "day-flags"

    def to_inner(self, sample: Sample) -> Sample:
        return self.subtracted_from(sample)

    def from_inner(self, rows: Rows) -> OutputMap:
        return WidenedShift(*self.at(rows.dates, rows.regressors))

    @property
    def n_own_parameters(self) -> float:
        return self.n_flag_parameters

    def components(self) -> dict[str, FloatArray]:
        assert self.sample.dates is not None
        return {"shape of flagged days": self.at(self.sample.dates, self.sample.regressors)[0]}

    def describe(self) -> Description:
        names = ", ".join(self.sample.regressor_names[flag] for flag in self.flags)
        description = super().describe()
        return replace(description, facts=description.facts | {"shaped within the day": names})


def _estimate_shapes(sample: Sample) -> _FlagShapes | None:
    """Return the shapes of the sample's whole-day flags, or None if none clearly has one."""
    days_by_flag = _flagged_days(sample)
    if not days_by_flag:
        return None
    # The flags' own rough effects would come from the jumps at midnight, so they are left in.
    others = tuple(row for row in range(len(sample.regressors)) if row not in days_by_flag)
    table = table_without_regressors(sample.with_regressors(others))
    occurs: BoolArray = np.array([np.isin(table.days, days) for days in days_by_flag.values()])
    is_shaped = have_a_shape(table, occurs)
    if not is_shaped.any():
        return None
    effects = fit_effects(table, occurs, [Event(str(flag)) for flag in days_by_flag])
    weekdays = weekdays_of(table.days)
    shapes = [
        means - means[weekdays[its_days]].mean()
        for means, its_days in zip(effects.means[is_shaped], occurs[is_shaped], strict=True)
    ]
    return _FlagShapes(
        flags=tuple(np.array(list(days_by_flag))[is_shaped].tolist()),
        slots=table.slots,
        flag_shapes=np.array(shapes),
        flag_variances=effects.variances[is_shaped],
        n_flag_parameters=max(effects.n_parameters - len(occurs), 0.0),
    )


def _flagged_days(sample: Sample) -> dict[int, list[int]]:
    """Return the days on which each whole-day flag is 1, by its position among the regressors."""
    if sample.dates is None or not len(sample.regressors):
        return {}
    is_observed = ~np.isnan(sample.values)
    days = day_numbers(sample.dates[is_observed])
    is_same_day = np.diff(days) == 0
    n_days = len(days) - np.count_nonzero(is_same_day)
    if 2 * n_days > len(days):  # under two rows a day
        return {}
    days_by_flag = {}
    for position, column in enumerate(sample.regressors[:, is_observed]):
        is_flag = np.isin(column, (0, 1)).all() and not np.diff(column)[is_same_day].any()
        flagged = np.unique(days[column == 1]).tolist()
        if is_flag and 0 < len(flagged) <= _MOST_FLAGGED_SHARE * n_days:
            days_by_flag[position] = flagged
    return days_by_flag
