"""Integers that spell dates are continued as dates, or else there is a warning."""

import pandas as pd
import pytest

from hurstcast._panel.time_index.timeline import Timeline
from tests.panel.time_index.test_calendars import counter, fitted
from tests.roster import tolerant
from tests.support import warns_of


def spelled(pattern, frequency, end, n_rows=120):
    dates = pd.date_range(end=end, periods=n_rows, freq=frequency)
    return pd.Index(dates.strftime(pattern).astype("int64"))


@pytest.mark.parametrize(
    ("pattern", "frequency", "end"),
    [
        ("%Y%m", "MS", "2024-02-01"),
        ("%G%V", "W-MON", "2021-01-11"),
        ("%Y%j", "D", "2024-01-02"),
        ("%Y%m%d", "D", "2024-03-02"),
        ("%Y%m%d", "B", "2024-01-02"),
        ("%Y%m%d", "ME", "2024-02-29"),
        ("%Y%m%d%H", "h", "2024-01-01 01:00"),
        ("%Y%m%d%H%M", "15min", "2024-01-01 00:15"),
    ],
)
def test_the_next_labels_spell_the_next_dates(pattern, frequency, end):
    labels = spelled(pattern, frequency, end, n_rows=400)
    forecaster = fitted(labels[:-4])
    assert forecaster.predict(4).to_dict() == pytest.approx(
        dict(zip(labels[-4:], [1, 2, 3, 4], strict=True))
    )
    assert Timeline.of(labels[:-4]).steps_at(labels[-1:]).tolist() == [4]


@pytest.mark.parametrize(
    "labels",
    [
        spelled("%Y%m%d", "D", "2023-12-31", n_rows=31),
        spelled("%y%m", "MS", "2023-12-01", n_rows=24),
        spelled("%y%m%d", "D", "2023-12-31"),
        spelled("%H%M", "5min", "2023-12-31 16:55"),
        pd.Index([100 * year + period for year in range(2018, 2022) for period in range(1, 14)]),
    ],
    ids=["one month", "YYMM", "YYMMDD", "hhmm", "13 periods"],
)
def test_an_uncertain_calendar_warns(labels):
    with warns_of(calendar="seem to spell dates"):
        fitted(labels)


@pytest.mark.parametrize(
    "labels", [range(1900, 2024), [*range(80), *range(110, 150)], range(0, 3000, 7)]
)
def test_other_integers_are_just_numbers(labels):
    assert not Timeline.of(pd.Index(list(labels))).may_misread_dates


@tolerant
@pytest.mark.parametrize("n_skipped", [0, 2])
@pytest.mark.parametrize("n_earlier", [0, 40], ids=["a count so far", "known as dates"])
@pytest.mark.parametrize(
    ("pattern", "frequency", "end", "n_in_turn"),
    [("%Y%m", "MS", "2024-09-01", 12), ("%Y%m%d", "D", "2024-03-09", 29)],
)
def test_an_update_counts_the_dates(pattern, frequency, end, n_in_turn, n_earlier, n_skipped):
    labels = spelled(pattern, frequency, end, n_earlier + n_in_turn + 9)
    y = pd.Series(range(len(labels)), labels, float)
    forecaster = counter().fit(y.iloc[:-9]).update(y.iloc[n_skipped - 9 : -3], update_params=False)
    assert forecaster.impute().to_dict() == pytest.approx(y.iloc[:-3].to_dict())
    assert forecaster.predict(3).to_dict() == pytest.approx(y.iloc[-3:].to_dict())


def test_a_count_that_changes_its_spacing_does_not_pass_for_dates():
    assert not Timeline.of(pd.Index([*range(0, 1000, 10), *range(1000, 1008)])).may_misread_dates
