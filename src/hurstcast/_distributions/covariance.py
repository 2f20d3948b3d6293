"""Making a covariance matrix of forecasts agree with their marginal distributions."""

import numpy as np

from hurstcast._typing import FloatArray


def with_variances(covariance: FloatArray, variances: FloatArray) -> FloatArray:
    """Return the matrix with the correlations of `covariance`, and `variances` on its diagonal.

    The shapes are `(n_steps, n_steps)` and `(n_steps,)`. A step that has no variance in
    `covariance` stays uncorrelated with the others.
    """
    spreads = np.sqrt(np.diag(covariance))
    factors = np.sqrt(variances) / np.where(spreads > 0, spreads, 1.0)
    matrix = covariance * np.outer(factors, factors)
    np.fill_diagonal(matrix, variances)
    return matrix
