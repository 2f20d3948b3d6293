"""Where forecasts start in a series with gaps: at the last observed value before them."""

import numpy as np

from hurstcast._typing import FloatArray


def rows_forecast_across_gaps(values: FloatArray) -> list[slice]:
    """Return, for each gap after the first value, the rows that are forecast from the one before.

    They are the gap's own rows, and the observed row that ends it if there is one.

    >>> rows_forecast_across_gaps(np.array([np.nan, 1.0, np.nan, np.nan, 2.0, 3.0]))
    [slice(2, 5, None)]
    """
    observed_rows = np.flatnonzero(~np.isnan(values))
    last_rows = np.append(observed_rows[1:], len(values) - 1)
    is_before_gap = np.append(np.isnan(values), False)[observed_rows + 1]
    pairs = zip(
        observed_rows[is_before_gap].tolist(), last_rows[is_before_gap].tolist(), strict=True
    )
    return [slice(origin + 1, last + 1) for origin, last in pairs]


def n_trailing_gaps(values: FloatArray) -> int:
    """Return how many rows follow the last observed value, as zeros may in a series' logarithm."""
    return int(np.isnan(values[::-1]).argmin()) if np.isnan(values[-1]) else 0
