"""Estimating a volatility model from one sample."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from hurstcast._linalg.convolution import convolve_valid
from hurstcast._models.baseline import Baseline
from hurstcast._models.diagnosis import nonstationarity
from hurstcast._models.fit import Fit, Future, Sample
from hurstcast._models.model import Model
from hurstcast._models.mrw.fit import ProxyFit, ReturnsFit, VolatilityFit
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.wrappers.logarithmic import (
    logarithms,
    nonpositive_caveat,
    too_few_logarithms,
)
from hurstcast._typing import FloatArray
from hurstcast.estimation import _leverage
from hurstcast.estimation._logvariogram import fit_logvariogram
from hurstcast.estimation._rough_volatility import fit_rough, rough_standard_errors
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS

AnyFit = TypeVar("AnyFit", bound=VolatilityFit)

_NEGATIVE_SHARE = 0.15  # of the values that are not zero; above it, y holds returns
_REPLAY_LAGS = 250
_SMALLEST_LAMBDA2 = 1e-6


@dataclass(frozen=True, eq=False)
class MRWModel(Model):
    """None marks a parameter that is free."""

    needs_regressors: ClassVar[bool] = False
    keeps_sign: ClassVar[bool] = True

    observed: str
    T: float
    method: str
    lambda2: float | None
    hurst: float | None
    window: int | None
    leverage: bool

    @property
    def is_specified(self) -> bool:
        is_proxy = self.observed in ("volatility", "variance")
        return (
            is_proxy and self.method == "kernel" and self.lambda2 is not None and not self.leverage
        )

    def estimate_one(self, sample: Sample) -> Fit:
        values, observed = sample.observed, self.observed
        if observed == "auto":
            many_negative = np.sum(values < 0) > _NEGATIVE_SHARE * np.count_nonzero(values)
            observed = "returns" if many_negative else "volatility"
        if observed == "returns":
            if np.ptp(np.abs(values - values.mean())) <= 1e-9 * np.ptp(values):
                caveat = "all returns have one size, so the forecast is their mean and variance"
                return Baseline(sample=sample, caveat=caveat)
            return _minding_trends(self._fit_returns(sample), sample.values)
        if not (self.is_specified and values.max() > 0) and (
            fallback := too_few_logarithms(sample)
        ):
            return fallback
        if self.leverage and len(sample.regressors) != 1:
            raise ValueError(
                "leverage with a volatility proxy needs the returns as the one column of X; "
                f"got {len(sample.regressors)} columns"
            )
        fit = self._fit_proxy(sample, observed)
        return fit if self.is_specified else _minding_trends(fit, fit.signal.sample.values)

    def _fit_proxy(self, sample: Sample, observed: str) -> ProxyFit:
        """λ² is the scale of the log proxy: by likelihood, or from the logvariogram."""
        logs = logarithms(sample.values) / (2 if observed == "variance" else 1)
        signal, lambda2, errors = self._fit_signal(logs, self.lambda2)
        if lambda2 is None:
            line = fit_logvariogram(logs, min(LOGVARIOGRAM_LAGS, max(len(logs) // 4, 2)))
            lambda2 = max(line.lambda2 if line else 0.0, _SMALLEST_LAMBDA2)
        fit = ProxyFit(
            sample=sample,
            caveat=nonpositive_caveat(sample),
            observed=observed,
            lambda2=lambda2,
            signal=signal,
            standard_errors=errors,
        )
        return self._with_leverage(fit)

    def _fit_returns(self, sample: Sample) -> ReturnsFit:
        """λ² is what makes the tails of the model those of the standardised returns."""
        mean = float(sample.observed.mean())
        mean_square = float(np.mean((sample.observed - mean) ** 2))
        signal, _, errors = self._fit_signal((sample.values - mean) ** 2 / mean_square, None)
        # Squares are far from normal, so the Gaussian standard errors do not hold for them.
        errors = {name: math.nan if error else 0.0 for name, error in errors.items()}
        errors["lambda2"] = math.nan if self.lambda2 is None else 0.0
        fit = ReturnsFit(
            sample=sample,
            observed="returns",
            lambda2=self.lambda2 or 0.0,
            signal=signal,
            standard_errors=errors | {"mean": math.sqrt(mean_square / len(sample.observed))},
            mean=mean,
            mean_square=mean_square,
        )
        fit = self._with_leverage(fit)
        return fit if self.lambda2 else replace(fit, lambda2=_lambda2_from_tails(fit))

    def _fit_signal(
        self, values: FloatArray, lambda2: float | None
    ) -> tuple[KrigedSignal | KernelSignal, float | None, dict[str, float]]:
        """The forecaster of the signal, its squared scale, and standard errors by name."""
        sample = Sample.of(values)
        if self.method == "kernel":
            kernel = KernelSignal(sample=sample, T=self.T, window=self.window)
            return kernel, lambda2, {"lambda2": 0.0 if lambda2 else math.nan}
        given = self.hurst, lambda2 and math.sqrt(lambda2), self.T
        found = fit_rough(values, *given)
        error = rough_standard_errors(found, *given, len(sample.observed))
        errors = {
            "lambda2": 2 * found.scale * error.scale,
            "hurst": error.hurst,
            "nugget": error.nugget,
        }
        kriged = KrigedSignal(
            sample=sample, T=self.T, window=self.window, hurst=found.hurst, nugget=found.nugget
        )
        return kriged, lambda2 or found.scale**2, errors

    def _with_leverage(self, fit: AnyFit) -> AnyFit:
        if not self.leverage:
            return fit
        falls, signal = _leverage.falls(fit.returns), fit.signal.sample.values
        typical = falls.mean(axis=1)
        outcomes = signal if isinstance(fit, ReturnsFit) else fit.variances_from(signal)
        forecasts = fit.variances_from(_replay(fit, _leverage.ANCHORS[-1][-1])[0])
        ratios = np.full(forecasts.shape, np.nan)
        for step, row in enumerate(ratios[: len(signal) - 1], start=1):
            row[:-step] = outcomes[step:] / forecasts[step - 1, :-step]
        means = [ratios[first - 1 : last].mean(axis=0) for first, last in _leverage.ANCHORS]
        effects = [_leverage.fit_effect(falls - typical[:, None], mean) for mean in means]
        return replace(fit, leverage=np.array(effects), typical_falls=typical)


def _minding_trends(fit: Fit, values: FloatArray) -> Fit:
    if fit.caveat or not (finding := nonstationarity(Sample.of(values))):
        return fit
    advice = "if it holds prices, difference their logarithms to get returns"
    return replace(fit, caveat=f"y {finding}, unlike returns or most volatility; {advice}")


def _replay(fit: VolatilityFit, horizon: int) -> tuple[FloatArray, float]:
    """The signal's forecasts from every origin, a row a step, and the one-step signal variance.

    One filter of fixed length serves all origins, with the mean in place of whatever is not seen.
    That is close enough to estimate from.
    """
    values = fit.signal.sample.values
    width = min(len(values), fit.signal.window or _REPLAY_LAGS, _REPLAY_LAGS)
    short = replace(fit.signal, sample=Sample.of(np.zeros(width)))
    level = np.nanmean(values)
    padded = np.concatenate([np.zeros(width - 1), np.nan_to_num(values - level)])
    variance = short.marginals(Future.of(1)).variance[0] - fit.nugget
    return level + convolve_valid(padded, short.weights(horizon)[:, ::-1]), float(variance)


def _lambda2_from_tails(fit: ReturnsFit) -> float:
    """If ln volatility has variance s², then (E|z|)² / E z² = (2/π) exp(−s²)."""
    forecasts, signal_variance = _replay(fit, 1)
    variances = fit.variances_from(forecasts[0, :-1]) * np.exp(fit.leverage_in_sample()[1:])
    squares = fit.signal.sample.values[1:] / variances
    ratio = np.nanmean(np.sqrt(squares)) ** 2 / max(np.nanmean(squares), 1e-300)
    dispersion = -math.log(max(ratio * math.pi / 2, 1e-300))
    return float(np.clip(dispersion / max(signal_variance, 1e-12), _SMALLEST_LAMBDA2, 0.25))
