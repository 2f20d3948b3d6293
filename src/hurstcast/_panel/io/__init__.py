"""Reading the user's containers into checked tables, and giving answers back in the same container.

A container is whatever holds the user's data: a pandas or polars object, an array, or a list of
frames. A table is a pandas Series or DataFrame whose last index level has the time labels. In a
panel, the levels before it hold the key that names each series.

On the way in, `containers` turns any container into a table. It relies on `long_frames` and
`label_checks` to refuse a table whose time is misplaced or out of order, and on `numbers` to make
the values floats. `tables` splits the result into single series. For `X`, `encoding` turns
categories into dummies, and `regressors` lines the rows up with `y` and with a forecast. `horizon`
reads `fh`. On the way out, `container_info` rebuilds the user's container.

Where an error message has a line of code in backticks, that line mends the data. The tests run it.
"""
