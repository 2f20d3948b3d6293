"""Series of human activity, for the scenarios that test the calendar and gross values.

Their patterns depend on the dates, and take weeks or months to show. So these series are far longer
than those of `choices.py`, and only one seed in `EVERY` gets one.
"""

import numpy as np
import pandas as pd

from hurstcast.processes import FractionalGaussianNoise

EVERY, REMAINDER = 7, 3
"""A seed gets such a series if it leaves this remainder."""

INDEXES = ("days", "business days", "hours")
"""The rows of `choices.INDEXES` that suit them."""

SETTINGS = {
    "outliers": ({}, {"outliers": "keep"}, {"outliers": "auto"}),
    "holidays": ({}, {"holidays": "dates"}, {"holidays": "names"}),
}
"""Further settings, for the forecasters that have them. `holidays` turns their words into dates."""

SHAPES = ("calendar", "calendar with gross values", "calendar of volatility")


def n_fitted_rows(rng):
    """Return the length of the series that is fitted: three weeks of hours, or over a year."""
    return int(rng.integers(500, 560))


def _holiday_names(labels):
    """Return the name of each holiday from the first label to a month after the last."""
    first, last = labels[[0, -1]].tz_localize(None).normalize()
    days = pd.date_range(first, last + pd.Timedelta(days=31))
    n_apart = 9 if labels[1] - labels[0] < pd.Timedelta(days=1) else 38
    # They are counted back from the last label, so that one is among the last rows.
    return {day: "ab"[day.day % 2] for day in days if (last - day).days % n_apart == 1}


def holidays(form, labels):
    """Return the argument `holidays`, as "dates" or as a mapping to their "names"."""
    names = _holiday_names(labels)
    return names if form == "names" else list(names)


def values(shape, labels, n_rows, rng):
    """Return a positive series at the first `n_rows` of the labels."""
    local = labels[:n_rows].tz_localize(None)
    hour, is_weekend = local.hour.to_numpy(), np.asarray(local.dayofweek >= 5)
    is_off = is_weekend | local.normalize().isin(list(_holiday_names(labels)))
    commuting = np.exp(-((hour - 8) ** 2) / 3) + np.exp(-((hour - 17) ** 2) / 4)
    leisure = 0.6 * np.exp(-((hour - 13) ** 2) / 14)
    usual = 2 + 2 * np.where(is_off, leisure - 0.3, commuting) + 1.5 * np.asarray(local.day == 1)
    noise = FractionalGaussianNoise(0.8).simulate(n_rows, random_state=rng)
    if shape == "calendar of volatility":
        return (2 + 4 * commuting) * np.exp(0.3 * noise)
    series = usual * np.exp(0.05 * noise)
    if shape == "calendar with gross values":  # one is old, and one among the last rows
        series[[rng.integers(n_rows - 20), n_rows - rng.integers(1, 10)]] *= 20
    return series
