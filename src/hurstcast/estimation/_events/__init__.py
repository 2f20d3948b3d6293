"""Calendar events: days that differ from the ordinary days of their weekday.

`days` lays a series out by day and time of day, and says what an ordinary day would have been.
`rules` describes recurring days, such as the last of each month, and `search` finds those that a
series follows, with the help of `days_off` for holidays that were seen only once. `effects`
estimates what the events add, and `past_only` says what to draw the erratic ones towards.
"""
