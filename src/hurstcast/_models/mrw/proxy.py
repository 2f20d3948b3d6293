"""The fits to a proxy: a positive measure of volatility or variance, such as the daily range.

`ProxyFit` forecasts the logarithm of the proxy, as Duchon, Robert & Vargas (2012) do. `RootFit`,
the default, keeps the spread of that forecast but takes the mean from the proxy's square root.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.gamma import (
    mean_correction,
    positive_covariance,
    positive_distribution,
    positive_paths,
)
from hurstcast._models.description import SecondOrder
from hurstcast._models.mrw.fit import VarianceAdjustment, VolatilityFit, kriged_at_missing
from hurstcast._models.mrw.shocks import check_shock
from hurstcast._models.mrw.signal import KrigedSignal
from hurstcast._models.sample import Future, Sample
from hurstcast._models.tiny_values import check_unusable_values, logarithms
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

MIN_ROOT = 0.02
"""The floor of a forecast square root, as a share of the mean one.

A linear forecast could otherwise reach zero. It is a round number, chosen by judgement.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class ProxyFit(VolatilityFit):
    """A fit to a proxy, whose signal is log volatility.

    A future value is lognormal, or generalised gamma if the errors in its logarithm are skewed.

    Attributes
    ----------
    tiny
        Values up to this have no useful logarithm, and count as missing.
    cumulant
        The third cumulant of the errors in the logarithm of the proxy; 0 if they are normal.
    squared_scale
        The factor that turns the signal's variances into those of log volatility. Under kriging it
        comes from the likelihood, and may differ from the λ² that is reported. None means λ².
    """

    kind: ClassVar[str] = "mrw-proxy"

    tiny: float = 0.0
    cumulant: float = 0.0
    squared_scale: float | None = None

    @property
    def power(self) -> int:
        """The power of the volatility that the proxy measures."""
        return volatility_power(self.observed)

    @property
    def variance_scale(self) -> float:
        """The variance of log volatility that one unit of the signal's variance stands for."""
        return self.squared_scale or self.lambda2

    @property
    def largest_unusable(self) -> float:
        """The largest value that counts as missing."""
        return self.tiny

    @property
    def returns(self) -> FloatArray:
        """The first column of X."""
        return self.sample.regressors[0]

    def signal_of(self, sample: Sample) -> FloatArray:
        """Return log volatility, with NaN for a value that has no useful logarithm."""
        return logarithms(sample.values, self.tiny) / self.power

    def variances_from(self, driver_values: FloatArray) -> FloatArray:
        return np.exp(2 * driver_values)

    def check_data(self) -> Iterator[Caveat]:
        yield from check_unusable_values(self.sample, self.largest_unusable)
        volatilities = np.maximum(self.sample.values, 0.0) ** (1 / self.power)
        yield from check_shock(
            volatilities, lambda: self.point(Future.of(1))[0] ** (1 / self.power)
        )

    def second_order(self) -> SecondOrder | None:
        """Return log volatility and its autocovariance under kriging, and otherwise None."""
        of_signal = self.signal.second_order()
        if of_signal is None:
            return None
        autocovariance = self.variance_scale * of_signal.autocovariance
        return replace(of_signal, autocovariance=autocovariance, variable="log volatility")

    def distribution(self, future: Future) -> ForecastDistribution:
        """Return the distribution of each future value of the proxy, with its measurement noise."""
        steps = future.without_regressors
        signal = self.signal.distribution(steps)
        driver_mean = signal.mean if self.driver is self.signal else self.driver.point(steps)
        return self._proxy_distribution(driver_mean, signal.variance, self.adjustment_ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        log_covariance = self._log_proxy_covariance(future)
        return positive_covariance(self.distribution(future), log_covariance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        log_covariance = self._log_proxy_covariance(future)
        return positive_paths(self.distribution(future), log_covariance, n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        signal = self.signal.in_sample()
        driver_mean = signal.mean if self.driver is self.signal else self.driver.in_sample().mean
        return self._proxy_distribution(driver_mean, signal.variance, self.adjustment_in_sample())

    def _kriged_in_gaps(self, sample: Sample) -> ForecastDistribution:
        signal = kriged_at_missing(self.signal, self.signal_of(sample), sample)
        driver = signal
        if self.driver is not self.signal:
            values = self._driver_of(sample)
            driver = kriged_at_missing(self.driver, values, sample, wants_variance=False)
        unadjusted = VarianceAdjustment(np.zeros(len(signal.mean)), np.ones(len(signal.mean)))
        return self._proxy_distribution(driver.mean, signal.variance, unadjusted)

    def _driver_of(self, sample: Sample) -> FloatArray:
        """Return the series that `driver` forecasts, as `(n_rows,)`."""
        return self.signal_of(sample)

    def future_variance(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """Return the expected variance of each future return, and the covariance of log volatility.

        The proxy, squared if it is a volatility, is taken to be unbiased for the variance. Its
        measurement noise does not move prices, so the covariance leaves that out.
        """
        proxy = self.distribution(future)
        variance = proxy.mean if self.power == 2 else proxy.mean**2 + proxy.variance
        return variance, self._in_log_volatility(self._noise_free_covariance(future), future)

    def _log_proxy_covariance(self, future: Future) -> FloatArray:
        """Return the covariance of the logarithms of the future values, `(horizon, horizon)`."""
        of_signal = self.signal.covariance(future.without_regressors)
        return self.power**2 * self._in_log_volatility(of_signal, future)

    def _in_log_volatility(self, signal_covariance: FloatArray, future: Future) -> FloatArray:
        """Scale a covariance of the signal to log volatility, less what past signals explain."""
        scales = np.sqrt(self.variance_scale * self.adjustment_ahead(future).share_left)
        return signal_covariance * np.outer(scales, scales)

    def _log_of_mean(self, driver_mean: FloatArray, log_variance: FloatArray) -> FloatArray:
        """Return ln E y, from the forecast of the `driver` and the variance of ln y."""
        return self.power * driver_mean + mean_correction(log_variance, self.cumulant)

    def _proxy_distribution(
        self, driver_mean: FloatArray, signal_variance: FloatArray, adjustment: VarianceAdjustment
    ) -> ForecastDistribution:
        """Return distributions of the proxy, from linear forecasts with an entry for each."""
        log_variance = self.power**2 * self.variance_scale * signal_variance
        log_shift = self.power * adjustment.shift / 2  # from the variance to the proxy
        log_of_mean = self._log_of_mean(driver_mean, log_variance) + log_shift
        variance_left = log_variance * adjustment.share_left
        return positive_distribution(log_of_mean, variance_left, self.cumulant)


@dataclass(frozen=True, eq=False, kw_only=True)
class RootFit(ProxyFit):
    """A proxy whose mean comes from kriging its square root. The logarithm gives only the spread.

    No small value can move a square root far, and a large one moves it more than a logarithm. In
    out-of-sample trials on the realized variance of stock indices, this beat a log-HAR model fitted
    to all past data at 1, 5 and 20 days, and had a lower QLIKE than kriging the logarithm.

    Attributes
    ----------
    root
        The fit to the square roots of the sample, in multiples of `unit`.
    unit
        The mean square root of the training data.
    calibration
        The factor that makes past outcomes over their one-step forecasts average 1.
    keeps_zeros
        Whether zeros and tiny values are real, as in squared returns, and so count in `root`.
    """

    kind: ClassVar[str] = "mrw-root"

    root: KrigedSignal
    unit: float
    calibration: float
    keeps_zeros: bool

    @property
    def driver(self) -> KrigedSignal:
        """The fit to the square roots."""
        return self.root

    @property
    def largest_unusable(self) -> float:
        return largest_without_root(self.tiny, self.keeps_zeros)

    def variances_from(self, driver_values: FloatArray) -> FloatArray:
        return np.maximum(driver_values, MIN_ROOT) ** (4 / self.power)

    def condition_on(self, sample: Sample) -> Self:
        root = self.root.condition_on(Sample.of(self._driver_of(sample)))
        return replace(super().condition_on(sample), root=root)

    def _driver_of(self, sample: Sample) -> FloatArray:
        return square_roots(sample.values, self.largest_unusable) / self.unit

    @property
    def _method_name(self) -> str:
        return "root kriging"

    def _log_of_mean(self, driver_mean: FloatArray, log_variance: FloatArray) -> FloatArray:
        """Return ln E y, calibrated. For a lognormal y, E y = (E √y)² exp(Var(ln y) / 4)."""
        mean_root = self.unit * np.maximum(driver_mean, MIN_ROOT)
        return math.log(self.calibration) + 2 * np.log(mean_root) + log_variance / 4


def volatility_power(observed: str) -> int:
    """Return the power of the volatility that a proxy measures: 2 for "variance", or else 1."""
    return 2 if observed == "variance" else 1


def square_roots(values: FloatArray, largest_unusable: float) -> FloatArray:
    """Return the square roots of the values, with NaN for those up to `largest_unusable`."""
    return np.sqrt(np.where(values > largest_unusable, values, np.nan))


def largest_without_root(tiny: float, keeps_zeros: bool) -> float:
    """Return the largest value whose root is missing: `tiny`, or just below 0 if zeros are real."""
    return -math.ulp(0.0) if keeps_zeros else tiny
