"""The fit to returns: a mean, plus a lognormal volatility times a noise that may be skewed.

This is the discrete walk of Duchon, Robert & Vargas (2012, eq. 1.3). The variance is forecast
linearly from the squared returns, since logarithms would give the smallest returns the most weight
and fail on zeros. What stays unknown about the volatility gives a future return its heavy tails.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.mixtures import NormalMixture, discretised_lognormal_scale
from hurstcast._linalg.simulation import draw_correlated, square_root
from hurstcast._models.fit import Footprint
from hurstcast._models.mrw.fit import VolatilityFit, kriged_at_missing
from hurstcast._models.mrw.noise import noise_from_scores, noise_mixture
from hurstcast._models.mrw.shocks import check_shock
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._volatility.leverage import log_variance_response

# The floor of a variance forecast, as a share of the mean squared return. It is the value used in
# out-of-sample trials on nine daily market series, where the method beat GARCH(1,1) in QLIKE.
_MIN_VARIANCE_SHARE = 0.05

# The cap on the variance of log volatility, which keeps far forecasts from having absurd tails. A
# round number, chosen by judgement; with normal noise it allows a kurtosis of 3e⁴, about 160.
_MAX_LOG_VOLATILITY_VARIANCE = 1.0

_LOADING_MARGIN = 1.001  # keeps the covariance that leverage leaves positive despite rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class ReturnsFit(VolatilityFit):
    """A fit to returns, whose signal is their squares.

    Attributes
    ----------
    mean
        The mean of the training returns, which is the point forecast.
    mean_square
        Their variance, which is the unit of the signal.
    lean
        The asymmetry of the noise; see `noise_mixture`.
    """

    kind: ClassVar[str] = "mrw-returns"

    mean: float
    mean_square: float
    lean: float = 0.0

    @property
    def returns(self) -> FloatArray:
        """The returns less their training mean."""
        return self.sample.values - self.mean

    @property
    def skewness(self) -> float:
        """The skewness of a return, given its volatility."""
        return noise_mixture(self.lean).skewness

    @property
    def _noise_kurtosis(self) -> float:
        return noise_mixture(self.lean).excess_kurtosis

    @property
    def footprint(self) -> Footprint:
        # A mixture over 15 volatilities, each with one or two normal components of three numbers.
        per_distribution = 90 if self.lean else 45
        return self._footprint(per_distribution, n_matrices=5 if self.leverage is None else 8)

    def signal_of(self, sample: Sample) -> FloatArray:
        """Return the squares of the centred returns, over their training mean."""
        return (sample.values - self.mean) ** 2 / self.mean_square

    def variances_from(self, driver_values: FloatArray) -> FloatArray:
        """Return the values with a floor, since linear forecasts can come too close to zero."""
        return np.maximum(driver_values, _MIN_VARIANCE_SHARE)

    def point(self, future: Future) -> FloatArray:
        return np.full(future.horizon, self.mean)

    def distribution(self, future: Future) -> ForecastDistribution:
        squares = self.signal.distribution(future.without_regressors)
        return self._return_distribution(squares, self.adjustment_ahead(future).shift)

    def covariance(self, future: Future) -> FloatArray:
        """Return a diagonal matrix, since returns are uncorrelated."""
        return np.diag(self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return joint draws of the future returns, as `(n_paths, horizon)`.

        Under leverage, earlier noise makes up part of each later log volatility. The covariance of
        log volatility stays as it is, and so does the distribution of each return.
        """
        variance, log_covariance = self.future_variance(future)
        loadings = self._leverage_loadings(log_covariance)
        unexplained = log_covariance if loadings is None else log_covariance - loadings @ loadings.T
        # A mean of minus the variance gives exp(log_volatility) a mean square of 1.
        log_volatility = draw_correlated(unexplained, n_paths, rng) - np.diag(log_covariance)
        scores = rng.standard_normal(log_volatility.shape)
        if loadings is not None:
            log_volatility += scores @ loadings.T
        volatility = np.sqrt(variance) * np.exp(log_volatility)
        return self.mean + volatility * noise_from_scores(scores, self.lean)

    def in_sample(self) -> ForecastDistribution:
        squares = self.signal.in_sample()
        squares.mean[0] = 1.0  # the first square has no forecast but the training mean
        return self._return_distribution(squares, self.adjustment_in_sample().shift)

    def _kriged_in_gaps(self, sample: Sample) -> ForecastDistribution:
        squares = kriged_at_missing(self.signal, self.signal_of(sample), sample)
        return self._return_distribution(squares, np.zeros(len(squares.mean)))

    def check_data(self) -> Iterator[Caveat]:
        # A shock drags the mean along, so sizes are measured from the median.
        sizes = np.abs(self.sample.values - np.median(self.sample.observed))
        return check_shock(sizes, lambda: self.distribution(Future.of(1)).variance[0] ** 0.5)

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        signal_covariance = self._noise_free_covariance(future)
        signal_variance = np.diag(signal_covariance)
        log_variance = self._log_volatility_variance(signal_variance)
        scales = np.sqrt(log_variance / np.maximum(signal_variance, 1e-300))  # λ, below the cap
        return self.distribution(future).variance, signal_covariance * np.outer(scales, scales)

    def _leverage_loadings(self, log_covariance: FloatArray) -> FloatArray | None:
        """Return the effect of each step's normal score on each later log volatility, or None.

        The result is `(horizon, horizon)` and strictly lower triangular. If need be it is scaled
        down, so that it explains no more than `log_covariance`, the covariance of log volatility.
        """
        if self.leverage is None:
            return None
        horizon = len(log_covariance)
        steps = np.arange(horizon)
        by_lag = np.concatenate([[0.0], log_variance_response(self.leverage, horizon) / 2])
        loadings = by_lag[np.maximum(steps[:, None] - steps, 0)]
        whitened = np.linalg.lstsq(square_root(log_covariance), loadings)[0]
        return loadings / max(1.0, _LOADING_MARGIN * float(np.linalg.norm(whitened, 2)))

    def _log_volatility_variance(self, signal_variance: FloatArray) -> FloatArray:
        """Return the variance of log volatility, from the signal's error variance less nugget."""
        return np.clip(self.lambda2 * signal_variance, 0.0, _MAX_LOG_VOLATILITY_VARIANCE)

    def _return_distribution(
        self, squares: ForecastDistribution, shift: FloatArray
    ) -> ForecastDistribution:
        """Return distributions of returns, from the signal's and a `shift` of each log variance.

        Each is a normal mixture, with a component for each pair of a volatility, from a discretised
        lognormal distribution, and a component of the noise.
        """
        variance = self.mean_square * self.variances_from(squares.mean) * np.exp(shift)
        log_variance = self._log_volatility_variance(squares.variance - self.nugget)
        weights, multipliers = discretised_lognormal_scale(log_variance)
        volatilities = np.sqrt(variance)[:, None] * multipliers
        noise = noise_mixture(self.lean)
        return NormalMixture.of(
            np.kron(weights, noise.weights),
            self.mean + np.kron(volatilities, noise.means),
            np.kron(volatilities, noise.scales),
        )
