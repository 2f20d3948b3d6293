"""Fitted volatility models: from the forecast of a signal to the law of a proxy or a return."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from hurstcast._laws.marginals import Marginals
from hurstcast._laws.mixtures import LogNormal, NormalMixture, lognormal_covariance, random_scales
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._models.fit import Description, Fit, Future, Sample, SecondOrder
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.wrappers.logarithmic import logarithms, updated_caveat
from hurstcast._typing import FloatArray
from hurstcast.estimation import _leverage

_FLOOR = 0.05  # of the mean squared return
_MAX_DISPERSION = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class VolatilityFit(Fit):
    """What proxies and returns share: a `signal` to forecast, and the leverage on top of it."""

    observed: str
    lambda2: float
    signal: KrigedSignal | KernelSignal
    standard_errors: dict[str, float]
    leverage: FloatArray | None = None  # a row of coefficients for each anchor
    typical_falls: FloatArray | None = None

    @abstractmethod
    def signal_of(self, sample: Sample) -> FloatArray:
        """The series that is forecast linearly."""

    @abstractmethod
    def variances_from(self, signal: FloatArray) -> FloatArray:
        """The variances, up to a factor, that values of the signal stand for."""

    @abstractmethod
    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """The expected variance of each future return, and the covariance of log volatility."""

    @property
    @abstractmethod
    def returns(self) -> FloatArray:
        """The returns that drive the leverage."""

    @property
    def hurst(self) -> float:
        """The roughness of log volatility."""
        return self.signal.hurst

    @property
    def nugget(self) -> float:
        """The variance of the measurement noise, relative to the scale of the signal."""
        return self.signal.nugget

    @property
    def step_size(self) -> int:
        return self.signal.step_size + 3 * self.law_size

    @property
    def law_size(self) -> int:
        return 45 if self.observed == "returns" else 4

    @property
    def n_matrices(self) -> int:
        return 5

    def given(self, sample: Sample) -> Self:
        """The same parameters, conditioned on another sample."""
        signal = self.signal.given(Sample.of(self.signal_of(sample)))
        return replace(self, sample=sample, signal=signal)

    def term_structure(self, skipped: int, n_steps: int) -> tuple[FloatArray, FloatArray]:
        """The variance and excess kurtosis of the return to each maturity, from `skipped` on."""
        means, logs = self.future_variance(Future.of(skipped + n_steps))
        covariance = lognormal_covariance(means[skipped:], 4 * logs[skipped:, skipped:])
        spread = np.cumsum(2 * np.tril(covariance).sum(axis=1) - np.diag(covariance))
        total = np.cumsum(means[skipped:])
        return total, 3 * spread / total**2

    def describe(self) -> Description:
        """The parameters, for `summary()`."""
        parameters = {name: (getattr(self, name), se) for name, se in self.standard_errors.items()}
        for name, effect in zip(("day", "week", "month"), self._leverage_rows[0], strict=False):
            parameters[f"leverage[{name}]"] = effect, math.nan
        method = "kernel" if isinstance(self.signal, KernelSignal) else "kriging"
        facts = {"observed": self.observed, "method": method, "T": float(self.signal.T)}
        return Description("multifractal random walk", parameters, facts)

    @property
    def _leverage_rows(self) -> FloatArray:
        return np.empty((len(_leverage.ANCHORS), 0)) if self.leverage is None else self.leverage

    @cached_property
    def _leverage_effects(self) -> FloatArray:
        """What leverage adds to the log variance, at each anchor and from each origin."""
        if self.leverage is None or self.typical_falls is None:
            return np.zeros((len(_leverage.ANCHORS), len(self.sample.values)))
        return self.leverage @ (_leverage.falls(self.returns) - self.typical_falls[:, None])

    def _leverage_ahead(self, future: Future) -> FloatArray:
        if self.leverage is None:
            return np.zeros(future.horizon)
        return _leverage.by_step(self._leverage_effects[:, -1], future.horizon)

    def leverage_in_sample(self) -> FloatArray:
        """What leverage adds to the log variance of each row's one-step forecast."""
        return np.concatenate([[0.0], self._leverage_effects[0, :-1]])


