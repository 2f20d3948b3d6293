"""Labels that change their rule are continued by the last one, with a warning."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter

from hurstcast import FBMPredictor
from hurstcast._panel.label_caveats import check_time_labels
from hurstcast._panel.time_index.timeline import Timeline
from tests.panel.time_index.test_calendars import counter, fitted
from tests.roster import tolerant
from tests.support import warns_of

AHEAD = 8
DAYS = pd.date_range("2022-01-03", periods=900)
HOURS = pd.date_range("2024-01-01", periods=24 * 80, freq="h")


def in_turn(*spells):
    """Dates that follow each (frequency, number of rows) in turn."""
    index = pd.DatetimeIndex(["2001-01-01"])
    for frequency, n_rows in spells:
        dates = pd.date_range(index[-1], periods=n_rows + 1, freq=frequency)
        index = index.append(dates[dates > index[-1]][:n_rows])
    return index[1:]


MONTHS_THEN_DAYS = in_turn(("MS", 60), ("D", 40))
SPORADIC = DAYS[:600][np.random.default_rng(0).random(600) < 0.12]
CHANGING = {
    "months, days": MONTHS_THEN_DAYS,
    "in a time zone": MONTHS_THEN_DAYS.tz_localize("Europe/Berlin"),
    "as periods": MONTHS_THEN_DAYS.to_period("D"),
    "as durations": MONTHS_THEN_DAYS - MONTHS_THEN_DAYS[0],
    "as integers": pd.Index(MONTHS_THEN_DAYS.strftime("%Y%m%d").astype("int64")),
    "quarters, months": in_turn(("QE", 40), ("ME", 14)),
    "weeks, trading days": in_turn(("W", 100), ("B", 60)),
    "days, weeks": in_turn(("D", 300), ("W", 20)),
    "hours, quarter hours": in_turn(("h", 300), ("15min", 40)),
    "a spell of weeks": in_turn(("D", 200), ("W", 30), ("D", 200)),
    "a spell of hours": in_turn(("D", 200), ("h", 96), ("D", 60)),
    "no rule, days": SPORADIC.append(DAYS[600:640]),
    "tens, ones": pd.Index([*range(0, 1000, 10), *range(1000, 1040)]),
    "weekends close": DAYS[(DAYS.dayofweek < 5) | (DAYS < "2024")],
    "Mondays close": DAYS[(DAYS.dayofweek > 0) | (DAYS < "2024")],
    "nights close": HOURS[HOURS.hour.isin(range(8, 20)) | (HOURS < "2024-02-20")],
    "month starts, month ends": in_turn(("MS", 40)).append(
        pd.date_range("2004-06-30", periods=12, freq="ME")
    ),
}


@pytest.mark.parametrize("name", CHANGING)
def test_the_last_rule_is_continued_in_both_directions(name):
    past, future = CHANGING[name][:-AHEAD], CHANGING[name][-AHEAD:]
    timeline = Timeline.of(past)
    assert timeline.following(AHEAD).tolist() == future.tolist()
    assert timeline.steps_at(future[[2, 7]]).tolist() == [3, 8]
    assert [caveat.code for caveat in check_time_labels(timeline, np.zeros(len(past)))] == [
        "spacing"
    ]


def test_a_change_is_found_by_fit_and_by_update_and_is_saved():
    with warns_of(spacing=r"changes at 2006-01-02.*30\.4 times as frequent.*resample"):
        whole = fitted(MONTHS_THEN_DAYS)
    updated = fitted(MONTHS_THEN_DAYS[:60])
    with warns_of(spacing="changes at 2006-01-02"):
        updated.update(pd.Series(0.0, MONTHS_THEN_DAYS[60:]), update_params=False)
    for forecaster in (updated, pickle.loads(pickle.dumps(whole))):
        assert forecaster.caveat_ == whole.caveat_
        assert forecaster.predict(2).index.equals(pd.date_range("2006-02-11", periods=2))


@pytest.mark.parametrize("spells", [(("D", 200), ("W", 12)), (("MS", 60), ("QS", 10))])
def test_an_update_with_sparser_rows_warns_that_they_leave_gaps(spells):
    index, (frequency, n_rows) = in_turn(*spells), spells[0]
    forecaster = fitted(index[:n_rows])
    with warns_of(spacing="widens.*count as gaps"):
        forecaster.update(pd.Series(0.0, index[n_rows:]), update_params=False)
    counter(calendar=frequency).fit(pd.Series(0.0, index).asfreq(frequency))  # the cure


def test_the_week_stays_in_phase_when_weekends_close():
    index = CHANGING["weekends close"]
    week = np.array([0, 10, 15, 20, 40, 90, 60])[index.dayofweek]
    y = pd.Series(week + np.random.default_rng(0).normal(size=len(index)), index)
    with warns_of(spacing="same days"):
        forecaster = FBMPredictor(observed="increments", sp=7).fit(y[:-AHEAD])
    assert_allclose(forecaster.predict(AHEAD), week[-AHEAD:], atol=2)


@pytest.mark.parametrize("frequency", ["D", "B", "h", "W", "MS"])
def test_scattered_holes_and_one_outage_are_no_change(frequency):
    rng = np.random.default_rng(0)
    index = pd.date_range("2000", periods=300, freq=frequency)
    for share in (0.02, 0.1, 0.3):
        start = rng.integers(20, 270)
        is_kept = rng.random(300) > share
        is_kept[start : start + 20] = False
        assert Timeline.of(index[is_kept]).first_row_of_rule == 0


@tolerant
@pytest.mark.parametrize("update_params", [False, True])
def test_rolling_forecasts_from_before_a_change_follow_the_earlier_rule(update_params):
    y = pd.Series(np.arange(100.0), MONTHS_THEN_DAYS)
    cv = ExpandingWindowSplitter(fh=1, initial_window=50)
    found = counter().fit(y).update_predict(y[:54], cv, update_params=update_params)
    assert found.to_dict() == pytest.approx(y[50:54].to_dict())


@tolerant
def test_rolling_forecasts_from_before_a_change_keep_the_fitted_season():
    index = DAYS[:140][DAYS[:140].dayofweek < 5].append(DAYS[140:420])
    y = pd.Series(10.0 * index.dayofweek + np.random.default_rng(0).normal(size=380), index)
    cv = ExpandingWindowSplitter(fh=1, initial_window=80)
    found = FBMPredictor(sp=7).fit(y).update_predict(y[:90], cv, update_params=False)
    assert found.index.equals(index[80:90])
    assert_allclose(found, 10 * found.index.dayofweek, atol=2)
