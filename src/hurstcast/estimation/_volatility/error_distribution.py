"""Modelling how a forecaster's one-step errors depart from independent normal ones.

There are two departures. The variance may cluster in time, which a GARCH(1,1) model describes. The
distribution may be skewed or have heavy tails, which a mixture of three normals describes. Each is
kept only if it raises the log likelihood of n errors by ln n, the BIC's price for two parameters,
so Gaussian data get normal intervals.

The estimators take many series at once, as the rows of an array that is padded with NaN.
"""

from itertools import product

import numpy as np

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import FloatArray

NORMAL = np.array([[1.0], [0.0], [1.0]])
"""The standard normal as a mixture of one component: its weight, mean and standard deviation."""

# The constants in this file are round numbers, chosen by judgement.

# The GARCH parameters that are tried. A finer grid would fit a little better, and take longer.
_REACTIONS = (0.02, 0.05, 0.1, 0.2)
_PERSISTENCES = (0.8, 0.9, 0.95, 0.99)  # any higher, and a quiet spell leaves no variance
_MAX_SQUARED_ERROR = 25.0  # an outlier says no more about volatility than five standard deviations
# A GARCH model is scored by a Student distribution with these degrees of freedom, so that heavy
# tails alone do not pass for changing volatility.
_STUDENT_DEGREES = 6.0

# The mixture starts from two narrow components on either side of zero, and a rare wide one.
_START_WEIGHTS = (0.45, 0.45, 0.1)
_START_MEANS = (-0.3, 0.3, 0.0)
_START_VARIANCES = (0.49, 0.49, 4.0)
# Each component is given this many imaginary standard normal values, so that it cannot collapse.
_N_PRIOR_VALUES = 3.0
# The number of iterations is fixed, so that a series' result does not depend on its batch.
_N_EM_ITERATIONS = 40
_MIN_LOG_DENSITY = -600.0  # keeps the densities of a far outlier from all underflowing to zero


def relative_variances(errors: FloatArray, reaction: float, persistence: float) -> FloatArray:
    """Return the GARCH(1,1) variance of each error, and then of the next: `(..., n_errors + 1)`.

    The errors e must have mean square 1. The variance starts at 1, and follows
    v[t + 1] = (1 − α − β) + α e[t]² + β v[t], where α is the `reaction` and α + β is the
    `persistence`. An error of NaN counts as one of size 1, and a very large one is capped.
    """
    return _garch_variances(_excess_squares(errors), reaction, persistence)


def volatility_evidence(errors: FloatArray, reaction: float, persistence: float) -> FloatArray:
    """Return how much of each of the `relative_variances` rests on known errors, from 0 to 1.

    It is the share of the recursion's weights on past errors that falls on those that are not NaN.
    The shape is `(..., n_errors + 1)`, and the `reaction` must be positive.
    """
    known_weights = _garch_variances(1.0 * ~np.isnan(errors), reaction, persistence) - 1
    total_weight = reaction / (1 - persistence + reaction)  # α / (1 − β)
    return known_weights / total_weight


def fit_garch_parameters(errors: FloatArray) -> list[tuple[float, float]]:
    """Return each series' GARCH(1,1) reaction and persistence, or zeros for a constant variance.

    `errors` is `(n_series, n_errors)`, with mean square 1 in each row. The parameters, which are
    those of `relative_variances`, are chosen from a grid by the BIC.
    """
    is_observed, excess_squares = ~np.isnan(errors), _excess_squares(errors)
    # A Student density with ν degrees of freedom and variance v is in proportion to
    # v^(−1/2) (1 + e² / ((ν − 2) v))^(−(ν + 1)/2).
    scaled_squares = np.where(is_observed, errors, 0.0) ** 2 / (_STUDENT_DEGREES - 2)
    penalties = np.log(np.maximum(is_observed.sum(axis=1), 2))
    grid = [(0.0, 0.0), *product(_REACTIONS, _PERSISTENCES)]
    losses = []
    for reaction, persistence in grid:
        variances = _garch_variances(excess_squares, reaction, persistence)[:, :-1]
        tail_terms = (_STUDENT_DEGREES + 1) * np.log1p(scaled_squares / variances)
        negative_log_likelihoods = ((np.log(variances) + tail_terms) * is_observed).sum(axis=1) / 2
        losses.append(negative_log_likelihoods + penalties * (reaction > 0))
    return [grid[best] for best in np.argmin(losses, axis=0)]


