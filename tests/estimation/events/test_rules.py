"""The rules for recurring days, against pandas' calendar."""

import numpy as np
import pandas as pd
import pytest

from hurstcast.estimation._events.days import day_numbers
from hurstcast.estimation._events.rules import FAMILIES, Rule, prior_weights

DATES = pd.date_range("1950-01-01", "2080-12-31")
RULES = [Rule(FAMILIES[row], key) for row, key in np.argwhere(prior_weights()).tolist()]
BY_NAME = {rule.name: rule for rule in RULES}


def days_of(rule):
    return DATES[rule.holds_on(day_numbers(DATES.to_numpy()))]


@pytest.mark.parametrize(
    ("name", "offset"),
    [
        ("1st day of the month", "MS"),
        ("last day of the month", "ME"),
        ("1st working day of the month", "BMS"),
        ("last working day of the month", "BME"),
        ("3rd Friday of the month", "WOM-3FRI"),
        ("last Monday of the month", pd.offsets.LastWeekOfMonth(weekday=0)),
        ("31 December", "YE"),
    ],
)
def test_a_rule_holds_on_the_days_that_it_names(name, offset):
    assert list(days_of(BY_NAME[name])) == list(pd.date_range(DATES[0], DATES[-1], freq=offset))


def test_easter_is_right_in_every_year():
    expected = [start + pd.offsets.Easter() for start in DATES[DATES.is_year_start]]
    assert list(days_of(BY_NAME["Easter"])) == expected


@pytest.mark.parametrize(
    ("name", "next_name"),
    [
        ("4th Thursday of November", "4th Thursday of November + 1"),
        ("31 December", "1 January"),
        ("Easter - 2", "Easter - 1"),
    ],
)
def test_a_moved_rule_holds_a_day_later(name, next_name):
    days = days_of(BY_NAME[name])
    moved = BY_NAME[name].moved(1, example=int(day_numbers(days.to_numpy())[0]))
    assert moved.name == next_name
    assert (days[:-1] + pd.Timedelta(days=1)).isin(days_of(moved)).all()


def test_the_prior_weights_sum_to_one():
    assert prior_weights().sum() == pytest.approx(1)
