"""`VolatilityFit`, the base class of the fits to a proxy and to returns.

A forecast has three steps. The signal is forecast linearly. Leverage and past signals then shift
the logarithm of the variance that this implies. Last, a subclass turns the result into the
distribution of a proxy or a return. Equation numbers are those of Duchon, Robert & Vargas (2012).
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.mixtures import lognormal_covariance
from hurstcast._linalg.posterior import Posterior
from hurstcast._models.across_gaps import with_last_gap_forecast
from hurstcast._models.description import Description
from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.mrw.signal import KernelSignal, SignalFit
from hurstcast._models.origins import n_trailing_gaps, rows_forecast_across_gaps
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.signals import signal_parameters
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.leverage import ANCHORS, interpolate_anchors, recent_falls
from hurstcast.estimation._volatility.signals import (
    MAX_ORTHOGONALISED_SIGNAL,
    Signals,
    interpolate_signal_steps,
    trailing_means,
)

MIN_LAMBDA2 = 1e-6
"""The least estimate of λ². It stands for zero, but leaves the forecasts a positive spread."""

MAX_LAMBDA2 = 0.25
"""The largest estimate of λ² from returns. From here on, the walk has no finite kurtosis."""

_SPANS = (1, 5, 22)  # trading days in a day, a week and a month, as in the HAR model

AnyVolatilityFit = TypeVar("AnyVolatilityFit", bound="VolatilityFit")


class VarianceAdjustment(NamedTuple):
    """What leverage and past signals do to forecasts. Each field has an entry for each forecast."""

    shift: FloatArray  # is added to the logarithm of the variance
    share_left: FloatArray  # of the variance of the forecast error, which past signals reduce


@dataclass(frozen=True, eq=False, kw_only=True)
class VolatilityFit(Fit):
    """A linear forecast of a signal, adjusted for leverage and past signals.

    Attributes
    ----------
    observed
        What the sample holds: "volatility", "variance" or "returns".
    lambda2
        The intermittency λ².
    signal
        The fit to the series that `signal_of` makes from the sample.
    standard_errors
        The standard error of each parameter in the summary, by the name of its attribute. It is 0
        for a parameter that was given, and NaN where none is known.
    leverage : (n_anchors, 3), optional
        The effect on the log variance of the falls in price over a day, a week and a month, for
        each range of forecast steps in `ANCHORS`.
    typical_falls : (3,), optional
        The means of those falls in the training data, at which leverage has no effect.
    signals : optional
        The fields of a `Signals`: the effects of past signals in X on the log variance.
    """

    observed: str
    lambda2: float
    signal: SignalFit
    standard_errors: dict[str, float]
    leverage: FloatArray | None = None
    typical_falls: FloatArray | None = None
    signals: dict[str, Any] | None = None

    # What a subclass supplies

    @abstractmethod
    def signal_of(self, sample: Sample) -> FloatArray:
        """Return the series that `signal` forecasts, as `(n_rows,)`."""

    @abstractmethod
    def variances_from(self, driver_values: FloatArray) -> FloatArray:
        """Return the variances, up to a factor, that values of the `driver` stand for."""

    @abstractmethod
    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """Return the expected variance of each future return, and the covariance of log volatility.

        The shapes are `(horizon,)` and `(horizon, horizon)`.
        """

    @abstractmethod
    def _kriged_in_gaps(self, sample: Sample) -> ForecastDistribution:
        """Return the distribution of each missing value, from the signal on both its sides."""

    @property
    @abstractmethod
    def returns(self) -> FloatArray:
        """The returns whose falls drive the leverage, as `(n_rows,)`."""

    @property
    def driver(self) -> SignalFit:
        """The fit whose forecast sets the level of the variance. By default it is `signal`."""
        return self.signal

    @property
    def _method_name(self) -> str:
        """The name of the method in the summary."""
        return "kernel" if isinstance(self.signal, KernelSignal) else "kriging"

    @property
    def _noise_kurtosis(self) -> float:
        """The excess kurtosis of a return, given its volatility."""
        return 0.0

    # Parameters and reports

    @property
    def hurst(self) -> float:
        """The roughness of log volatility."""
        return self.signal.hurst

    @property
    def nugget(self) -> float:
        """The variance of the measurement noise, over the squared scale of the signal."""
        return self.signal.nugget

    def describe(self) -> Description:
        parameters = {
            name: (getattr(self, name), error) for name, error in self.standard_errors.items()
        }
        if self.leverage is not None:
            for span, effect in zip(("day", "week", "month"), self.leverage[0], strict=False):
                parameters[f"leverage[{span}]"] = effect, math.nan
        if self.signals:
            parameters |= signal_parameters(self.signals, self.sample)
        facts = {"observed": self.observed, "method": self._method_name, "T": float(self.signal.T)}
        return Description("multifractal random walk", parameters, facts)

    @property
    def footprint(self) -> Footprint:
        return self._footprint(per_distribution=4, n_matrices=5)

    def _footprint(self, per_distribution: int, n_matrices: int) -> Footprint:
        """Return the memory for the linear forecasts, and for distributions of this size."""
        per_step = self.signal.footprint.per_step + 3 * per_distribution
        if self.driver is not self.signal:
            per_step += self.driver.footprint.per_step
        return Footprint(per_step, per_distribution, n_matrices)

    # Forecasts

    def condition_on(self, sample: Sample) -> Self:
        signal = self.signal.condition_on(Sample.of(self.signal_of(sample)))
        return replace(self, sample=sample, signal=signal)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        """Krige each gap from both sides, without leverage or past signals, and forecast the last.

        The kernel can only look forwards, so it leaves the other gaps to the fallback imputer.
        """
        if isinstance(self.signal, KernelSignal):
            imputed = impute_by_fallback(self.sample, sample, wants_variance)
        else:
            imputed = self._kriged_in_gaps(sample)
        return with_last_gap_forecast(self, sample, imputed)

    def posteriors(self) -> list[Posterior]:
        of_driver = [] if self.driver is self.signal else self.driver.posteriors()
        return self.signal.posteriors() + of_driver

    def term_structure(self, skipped: int, factors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the variance and excess kurtosis of the total return to each maturity.

        The total starts `skipped` steps after the sample. `factors` multiply the series at each of
        its steps, as the time of day does. They and both results are `(n_steps,)`. With
        V = Σ σ² over its steps, the variance is E V (eq. 4.5). The excess kurtosis is
        (3 Var V + κ Σ E σ⁴) / (E V)², where κ is that of the noise. Var V comes from the lognormal
        distribution of σ, and not from the paper's expansion to first order in λ² (eq. 4.8).
        """
        horizon = skipped + len(factors)
        check_cells(f"the term structure up to step {horizon:,}", 5 * horizon**2)  # five matrices
        means, log_covariance = self.future_variance(Future.of(horizon))
        means, log_covariance = means[skipped:], log_covariance[skipped:, skipped:]
        means = means * (factors if self.observed == "variance" else factors**2)
        covariance = lognormal_covariance(means, 4 * log_covariance)  # ln σ² is twice ln σ
        total = np.cumsum(means)
        variance_of_total = np.cumsum(2 * np.tril(covariance).sum(axis=1) - np.diag(covariance))
        fourth_moments = np.cumsum(np.diag(covariance) + means**2)
        return total, (3 * variance_of_total + self._noise_kurtosis * fourth_moments) / total**2

    def _noise_free_covariance(self, future: Future) -> FloatArray:
        """Return the covariance of the signal's errors without the nugget, at unit scale."""
        covariance = self.signal.covariance(future.without_regressors)
        return covariance - self.nugget * np.eye(future.horizon)

    # Leverage and past signals

    def adjustment_ahead(self, future: Future) -> VarianceAdjustment:
        """Return what leverage and past signals do to the forecast of each future step.

        They act from the last observed row, which is not the last if the market is closed.
        """
        n_skipped = n_trailing_gaps(self.sample.values)
        shift, share_left = self._adjustment_from(-1 - n_skipped, n_skipped + future.horizon)
        return VarianceAdjustment(shift[n_skipped:], share_left[n_skipped:])

    def _adjustment_from(self, origin: int, horizon: int) -> VarianceAdjustment:
        """Return what they do to the forecasts of steps 1 to `horizon` after the row `origin`."""
        shift: FloatArray = np.zeros(horizon)
        share_left: FloatArray = np.ones(horizon)
        if self.signals:
            signals = Signals(**self.signals)
            shift, share_left = signals.correction_by_step(self._orthogonalised[:, origin], horizon)
            shift_variance = interpolate_signal_steps((signals.effects**2).sum(axis=1), horizon)
            shift -= _lognormal_bias(shift_variance, share_left)
        if self.leverage is not None:
            shift += interpolate_anchors(self.leverage_effects[:, origin], horizon)
        return VarianceAdjustment(shift, share_left)

    def adjustment_in_sample(self) -> VarianceAdjustment:
        """Return what they do to the forecast of each row, from the last observed row before it."""
        adjustment = self.adjustment_one_step()
        if self.signals or self.leverage is not None:
            for span in rows_forecast_across_gaps(self.sample.values):
                across = self._adjustment_from(span.start - 1, span.stop - span.start)
                adjustment.shift[span], adjustment.share_left[span] = across
        return adjustment

    def adjustment_one_step(self) -> VarianceAdjustment:
        """Return what leverage and past signals do to the one-step forecast of each row."""
        leverage = np.concatenate([[0.0], self.leverage_effects[0, :-1]])
        if not self.signals:
            return VarianceAdjustment(leverage, np.ones(len(leverage)))
        signals = Signals(**self.signals)
        shift, share_left = signals.correction_in_sample(self._orthogonalised)
        bias = _lognormal_bias((signals.effects[0] ** 2).sum(), share_left)
        return VarianceAdjustment(leverage + shift - bias, share_left)

    @cached_property
    def leverage_effects(self) -> FloatArray:
        """What leverage adds to the log variance from each origin, as `(n_anchors, n_rows)`."""
        if self.leverage is None or self.typical_falls is None:
            return np.zeros((len(ANCHORS), len(self.sample.values)))
        return self.leverage @ (recent_falls(self.returns) - self.typical_falls[:, None])

    @property
    def past_signals(self) -> FloatArray:
        """The columns of X, less any that holds the returns, as `(n_signals, n_rows)`."""
        first_holds_returns = self.leverage is not None and self.observed != "returns"
        return self.sample.regressors[1:] if first_holds_returns else self.sample.regressors

    @property
    def recent_log_variances(self) -> FloatArray:
        """The logarithm of the mean variance of the last day, week and month, as `(3, n_rows)`.

        They stand for what the model knows already, so past signals are orthogonalised to them.
        """
        variances = self.variances_from(self.driver.sample.values)
        # A mean can fall below the least value only by rounding, but then it may be negative.
        return np.log(np.maximum(trailing_means(variances, _SPANS), np.nanmin(variances)))

    @cached_property
    def _orthogonalised(self) -> FloatArray:
        """The orthogonalised past signals at each origin, as `(n_components, n_rows)`.

        `Signals.orthogonalise` clips them at the largest size in the training data, which can be
        far above `MAX_ORTHOGONALISED_SIGNAL`. They are cut to that limit here, because the effects
        were fitted to relative errors, and hold for the log variance only to first order.
        """
        assert self.signals
        signals = Signals(**self.signals)
        components = signals.orthogonalise(self.past_signals, self.recent_log_variances)
        return components.clip(-MAX_ORTHOGONALISED_SIGNAL, MAX_ORTHOGONALISED_SIGNAL)


def kriged_at_missing(
    signal: SignalFit, values: FloatArray, sample: Sample, wants_variance: bool = True
) -> ForecastDistribution:
    """Return the distribution of a `signal` at each missing row of the `sample`.

    `values`, `(n_rows,)`, are the signal's own. They may have more gaps, where a value is unusable.
    """
    in_own_gaps = signal.in_gaps(Sample.of(values), wants_variance)
    assert in_own_gaps is not None
    return in_own_gaps.take(np.flatnonzero(np.isnan(sample.values)[np.isnan(values)]))


def _lognormal_bias(shift_variance: FloatArray, share_left: FloatArray) -> FloatArray:
    """Return ln E exp(shift) for a normal shift with mean 0, or 0 where signals explain nothing.

    Subtracting it keeps past signals from raising the forecasts on average.
    """
    return np.where(share_left < 1, shift_variance / 2, 0.0)
