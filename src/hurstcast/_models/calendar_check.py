"""The check for a pattern of the calendar that a fit leaves in its one-step errors.

A fit's own errors are costly, so those of a short autoregression on the innermost sample are
examined first. Only if they show a pattern are the fit's own worked out, and they decide: the model
may have dealt with it by its lags, its regressors or the widths of its intervals.
"""

import calendar
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from hurstcast._models.fgpm.model import FGPMModel
from hurstcast._models.fit import Fit, without_caches
from hurstcast._models.model import Model
from hurstcast._models.queue.model import QueueModel
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Sample
from hurstcast._models.scores import normal_scores, on_recent_rows
from hurstcast._models.wrappers.base import Rows, WrapperModel, layers_of, reported_values
from hurstcast._models.wrappers.output_maps import Shift
from hurstcast._models.wrappers.season import SeasonalFit, SeasonalModel
from hurstcast._models.wrappers.time_of_day import TimeOfDayModel
from hurstcast._typing import BoolArray, DateArray, FloatArray, IntArray
from hurstcast._warnings import Caveat, Code
from hurstcast.estimation._calendar_patterns import CalendarPattern, Field, find_calendar_pattern
from hurstcast.estimation._group_effects import SECONDS_PER_DAY, quick_errors, winsorised

# Both are round numbers. The second bounds the time; it is over a year of hours.
_FEWEST_ROWS, _MOST_ROWS = 30, 10_000

# To save time, a pattern within the week is confirmed on the longer of these last stretches.
_WITHIN_A_WEEK: set[Field] = {"time of day", "day of the week", "time of the week"}
_SPAN_TO_CONFIRM, _ROWS_TO_CONFIRM = np.timedelta64(6, "W"), 1000

_FEWEST_CYCLES_FOR_SPREAD = 7  # a season needs over six cycles to give its phases their own spreads

_ROUNDING = 1e-7  # the relative error that taking out an exact pattern may leave, with a margin

# A forecast below this share of the mean size of y is as good as zero. It is a round number.
_NEGLIGIBLE_SHARE = 0.05

_ALREADY_SAID: set[Code] = {"season", "season-skipped"}  # their advice comes first

# Errors grow with the level if the groups' mean sizes and levels have this correlation, and the
# levels differ by this factor. With less, a transform would change little. Both are round numbers.
_LEAST_CORRELATION, _LEAST_LEVEL_RATIO = 0.7, 1.5

# The pandas expression that tells the group of each row.
_EXPRESSIONS: dict[Field, str] = {
    "time of day": 'index.strftime("%H:%M")',
    "day of the week": 'index.strftime("%a")',
    "time of the week": 'index.strftime("%a %H")',
    "day of the month": 'index.strftime("%d")',
    "month": 'index.strftime("%b")',
}


def check_calendar_pattern(model: Model, fit: Fit, all_dates: DateArray | None) -> Iterator[Caveat]:
    """Warn if the one-step errors, or their sizes, depend on the calendar enough to matter.

    `all_dates` are those of the rows, which a fit that has no use for them need not keep.
    """
    if all_dates is None or len(all_dates) < _FEWEST_ROWS:
        return
    layers = layers_of(fit)
    if any(caveat.code in _ALREADY_SAID for layer in layers for caveat in layer.estimate_caveats):
        return
    innermost = layers[-1].sample
    values = without_regressor_effects(innermost) if model.needs_regressors else innermost.values
    rows = np.flatnonzero(~np.isnan(values))[-_MOST_ROWS:]
    if len(rows) < _FEWEST_ROWS:
        return
    if len(layers) > 1 and _is_rounding(values[rows]):  # the series repeats exactly
        return
    errors, dates = quick_errors(values[rows]), all_dates[rows]
    suspected = find_calendar_pattern(errors, dates)
    if suspected is not None and suspected.is_in_sizes:
        suspected = find_calendar_pattern(winsorised(errors / _error_scales(layers)[rows]), dates)
    if suspected is None:
        return

    if suspected.field in _WITHIN_A_WEEK:
        n_recent = int(np.count_nonzero(dates > dates[-1] - _SPAN_TO_CONFIRM))
        rows = rows[-max(n_recent, _ROWS_TO_CONFIRM) :]
    recent = on_recent_rows(without_caches(fit), len(values) - rows[0])
    scores = normal_scores(recent)[rows - len(values)]
    is_scored = ~np.isnan(scores) & ~_is_known_to_be_closed(recent, rows - len(values), all_dates)
    if np.count_nonzero(is_scored) < 2:
        return
    rows, errors = rows[is_scored], winsorised(scores[is_scored])
    if pattern := find_calendar_pattern(errors, all_dates[rows]):
        cure = _cure(
            model, fit, pattern, _grow_with_level(errors, fit.sample.values[rows], pattern)
        )
        yield Caveat("calendar-pattern", f"{_finding(pattern, all_dates[rows])}; {cure}")


def _is_known_to_be_closed(fit: Fit, rows: IntArray, all_dates: DateArray) -> BoolArray:
    """Return whether y is always zero at each row's time of the week, and is forecast to be so.

    The errors at such times are negligible, yet their scores all fall to one side. The `rows` are
    counted back from the end, as negative numbers.
    """
    sizes = np.abs(fit.sample.values[rows])
    _, groups = np.unique(
        all_dates[rows].view(np.int64) % (7 * SECONDS_PER_DAY), return_inverse=True
    )
    counts = np.bincount(groups)
    is_closed = (counts > 1) & (np.bincount(groups, sizes) == 0)
    if is_closed.any():
        forecasts = np.bincount(groups, np.nan_to_num(np.abs(fit.in_sample().point[rows]))) / counts
        is_closed &= forecasts <= _NEGLIGIBLE_SHARE * sizes[~is_closed[groups]].sum() / len(sizes)
    return is_closed[groups]


