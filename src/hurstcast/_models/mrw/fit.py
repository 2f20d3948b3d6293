"""Fitted volatility models: from the forecast of a signal to the law of a proxy."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.gamma import (
    mean_correction,
    positive_covariance,
    positive_distribution,
    positive_paths,
)
from hurstcast._distributions.mixtures import lognormal_covariance
from hurstcast._linalg.posterior import Posterior
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.sample import Future, Sample
from hurstcast._models.tiny_values import check_unusable_values, logarithms
from hurstcast._models.wrappers.signals import signal_parameters
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._volatility import leverage as _leverage
from hurstcast.estimation._volatility.signals import (
    MAX_ORTHOGONALISED_SIGNAL,
    Signals,
    interpolate_signal_steps,
    trailing_means,
)

LEAST_ROOT = 0.02
"""The floor of a forecast square root, as a share of the mean one."""

SMALLEST_LAMBDA2, LARGEST_LAMBDA2 = 1e-6, 0.25

AnyVolatilityFit = TypeVar("AnyVolatilityFit", bound="VolatilityFit")

_SPANS = (1, 5, 22)  # of the recent variances that past signals must add to


@dataclass(frozen=True, eq=False, kw_only=True)
class VolatilityFit(Fit):
    """What proxies and returns share: a `signal` to forecast, then leverage and past signals."""

    observed: str
    lambda2: float
    signal: KrigedSignal | KernelSignal
    standard_errors: dict[str, float]
    leverage: FloatArray | None = None  # a row of coefficients for each anchor
    typical_falls: FloatArray | None = None
    signals: dict[str, Any] | None = None  # the fields of a `Signals`, which shift the log variance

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
    def driver(self) -> KrigedSignal | KernelSignal:
        """The signal whose forecast sets the level of the variance."""
        return self.signal

    @property
    def past_signals(self) -> FloatArray:
        """The columns of X, but for the returns that a proxy's leverage takes."""
        takes_first = self.leverage is not None and self.observed != "returns"
        return self.sample.regressors[1:] if takes_first else self.sample.regressors

    @property
    def recent_variances(self) -> FloatArray:
        """The logarithms of the mean variance of the last day, week and month, at each row."""
        variances = self.variances_from(self.driver.sample.values)
        return np.log(np.maximum(trailing_means(variances, _SPANS), np.nanmin(variances)))

    @property
    def hurst(self) -> float:
        """The roughness of log volatility."""
        return self.signal.hurst

    @property
    def nugget(self) -> float:
        """The variance of the measurement noise, relative to the scale of the signal."""
        return self.signal.nugget

    @property
    def footprint(self) -> Footprint:
        return self._footprint(per_distribution=4, n_matrices=5)

    def _footprint(self, per_distribution: int, n_matrices: int) -> Footprint:
        """Return the memory of forecasting the signals, and of distributions of this size."""
        per_step = self.signal.footprint.per_step + 3 * per_distribution
        if self.driver is not self.signal:
            per_step += self.driver.footprint.per_step
        return Footprint(per_step, per_distribution, n_matrices)

    def condition_on(self, sample: Sample) -> Self:
        """The same parameters, conditioned on another sample."""
        signal = self.signal.condition_on(Sample.of(self.signal_of(sample)))
        return replace(self, sample=sample, signal=signal)

    def posteriors(self) -> list[Posterior]:
        others = [] if self.driver is self.signal else self.driver.posteriors()
        return self.signal.posteriors() + others

    def term_structure(self, skipped: int, n_steps: int) -> tuple[FloatArray, FloatArray]:
        """The variance and excess kurtosis of the return to each maturity, from `skipped` on."""
        means, logs = self.future_variance(Future.of(skipped + n_steps))
        covariance = lognormal_covariance(means[skipped:], 4 * logs[skipped:, skipped:])
        spread = np.cumsum(2 * np.tril(covariance).sum(axis=1) - np.diag(covariance))
        squares = np.cumsum(np.diag(covariance) + means[skipped:] ** 2)
        total = np.cumsum(means[skipped:])
        return total, (3 * spread + self._noise_kurtosis * squares) / total**2

    def describe(self) -> Description:
        """The parameters, for `summary()`."""
        parameters = {name: (getattr(self, name), se) for name, se in self.standard_errors.items()}
        if self.leverage is not None:
            for name, effect in zip(("day", "week", "month"), self.leverage[0], strict=False):
                parameters[f"leverage[{name}]"] = effect, math.nan
        if self.signals:
            parameters |= signal_parameters(self.signals, self.sample)
        facts = {"observed": self.observed, "method": self._method, "T": float(self.signal.T)}
        return Description("multifractal random walk", parameters, facts)

    @property
    def _method(self) -> str:
        return "kernel" if isinstance(self.signal, KernelSignal) else "kriging"

    @property
    def _noise_kurtosis(self) -> float:
        """The excess kurtosis of a return, given its volatility."""
        return 0.0

    @cached_property
    def leverage_effects(self) -> FloatArray:
        """What leverage adds to the log variance, at each anchor and from each origin."""
        if self.leverage is None or self.typical_falls is None:
            return np.zeros((len(_leverage.ANCHORS), len(self.sample.values)))
        return self.leverage @ (_leverage.recent_falls(self.returns) - self.typical_falls[:, None])

    @cached_property
    def _news(self) -> FloatArray:
        assert self.signals
        news = Signals(**self.signals).orthogonalise(self.past_signals, self.recent_variances)
        return news.clip(
            -MAX_ORTHOGONALISED_SIGNAL, MAX_ORTHOGONALISED_SIGNAL
        )  # the effects hold only to first order

    def _ahead(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """What leverage and signals add to each log variance, and the share of the error left."""
        shift: FloatArray = np.zeros(future.horizon)
        share_left: FloatArray = np.ones(future.horizon)
        if self.signals:
            signals = Signals(**self.signals)
            shift, share_left = signals.correction_by_step(self._news[:, -1], future.horizon)
            # Less half the variance of the shift, which leaves the mean as it was.
            variance = interpolate_signal_steps((signals.effects**2).sum(axis=1), future.horizon)
            shift -= np.where(share_left < 1, variance / 2, 0.0)
        if self.leverage is not None:
            shift += _leverage.interpolate_anchors(self.leverage_effects[:, -1], future.horizon)
        return shift, share_left

    def effects_in_sample(self) -> tuple[FloatArray, FloatArray]:
        """Likewise, for each row's one-step forecast."""
        leverage = np.concatenate([[0.0], self.leverage_effects[0, :-1]])
        if not self.signals:
            return leverage, np.ones(len(leverage))
        signals = Signals(**self.signals)
        shift, share_left = signals.correction_in_sample(self._news)
        variance = (signals.effects[0] ** 2).sum()
        return leverage + shift - np.where(share_left < 1, variance / 2, 0.0), share_left


@dataclass(frozen=True, eq=False, kw_only=True)
class ProxyFit(VolatilityFit):
    """A positive measure of volatility or variance. Its logarithm is the signal."""

    kind: ClassVar[str] = "mrw-proxy"

    tiny: float = 0.0  # values up to this have no logarithm
    cumulant: float = 0.0  # the third, of the errors in the logarithm of the proxy
    squared_scale: float | None = None  # that of the signal's errors, if it is not λ²

    @property
    def power(self) -> int:
        """The power of the volatility that the proxy measures."""
        return 2 if self.observed == "variance" else 1

    @property
    def unusable(self) -> float:
        """Values up to this count as missing."""
        return self.tiny

    @property
    def returns(self) -> FloatArray:
        """The first column of X."""
        return self.sample.regressors[0]

    def signal_of(self, sample: Sample) -> FloatArray:
        """Log volatility. A value that has no logarithm is missing."""
        return logarithms(sample.values, self.tiny) / self.power

    def variances_from(self, signal: FloatArray) -> FloatArray:
        """The variances that values of the signal stand for."""
        return np.exp(2 * signal)

    def check_data(self) -> Iterator[Caveat]:
        return check_unusable_values(self.sample, self.unusable)

    def second_order(self) -> SecondOrder | None:
        """That of log volatility, under kriging."""
        found = self.signal.second_order()
        if found is None:
            return None
        autocovariance = self._unit_variance * found.autocovariance
        return replace(found, autocovariance=autocovariance, variable="log volatility")

    def distribution(self, future: Future) -> ForecastDistribution:
        """The law of each future value. Its mean allows for the measurement noise."""
        signal = self.signal.distribution(future.without_regressors)
        centre = (
            signal.mean
            if self.driver is self.signal
            else self.driver.point(future.without_regressors)
        )
        return self._laws(centre, signal.variance, *self._ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        logs = self.power**2 * self._log_covariance(future, 0.0)
        return positive_covariance(self.distribution(future), logs)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        logs = self.power**2 * self._log_covariance(future, 0.0)
        return positive_paths(self.distribution(future), logs, n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        signal = self.signal.in_sample()
        centre = signal.mean if self.driver is self.signal else self.driver.in_sample().mean
        return self._laws(centre, signal.variance, *self.effects_in_sample())

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """The variance proxy is taken to be unbiased; its noise does not move prices."""
        laws = self.distribution(future)
        variance = laws.mean if self.power == 2 else laws.mean**2 + laws.variance
        return variance, self._log_covariance(future, self.nugget)

    @property
    def _unit_variance(self) -> float:
        """The variance of log volatility that a unit of the signal's stands for."""
        return self.squared_scale or self.lambda2

    def _log_covariance(self, future: Future, nugget: float) -> FloatArray:
        """That of the errors in log volatility, less a `nugget`."""
        logs = self.signal.covariance(future.without_regressors) - nugget * np.eye(future.horizon)
        spreads = np.sqrt(self._unit_variance * self._ahead(future)[1])
        return logs * np.outer(spreads, spreads)

    def _log_level(self, centre: FloatArray, log_variance: FloatArray) -> FloatArray:
        """The logarithm of the proxy's mean, from the forecast of the `driver`."""
        return self.power * centre + mean_correction(log_variance, self.cumulant)

    def _laws(
        self, centre: FloatArray, variance: FloatArray, shift: FloatArray, share_left: FloatArray
    ) -> ForecastDistribution:
        log_variance = self.power**2 * self._unit_variance * variance
        level = self._log_level(centre, log_variance) + self.power * shift / 2
        return positive_distribution(level, log_variance * share_left, self.cumulant)


@dataclass(frozen=True, eq=False, kw_only=True)
class RootFit(ProxyFit):
    """A proxy whose mean comes from kriging its square root. The logarithm gives only the spread.

    No small value can move a square root far, and a large one moves it more than a logarithm.
    """

    kind: ClassVar[str] = "mrw-root"

    root: KrigedSignal  # in multiples of `unit`, the mean square root of the training data
    unit: float
    calibration: float  # the mean over the squared forecast, but for the growth of the spread
    keeps_zeros: bool

    @property
    def driver(self) -> KrigedSignal:
        """The square root."""
        return self.root

    @property
    def unusable(self) -> float:
        """Values up to this count as missing."""
        return unusable_for_roots(self.tiny, self.keeps_zeros)

    def variances_from(self, signal: FloatArray) -> FloatArray:
        """The variances, up to a factor, that square roots stand for."""
        return np.maximum(signal, LEAST_ROOT) ** (4 / self.power)

    def condition_on(self, sample: Sample) -> Self:
        roots = square_roots(sample.values, self.unusable) / self.unit
        return replace(super().condition_on(sample), root=self.root.condition_on(Sample.of(roots)))

    @property
    def _method(self) -> str:
        return "root kriging"

    def _log_level(self, centre: FloatArray, log_variance: FloatArray) -> FloatArray:
        """A lognormal mean is exp(variance / 4) times the square of the mean square root."""
        root = self.unit * np.maximum(centre, LEAST_ROOT)
        return math.log(self.calibration) + 2 * np.log(root) + log_variance / 4


def square_roots(values: FloatArray, unusable: float) -> FloatArray:
    """A value that is `unusable` or less is missing."""
    return np.sqrt(np.where(values > unusable, values, np.nan))


def unusable_for_roots(tiny: float, keeps_zeros: bool) -> float:
    """The largest value that counts as missing: just below zero, if zeros are real."""
    return -math.ulp(0.0) if keeps_zeros else tiny
