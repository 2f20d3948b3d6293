"""Corsi's heterogeneous autoregression, and its fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.gamma import fit_cumulant
from hurstcast._linalg.autoregression import (
    apply_inverse_filter,
    impulse_response,
    is_stable,
    to_reflections,
)
from hurstcast._linalg.simulation import square_root
from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import check_stationarity, nonstationarity
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.gaussian.exact import GaussianModel
from hurstcast._models.gaussian.filtered import FilteredFit
from hurstcast._models.model import Model
from hurstcast._models.sample import Future, Sample
from hurstcast._models.tiny_values import baseline_if_too_few_logarithms, tiny_threshold
from hurstcast._models.wrappers.logarithmic import LogarithmicFit, in_logarithms
from hurstcast._models.wrappers.signals import SignalledFit
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._volatility.signals import STEPS, fit_signals, trailing_means
from hurstcast.processes._autoregression import Autoregression

_MOST_PERSISTENT = 0.9999
_BIAS = 2.0  # least squares understates an AR(1) by (1 + 3φ)/n, about this times (1 + φ)/n
_MOST_CORRECTED = 0.75  # of the distance from the sum of the coefficients to 1
_ROWS_PER_LAG = 3
_BISECTIONS = 15


@dataclass(frozen=True, eq=False)
class HARModel(Model):
    """Least squares on the means of the last few values, or of their logarithms."""

    lags: tuple[int, ...]
    log: bool

    @property
    def needs_regressors(self) -> bool:
        return False

    def estimate_one(self, sample: Sample) -> Fit:
        if not self.log:
            return self._with_signals(sample)[0]
        tiny = tiny_threshold(sample.values)
        if baseline := baseline_if_too_few_logarithms(sample, tiny):
            return baseline
        inner, errors = self._with_signals(in_logarithms(sample, tiny))
        return LogarithmicFit(sample=sample, inner=inner, tiny=tiny, cumulant=fit_cumulant(errors))

    def _with_signals(self, sample: Sample) -> tuple[Fit, FloatArray]:
        """The fit, corrected by any signals, and the one-step errors of the regression."""
        fit, errors = self._regress(Sample.of(sample.values))
        if not len(sample.regressors):
            return fit, errors
        response = impulse_response(_taps(fit.lags, np.array(fit.coefficients)), STEPS[-1])
        padded = np.concatenate([errors[1:], np.full(STEPS[-1], np.nan)])
        ahead = [np.convolve(padded, response[:step], "valid")[: len(errors)] for step in STEPS]
        own = trailing_means(sample.values, fit.lags)
        signals = vars(fit_signals(sample.regressors, own, np.array(ahead), self.log))
        signalled = SignalledFit(sample=sample, inner=fit, spans=fit.lags, signals=signals)
        return signalled, errors

    def _regress(self, sample: Sample) -> tuple["HARFit", FloatArray]:
        observed = sample.observed
        lags = [lag for lag in self.lags if _ROWS_PER_LAG * lag <= len(observed)]
        centre, unit = observed.mean(), observed.std()
        found = _least_squares((sample.values - centre) / unit, lags)

        slopes = found.estimates[1:]
        is_explosive = not _is_stationary(lags, slopes)
        if is_explosive:
            slopes = _damp(lags, slopes)
        # A damped regression keeps its fitted value at the recent level, not its intercept.
        intercept = found.estimates[0] + (found.estimates[1:] - slopes) @ found.last_means
        corrected = _unbiased(lags, slopes, found.covariance[1:, 1:])
        errors = np.hypot(np.sqrt(np.diag(found.covariance))[1:], corrected - slopes)
        units = np.array([unit, *np.ones(len(lags))])
        fit = HARFit(
            sample=sample,
            estimate_caveats=tuple(self._check_estimate(sample, lags, is_explosive)),
            window=None,
            level=float(centre + unit * intercept / (1 - slopes.sum())),
            lags=tuple(lags),
            coefficients=tuple(slopes.tolist()),
            sigma=float(unit * math.sqrt(found.variance)),
            standard_errors=tuple(errors.tolist()),
            centre=float(centre),
            estimation_error=square_root(found.covariance).T * units,
            corrected=tuple(corrected.tolist()),
            widening=found.widening,
        )
        return fit, unit * found.residuals

    def _check_estimate(
        self, sample: Sample, lags: list[int], is_explosive: bool
    ) -> Iterator[Caveat]:
        """Warn if some lags were left out, and if y or its regression does not revert to a mean."""
        if len(lags) < len(self.lags):
            message = f"y is too short for lags={self.lags}, so only {tuple(lags)} were used"
            yield Caveat("dropped-lag", message)
        if nonstationarity(sample):
            yield from check_stationarity(sample)
        elif is_explosive:
            yield Caveat("at-bound", "the regression is explosive, so it was damped; difference y")


@dataclass(frozen=True, eq=False, kw_only=True)
class HARFit(FilteredFit):
    """The regression as a stationary autoregression, so that gaps are conditioned on exactly.

    Point forecasts use the estimates as they are. Their errors are those of the autoregression
    with the `corrected` coefficients, plus what the error of the estimates does to the forecasts.
    """

    kind: ClassVar[str] = "har"

    level: float
    lags: tuple[int, ...]
    coefficients: tuple[float, ...]
    sigma: float
    standard_errors: tuple[float, ...]
    centre: float = 0.0
    # F, where FᵀF is the covariance of the fitted value at `centre` and the coefficients.
    estimation_error: FloatArray | None = None
    corrected: tuple[float, ...] = ()  # the coefficients less their bias
    widening: float = 1.0  # of the variance of the errors

    @property
    def intercept(self) -> float:
        """The constant of the regression."""
        return self.level * (1 - sum(self.coefficients))

    @property
    def footprint(self) -> Footprint:
        for_coefficients = 4 * (len(self.lags) + 2)  # the gradient of each forecast
        return Footprint(super().footprint.per_step + for_coefficients, n_matrices=3)

    def distribution(self, future: Future) -> ForecastDistribution:
        if self.estimation_error is None:
            return super().distribution(future)
        point = self.point(future)
        variance = self._unbiased.distribution(future).variance
        return Normal(point, variance + (self._error_factor(point) ** 2).sum(axis=0))

    def covariance(self, future: Future) -> FloatArray:
        if self.estimation_error is None:
            return super().covariance(future)
        factor = self._error_factor(self.point(future))
        return self._unbiased.covariance(future) + factor.T @ factor

    def in_sample(self) -> ForecastDistribution:
        """The first value stands in for earlier ones. Near a unit root the mean would not do."""
        values = self.sample.values
        reach = max(self.lags, default=1)
        padded = np.concatenate([np.full(reach, self.sample.observed[0]), values])
        rows = reach + np.arange(len(values))
        laws = FilteredFit.in_sample(replace(self, sample=Sample.of(padded))).take(rows)
        if self.estimation_error is None:
            return laws
        factor = self.estimation_error @ self._design(padded)[:, rows - 1]
        return Normal(laws.mean, self.widening * laws.variance + (factor**2).sum(axis=0))

    @cached_property
    def _unbiased(self) -> "HARFit":
        sigma = self.sigma * math.sqrt(self.widening)
        return replace(self, coefficients=self.corrected, sigma=sigma, estimation_error=None)

    def _design(self, values: FloatArray) -> FloatArray:
        """What the value after each row is regressed on."""
        return np.vstack([np.ones(len(values)), trailing_means(values - self.centre, self.lags)])

    def _error_factor(self, point: FloatArray) -> FloatArray:
        """F, where FᵀF is the covariance that the estimates bring to the forecasts `point`."""
        assert self.estimation_error is not None
        path = np.concatenate([self.conditioned.values, point])
        design = self._design(path)[:, -len(point) - 1 : -1]
        gradient = apply_inverse_filter(_taps(self.lags, np.array(self.corrected)), design)
        return self.estimation_error @ gradient

    def _build(self) -> GaussianModel:
        reflections = to_reflections(_taps(self.lags, np.array(self.coefficients)))
        noise = Autoregression(reflections, 1 / np.prod(1 - reflections**2))
        return GaussianModel(noise, Trend(mean=self.level), self.sigma)

    def describe(self) -> Description:
        """The parameters, for `summary()`. The standard errors assume a constant variance.

        They include the bias of least squares, without which they cover too seldom.
        """
        pairs = zip(self.coefficients, self.standard_errors, strict=True)
        rows = {f"mean of {lag}": pair for lag, pair in zip(self.lags, pairs, strict=True)}
        n_rows = max(len(self.sample.observed) - max(self.lags, default=0), 1)
        sigma = self.sigma, self.sigma * math.sqrt(self.widening / (2 * n_rows))
        intercept = self.intercept, math.nan
        if self.estimation_error is not None:
            at_zero = np.array([1.0, *np.full(len(self.lags), -self.centre)])
            spread = float(np.linalg.norm(self.estimation_error @ at_zero))
            bias = self.centre * (sum(self.corrected) - sum(self.coefficients))
            intercept = self.intercept, math.hypot(spread, bias)
        return Description("HAR", {"intercept": intercept, **rows, "sigma": sigma})


class _Regression(NamedTuple):
    estimates: FloatArray  # the intercept, then a slope for each lag
    covariance: FloatArray  # of the estimates
    residuals: FloatArray  # NaN where a row was not used
    variance: float  # of the residuals
    widening: float  # from that to the variance of a new error
    last_means: FloatArray  # what the last row was regressed on


def _least_squares(values: FloatArray, lags: Sequence[int]) -> _Regression:
    """Regress standardised values on their trailing means."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[rows >= rows[0] + max(lags, default=0)]
    design = np.vstack([np.ones(len(rows)), trailing_means(values, lags)[:, rows - 1]])
    inverse = np.linalg.pinv(design @ design.T, 1e-12, hermitian=True)
    estimates = inverse @ (design @ values[rows])
    residuals = np.full(len(values), np.nan)
    residuals[rows] = values[rows] - estimates @ design
    variance = max(float(np.nanmean(residuals**2)), 1e-12)
    # The variance of a new error, given that its own was estimated: that of Student's t.
    widening = len(rows) / max(len(rows) - len(design) - 2, 1)
    covariance = widening * variance * inverse
    return _Regression(estimates, covariance, residuals, variance, widening, design[1:, -1])


