"""Drawing in gross outliers, so that one bad value or one break does not decide an estimate."""

import math

import numpy as np

from hurstcast._typing import FloatArray

_USUAL = 0.95  # the quantile of the sizes
_GROSS = 4.0  # times that; about eight standard deviations of normal errors
_FEWEST_CYCLES = 3
_GROWTH = 2.0  # from one cycle to the next


def gross_size(sizes: FloatArray) -> float:
    """The size beyond which an error is gross; infinite if the errors are too few or mostly 0."""
    place = min(int(_USUAL * len(sizes)), len(sizes) - 2)
    usual = float(np.partition(sizes, place)[place]) if len(sizes) >= 10 else 0.0
    return _GROSS * usual if usual > 1e-9 * sizes.max(initial=0.0) else math.inf


def winsorise(grid: FloatArray, period: float) -> FloatArray:
    """Seasonal values, none of them grossly far from Tukey's median polish of cycles × phases."""
    if len(grid) < _FEWEST_CYCLES * period:
        return grid
    cycles, phases = np.array(np.divmod(np.arange(len(grid))[::-1], period), dtype=np.intp)
    table = np.full((cycles[0] + 1, math.ceil(period)), np.nan)
    table[cycles, phases] = grid
    for _ in range(2):
        table -= medians(table.T)[:, None]
        table -= medians(table)
    limit = gross_size(np.abs(table[~np.isnan(table)]))
    # What a neighbouring cycle shows too is a change in the season.
    padded = _GROWTH * np.pad(np.nan_to_num(table), ((1, 1), (0, 0)))
    highest = np.maximum(np.maximum(padded[:-2], padded[2:]), limit)
    lowest = np.minimum(np.minimum(padded[:-2], padded[2:]), -limit)
    return grid - (table - table.clip(lowest, highest))[cycles, phases]


def medians(table: FloatArray) -> FloatArray:
    """Of each column, without its NaNs. For few rows a sort is the quick way."""
    ordered, columns = np.sort(table, axis=0), np.arange(table.shape[1])
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    return (ordered[counts // 2, columns] + ordered[(counts - 1) // 2, columns]) / 2
