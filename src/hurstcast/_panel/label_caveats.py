"""The caveats about a column's time labels: a change of spacing, absent zeros, and unread dates.

The models take each row for one step. These checks find labels that say otherwise. Each is a pure
function of the present timeline and values, and the timeline keeps what its columns share.

The limits here are round numbers, chosen by judgement.
"""

from collections.abc import Iterator

import numpy as np

from hurstcast._panel.io.tables import format_label
from hurstcast._panel.time_index.changes import change_of_rule
from hurstcast._panel.time_index.clock import mean_spacing
from hurstcast._panel.time_index.inference import typical_step_rule
from hurstcast._panel.time_index.rules import Cycle, Monthly
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# Steps that differ by this factor are different frequencies, and not just different opening times.
# It lies between a week that loses its weekend (1.4) and a step that doubles.
_OTHER_FREQUENCY_RATIO = 1.75

_MIN_ABSENT_SHARE = 0.1  # of all the steps; holidays take about 0.04, and fewer hardly move a mean
_INTERMITTENT_SHARE = 1 / 3  # more steps than ordinary gaps are likely to take
_NEAR_ZERO_DEVIATIONS = 2  # standard deviations of the noise, from zero to the least value
_MAX_ABSENT_PER_EXPECTED_ZERO = 4  # the expected number is a lower bound, and a noisy one


def check_time_labels(timeline: Timeline, values: FloatArray) -> Iterator[Caveat]:
    """Yield the caveats about the labels of one column, whose `values` have the shape (n_rows,)."""
    if timeline.may_misread_dates:
        yield Caveat(
            "calendar",
            f"labels such as {timeline.labels[-1]} seem to spell dates, but on no calendar that is "
            "certain, so those of the forecast may be wrong; index y by dates or periods, or "
            "number its rows with `y.reset_index(drop=True)`",
        )
    yield from _check_spacing(timeline.on_dates)
    yield from _check_thinned_values(timeline, values)
    yield from _check_absent_zeros(timeline.on_dates, values)


def _check_spacing(timeline: Timeline) -> Iterator[Caveat]:
    """Warn if the labels have changed their rule, unless they only moved to another time of day."""
    labels, row, new = timeline.labels, timeline.first_row_of_rule, timeline.rule
    if not 0 < row < len(labels):
        return
    old = timeline.earlier_rule or typical_step_rule(labels[:row])
    if not (isinstance(old, Cycle | Monthly) and isinstance(new, Cycle | Monthly)):
        return
    ratio = mean_spacing(new, labels) / mean_spacing(old, labels)
    recent = f"fit on the rows from {format_label(labels[row])} on"
    if max(ratio, 1 / ratio) >= _OTHER_FREQUENCY_RATIO:
        how = (
            f"{ratio:.3g} times as far apart" if ratio > 1 else f"{1 / ratio:.3g} times as frequent"
        )
        finding = f"its rows become {how}, yet each counts as one step"
        cure = f"resample y to one frequency, or {recent}"
    elif not np.isclose(ratio, 1):
        finding = "its rows no longer keep to the same days or hours, which may distort a season"
        cure = f"{recent}, or pass the calendar that holds now"
    elif isinstance(new, Monthly):
        finding = "its rows move to another day of the month, which may put a season out of phase"
        cure = "label every row by the same day, or by its period with `y.to_period('M')`"
    else:
        return
    yield Caveat(
        "spacing",
        f"the spacing of y changes at {format_label(labels[row])}: {finding}. Forecasts follow the "
        f"new spacing; {cure}",
    )


def _check_thinned_values(timeline: Timeline, values: FloatArray) -> Iterator[Caveat]:
    """Warn if the rows keep their rule, but the values have come to fill only a sparser one.

    That is what remains of a change of spacing in an update, whose skipped labels become gaps.
    """
    is_observed = ~np.isnan(values)
    if not timeline.regular or timeline.is_given or is_observed.all() or not is_observed.any():
        return
    rule = timeline.repeating_rule
    if rule is None:
        return
    observed = timeline.labels[is_observed]
    change = change_of_rule(observed, rule)
    if change is None or not isinstance(change.rule, Cycle | Monthly):
        return
    if mean_spacing(change.rule, observed) > mean_spacing(rule, observed):
        since = format_label(observed[change.first_row])
        yield Caveat(
            "spacing",
            f"the spacing of y's values widens at {since}, but the steps between them count as "
            "gaps and are still forecast. If they are closed, fit on the rows with values from "
            f"{since} on; if not, pass the frequency as calendar",
        )


def _check_absent_zeros(timeline: Timeline, values: FloatArray) -> Iterator[Caveat]:
    """Warn if y looks like counts or amounts from which the rows with a zero were left out.

    Grouping a table of events by day does that. The sign is that many steps have no row, and that
    the values come close to zero but never reach it.
    """
    share = timeline.absent_share
    if share < _MIN_ABSENT_SHARE:
        return
    amounts = values[~np.isnan(values)]
    if len(amounts) < 2 or amounts.min() <= 0:
        return
    n_absent = len(amounts) * share / (1 - share)
    n_expected_zeros = _expected_zeros(amounts)
    zeros_are_expected = n_absent <= _MAX_ABSENT_PER_EXPECTED_ZERO * n_expected_zeros
    relative = amounts / amounts.max()
    noise = np.diff(relative).std() / np.sqrt(2)  # a standard deviation that no trend widens
    is_near_zero = n_expected_zeros >= 1 or relative.min() <= _NEAR_ZERO_DEVIATIONS * noise
    if zeros_are_expected or (share >= _INTERMITTENT_SHARE and is_near_zero):
        yield Caveat(
            "absent-zeros",
            f"y is never zero, and {share:.0%} of its steps have no row. If those are zeros, the "
            "forecast is too high; add them, for days with `y.asfreq('D', fill_value=0)`, or add "
            "them as NaN if they are unknown",
        )


def _expected_zeros(amounts: FloatArray) -> float:
    """Return how many zeros would go with these positive counts, or 0 if they are no counts.

    The unit is the least amount, such as the price of one item. The result is Chao's bias-corrected
    lower bound, which holds for any mixture of Poisson distributions.
    """
    counts = amounts / amounts.min()
    whole_counts = np.rint(counts)
    if not np.allclose(counts, whole_counts):
        return 0.0
    n_ones, n_twos = np.count_nonzero(whole_counts == 1), np.count_nonzero(whole_counts == 2)
    return float(n_ones * (n_ones - 1) / (2 * (n_twos + 1)))