def fit_normal_mixtures(errors: FloatArray) -> list[FloatArray]:
    """Return a normal mixture with mean 0 for each row of `errors`, `(n_series, n_errors)`.

    A mixture is an array `(3, n_components)` of weights, means and standard deviations, scaled to
    the errors' root mean square. A series that gains too little from three components gets
    `NORMAL`.
    """
    is_observed = ~np.isnan(errors)
    counts = is_observed.sum(axis=1)
    centred = np.where(is_observed, errors - np.nanmean(errors, axis=1, keepdims=True), 0.0)
    standardised = centred / np.sqrt((centred**2).sum(axis=1) / counts)[:, None]
    powers = np.stack([is_observed, standardised, standardised**2], axis=1)
    weights, means, variances, densities = _expectation_maximisation(powers)

    # Without the constant that the densities omit, a standard normal's log likelihood is −n/2.
    log_likelihood_gains = (np.log(densities) * is_observed).sum(axis=1) + counts / 2
    beats_normal = log_likelihood_gains >= np.log(counts)
    means -= (weights * means).sum(axis=1, keepdims=True)
    scales = np.sqrt(np.nanmean(errors**2, axis=1))[:, None]
    mixtures = np.stack([weights, scales * means, scales * variances**0.5], axis=1)
    return [
        mixture if is_better else NORMAL
        for mixture, is_better in zip(mixtures, beats_normal, strict=True)
    ]


def _expectation_maximisation(
    powers: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Fit a normal mixture to each series; return its weights, means, variances and densities.

    `powers`, `(n_series, 3, n_errors)`, holds 1, z and z² for each standardised error z, and zeros
    for a missing one. The parameters are `(n_series, n_components)` each. The densities,
    `(n_series, n_errors)`, are the mixture's before the last step, without the factor 1/√(2π).
    """
    start = np.array([_START_WEIGHTS, _START_MEANS, _START_VARIANCES])
    weights, means, variances = np.repeat(start[:, None], len(powers), axis=1)
    for _ in range(_N_EM_ITERATIONS):
        # Expectation. A component's log density is a quadratic in z, so one product gives them all.
        constants = np.log(weights / np.sqrt(variances)) - means**2 / (2 * variances)
        quadratics = np.stack([constants, means / variances, -0.5 / variances], axis=2)
        component_densities = np.exp(np.maximum(quadratics @ powers, _MIN_LOG_DENSITY))
        densities = component_densities.sum(axis=1, keepdims=True)
        responsibilities = component_densities / densities
        # Maximisation, from each component's share of the count, the sum and the sum of squares.
        counts, sums, squares = (powers @ responsibilities.swapaxes(1, 2)).swapaxes(0, 1)
        with_prior = counts + _N_PRIOR_VALUES
        weights = with_prior / with_prior.sum(axis=1, keepdims=True)
        means = sums / with_prior
        variances = (squares - 2 * means * sums + means**2 * counts + _N_PRIOR_VALUES) / with_prior
    return weights, means, variances, densities[:, 0]


def _excess_squares(errors: FloatArray) -> FloatArray:
    """Return each squared error, capped, less its expected value of 1; 0 for a missing error."""
    return np.where(np.isnan(errors), 0.0, np.minimum(errors**2, _MAX_SQUARED_ERROR) - 1)


def _garch_variances(excess_squares: FloatArray, reaction: float, persistence: float) -> FloatArray:
    """Run the recursion of `relative_variances` along the last axis, as a linear filter.

    In terms of the excess squares it is v[t + 1] − 1 = α (e[t]² − 1) + β (v[t] − 1).
    """
    variances = np.ones((*excess_squares.shape[:-1], excess_squares.shape[-1] + 1))
    recursion = np.array([1.0, reaction - persistence])
    variances[..., 1:] += apply_inverse_filter(recursion, reaction * excess_squares)
    return variances