def _unbiased(lags: Sequence[int], slopes: FloatArray, covariance: FloatArray) -> FloatArray:
    """The slopes less their first-order bias, as far as the model stays stationary."""
    gap = 1 - slopes.sum()
    shift = _BIAS * covariance.sum(axis=1) / gap
    if shift.sum() > _MOST_CORRECTED * gap:
        shift *= _MOST_CORRECTED * gap / shift.sum()
    for share in (1.0, 0.5, 0.25):
        if _is_stationary(lags, slopes + share * shift):
            return slopes + share * shift
    return slopes


def _is_stationary(lags: Sequence[int], coefficients: FloatArray) -> bool:
    return is_stable(_taps(lags, coefficients), _MOST_PERSISTENT)


def _damp(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    """Move towards a near random walk, which keeps the persistence, until stationary."""
    stable = np.zeros(len(lags))
    stable[np.argmin(lags)] = 0.999
    unstable = coefficients
    for _ in range(_BISECTIONS):
        middle = (stable + unstable) / 2
        if _is_stationary(lags, middle):
            stable = middle
        else:
            unstable = middle
    return stable


def _taps(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    taps = np.zeros(max(lags, default=0) + 1)
    taps[0] = 1.0
    for lag, coefficient in zip(lags, coefficients, strict=True):
        taps[1 : lag + 1] -= coefficient / lag
    return taps
