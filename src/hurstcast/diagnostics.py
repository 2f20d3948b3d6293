"""Whether a series has long memory."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes
from hurstcast._checks import check_number
from hurstcast._models.checks import check_spike
from hurstcast._models.sample import Sample
from hurstcast._models.seasonality import period_in_steps
from hurstcast._panel.io.containers import read_y
from hurstcast._panel.io.tables import split
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._memory import (
    DIFFERENCE_ABOVE,
    PointEstimate,
    checked_and_prepared,
    dfa,
    gph,
    local_whittle,
    prepared,
)
from hurstcast.estimation._seasonal.periods import find_periods
from hurstcast.estimation._seasonal.profile import fit_season
from hurstcast.estimation._spurious_memory import (
    ONE_SIDED,
    beside_autoregression,
    qu_test,
    without_trend,
)

__all__ = ["MemoryReport", "memory_report"]

_PLAINLY = 2.33  # standard errors, for a one-sided test at 1%
_WANDERING = 0.6  # estimates of d from here on are "nonstationary", even if ½ is within their error
_NEGLIGIBLE = 0.25  # "short" needs evidence that d is below this
_YEARLY_SHARE = 0.25  # of the variance
_ADVICE = {
    "long": "The series has long memory: distant values stay correlated, and averages settle "
    "slowly. Try AutoLongMemoryForecaster or ARFIMAForecaster.",
    "short": "There is no sign of long memory: any dependence fades quickly. Try FOUForecaster, "
    "or an ordinary ARMA model.",
    "level shifts": "Only the very slowest changes stand out, as with shifts of level or a trend. "
    "Long memory under heavy noise can look the same. Look for breaks; to forecast, try "
    "AutoLongMemoryForecaster.",
    "nonstationary": "The series wanders, with no mean to return to. Try "
    'FBMPredictor(observed="path") or ARFIMAForecaster, or run this report on its differences.',
    "unclear": "These data cannot tell long memory from short. Try AutoLongMemoryForecaster, which "
    "weighs both.",
}


@dataclass(frozen=True, eq=False, repr=False)
class MemoryReport:
    """The result of `memory_report`. It prints as a short report.

    Attributes
    ----------
    verdict : {"long", "short", "level shifts", "nonstationary", "unclear"}
        The conclusion.
    memory : float
        The local Whittle estimate of d; with an AR(1) term if short-term dependence shows.
    interval : (float, float)
        Its 95% confidence interval.
    table : pandas.DataFrame
        Each estimator's "memory", with the "lower" and "upper" end of its interval.
    by_bandwidth : pandas.DataFrame
        The same for the local Whittle estimate, by the number of frequencies that it uses.
    qu_statistic, qu_critical : float
        Qu's test against level shifts, and the value that it exceeds by chance one time in twenty.
    periods : tuple
        Those of the seasons that were taken out first.
    has_trend : bool
        Whether a straight line stood out, and was taken out too.
    """

    verdict: str
    memory: float
    interval: tuple[float, float]
    table: pd.DataFrame
    by_bandwidth: pd.DataFrame
    qu_statistic: float
    qu_critical: float
    periods: tuple[float, ...]
    has_trend: bool

    def __repr__(self) -> str:
        steps = self.by_bandwidth["memory"].iloc[[0, len(self.by_bandwidth) // 2, -1]]
        lines = [
            f"Verdict: {self.verdict}",
            textwrap.fill(_ADVICE[self.verdict], 80),
            "",
            f"d = {self.memory:.2f}, with a 95% interval from {self.interval[0]:.2f} to "
            f"{self.interval[1]:.2f}. Without long memory d is 0.",
            self.table.to_string(float_format="%.2f", index_names=False),
            "",
            "d by bandwidth: " + ", ".join(f"{d:.2f} at {m}" for m, d in steps.items()),
            f"Qu's test against level shifts: {self.qu_statistic:.2f}; the 5% critical value is "
            f"{self.qu_critical:.2f}",
            "Seasons taken out: " + (", ".join(f"{sp:g}" for sp in self.periods) or "none"),
        ]
        if self.has_trend:
            lines.append("The level rises or falls, so a straight line was taken out first.")
        return "\n".join(lines)

    def plot(self, ax: Axes = None) -> Axes:
        """The estimate by bandwidth: level for long memory, falling for shifts of level."""
        ax, table = axes(ax), self.by_bandwidth
        lower, upper = table["lower"], table["upper"]
        ax.fill_between(table.index, lower, upper, alpha=0.2, label="95% interval")
        ax.plot(table.index, table["memory"], label="local Whittle estimate")
        ax.axhline(0, color="0.3", linewidth=0.8, label="no long memory")
        ax.axhline(0.5, color="0.3", linewidth=0.8, linestyle=":", label="limit of stationarity")
        ax.set(xscale="log", xlabel="bandwidth (frequencies used)", ylabel="memory d")
        ax.set_xticks(table.index[::2], map(str, table.index[::2]))
        ax.minorticks_off()
        ax.set_title(f"Verdict: {self.verdict}")
        ax.legend(fontsize="small")
        return ax


def memory_report(y: Any, sp: Any = "auto") -> MemoryReport:
    """Estimate the memory in several ways, test what could mimic it, and give a verdict.

    Parameters
    ----------
    y : pandas.Series or array-like
        One series of at least 32 values. Each row is a step. Gaps are treated as in
        `memory_local_whittle`.
    sp : number, tuple of numbers, or "auto"
        The periods of seasons to take out first; 1 means none. Dates set their phase.

    Returns
    -------
    MemoryReport

    Notes
    -----
    "long" needs d to be significantly positive twice: on the lowest √n frequencies, and on a wide
    band with an AR(1) term. It also needs d not to fall as the band widens.

    Examples
    --------
    >>> from hurstcast.processes import FractionalGaussianNoise
    >>> memory_report(FractionalGaussianNoise(0.8).simulate(2000, random_state=0)).verdict
    'long'
    """
    table = read_y(y, allows_ties=True).table
    series = [row for _, _, rows in split(table) for row in rows]
    if len(series) != 1:
        raise ValueError("y must be one series; for many, use memory_local_whittle")
    sample = _timed(series[0], table.index.get_level_values(-1))
    values, periods = _without_seasons(sample, sp)
    if caveat := "".join(message for _, message in check_spike(values)) or _yearly_caveat(
        values, sample
    ):
        warn("spike", caveat)
    report = _report(values, periods)
    # A line would absorb part of a shift of level, and so hide it.
    detrended = None if report.verdict == "level shifts" else without_trend(values)
    if detrended is None:
        return report
    report = _report(detrended, periods)
    verdict = "level shifts" if report.verdict == "short" else report.verdict
    return replace(report, verdict=verdict, has_trend=True)


def _yearly_caveat(values: FloatArray, sample: Sample) -> str:
    """A warning if a wave of one year explains much, though y is too short to take it out."""
    year, seen = max(sample.periods or [0]), ~np.isnan(values)
    if not year < np.ptp(sample.times) + 1 < 2 * year - 1:
        return ""
    angles = 2 * np.pi * sample.times[seen] / year
    wave = np.transpose([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
    fitted = wave @ np.linalg.lstsq(wave, values[seen])[0]
    if fitted.var() < _YEARLY_SHARE * values[seen].var():
        return ""
    return "y may have a yearly cycle, which passes for memory, but it spans under two years"


def _report(adjusted_values: FloatArray, periods: tuple[float, ...]) -> MemoryReport:
    values = prepared(adjusted_values)
    if values is None:
        raise ValueError("y repeats its season exactly, so nothing is left to have a memory")
    n = len(values)
    usual = local_whittle(values, int(n**0.65))
    narrow = local_whittle(values, int(n**0.5))
    wide = local_whittle(values, int(n**0.75) - 1)
    adjusted = beside_autoregression(values, is_path=usual.memory > DIFFERENCE_ABOVE)
    statistic, critical = qu_test(values)
    # The narrow band is part of the wide one, which makes this the error of their difference.
    rise = (wide.memory - narrow.memory) / (narrow.error**2 - wide.error**2) ** 0.5
    has_shifts = rise < -_PLAINLY or (statistic > critical and rise < 0)
    estimates = {
        "local Whittle": usual,
        "local Whittle, narrow band": narrow,
        "local Whittle with AR(1)": adjusted,
        "GPH": gph(values),
        "DFA": dfa(values),
    }
    chosen = adjusted if rise > ONE_SIDED else usual
    counts = np.unique(np.geomspace(max(n**0.4, 4), min(n**0.8, (n - 1) // 2), 15).astype(int))
    by_bandwidth = {int(count): local_whittle(values, count) for count in counts}
    return MemoryReport(
        verdict=_verdict(narrow, adjusted, has_shifts),
        memory=chosen.memory,
        interval=chosen.interval,
        table=_table(estimates, "estimator"),
        by_bandwidth=_table(by_bandwidth, "bandwidth"),
        qu_statistic=statistic,
        qu_critical=critical,
        periods=periods,
        has_trend=False,
    )


def _timed(values: FloatArray, labels: pd.Index) -> Sample:
    """The values with the clock that their labels follow."""
    sample = Sample.of(values)
    if not labels.is_unique:
        return sample
    clock = Timeline.of(labels).clock
    return replace(sample, clock=clock.times(labels, labels[:1]), periods=clock.periods)


def _without_seasons(sample: Sample, sp: Any) -> tuple[FloatArray, tuple[float, ...]]:
    values, times = sample.values, sample.times
    checked_and_prepared(values)
    if isinstance(sp, str) and sp == "auto":
        periods = find_periods(values, times, sample.periods)
        if not periods and sample.periods is not None:  # a cycle that is not the calendar's
            periods = find_periods(values, times, None)
    else:
        given = [period for period in np.ravel(sp).tolist() if period not in (None, 1)]
        name = "sp, of which y must hold two cycles,"
        checked = [check_number(name, period, 2, len(values) / 2, "[]") for period in given]
        periods = tuple(period_in_steps(period, sample) for period in checked)
    for period in sorted(periods):
        values = values - fit_season(values, times, period).at(times)
    return values, periods


def _verdict(narrow: PointEstimate, adjusted: PointEstimate, has_shifts: bool) -> str:
    lowest = [d - ONE_SIDED * error for d, error in (narrow, adjusted)]
    highest = [d + ONE_SIDED * error for d, error in (narrow, adjusted)]
    if min(lowest) > 0.5:
        return "nonstationary"
    if has_shifts and lowest[0] > 0:
        return "level shifts"
    if min(lowest) > 0:
        return "long" if min(narrow.memory, adjusted.memory) < _WANDERING else "nonstationary"
    is_short = lowest[1] <= 0 and min(highest) < _NEGLIGIBLE and lowest[0] <= 0.5
    if highest[1] < 0 < lowest[0]:  # the two contradict each other
        return "unclear"
    return "short" if is_short else "unclear"


def _table(estimates: dict[Any, PointEstimate], name: str) -> pd.DataFrame:
    rows = [(each.memory, *each.interval) for each in estimates.values()]
    return pd.DataFrame(rows, pd.Index(list(estimates), name=name), ["memory", "lower", "upper"])