@dataclass(frozen=True, eq=False, kw_only=True)
class ProxyFit(VolatilityFit):
    """A positive measure of volatility or variance. Its logarithm is the signal, and is normal."""

    kind: ClassVar[str] = "mrw-proxy"

    @property
    def power(self) -> int:
        """The power of the volatility that the proxy measures."""
        return 2 if self.observed == "variance" else 1

    @property
    def returns(self) -> FloatArray:
        """The one column of X."""
        return self.sample.regressors[0]

    def signal_of(self, sample: Sample) -> FloatArray:
        """Log volatility. A value that has no logarithm is missing."""
        return logarithms(sample.values) / self.power

    def variances_from(self, signal: FloatArray) -> FloatArray:
        """The variances that values of the signal stand for."""
        return np.exp(2 * signal)

    def given(self, sample: Sample) -> Self:
        """The same parameters on another sample, with a caveat if it brings unusable values."""
        return replace(super().given(sample), caveat=updated_caveat(self, sample))

    def second_order(self) -> SecondOrder | None:
        """That of log volatility, under kriging."""
        if (found := self.signal.second_order()) is None:
            return None
        subject = found.subject.removesuffix("y") + "log volatility"
        return SecondOrder(found.values, self.lambda2 * found.autocovariance, subject)

    def marginals(self, future: Future) -> Marginals:
        """The law of each future value. Its mean allows for the measurement noise."""
        return self._laws(self.signal.marginals(future.plain), self._leverage_ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        mean, logs = self.marginals(future).mean, self.signal.covariance(future.plain)
        return lognormal_covariance(mean, self.power**2 * self.lambda2 * logs)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        noise = draw_correlated(self.lambda2 * self.signal.covariance(future.plain), n_paths, rng)
        centre = self.signal.point(future.plain) + self._leverage_ahead(future) / 2
        return np.exp(self.power * (centre + noise))

    def in_sample(self) -> Marginals:
        return self._laws(self.signal.in_sample(), self.leverage_in_sample())

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """The variance proxy is taken to be unbiased; its noise does not move prices."""
        laws, logs = self.marginals(future), self.signal.covariance(future.plain)
        variance = laws.mean if self.power == 2 else laws.mean**2 + laws.variance
        return variance, self.lambda2 * (logs - self.nugget * np.eye(future.horizon))

    def _laws(self, signal: Marginals, leverage: FloatArray) -> Marginals:
        log_variance = self.power**2 * self.lambda2 * signal.variance
        return LogNormal.of(self.power * (signal.mean + leverage / 2), log_variance)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReturnsFit(VolatilityFit):
    """Returns, which are normal given a lognormal volatility. Their squares are the signal.

    Logarithms would give the smallest returns the most weight, and fail on zeros.
    """

    kind: ClassVar[str] = "mrw-returns"

    mean: float
    mean_square: float

    @property
    def returns(self) -> FloatArray:
        """The returns about their mean."""
        return self.sample.values - self.mean

    def signal_of(self, sample: Sample) -> FloatArray:
        """The squared returns, relative to their training mean."""
        return (sample.values - self.mean) ** 2 / self.mean_square

    def variances_from(self, signal: FloatArray) -> FloatArray:
        """Linear forecasts can come too close to zero, so they have a floor."""
        return np.maximum(signal, _FLOOR)

    def point(self, future: Future) -> FloatArray:
        """The mean return."""
        return np.full(future.horizon, self.mean)

    def marginals(self, future: Future) -> Marginals:
        """The law of each future return."""
        return self._laws(self.signal.marginals(future.plain), self._leverage_ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        """Returns are uncorrelated."""
        return np.diag(self.marginals(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        variance, logs = self.future_variance(future)
        volatility = np.sqrt(variance) * np.exp(draw_correlated(logs, n_paths, rng) - np.diag(logs))
        return self.mean + volatility * rng.standard_normal(volatility.shape)

    def in_sample(self) -> Marginals:
        """The law of each return of the sample, given those before it."""
        signal = self.signal.in_sample()
        signal.mean[0] = 1.0  # the first square has no forecast but the training mean
        return self._laws(signal, self.leverage_in_sample())

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        logs = self.signal.covariance(future.plain) - self.nugget * np.eye(future.horizon)
        shrink = np.sqrt(self._dispersion(np.diag(logs)) / np.maximum(np.diag(logs), 1e-300))
        return self.marginals(future).variance, logs * np.outer(shrink, shrink)

    def _dispersion(self, signal_variance: FloatArray) -> FloatArray:
        """The variance of log volatility, from that of the signal's forecast without its noise."""
        return np.clip(self.lambda2 * signal_variance, 0.0, _MAX_DISPERSION)

    def _laws(self, signal: Marginals, leverage: FloatArray) -> Marginals:
        variance = self.mean_square * self.variances_from(signal.mean) * np.exp(leverage)
        weights, scales = random_scales(self._dispersion(signal.variance - self.nugget))
        return NormalMixture.of(weights, np.array(self.mean), np.sqrt(variance)[:, None] * scales)
