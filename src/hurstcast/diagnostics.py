"""Whether a series has long memory.

Long memory of the order d makes the spectrum rise as λ^(−2d) towards the frequency λ = 0. A season,
a trend, shifts of level and strong short-term dependence can all raise it too. `memory_report`
takes out the first two, and tells the others apart by how the estimate of d changes with its
bandwidth, the number of low frequencies that it uses. Under long memory it stays level. Under
shifts of level it falls as the band widens, and under short-term dependence it rises.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_number
from hurstcast._models.checks import check_spike
from hurstcast._models.sample import Sample
from hurstcast._models.screening import Screen
from hurstcast._models.seasonality import period_in_steps
from hurstcast._panel.gross_values import listed
from hurstcast._panel.io.containers import read_y
from hurstcast._panel.io.tables import split_by_series
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn
from hurstcast.estimation._memory import (
    PATH_MEMORY_THRESHOLD,
    SeriesMemoryEstimate,
    check_memory_series,
    dfa,
    gph,
    local_whittle,
    prepare_memory_series,
)
from hurstcast.estimation._seasonal.periods import find_periods
from hurstcast.estimation._seasonal.profile import fit_season
from hurstcast.estimation._spurious_memory import (
    Z_ONE_SIDED_95,
    detrended_if_significant,
    local_whittle_with_ar1,
    qu_test,
    spectrum_levels_off,
)

__all__ = ["MemoryReport", "memory_report"]

# Bandwidths, as powers of the length n. A wider band has a smaller standard error, but more bias
# from short-term dependence. The usual one is the default of `memory_local_whittle`, and the narrow
# one that of `memory_gph`. The others are round numbers, chosen by judgement.
_NARROW_BAND, _USUAL_BAND, _WIDE_BAND = 0.5, 0.65, 0.75
_NARROWEST_PLOTTED_BAND, _WIDEST_PLOTTED_BAND = 0.4, 0.8
_MIN_PLOTTED_FREQUENCIES = 4  # the floor of the narrowest plotted band, for short series
_N_PLOTTED_BANDWIDTHS = 15  # at most this many points make the curve of d by bandwidth

_STATIONARY_BELOW = 0.5  # a series with a higher d has no mean to return to
_ONE_SIDED_AT_1_PERCENT = 2.33  # standard errors: the 99% quantile of the normal distribution

# These two limits trade one wrong verdict against another, and are round numbers chosen by
# judgement. `docs/benchmarks.md` has how often the resulting verdicts are right.
_NONSTATIONARY_ESTIMATE = 0.6  # estimates from here on are "nonstationary", even if ½ is in reach
_NEGLIGIBLE_MEMORY = 0.25  # "short" needs evidence that d is below this

# A yearly wave is warned of if it explains this share of the variance. Long memory alone puts some
# variance into so slow a wave, so a lower share would warn in vain. A round number, by judgement.
_MIN_YEARLY_SHARE = 0.25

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
        The 95% confidence interval of `memory`.
    table : pandas.DataFrame
        Each estimator's "memory", with the "lower" and "upper" end of its interval.
    by_bandwidth : pandas.DataFrame
        The same three columns for the local Whittle estimate, by its number of frequencies.
    qu_statistic, qu_critical : float
        Qu's test against level shifts, and the value that it exceeds by chance one time in twenty.
    periods : tuple
        The periods, in steps, of the seasons that were taken out first.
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
        examples = self.by_bandwidth["memory"].iloc[[0, len(self.by_bandwidth) // 2, -1]]
        lines = [
            f"Verdict: {self.verdict}",
            textwrap.fill(_ADVICE[self.verdict], 80),
            "",
            f"d = {self.memory:.2f}, with a 95% interval from {self.interval[0]:.2f} to "
            f"{self.interval[1]:.2f}. Without long memory d is 0.",
            self.table.to_string(float_format="%.2f", index_names=False),
            "",
            "d by bandwidth: " + ", ".join(f"{d:.2f} at {m}" for m, d in examples.items()),
            f"Qu's test against level shifts: {self.qu_statistic:.2f}; the 5% critical value is "
            f"{self.qu_critical:.2f}",
            "Seasons taken out: " + (", ".join(f"{sp:g}" for sp in self.periods) or "none"),
        ]
        if self.has_trend:
            lines.append("The level rises or falls, so a straight line was taken out first.")
        return "\n".join(lines)

    def plot(self, ax: Axes = None) -> Axes:
        """Draw the estimate of d by bandwidth: level for long memory, falling for shifts of level.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax, table = axes_or_new(ax), self.by_bandwidth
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
        The verdict, the estimates of d, and what was taken out of `y` first.

    Notes
    -----
    "long" needs d to be significantly positive twice: on the lowest √n frequencies, and on a wide
    band with an AR(1) term. It also needs d not to fall as the band widens, and the spectrum not to
    level off at the lowest frequencies, as that of short memory on several time scales does.

    There is a warning that names any gross values that change the result, and one if the series
    seems to have a yearly cycle but is too short for that to be taken out.

    References
    ----------
    Robinson (1995), Geweke & Porter-Hudak (1983) and Peng et al. (1994), for the estimates. Qu
    (2011), for the test against level shifts.

    Examples
    --------
    >>> from hurstcast.processes import FractionalGaussianNoise
    >>> memory_report(FractionalGaussianNoise(0.8).simulate(2000, random_state=0)).verdict
    'long'
    """
    table = read_y(y, allows_ties=True).table
    series = [row for _, _, rows in split_by_series(table) for row in rows]
    if len(series) != 1:
        raise ValueError("y must be one series; for many, use memory_local_whittle")
    labels = table.index.get_level_values(-1)
    sample = _sample_with_clock(series[0], labels)
    values, periods = _without_seasons(sample, sp)
    report = _report_on(values, periods)
    for caveat in [*_check_gross_values(sample, labels, sp, report)] or check_spike(values):
        warn(*caveat)
    if _has_unremovable_yearly_cycle(values, sample):
        warn(
            "season",
            "y may have a yearly cycle, which passes for memory, but it spans under two years",
        )
    return report


def _check_gross_values(
    sample: Sample, labels: pd.Index, sp: Any, report: MemoryReport
) -> Iterator[Caveat]:
    """Warn if without its gross values the sample has another verdict, or a d outside the interval.

    `report` is the one on the whole sample, whose rows have these `labels`.
    """
    rows, _ = Screen(report.periods).search(sample)
    if not len(rows):
        return
    values = sample.values.copy()
    values[rows] = np.nan
    try:
        without = _report_on(*_without_seasons(replace(sample, values=values), sp))
    except ValueError:  # what is left is too short, or has no noise
        return
    lower, upper = report.interval
    if without.verdict != report.verdict or not lower <= without.memory <= upper:
        yield Caveat(
            "spike",
            f"y has gross outliers, far from all others, at {listed(labels[rows])}. Without them "
            f'the verdict is "{without.verdict}", with d = {without.memory:.2f}; if they are '
            "errors, set them to NaN",
        )


def _report_on(values: FloatArray, periods: tuple[float, ...]) -> MemoryReport:
    """Return the report on values, `(n,)`, without their seasons, and less any clear trend."""
    report = _estimate_and_judge(values, periods)
    # A line would absorb part of a shift of level, and so hide it.
    detrended = None if report.verdict == "level shifts" else detrended_if_significant(values)
    if detrended is None:
        return report
    report = _estimate_and_judge(detrended, periods)
    # The level does move, even if the memory around the line is short.
    verdict = "level shifts" if report.verdict == "short" else report.verdict
    return replace(report, verdict=verdict, has_trend=True)


def _sample_with_clock(values: FloatArray, labels: pd.Index) -> Sample:
    """Return the values as a sample whose labels, unless they repeat, set the phase of seasons."""
    sample = Sample.of(values)
    if not labels.is_unique:
        return sample
    timeline = Timeline.of(labels)
    times = timeline.clock.times(labels, labels[:1])
    return replace(sample, clock=times, periods=timeline.clock.periods, dates=timeline.dates)


def _without_seasons(sample: Sample, sp: Any) -> tuple[FloatArray, tuple[float, ...]]:
    """Return the values, `(n,)`, less the seasons that `sp` names or finds, and their periods."""
    values, times = sample.values, sample.times
    check_memory_series(values)  # raises an error if the series is too short, or a line
    if isinstance(sp, str) and sp == "auto":
        periods = find_periods(values, times, sample.periods)
        if (
            not periods and sample.periods is not None
        ):  # look for a cycle that is not the calendar's
            periods = find_periods(values, times, None)
    else:
        given = [period for period in np.ravel(sp).tolist() if period not in (None, 1)]
        name = "sp, of which y must hold two cycles,"
        checked = [check_number(name, period, 2, len(values) / 2, "[]") for period in given]
        periods = tuple(period_in_steps(period, sample) for period in checked)
    for period in sorted(periods):
        values = values - fit_season(values, times, period).at(times)
    return values, periods


def _has_unremovable_yearly_cycle(values: FloatArray, sample: Sample) -> bool:
    """Return whether a sine wave of one year explains much of values that span one to two years.

    A season is taken out only if the series holds two cycles of it. The year is the longest period
    of the sample's calendar; without dates there is none.
    """
    year, span = max(sample.periods or [0]), np.ptp(sample.times) + 1
    if not year < span < 2 * year - 1:
        return False
    is_observed = ~np.isnan(values)
    angles = 2 * np.pi * sample.times[is_observed] / year
    design = np.transpose([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
    wave = design @ np.linalg.lstsq(design, values[is_observed])[0]
    return bool(wave.var() >= _MIN_YEARLY_SHARE * values[is_observed].var())


def _estimate_and_judge(adjusted: FloatArray, periods: tuple[float, ...]) -> MemoryReport:
    """Return the report on values, `(n,)`, from which the seasons of `periods` were taken out."""
    values = prepare_memory_series(adjusted)
    if values is None:
        raise ValueError("y repeats its season exactly, so nothing is left to have a memory")
    n = len(values)
    usual = local_whittle(values, int(n**_USUAL_BAND))
    narrow = local_whittle(values, int(n**_NARROW_BAND))
    wide = local_whittle(values, int(n**_WIDE_BAND) - 1)
    with_ar = local_whittle_with_ar1(values, is_path=usual.memory > PATH_MEMORY_THRESHOLD)
    qu_statistic, qu_critical = qu_test(values)
    # How far d rises as the band widens, in standard errors. The narrow band is part of the wide
    # one, so the variance of their difference is the difference of their variances.
    rise = (wide.memory - narrow.memory) / (narrow.error**2 - wide.error**2) ** 0.5
    falls_significantly = rise < -_ONE_SIDED_AT_1_PERCENT
    falls_and_qu_rejects = rise < 0 and qu_statistic > qu_critical
    has_short_term_dependence = rise > Z_ONE_SIDED_95
    headline = with_ar if has_short_term_dependence else usual
    estimates = {
        "local Whittle": usual,
        "local Whittle, narrow band": narrow,
        "local Whittle with AR(1)": with_ar,
        "GPH": gph(values),
        "DFA": dfa(values),
    }
    by_bandwidth = {count: local_whittle(values, count) for count in _plotted_bandwidths(n)}
    verdict = _verdict(narrow, with_ar, has_shifts=falls_significantly or falls_and_qu_rejects)
    claims_a_power_law = verdict in ("long", "nonstationary")
    if claims_a_power_law and spectrum_levels_off(values):
        verdict = "unclear"  # the slowest time scale found may still hide weak memory beyond it
    return MemoryReport(
        verdict=verdict,
        memory=headline.memory,
        interval=headline.interval,
        table=_estimates_table(estimates, "estimator"),
        by_bandwidth=_estimates_table(by_bandwidth, "bandwidth"),
        qu_statistic=qu_statistic,
        qu_critical=qu_critical,
        periods=periods,
        has_trend=False,
    )


def _plotted_bandwidths(n: int) -> list[int]:
    """Return distinct numbers of frequencies for a series of `n` values, even on a log scale."""
    n_fourier_frequencies = (n - 1) // 2
    narrowest = max(n**_NARROWEST_PLOTTED_BAND, _MIN_PLOTTED_FREQUENCIES)
    widest = min(n**_WIDEST_PLOTTED_BAND, n_fourier_frequencies)
    return np.unique(np.geomspace(narrowest, widest, _N_PLOTTED_BANDWIDTHS).astype(int)).tolist()


def _verdict(narrow: SeriesMemoryEstimate, with_ar: SeriesMemoryEstimate, has_shifts: bool) -> str:
    """Return the verdict from the two estimates of d that short-term dependence biases least.

    One is on the narrow band, and the other on a wide band with an AR(1) term. `has_shifts` says
    whether d falls with the bandwidth as it does under shifts of level.
    """
    narrow_low, narrow_high = _one_sided_bounds(narrow)
    ar_low, ar_high = _one_sided_bounds(with_ar)
    if min(narrow_low, ar_low) > _STATIONARY_BELOW:
        return "nonstationary"
    if has_shifts and narrow_low > 0:
        return "level shifts"
    are_both_positive = min(narrow_low, ar_low) > 0
    if are_both_positive:
        may_be_stationary = min(narrow.memory, with_ar.memory) < _NONSTATIONARY_ESTIMATE
        return "long" if may_be_stationary else "nonstationary"
    have_opposite_signs = ar_high < 0 < narrow_low
    if have_opposite_signs:
        return "unclear"
    is_negligible = min(narrow_high, ar_high) < _NEGLIGIBLE_MEMORY
    is_short = is_negligible and ar_low <= 0 and narrow_low <= _STATIONARY_BELOW
    return "short" if is_short else "unclear"


def _one_sided_bounds(estimate: SeriesMemoryEstimate) -> tuple[float, float]:
    """Return a lower and an upper bound on d, each of which holds with 95% confidence."""
    margin = Z_ONE_SIDED_95 * estimate.error
    return estimate.memory - margin, estimate.memory + margin


def _estimates_table(estimates: dict[Any, SeriesMemoryEstimate], index_name: str) -> pd.DataFrame:
    """Return a row for each estimate, with d and the two ends of its 95% interval."""
    rows = [(estimate.memory, *estimate.interval) for estimate in estimates.values()]
    index = pd.Index(list(estimates), name=index_name)
    return pd.DataFrame(rows, index, ["memory", "lower", "upper"])
