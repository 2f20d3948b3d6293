"""Estimating a volatility model from one sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from hurstcast._distributions.gamma import fit_cumulant
from hurstcast._linalg.batched_posteriors import solve_batched
from hurstcast._models.degenerate import baseline
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.mrw.caveats import (
    check_proxy,
    check_returns,
    has_many_negatives,
)
from hurstcast._models.mrw.fit import (
    LARGEST_LAMBDA2,
    LEAST_ROOT,
    SMALLEST_LAMBDA2,
    AnyVolatilityFit,
    ProxyFit,
    RootFit,
    VolatilityFit,
    square_roots,
    unusable_for_roots,
)
from hurstcast._models.mrw.replay import Replay
from hurstcast._models.mrw.returns import ReturnsFit, fit_shape
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.sample import Sample
from hurstcast._models.tiny_values import baseline_if_too_few_logarithms, logarithms, tiny_threshold
from hurstcast._typing import FloatArray
from hurstcast.estimation._logvariogram import fit_logvariogram
from hurstcast.estimation._volatility import leverage as _leverage
from hurstcast.estimation._volatility.rough import (
    RoughEstimate,
    fit_root_nugget,
    fit_rough,
    root_calibration,
    rough_standard_errors,
)
from hurstcast.estimation._volatility.signals import STEPS, fit_signals
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS

_ROOT_T = 250.0
_USUAL_VARIANCE = 3.0  # of log volatility given past returns, in units of λ²
_RETURNS_ERROR = 0.2  # the relative error of the fitted one
_SMALL_NUGGET = 1.0  # below it, the proxy is too smooth for the likelihood to tell λ²
_SCALE_COST = 6.0  # the error of the parameters adds this over n to the variance of a forecast
_LARGEST_RATIO = 20.0  # of an outcome to its forecast, where signals are fitted


class _Reading(NamedTuple):
    """What a sample holds, and its signal: the logarithm of a proxy, or squared returns."""

    sample: Sample
    observed: str
    signal: FloatArray
    lambda2: float | None  # the squared scale of the signal, if it is given
    T: float
    tiny: float = 0.0

    @property
    def scale(self) -> float | None:
        return None if self.lambda2 is None else math.sqrt(self.lambda2)


@dataclass(frozen=True, eq=False)
class MRWModel(Model):
    """None marks a parameter that is free."""

    observed: str
    T: float | None  # None leaves it to the method
    method: str
    lambda2: float | None
    hurst: float | None
    root_hurst: float | None  # that of the square root of a proxy
    window: int | None
    leverage: bool
    signals: bool

    @property
    def needs_regressors(self) -> bool:
        return False

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def is_specified(self) -> bool:
        is_proxy = self.observed in ("volatility", "variance")
        takes_x = self.leverage or self.signals
        return is_proxy and self.method == "kernel" and self.lambda2 is not None and not takes_x

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        read = [self._read(sample) for sample in samples]
        readings = [each for each in read if isinstance(each, _Reading)]
        found: Sequence[RoughEstimate | None] = [None] * len(readings)
        if self.method != "kernel":
            found = fit_rough([(each.signal, each.scale, each.T) for each in readings], self.hurst)
        replays = list(map(self._replay, readings, found))
        solve_batched([each for replay in replays for each in replay.short.posteriors()])
        fits = map(self._finish, readings, found, replays)
        return [each if isinstance(each, Fit) else next(fits) for each in read]

    def _read(self, sample: Sample) -> _Reading | Fit:
        """The signal to forecast, or a baseline if the sample has none."""
        values, observed = sample.observed, self.observed
        if observed == "auto":
            observed = "returns" if has_many_negatives(values) else "volatility"
        if observed == "returns":
            return self._read_returns(sample)
        return self._read_proxy(sample, observed)

    def _read_returns(self, sample: Sample) -> _Reading | Fit:
        values = sample.observed
        if np.ptp(np.abs(values - values.mean())) <= 1e-9 * np.ptp(values):
            reason = "all returns have one size, so the forecast is their mean and variance"
            return baseline(sample, reason)
        squares = (sample.values - values.mean()) ** 2 / values.var()
        return _Reading(sample, "returns", squares, None, self.T or math.inf)

    def _read_proxy(self, sample: Sample, observed: str) -> _Reading | Fit:
        values = sample.observed
        tiny = 0.0 if self.is_specified else tiny_threshold(values)
        has_enough = self.is_specified and values.max() > 0
        fallback = None if has_enough else baseline_if_too_few_logarithms(sample, tiny)
        if fallback:
            return fallback
        count = len(sample.regressors)
        if self.leverage and (count == 0 or (count > 1 and not self.signals)):
            raise ValueError(
                "leverage with a volatility proxy needs the returns as the one column of X, or "
                f"with signals=True as the first; got {count} columns"
            )
        logs = logarithms(sample.values, tiny) / (2 if observed == "variance" else 1)
        T = self.T or (_ROOT_T if self.method == "auto" else math.inf)
        return _Reading(sample, observed, logs, self.lambda2, T, tiny)

    def _replay(self, reading: _Reading, found: RoughEstimate | None) -> Replay:
        sample, T, window = Sample.of(reading.signal), reading.T, self.window
        if found is None:
            return Replay(KernelSignal(sample=sample, T=T, window=window))
        hurst, nugget = found.hurst, found.nugget
        return Replay(KrigedSignal(sample=sample, T=T, window=window, hurst=hurst, nugget=nugget))

    def _finish(self, reading: _Reading, found: RoughEstimate | None, replay: Replay) -> Fit:
        if reading.observed == "returns":
            of_returns = self._fit_returns(reading, found, replay)
            return with_caveats(of_returns, check_returns(of_returns))
        fit = self._fit_proxy(reading, found, replay)
        if self.is_specified:
            return fit
        fit = self._with_root(fit, replay) if self.method == "auto" else self._with_effects(fit)
        return with_caveats(fit, check_proxy(fit))

    def _fit_proxy(
        self, reading: _Reading, found: RoughEstimate | None, replay: Replay
    ) -> ProxyFit:
        """λ² is the scale of the log proxy: by likelihood, or from the logvariogram."""
        sample, logs, signal = reading.sample, reading.signal, replay.signal
        squared_scale, errors = self._scale_and_errors(reading, found)
        lambda2 = squared_scale
        if self.lambda2 is None and signal.nugget < _SMALL_NUGGET:
            line = fit_logvariogram(logs, min(LOGVARIOGRAM_LAGS, max(len(logs) // 8, 2)))
            lambda2 = max(line.lambda2 if line else 0.0, SMALLEST_LAMBDA2)
            errors["lambda2"] = line.standard_error if line else math.nan
        assert lambda2 is not None
        fit = ProxyFit(
            sample=sample,
            observed=reading.observed,
            lambda2=lambda2,
            signal=signal,
            standard_errors=errors,
            tiny=reading.tiny,
        )
        if self.method == "kernel" or squared_scale is None:
            return fit
        if self.lambda2 is None:
            squared_scale *= 1 + _SCALE_COST / np.count_nonzero(~np.isnan(logs))
        cumulant = fit_cumulant(fit.power * (logs[1:] - replay.forecasts(1)[0, :-1]))
        return replace(fit, squared_scale=float(squared_scale), cumulant=cumulant)

    def _with_root(self, logs: ProxyFit, replay: Replay) -> RootFit:
        """Keep the spread of the fit to the logarithms, and take the mean from the square root."""
        keeps_zeros = _is_like_squared_returns(logs.signal.sample.values)
        unusable = unusable_for_roots(logs.tiny, keeps_zeros)
        roots = square_roots(logs.sample.values, unusable)
        unit = float(np.nanmean(roots))
        roots = roots / unit
        T = logs.signal.T
        hurst = logs.hurst if self.root_hurst is None else self.root_hurst
        nugget = fit_root_nugget(roots, hurst, T, LEAST_ROOT)
        root = KrigedSignal(
            sample=Sample.of(roots), T=T, window=self.window, hurst=hurst, nugget=nugget
        )
        shared = {field.name: getattr(logs, field.name) for field in fields(logs)}
        fit = RootFit(**shared, root=root, unit=unit, calibration=1.0, keeps_zeros=keeps_zeros)
        fit = self._with_effects(fit)
        variance = replay.variance() + fit.nugget
        log_variance = fit.power**2 * (fit.squared_scale or fit.lambda2) * variance
        factors = np.exp(fit.power * fit.effects_in_sample()[0] / 2)
        ratio = root_calibration(roots, hurst, nugget, T, LEAST_ROOT, factors)
        return replace(fit, calibration=ratio * math.exp(-min(log_variance / 4, 500.0)))

    def _fit_returns(
        self, reading: _Reading, found: RoughEstimate | None, replay: Replay
    ) -> ReturnsFit:
        """λ² is what makes the tails of the model those of the standardised returns."""
        sample = reading.sample
        mean, mean_square = float(sample.observed.mean()), float(sample.observed.var())
        _, errors = self._scale_and_errors(reading, found)
        # Squares are far from normal, so the Gaussian standard errors do not hold for them.
        errors = {name: math.nan if error else 0.0 for name, error in errors.items()}
        errors |= {"lambda2": 0.0, "mean": math.sqrt(mean_square / len(sample.observed))}
        fit = ReturnsFit(
            sample=sample,
            observed="returns",
            lambda2=self.lambda2 or 0.0,
            signal=replay.signal,
            standard_errors=errors,
            mean=mean,
            mean_square=mean_square,
        )
        fit = self._with_effects(fit)
        forecasts = replay.forecasts(1)
        variances = fit.variances_from(forecasts[0, :-1]) * np.exp(fit.effects_in_sample()[0][1:])
        shape = fit_shape(fit.returns[1:] / np.sqrt(mean_square * variances))
        fit = replace(fit, lean=shape.lean, standard_errors=errors | {"skewness": math.nan})
        if self.lambda2:
            return fit
        signal_variance = max(replay.variance(), 1e-12)
        lambda2 = np.clip(shape.dispersion / signal_variance, SMALLEST_LAMBDA2, LARGEST_LAMBDA2)
        # A nugget that is too high understates λ², and must not make it look precise as well.
        usual = min(signal_variance, _USUAL_VARIANCE)
        excess = max(shape.dispersion / usual - lambda2, _RETURNS_ERROR * lambda2)
        error = math.hypot(shape.dispersion_error / usual, excess)
        errors = fit.standard_errors | {"lambda2": error}
        return replace(fit, lambda2=float(lambda2), standard_errors=errors)

    def _scale_and_errors(
        self, reading: _Reading, found: RoughEstimate | None
    ) -> tuple[float | None, dict[str, float]]:
        """The signal's squared scale, and standard errors by name."""
        lambda2 = reading.lambda2
        if found is None:
            return lambda2, {"lambda2": 0.0 if lambda2 else math.nan}
        count = int(np.count_nonzero(~np.isnan(reading.signal)))
        error = rough_standard_errors(found, self.hurst, reading.scale, reading.T, count)
        relative = 2 * error.scale / found.scale
        errors = {
            # At one error above the estimate, lest a low estimate look precise.
            "lambda2": found.scale**2 * relative * (1 + relative),
            "hurst": error.hurst,
            "nugget": error.nugget,
        }
        return lambda2 or found.scale**2, errors

    def _with_effects(self, fit: AnyVolatilityFit) -> AnyVolatilityFit:
        """Leverage, and then what past signals add to it."""
        if self.leverage:
            fit = _with_leverage(fit)
        if self.signals and len(fit.past_signals):
            fit = _with_signals(fit)
        return fit


