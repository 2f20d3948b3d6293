"""The layer between the user's labelled tables and the models, which see only arrays.

It treats all data as a panel of series with one or more columns each. A lone series is a panel of
one. Every column of every series has its own fit.

Modules
-------
Containers and labels
    `io` reads the user's containers and restores them, and `time_index` translates between labels
    and steps. `unlabelled` gives labels to rows that came without any.
The fitted state
    A `panel` holds a `column` for each fit, with its `observations` and its `caveats`.
Fitting and updating
    `reading` turns new data into a `revision` of the panel, and `rolling` has the pieces of
    `update_predict`.
Forecasting
    `query` is the entry point. It has `wanted_rows` resolve the horizon, `limits` check the size of
    the work, `forecast_tasks` do it in batches, and `layout` arrange the result in a table.
Other answers
    `aggregates` gives totals and peaks, `imputing` fills gaps, and `residuals` gives past errors.

`workers` runs the fits and the forecasts of many series in parallel.
"""
