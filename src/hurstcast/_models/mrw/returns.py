"""The fit to returns: a skewed noise times a lognormal volatility."""

import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.mixtures import NormalMixture, discretised_lognormal_scale
from hurstcast._linalg.simulation import draw_correlated, square_root
from hurstcast._models.fit import Footprint
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility import leverage as _leverage

_FLOOR = 0.05  # of the mean squared return
_MAX_DISPERSION = 1.0
_LEANS = np.linspace(-0.6, 0.6, 61)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReturnsFit(VolatilityFit):
    """Returns, whose squares are the signal.

    Logarithms would give the smallest returns the most weight, and fail on zeros.
    """

    kind: ClassVar[str] = "mrw-returns"

    mean: float
    mean_square: float
    lean: float = 0.0  # of the noise; see `noise_law`

    @property
    def returns(self) -> FloatArray:
        """The returns about their mean."""
        return self.sample.values - self.mean

    @property
    def skewness(self) -> float:
        """That of a return, given its volatility."""
        weights, centres, spreads = noise_law(self.lean)
        return float(weights @ (centres**3 + 3 * centres * spreads**2))

    @property
    def footprint(self) -> Footprint:
        # A mixture over 15 volatilities, each with one or two normal components of three numbers.
        return self._footprint(90 if self.lean else 45, 5 if self.leverage is None else 8)

    def signal_of(self, sample: Sample) -> FloatArray:
        """The squared returns, relative to their training mean."""
        return (sample.values - self.mean) ** 2 / self.mean_square

    def variances_from(self, signal: FloatArray) -> FloatArray:
        """Linear forecasts can come too close to zero, so they have a floor."""
        return np.maximum(signal, _FLOOR)

    def point(self, future: Future) -> FloatArray:
        """The mean return."""
        return np.full(future.horizon, self.mean)

    def distribution(self, future: Future) -> ForecastDistribution:
        """The law of each future return."""
        return self._laws(
            self.signal.distribution(future.without_regressors), self._ahead(future)[0]
        )

    def covariance(self, future: Future) -> FloatArray:
        """Returns are uncorrelated."""
        return np.diag(self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Under leverage, earlier noise makes up part of each later log volatility.

        The covariance of log volatility stays as it is, and so does the law of each return.
        """
        variance, logs = self.future_variance(future)
        loadings = self._leverage_loadings(logs)
        unexplained = logs if loadings is None else logs - loadings @ loadings.T
        log_volatility = draw_correlated(unexplained, n_paths, rng) - np.diag(logs)
        scores = rng.standard_normal(log_volatility.shape)
        if loadings is not None:
            log_volatility += scores @ loadings.T
        return self.mean + np.sqrt(variance) * np.exp(log_volatility) * _noise(scores, self.lean)

    def in_sample(self) -> ForecastDistribution:
        """The law of each return of the sample, given those before it."""
        signal = self.signal.in_sample()
        signal.mean[0] = 1.0  # the first square has no forecast but the training mean
        return self._laws(signal, self.effects_in_sample()[0])

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        logs = self.signal.covariance(future.without_regressors) - self.nugget * np.eye(
            future.horizon
        )
        shrink = np.sqrt(self._dispersion(np.diag(logs)) / np.maximum(np.diag(logs), 1e-300))
        return self.distribution(future).variance, logs * np.outer(shrink, shrink)

    @property
    def _noise_kurtosis(self) -> float:
        weights, centres, spreads = noise_law(self.lean)
        return float(weights @ (centres**4 + 6 * (centres * spreads) ** 2 + 3 * spreads**4)) - 3

    def _leverage_loadings(self, logs: FloatArray) -> FloatArray | None:
        """The slope of each log volatility on each earlier noise, as far as `logs` has room."""
        if self.leverage is None:
            return None
        steps = np.arange(len(logs))
        slopes = np.concatenate(
            [[0.0], _leverage.log_variance_response(self.leverage, len(logs)) / 2]
        )
        loadings = slopes[np.maximum(steps[:, None] - steps, 0)]
        whitened = np.linalg.lstsq(square_root(logs), loadings)[0]
        return loadings / max(1.0, 1.001 * float(np.linalg.norm(whitened, 2)))

    def _dispersion(self, signal_variance: FloatArray) -> FloatArray:
        """The variance of log volatility, from that of the signal's forecast without its noise."""
        return np.clip(self.lambda2 * signal_variance, 0.0, _MAX_DISPERSION)

    def _laws(self, signal: ForecastDistribution, shift: FloatArray) -> ForecastDistribution:
        variance = self.mean_square * self.variances_from(signal.mean) * np.exp(shift)
        weights, scales = discretised_lognormal_scale(
            self._dispersion(signal.variance - self.nugget)
        )
        volatility = np.sqrt(variance)[:, None] * scales
        shares, centres, spreads = noise_law(self.lean)
        return NormalMixture.of(
            np.kron(weights, shares),
            self.mean + np.kron(volatility, centres),
            np.kron(volatility, spreads),
        )


class ReturnTails(NamedTuple):
    """The `lean` of the noise, and the variance of log volatility with its standard error."""

    lean: float
    dispersion: float
    dispersion_error: float


def fit_shape(standardised: FloatArray) -> ReturnTails:
    """From low moments of the returns over their forecast volatility.

    E z|z| / E z² is the same for the noise as for the returns. If ln volatility has variance s²,
    then (E|z|)² / E z² is exp(−s²) times that of the noise.
    """
    z = standardised[~np.isnan(standardised)]
    if not len(z) or not z.any():
        return ReturnTails(0.0, 0.0, math.nan)
    z = z / math.sqrt(np.mean(z**2))
    centred = z - z.mean()
    signed = centred * np.abs(centred)
    # An asymmetry within one standard error is dropped, and a larger one is shrunk.
    chance = np.var(signed - 2 * np.abs(centred).mean() * centred) / len(z)
    asymmetry = signed.mean() * max(1 - chance / max(signed.mean() ** 2, 1e-300), 0.0)
    asymmetries, sizes = _noise_moments()
    lean = float(np.interp(asymmetry, asymmetries, _LEANS)) if asymmetry else 0.0
    size = np.abs(z).mean()
    dispersion = 2 * math.log(np.interp(lean, _LEANS, sizes) / size)
    error = float(np.std(z**2 - 2 * np.abs(z) / size)) / math.sqrt(len(z))
    return ReturnTails(lean, dispersion, error)


def noise_law(lean: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The weights, centres and spreads of a normal mixture with mean 0 and variance 1.

    A quarter of its mass lies to the side of `lean`, and is wider. At zero it is normal.
    """
    if not lean:
        return np.ones(1), np.zeros(1), np.ones(1)
    weights = np.array([0.25, 0.75])
    centres = lean * np.array([3.0, -1.0])
    spreads = np.array([1 + 2 * abs(lean), 1.0])
    size = math.sqrt(weights @ (centres**2 + spreads**2))
    return weights, centres / size, spreads / size


def _noise(scores: FloatArray, lean: float) -> FloatArray:
    """The noise whose normal scores these are."""
    if not lean:
        return scores
    weights, centres, spreads = noise_law(lean)
    grid = np.linspace(-12, 12, 2401)
    side = np.where(grid > 0, -1.0, 1.0)  # work in the nearer tail, which keeps its digits
    tails = ndtr(side[:, None] * (grid[:, None] - centres) / spreads) @ weights
    return np.interp(scores, side * ndtri(tails), grid)


@cache
def _noise_moments() -> tuple[FloatArray, FloatArray]:
    """E ε|ε| and E|ε| at each of the leans."""
    moments = []
    for weights, centres, spreads in map(noise_law, _LEANS):
        ratio = centres / spreads
        sign = 2 * ndtr(ratio) - 1
        bell = math.sqrt(2 / math.pi) * np.exp(-(ratio**2) / 2)
        signed = (centres**2 + spreads**2) * sign + centres * spreads * bell
        moments.append((weights @ signed, weights @ (centres * sign + spreads * bell)))
    asymmetries, sizes = np.transpose(moments)
    return asymmetries, sizes
