"""Telling the user, by their labels, of the gross values that are set aside."""

from collections.abc import Iterator

import pandas as pd

from hurstcast._models.fit import Fit
from hurstcast._models.latest_values import check_latest_values
from hurstcast._panel.io.tables import format_label
from hurstcast._panel.observations import Observations
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gross.episodes import MAX_UNCONFIRMED

_MOST_LISTED = 3  # the labels that a message or a summary spells out


def listed(labels: pd.Index) -> str:
    """Return the first few labels as text, with a count of the others."""
    text = ", ".join(map(format_label, labels[:_MOST_LISTED]))
    n_more = len(labels) - _MOST_LISTED
    return f"{text} and {n_more} more" if n_more > 0 else text


def check_latest(
    observations: Observations, labels: pd.Index, fit: Fit, others: tuple[Caveat, ...]
) -> Iterator[Caveat]:
    """Warn if the latest values are set aside, or are kept although far from the fit's forecasts.

    `others` are the column's other caveats, one of which may be about the last value already.
    """
    set_aside, stop = observations.set_aside, observations.span.stop
    if len(set_aside) and set_aside[-1] >= stop:
        yield _ignored(observations.values, labels, set_aside[set_aside >= stop])
        return
    # The user was told of the first rows of a new level when they were set aside.
    confirms_a_shift = _ends_with_new_level(observations)
    counts_unusable_values = any(caveat.code == "unusable-values" for caveat in others)
    lacks_a_logarithm = counts_unusable_values and fit.sample.values[-1] <= 0
    if not (confirms_a_shift or lacks_a_logarithm):
        yield from check_latest_values(fit)


def _ends_with_new_level(observations: Observations) -> bool:
    """Return whether the last value follows a few that were set aside, and is at their level."""
    values, last = observations.values, observations.span.stop - 1
    run = observations.set_aside[-MAX_UNCONFIRMED:]
    if len(run) < MAX_UNCONFIRMED or run[0] == 0 or run[0] < last - 2 * MAX_UNCONFIRMED:
        return False
    return bool(abs(values[last] - values[run[-1]]) < abs(values[last] - values[run[0] - 1]))


def _ignored(values: FloatArray, labels: pd.Index, rows: IntArray) -> Caveat:
    """Return the warning that these last `rows` are set aside. They may begin a new level."""
    subject = "the last value" if len(rows) == 1 else f"the last {len(rows)} values"
    return Caveat(
        "latest-values",
        f"the forecast ignores {subject} ({values[rows[-1]]:.6g} at "
        f"{format_label(labels[rows[-1]])}), far from the rest like an outlier, a missing-value "
        'code or an unfinished period; if the level has really moved, pass outliers="keep"',
    )
