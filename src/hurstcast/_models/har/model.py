"""Estimating a HAR model: the regression, and around it any past signals and logarithms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hurstcast._distributions.gamma import fit_cumulant, mean_correction
from hurstcast._linalg.autoregression import impulse_response
from hurstcast._linalg.simulation import square_root
from hurstcast._models.checks import check_stationarity, nonstationarity
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.har.fit import HARFit
from hurstcast._models.har.regression import error_filter, regress_on_trailing_means
from hurstcast._models.har.stability import StableRegression, bias_corrected, stabilised
from hurstcast._models.model import Model
from hurstcast._models.sample import Future, Sample
from hurstcast._models.tiny_values import baseline_if_too_few_logarithms, tiny_threshold
from hurstcast._models.wrappers.logarithmic import LogarithmicFit, in_logarithms
from hurstcast._models.wrappers.signals import SignalledFit
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._volatility.signals import STEPS, fit_signals, trailing_means
from hurstcast.estimation._volatility.time_of_day import Quantity

# A lag is used only if the series has this many times as many observed values. It is a round number
# chosen by judgement, and leaves about two thirds of the rows for the regression.
_MIN_VALUES_PER_LAG = 3

# Mean forecasts get a warning if they can reach this multiple of the largest value. It is a round
# number, chosen by judgement.
_MOST_MEAN_OVER_LARGEST = 4
# They are checked over this many lengths of the series, by when the slowest admitted autoregression
# has 95% of its variance. The limit on the steps is a round number that bounds the cost.
_CHECKED_LENGTHS = 3
_MOST_CHECKED_STEPS = 2000


@dataclass(frozen=True, eq=False)
class HARModel(Model):
    """The settings of a HAR model. Any regressors of a sample are taken as past signals.

    Attributes
    ----------
    lags
        How many past values each mean covers.
    log
        Whether the regression is on the logarithm of the series.
    """

    lags: tuple[int, ...]
    log: bool

    @property
    def needs_regressors(self) -> bool:
        return False

    def quantities_of(self, sample: Sample) -> list[Quantity]:
        """Return what the values and each past signal hold, for their daily patterns."""
        quantities: list[Quantity] = ["levels"] * (1 + len(sample.regressors))
        quantities[0] = "sizes" if self.log else "levels"
        return quantities

    def estimate_one(self, sample: Sample) -> Fit:
        if not self.log:
            fit, _ = self._estimate_with_signals(sample)
            return fit
        tiny = tiny_threshold(sample.values)
        if baseline := baseline_if_too_few_logarithms(sample, tiny):
            return baseline
        inner, residuals = self._estimate_with_signals(in_logarithms(sample, tiny))
        cumulant = fit_cumulant(residuals)
        fit = LogarithmicFit(sample=sample, inner=inner, tiny=tiny, cumulant=cumulant)
        regression = inner.inner if isinstance(inner, SignalledFit) else inner
        return with_caveats(fit, _check_lognormal_mean(regression, cumulant))

    def _estimate_with_signals(self, sample: Sample) -> tuple[Fit, FloatArray]:
        """Return the fit, corrected by any past signals, and the residuals of the regression."""
        fit, residuals = self._estimate_regression(Sample.of(sample.values))
        if not len(sample.regressors):
            return fit, residuals
        series_means = trailing_means(sample.values, fit.lags)
        errors = _multi_step_errors(fit, residuals)
        signals = vars(fit_signals(sample.regressors, series_means, errors, self.log))
        return SignalledFit(sample=sample, inner=fit, spans=fit.lags, signals=signals), residuals

    def _estimate_regression(self, sample: Sample) -> tuple[HARFit, FloatArray]:
        """Return the fit to a sample without regressors, and its residuals, of shape (n_rows,)."""
        observed = sample.observed
        lags = [lag for lag in self.lags if _MIN_VALUES_PER_LAG * lag <= len(observed)]
        centre, scale = observed.mean(), observed.std()
        standardised = (sample.values - centre) / scale
        regression = regress_on_trailing_means(standardised, lags)
        stable = stabilised(standardised, lags, regression)
        coefficients = stable.coefficients

        covariance_of_coefficients = regression.covariance[1:, 1:]
        corrected = bias_corrected(lags, coefficients, covariance_of_coefficients, stable.limits)
        sampling_errors = np.sqrt(np.diag(covariance_of_coefficients))
        standard_errors = np.hypot(sampling_errors, corrected - coefficients)
        units = np.array([scale, *np.ones(len(lags))])  # only the intercept has the unit of y
        fit = HARFit(
            sample=sample,
            estimate_caveats=tuple(self._check_estimate(sample, lags, stable)),
            window=None,
            level=float(centre + scale * stable.level),
            lags=tuple(lags),
            coefficients=tuple(coefficients.tolist()),
            sigma=float(scale * math.sqrt(stable.variance)),
            drift=_mean_change(sample) if stable.follows_drift else 0.0,
            standard_errors=tuple(standard_errors.tolist()),
            centre=float(centre),
            estimation_error=square_root(regression.covariance).T * units,
            corrected_coefficients=tuple(corrected.tolist()),
            variance_inflation=regression.variance_inflation,
        )
        return fit, scale * stable.residuals

    def _check_estimate(
        self, sample: Sample, lags: list[int], stable: StableRegression
    ) -> Iterator[Caveat]:
        """Warn if some lags were left out, and if y or its regression does not revert to a mean."""
        if len(lags) < len(self.lags):
            message = f"y is too short for lags={self.lags}, so only {tuple(lags)} were used"
            yield Caveat("dropped-lag", message)
        if stable.follows_drift:
            yield Caveat(
                "trend",
                "y has a trend, which the regression continues, so distant forecasts may lie far "
                "beyond the data; difference or detrend y, or use AutoLongMemoryForecaster",
            )
        elif nonstationarity(sample):
            yield from check_stationarity(sample)
        elif stable.is_explosive:
            yield Caveat("at-bound", "the regression is explosive, so it was damped; difference y")


def _mean_change(sample: Sample) -> float:
    """Return the slope of the line from the first observed value to the last."""
    first, last = np.flatnonzero(~np.isnan(sample.values))[[0, -1]]
    return float((sample.values[last] - sample.values[first]) / (last - first))


def _check_lognormal_mean(of_logs: Fit, cumulant: float) -> Iterator[Caveat]:
    """Warn if the spread of the logarithm lifts the mean forecasts far above the data.

    A lognormal mean is the median times the exponential of half the variance, so it can be vast
    although the autoregression is stable. A fit that follows a drift has a warning of its own.
    """
    if not isinstance(of_logs, HARFit) or of_logs.drift:
        return
    logs = of_logs.sample.observed
    # The error of the estimates may double the variance, and a mean gains half of that.
    if max(of_logs.level, logs[-1]) + of_logs.long_run_variance < logs.max():
        return  # the usual case, which saves a long forecast
    log_of_limit = logs.max() + math.log(_MOST_MEAN_OVER_LARGEST)
    ahead = of_logs.distribution(Future.of(min(_CHECKED_LENGTHS * len(logs), _MOST_CHECKED_STEPS)))
    if np.max(ahead.mean + mean_correction(ahead.variance, cumulant)) > log_of_limit:
        yield Caveat(
            "biased-mean",
            "log y varies so widely that mean forecasts may lie far above the data; for a typical "
            "value take the median, predict_quantiles(alpha=0.5)",
        )


def _multi_step_errors(fit: HARFit, residuals: FloatArray) -> FloatArray:
    """Return the error of the forecast from each row at each of `STEPS`, as (n_steps, n_rows).

    Such an error is the sum of the one-step `residuals` after the origin, weighted by the impulse
    response. It is NaN if one of those is missing, or lies beyond the sample.
    """
    response = impulse_response(error_filter(fit.lags, np.array(fit.coefficients)), STEPS[-1])
    after_origin = np.concatenate([residuals[1:], np.full(STEPS[-1], np.nan)])
    n_rows = len(residuals)
    return np.array(
        [np.convolve(after_origin, response[:step], "valid")[:n_rows] for step in STEPS]
    )
