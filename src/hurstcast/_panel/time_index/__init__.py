"""The time labels of a series: the pattern that they follow, and the steps that they stand for.

The models see only steps: each row is one step, the last row is step 0, and the first forecast is
step 1. Users speak in labels, the entries of a pandas index. This package translates between the
two, even for an index that has no `freq`, or that has holidays and stray rows.

Terms
-----
tick
    A label as an int64, so that NumPy can do arithmetic on it. A plain tick is the integer that
    the index itself stores. A wall tick is the label's wall time, in microseconds since 1970.
wall time
    The time that a clock on the wall shows locally. In wall time every day has 24 hours, even the
    day on which daylight saving starts, so "09:00 every day" is evenly spaced.
rule
    A pattern that says when rows are expected, such as "hourly" or "every weekday at midnight".
slot
    One of the times at which a rule expects a row. Slots are numbered consecutively, so Monday's
    follows Friday's under a rule of weekdays. A run of slots with no row is a hole, and a row that
    is on no slot is a stray.
timeline
    The labels of one series together with their rule. It gives the label of a step and the step of
    a label. The last label is its cutoff.
clock
    A count that gives each row its phase in a season. Unlike the count of rows, it runs on through
    holes, so that a holiday does not shift every later weekday by one.

Modules
-------
`timeline` is the entry point, and `merging` adds the labels of an update to a timeline. `rules`
defines the kinds of rule on top of `ticks`. A rule is either stated by the user (`calendars`) or
inferred from the labels (`candidates` proposes, `inference` chooses, and `changes` finds where one
rule gives way to another). `clock` builds the clock, and `integer_dates` reads labels such as
202403.

Examples
--------
Take the trading days of a month that ends on Friday the 26th, without Christmas Day.

>>> import pandas as pd
>>> from hurstcast._panel.time_index.timeline import Timeline
>>> labels = pd.bdate_range("2025-12-01", "2025-12-26").drop("2025-12-25")
>>> timeline = Timeline.of(labels)

The rule has five slots a week, so step 1 is the next Monday.

>>> len(timeline.rule.offsets)
5
>>> timeline.following(2).strftime("%a %d").tolist()
['Mon 29', 'Tue 30']

The last three rows are consecutive steps, but the clock counts the empty slot of the holiday too.

>>> timeline.steps_at(labels[-3:]).tolist()
[-2, -1, 0]
>>> timeline.clock.times(labels[-3:], origin=labels[:1]).tolist()
[16, 17, 19]
"""