def _is_rounding(values: FloatArray) -> bool:
    """Return whether values without gaps are constant, but for errors of arithmetic."""
    return bool(np.ptp(values) <= _ROUNDING * abs(values[0]))


def _error_scales(layers: list[Fit]) -> FloatArray:
    """Return the factor by which seasons widen the innermost fit's error at each row: (n_rows,)."""
    scales = np.ones(len(layers[0].sample.values))
    for layer in layers:
        if isinstance(layer, SeasonalFit):
            output = layer.from_inner(Rows("in-sample", layer.sample))
            if isinstance(output, Shift) and output.error_scale is not None:
                scales *= output.error_scale
    return scales


def _finding(pattern: CalendarPattern, dates: DateArray) -> str:
    """Return the clause that names the pattern, and the group in which it is strongest."""
    worst: datetime = dates[pattern.worst].item()
    weekday, month = calendar.day_name[worst.weekday()], calendar.month_name[worst.month]
    if pattern.field == "date":
        return f"the forecasts miss on a fixed date in most years, {worst.day} {month}"
    where = {
        "time of day": f"at {worst:%H:%M}",
        "day of the week": f"on {weekday}s",
        "time of the week": f"on {weekday}s at {worst:%H}:00",
        "day of the month": f"on day {worst.day}",
        "month": f"in {month}",
    }[pattern.field]
    if pattern.is_in_sizes:
        return (
            f"the size of the errors depends on the {pattern.field}, so intervals are too narrow "
            f"{where}"
        )
    return f"the errors follow the {pattern.field}, so forecasts are biased, most of all {where}"


def _grow_with_level(errors: FloatArray, values: FloatArray, pattern: CalendarPattern) -> bool:
    """Return whether y is never negative, and the groups where it is high have the large errors."""
    counts = np.bincount(pattern.groups)
    sizes, levels = (
        np.bincount(pattern.groups, each)[counts > 0] / counts[counts > 0]
        for each in (np.abs(errors), values)
    )
    if not pattern.is_in_sizes or values.min() < 0:
        return False
    if levels.max() <= _LEAST_LEVEL_RATIO * levels.min():
        return False
    return bool(np.corrcoef(sizes, levels)[0, 1] > _LEAST_CORRELATION)


def _cure(model: Model, fit: Fit, pattern: CalendarPattern, grows_with_level: bool) -> str:
    """Return the simplest advice that this forecaster can follow, and has not followed already."""
    models = _models_in(model)
    takes_seasons = _takes_seasons(models)
    if pattern.is_in_sizes:
        return _cure_for_sizes(fit, pattern.field, takes_seasons, grows_with_level)
    if not takes_seasons:
        return "use AutoLongMemoryForecaster, which fits the calendar"
    if pattern.field == "date":
        return "pass that date of every year, past and future, in holidays"
    if not any(isinstance(each, SeasonalModel) and each.periods is None for each in models):
        return 'pass sp="auto"'
    return (
        f"pass {_EXPRESSIONS[pattern.field]} as a column of X, to "
        "AutoLongMemoryForecaster(regress=True)"
    )


def _cure_for_sizes(fit: Fit, field: Field, takes_seasons: bool, grows_with_level: bool) -> str:
    """Return the advice for errors whose size depends on a field of the calendar."""
    groups = _EXPRESSIONS[field]
    values = fit.sample.observed
    is_like_returns = abs(values.mean()) < values.std() / 2 and values.min() < 0
    if not takes_seasons and (is_like_returns or grows_with_level):
        return (
            f"divide y by its mean absolute value in each group of {groups}, and multiply the "
            "forecasts back"
        )
    by_backtest = f"take intervals from the errors of backtest in each group of {groups}"
    if not takes_seasons:
        return by_backtest
    if grows_with_level and next(reported_values(fit, "transform"), None) is None:
        return f'pass transform="{"log" if values.min() > 0 else "sqrt"}"'
    period = _period_of(field, fit.sample)
    if period is not None and next(reported_values(fit, "sp"), None) is None:
        return f"pass sp={period:.5g}, which gives each phase its own spread"
    return by_backtest


def _period_of(field: Field, sample: Sample) -> float | None:
    """Return the steps in the cycle of a field, if that is a period that the sample has often."""
    assert sample.dates is not None
    days = {"time of day": 1, "day of the week": 7, "time of the week": 7, "month": 365.25}
    if field not in days or not sample.periods:
        return None
    n_days = (sample.dates[-1] - sample.dates[0]) / np.timedelta64(1, "D")
    if n_days < _FEWEST_CYCLES_FOR_SPREAD * days[field]:
        return None
    steps = days[field] * (sample.times[-1] - sample.times[0]) / n_days
    period = min(sample.periods, key=lambda period: abs(np.log(period / steps)))
    return period if 0.5 < period / steps < 2 else None  # closed days blur the count


def _models_in(model: Model) -> list[Model]:
    """Return the model and each that it wraps, from the outermost inwards."""
    return [model, *_models_in(model.inner)] if isinstance(model, WrapperModel) else [model]


def _takes_seasons(models: list[Model]) -> bool:
    """Return whether the forecaster of these nested models acts on `sp` and `transform`."""
    outermost, innermost = models[0], models[-1]
    is_iteration = isinstance(innermost, FGPMModel) and innermost.method == "iteration"
    return not (is_iteration or isinstance(outermost, TimeOfDayModel | QueueModel))
