"""The noise ε in return = volatility × ε, and the estimate of its asymmetry from returns.

In Duchon, Robert & Vargas (2012, eq. 1.3) the noise is normal. Here it is a mixture of two normals
with mean 0 and variance 1, so that value at risk can differ between the tails. Its one parameter,
the *lean*, has the sign of its skewness, and at 0 the noise is normal.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hurstcast._typing import FloatArray

# The leans at which moments are tabulated, whose ends bound the estimate. These, and the form of
# the mixture in `noise_mixture`, are round numbers chosen by judgement.
_LEANS = np.linspace(-0.6, 0.6, 61)

# The values of the noise at which normal scores are tabulated: every 0.01, to far in each tail.
_NOISE_GRID = np.linspace(-12, 12, 2401)


class NoiseMixture(NamedTuple):
    """The normal components of the noise. Each field is `(n_components,)`."""

    weights: FloatArray
    means: FloatArray
    scales: FloatArray  # standard deviations

    @property
    def skewness(self) -> float:
        """The third moment, since the mixture has mean 0 and variance 1."""
        weights, means, scales = self
        return float(weights @ (means**3 + 3 * means * scales**2))

    @property
    def excess_kurtosis(self) -> float:
        """The fourth moment, less the 3 of a normal distribution."""
        weights, means, scales = self
        return float(weights @ (means**4 + 6 * (means * scales) ** 2 + 3 * scales**4)) - 3


class ReturnTails(NamedTuple):
    """What the tails of standardised returns say about the noise and the volatility."""

    lean: float
    log_volatility_variance: float  # given the past; an estimate, which may be negative
    standard_error: float  # of that variance


def noise_mixture(lean: float) -> NoiseMixture:
    """Return the noise with this lean: a quarter of its mass lies to that side, and is wider."""
    if not lean:
        return NoiseMixture(np.ones(1), np.zeros(1), np.ones(1))
    weights = np.array([0.25, 0.75])
    means = lean * np.array([3.0, -1.0])  # their weighted sum is 0
    scales = np.array([1 + 2 * abs(lean), 1.0])
    standard_deviation = math.sqrt(weights @ (means**2 + scales**2))
    return NoiseMixture(weights, means / standard_deviation, scales / standard_deviation)


def noise_from_scores(scores: FloatArray, lean: float) -> FloatArray:
    """Return the quantiles of the noise at the levels Φ(`scores`), for standard normal scores."""
    if not lean:
        return scores
    weights, means, scales = noise_mixture(lean)
    side = np.where(_NOISE_GRID > 0, -1.0, 1.0)  # work in the nearer tail, which keeps its digits
    tail_masses = ndtr(side[:, None] * (_NOISE_GRID[:, None] - means) / scales) @ weights
    return np.interp(scores, side * ndtri(tail_masses), _NOISE_GRID)


def fit_return_tails(standardised: FloatArray) -> ReturnTails:
    """Estimate the lean and the variance s² of log volatility, by matching low moments.

    `standardised`, `(n_returns,)` with NaN for gaps, holds the returns over their forecast
    volatility. Call them z, scaled so that E z² = 1. Each is ε times the lognormal error of that
    forecast. So E z|z| = E ε|ε|, which gives the lean, and E|z| = E|ε| exp(−s²/2), which gives s².
    """
    z = standardised[~np.isnan(standardised)]
    if not len(z) or not z.any():
        return ReturnTails(0.0, 0.0, math.nan)
    z = z / math.sqrt(np.mean(z**2))
    noise_asymmetries, noise_mean_sizes = _noise_moments()
    asymmetry = _shrunk_asymmetry(z)
    lean = float(np.interp(asymmetry, noise_asymmetries, _LEANS)) if asymmetry else 0.0
    mean_size = np.abs(z).mean()
    variance = 2 * math.log(np.interp(lean, _LEANS, noise_mean_sizes) / mean_size)
    influence = z**2 - 2 * np.abs(z) / mean_size  # on ln E z² − 2 ln E|z|, by the delta method
    return ReturnTails(lean, variance, float(np.std(influence)) / math.sqrt(len(z)))


def _shrunk_asymmetry(z: FloatArray) -> float:
    """Return the mean of z|z| for centred z: 0 if within one standard error, and else shrunk."""
    centred = z - z.mean()
    signed_squares = centred * np.abs(centred)
    asymmetry = signed_squares.mean()
    # The second term allows for the error of the mean that was subtracted.
    sampling_variance = np.var(signed_squares - 2 * np.abs(centred).mean() * centred) / len(z)
    return float(asymmetry * max(1 - sampling_variance / max(asymmetry**2, 1e-300), 0.0))


@cache
def _noise_moments() -> tuple[FloatArray, FloatArray]:
    """Return E ε|ε| and E|ε| at each of `_LEANS`. The first rises with the lean."""
    moments = []
    for weights, means, scales in map(noise_mixture, _LEANS):
        ratios = means / scales
        mean_signs = 2 * ndtr(ratios) - 1
        twice_densities = math.sqrt(2 / math.pi) * np.exp(-(ratios**2) / 2)
        signed_squares = (means**2 + scales**2) * mean_signs + means * scales * twice_densities
        sizes = means * mean_signs + scales * twice_densities
        moments.append((weights @ signed_squares, weights @ sizes))
    asymmetries, mean_sizes = np.transpose(moments)
    return asymmetries, mean_sizes
