"""A signal's forecasts from all its past origins, quickly and nearly exactly."""

from dataclasses import replace

import numpy as np

from hurstcast._linalg.convolution import convolve_valid
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray

_LAGS = 250


class Replay:
    """One filter of fixed length serves all origins, with the mean in place of what is not seen.

    That is close enough to estimate from. `short` has the signal's parameters, on as many zeros as
    that filter is long.
    """

    def __init__(self, signal: KrigedSignal | KernelSignal) -> None:
        width = min(len(signal.sample.values), signal.window or _LAGS, _LAGS)
        self.signal = signal
        self.short = replace(signal, sample=Sample.of(np.zeros(width)))

    def forecasts(self, horizon: int) -> FloatArray:
        """A row for each step, and a column for each origin."""
        values, level = self.signal.sample.values, self.signal.sample.observed.mean()
        centred = np.where(np.isnan(values), 0.0, values - level)
        padded = np.concatenate([self.short.sample.values[1:], centred])
        return level + convolve_valid(padded, self.short.weights(horizon)[:, ::-1])

    def variance(self) -> float:
        """That of the error one step ahead, without the signal's noise."""
        return float(self.short.distribution(Future.of(1)).variance[0] - self.signal.nugget)
