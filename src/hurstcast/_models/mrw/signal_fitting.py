"""Estimating the linear forecast of each signal, the step that proxies and returns share.

Kriging takes its nugget, its scale and perhaps H from the Gaussian likelihood. The paper's kernel
has nothing to estimate.
"""

import math
from typing import NamedTuple

from hurstcast._linalg.batched_posteriors import solve_batched
from hurstcast._models.mrw.reading import SampleReading
from hurstcast._models.mrw.rolling import RollingFilter
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal, SignalFit
from hurstcast._models.sample import Sample
from hurstcast.estimation._volatility.rough import RoughEstimate, fit_rough, rough_standard_errors


class SignalEstimate(NamedTuple):
    """A fitted signal, with what the later steps of estimation need.

    Attributes
    ----------
    signal
        The linear forecast, conditioned on the whole signal.
    rolling
        The filter that gives its forecasts from past origins.
    squared_scale
        The squared scale of the signal, given or estimated. The kernel estimates none.
    standard_errors
        By the name of the parameter, where "lambda2" stands for the squared scale. It is 0 for a
        parameter that was given.
    """

    signal: SignalFit
    rolling: RollingFilter
    squared_scale: float | None
    standard_errors: dict[str, float]


def kernel_estimate(reading: SampleReading, window: int | None) -> SignalEstimate:
    """Return the paper's forecast of a signal, from its last `window` rows."""
    signal = KernelSignal(sample=Sample.of(reading.signal), T=reading.T, window=window)
    errors = {"lambda2": 0.0 if reading.squared_scale else math.nan}
    return SignalEstimate(signal, RollingFilter(signal), reading.squared_scale, errors)


def kriging_estimates(
    readings: list[SampleReading], hurst: float | None, window: int | None
) -> list[SignalEstimate]:
    """Fit the kriging of all the signals as one batch. A `hurst` of None is estimated."""
    problems = [(reading.signal, reading.scale, reading.T) for reading in readings]
    estimates = [
        _kriging_estimate(reading, parameters, hurst, window)
        for reading, parameters in zip(readings, fit_rough(problems, hurst), strict=True)
    ]
    # Every filter's coefficients will be needed, and they are quicker to solve for as a batch.
    windows = [estimate.rolling.on_one_window for estimate in estimates]
    solve_batched([posterior for fit in windows for posterior in fit.posteriors()])
    return estimates


def _kriging_estimate(
    reading: SampleReading, parameters: RoughEstimate, given_hurst: float | None, window: int | None
) -> SignalEstimate:
    """Return the kriging of a signal with these parameters, and their standard errors."""
    signal = KrigedSignal(
        sample=Sample.of(reading.signal),
        T=reading.T,
        window=window,
        hurst=parameters.hurst,
        nugget=parameters.nugget,
    )
    errors = rough_standard_errors(
        parameters, given_hurst, reading.scale, reading.T, reading.n_observed
    )
    relative_error = 2 * errors.scale / parameters.scale  # of the squared scale
    errors_by_name = {
        # It is taken at one standard error above the estimate, lest a low estimate look precise.
        "lambda2": parameters.scale**2 * relative_error * (1 + relative_error),
        "hurst": errors.hurst,
        "nugget": errors.nugget,
    }
    squared_scale = reading.squared_scale or parameters.scale**2
    return SignalEstimate(signal, RollingFilter(signal), squared_scale, errors_by_name)