def _with_leverage(fit: AnyVolatilityFit) -> AnyVolatilityFit:
    falls = _leverage.recent_falls(fit.returns)
    typical = falls.mean(axis=1)
    ratios = _ratios(fit, _leverage.ANCHORS[-1][-1])
    means = [ratios[first - 1 : last].mean(axis=0) for first, last in _leverage.ANCHORS]
    effects = [
        _leverage.fit_leverage_coefficients(falls - typical[:, None], mean) for mean in means
    ]
    return replace(fit, leverage=np.array(effects), typical_falls=typical)


def _with_signals(fit: AnyVolatilityFit) -> AnyVolatilityFit:
    rows = np.array(STEPS) - 1
    weights = [
        _leverage.interpolate_anchors(unit, STEPS[-1]) for unit in np.eye(len(_leverage.ANCHORS))
    ]
    leverage = np.transpose(weights)[rows] @ fit.leverage_effects
    ratios = np.minimum(_ratios(fit, STEPS[-1])[rows] / np.exp(leverage), _LARGEST_RATIO)
    # The relative error of a variance is, to first order, the error of its logarithm.
    counts = np.maximum(np.count_nonzero(~np.isnan(ratios), axis=1), 1)
    errors = ratios / np.maximum(np.nansum(ratios, axis=1) / counts, 1e-300)[:, None]
    signals = fit_signals(fit.past_signals, fit.recent_variances, errors, logs=True)
    return replace(fit, signals=vars(signals))


def _is_like_squared_returns(logs: FloatArray) -> bool:
    """Whether the logarithms have a long lower tail, so that zeros and tiny values are real."""
    low, median, high = np.nanquantile(logs, [0.1, 0.5, 0.9])
    changes = np.diff(logs[~np.isnan(logs)])
    return bool(np.median(np.abs(changes)) > 0.6 and median - low > 1.1 * (high - median))


def _ratios(fit: VolatilityFit, horizon: int) -> FloatArray:
    """The variance over its plain forecast, with a row for each step and a column each origin."""
    signal = fit.driver.sample.values
    outcomes = signal if isinstance(fit, ReturnsFit) else fit.variances_from(signal)
    forecasts = fit.variances_from(Replay(fit.driver).forecasts(horizon))
    ratios = np.full(forecasts.shape, np.nan)
    for step, row in enumerate(ratios[: len(signal) - 1], start=1):
        row[:-step] = outcomes[step:] / forecasts[step - 1, :-step]
    return ratios
