"""The best linear predictor of a stationary series of waits X, after Syski.

With the mean w and the autocovariance C, the forecast h calls ahead is

    X̂(n + h) = w + Σ aₖ (X(n − k) − w),   over k ≥ 0,

and the weights solve the Wiener–Hopf equation C(h + j) = Σ aₖ C(j − k), for all j ≥ 0. Factorising
the spectrum solves it. That gives the Wold representation X(n) = w + Σ γₖ Y(n − k), with
orthonormal innovations Y, and both the weights and the errors follow from γ. If only a window of
the last waits is used, the equation is a finite Toeplitz system.

The weights do not sum to 1, so unlike Syski we apply them to the waits less their mean.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._checks import MAX_HORIZON, check_cells, check_count
from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.autoregression import impulse_response
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._models.across_gaps import with_last_gap_forecast
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import TrendPlusNoise
from hurstcast._models.gaussian.filtered import FilteredFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import BoolArray, FloatArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.processes._autoregression import Autoregression

# A fit keeps at most this many one-step errors, the latest. More would show the tails better, but
# cost time and space in a saved file. It is a round number chosen by judgement.
_MAX_INNOVATIONS = 4000
# The standard errors on either side of a 95% interval: the normal quantile at 0.975.
_Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class TruncatedAutocovariance:
    """An autocovariance that has these `values`, from lag 0 on, and is zero at all later lags."""

    values: FloatArray

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1."""
        n_zeros = max(n_lags - len(self.values), 0)
        return np.concatenate([self.values[:n_lags], np.zeros(n_zeros)])


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearPredictor(FilteredFit):
    """The best linear predictor for a given mean and covariance, with normal errors.

    The covariance comes from exactly one of `queue`, `autocovariance` and `reflections`.

    Attributes
    ----------
    level
        The mean w, which the forecasts treat as known.
    queue
        The user's model of the waits: any object with a method `autocovariance(n_lags)`.
    autocovariance : (n_lags,), optional
        The user's own autocovariance, from lag 0 on. It is zero at later lags.
    reflections : (order,), optional
        The reflection coefficients of an autoregression that was fitted by Burg's method.
    variance
        The variance of the series under that autoregression. Without one it is NaN.
    """

    kind: ClassVar[str] = "queue-predictor"

    level: float
    queue: Any = None
    autocovariance: FloatArray | None = None
    reflections: FloatArray | None = None
    variance: float = math.nan

    @property
    def is_covariance_estimated(self) -> bool:
        """Whether the covariance comes from the data, and not from the user."""
        return self.reflections is not None

    def wold_coefficients(self, n: int) -> FloatArray:
        """Return γ₀ to γₙ₋₁, the weights of a value on its orthonormal innovations, newest first.

        They describe the series and not the forecast, so the window has no effect on them.
        """
        prediction = replace(self, window=None).prediction
        return prediction.variance**0.5 * impulse_response(prediction.coefficients, n)

    def lag_weights(self, horizon: int) -> FloatArray:
        """Return a₀, a₁, …, the weights of the centred past for `horizon` steps ahead.

        There is one for each value in the window, or else for each lag of the one-step filter.
        """
        if self.window:
            check_cells("the weights of past waits", 4 * horizon * self.window)  # before any solve
            return self._window_posterior().weights(horizon)[-1, ::-1]
        # As power series, Σ aₖ zᵏ = Σ γₖ₊ₕ zᵏ / Σ γₖ zᵏ, and the one-step filter is γ₀ / Σ γₖ zᵏ.
        coefficients = self.prediction.coefficients
        order = len(coefficients) - 1
        shifted_wold = self.wold_coefficients(horizon + len(coefficients))[horizon:]
        return np.convolve(coefficients, shifted_wold)[:order] / self.prediction.variance**0.5

    def error_variances(self, horizon: int) -> FloatArray:
        """Return the theoretical mean squared error at steps 1 to `horizon`.

        Without a window, the error at step h is Σ γₖ², over k < h.
        """
        if self.window:
            return self._window_posterior().errors(horizon).variance()
        return np.cumsum(self.wold_coefficients(horizon) ** 2)

    def _window_posterior(self) -> Posterior:
        """Return the Toeplitz system of a complete window, whose weights need no data."""
        zeros = np.zeros(check_count("T", self.window, 1, MAX_HORIZON))
        return Posterior(self.model.noise.autocovariance, Trend(mean=0.0), zeros)

    def _build(self) -> TrendPlusNoise:
        noise: Any = self.queue
        if self.reflections is not None:
            noise = Autoregression(self.reflections, self.variance)
        elif self.autocovariance is not None:
            noise = TruncatedAutocovariance(self.autocovariance)
        return TrendPlusNoise(noise, Trend(mean=self.level), 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearFit(Fit):
    """A linear predictor, with the one-step errors that it made on the training data.

    It gives the point forecasts and the summary. A subclass adds the predictive distribution.

    Attributes
    ----------
    predictor
        The linear predictor, conditioned on the same sample.
    innovations : (n_errors,)
        The latest one-step errors in the training data. An update leaves them as they are.
    forecasts : (n_errors,)
        The one-step forecasts that made those errors.
    zeros : (n_errors,)
        Whether the value that was forecast is exactly zero, that is, the call did not wait.
    mean_error
        The standard error of the mean wait. It is 0 if the mean was given.
    """

    predictor: LinearPredictor
    innovations: FloatArray
    forecasts: FloatArray
    zeros: BoolArray
    mean_error: float

    @classmethod
    def of(cls, predictor: LinearPredictor, mean_is_given: bool) -> Self:
        """Run the one-step filter over the end of the predictor's sample, and keep its errors.

        An error counts only if its row and the one before were observed. Gaps further back are
        interpolated.
        """
        sample, prediction = predictor.sample, predictor.prediction
        coefficients = prediction.coefficients
        values = sample.values[-_MAX_INNOVATIONS - len(coefficients) :]
        is_observed = ~np.isnan(values)
        rows = np.flatnonzero(is_observed[1:] & is_observed[:-1])[-_MAX_INNOVATIONS:] + 1
        centred = interpolated(values - predictor.level)
        innovations = convolve_causal(coefficients, centred)[rows]

        # The mean of n values of an autoregression has the standard error σ / (√n |1 − Σφ|).
        mean_reversion = abs(coefficients.sum())
        mean_error = math.sqrt(prediction.variance / len(sample.observed)) / mean_reversion
        return cls(
            sample=sample,
            predictor=predictor,
            innovations=innovations,
            forecasts=values[rows] - innovations,
            zeros=values[rows] == 0,
            mean_error=0.0 if mean_is_given else mean_error,
        )

    @property
    def mean(self) -> float:
        """The mean wait."""
        return self.predictor.level

    @property
    def order(self) -> int:
        """How many past waits have a weight in the one-step forecast."""
        return self.predictor.prediction.order

    @property
    def error_variance(self) -> float:
        """The mean squared error one step ahead, in theory."""
        return self.predictor.prediction.variance

    @property
    def has_zero_waits(self) -> bool:
        """Whether no value is negative, and some of the training calls did not wait."""
        return self.sample.floor == 0 and bool(self.zeros.any())

    def condition_on(self, sample: Sample) -> Self:
        return replace(self, sample=sample, predictor=self.predictor.condition_on(sample))

    def point(self, future: Future) -> FloatArray:
        """Return the linear forecasts, which are clipped at zero if no value is negative."""
        return np.maximum(self.predictor.point(future), self.sample.floor)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        return impute_linearly(self, self.predictor, sample, wants_variance)

    def second_order(self) -> SecondOrder:
        return self.predictor.second_order()

    def describe(self) -> Description:
        if self.predictor.is_covariance_estimated:
            source = "Burg"
            # The error variance is a mean of squared innovations, and has a mean's standard error.
            spread = np.std(self.innovations**2) if len(self.innovations) else math.nan
            variance_error = float(spread) / len(self.sample.observed) ** 0.5
        else:
            queue = self.predictor.queue
            source = "given" if queue is None else type(queue).__name__
            variance_error = 0.0
        parameters = {
            "mean": (self.mean, self.mean_error),
            "error_variance": (self.error_variance, variance_error),
        }
        facts = {"covariance": source, "order": self.order}
        intervals = {"mean": self._mean_interval()}
        return Description("linear prediction", parameters, facts, intervals=intervals)

    def _mean_interval(self) -> tuple[float, float]:
        """Return the 95% interval of the mean, whose upper end lies 1.96 standard errors above it.

        For waits the interval is symmetric in the reciprocal of the mean, so the lower end is
        nearer, and positive.
        """
        margin = _Z_95 * self.mean_error
        upper = self.mean + margin
        if self.sample.floor == 0 and self.mean > 0:
            return self.mean * upper / (self.mean + 2 * margin), upper
        return self.mean - margin, upper


def impute_linearly(
    fit: Fit, predictor: LinearPredictor, whole: Sample, wants_variance: bool
) -> ForecastDistribution:
    """Return the distribution of each missing value of `whole`, as `Fit.in_gaps` does.

    A gap gets the `predictor`'s best linear estimate from both its sides, kept above the floor, and
    that estimate's mean squared error. A gap at the end gets the `fit`'s forecast.

    With a window, the user need give the autocovariance only for the first lags. Cut off there, it
    may be no valid covariance for the whole series, and the fallback imputer is then used.
    """
    try:
        linear = predictor.in_gaps(Sample.of(whole.values), wants_variance)
    except np.linalg.LinAlgError:
        if predictor.autocovariance is None:
            raise
        imputed_by_fallback = impute_by_fallback(fit.sample, whole, wants_variance)
        return with_last_gap_forecast(fit, whole, imputed_by_fallback)
    assert linear is not None
    imputed = Normal(np.maximum(linear.mean, fit.sample.floor), linear.variance)
    return with_last_gap_forecast(fit, whole, imputed)
