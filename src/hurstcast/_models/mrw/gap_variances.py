"""The kriging variance of each missing value, from the observed values around it.

The exact variances take one solve with the whole series for each missing value. But distant values
tell little once the near ones are known, so a few hundred neighbours give nearly the same result,
and the cost grows only in proportion to the length of the series.

The result is never below the exact one. It can be well above it if H is near ½ and T is finite:
the covariance then has a sharp corner at lag T, which makes the values that far away informative.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from hurstcast._batching import equal_slices
from hurstcast._typing import FloatArray

# The gaps among this many observed values share one system, which takes in half as many again on
# either side. With a nugget that dwarfs the signal, a variance is too high by about 1 part in this
# number, and otherwise by less. It is a round number that trades that against time.
_OBSERVED_PER_BLOCK = 256
_ROWS_PER_SOLVE = 2000  # bounds the working space in a long gap


def local_kriging_variances(values: FloatArray, semivariogram: FloatArray) -> FloatArray:
    """Return the error variance of ordinary kriging at each NaN of `values`, as `(n_missing,)`.

    `semivariogram`, `(n_rows,)`, is half the mean squared difference at each lag. Between two
    values of a random walk, the variance is that of a Brownian bridge:

    >>> local_kriging_variances(np.array([1.0, np.nan, 3.0]), np.arange(3) / 2)
    array([0.5])
    """
    missing, observed = np.flatnonzero(np.isnan(values)), np.flatnonzero(~np.isnan(values))
    blocks = observed.searchsorted(missing) // _OBSERVED_PER_BLOCK
    margin = _OBSERVED_PER_BLOCK // 2
    variances = np.empty(len(missing))
    for block in np.unique(blocks):
        first = block * _OBSERVED_PER_BLOCK
        near = observed[max(first - margin, 0) : first + _OBSERVED_PER_BLOCK + margin]
        # The last row and column make the weights add up to 1, since the level is unknown.
        system = np.ones((len(near) + 1, len(near) + 1))
        system[:-1, :-1], system[-1, -1] = semivariogram[np.abs(near[:, None] - near)], 0.0
        factors = lu_factor(system)
        in_block = np.arange(*blocks.searchsorted([block, block + 1]))
        for batch in equal_slices(len(in_block), _ROWS_PER_SOLVE):
            rows = missing[in_block[batch]]
            targets = np.vstack([semivariogram[np.abs(near[:, None] - rows)], np.ones(len(rows))])
            variances[in_block[batch]] = (targets * lu_solve(factors, targets)).sum(axis=0)
    return variances
