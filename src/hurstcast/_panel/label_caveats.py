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
from hurstcast._panel.time_index.rules import Cycle, Monthly
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# Steps that differ by this factor are different frequencies, and not just different opening times.
# It lies between a week that loses its weekend (1.4) and a step that doubles.
_OTHER_FREQUENCY_RATIO = 1.75

_MIN_ABSENT_SHARE = 0.1  # of all the steps; holidays take about 0.04, and fewer hardly move a mean
_INTERMITTENT_SHARE = 1 / 3  # more steps than ordinary gaps are likely to take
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
    old, new = timeline.earlier_rule, timeline.rule
    if not (isinstance(old, Cycle | Monthly) and isinstance(new, Cycle | Monthly)):
        return
    labels, row = timeline.labels, timeline.first_row_of_rule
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
    rule = timeline.rule
    if not timeline.regular or timeline.is_given or is_observed.all() or not is_observed.any():
        return
    if not isinstance(rule, Cycle):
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
    """Warn if y looks like counts from which the rows with a zero were left out.

    Grouping a table of events by day does that. The sign is that many steps have no row, and that
    the counts come close to zero but never reach it.
    """
    if timeline.regular:
        return
    counts = values[~np.isnan(values)]
    are_positive_counts = len(counts) and counts.min() >= 1 and (counts == np.rint(counts)).all()
    if not are_positive_counts:
        return
    share = timeline.absent_share
    if share < _MIN_ABSENT_SHARE:
        return
    # Chao's bias-corrected lower bound on the number of zeros, for any mixture of Poisson counts.
    n_ones, n_twos = np.count_nonzero(counts == 1), np.count_nonzero(counts == 2)
    n_expected_zeros = n_ones * (n_ones - 1) / (2 * (n_twos + 1))
    n_absent = len(counts) * share / (1 - share)
    zeros_are_expected = n_absent <= _MAX_ABSENT_PER_EXPECTED_ZERO * n_expected_zeros
    is_intermittent = share >= _INTERMITTENT_SHARE and counts.min() <= counts.std()
    if zeros_are_expected or is_intermittent:
        yield Caveat(
            "absent-zeros",
            f"y holds counts but no zero, and {share:.0%} of its steps have no row. If those are "
            "zeros, the forecast is too high; add them, for days with `y.asfreq('D', "
            "fill_value=0)`, or add them as NaN if they are unknown",
        )
