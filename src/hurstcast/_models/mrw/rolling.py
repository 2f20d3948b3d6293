"""A signal's forecasts from all its past origins, quickly and nearly exactly.

Estimation needs past forecast errors, and exact ones would take new weights at every origin. Here
one filter of fixed length serves all origins, so that the forecasts are one convolution. Gaps, and
the time before the series, are filled with its mean. That is close enough to estimate from.
"""

from dataclasses import replace

import numpy as np

from hurstcast._linalg.convolution import convolve_valid
from hurstcast._models.mrw.signal import SignalFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray

# The longest filter: about a year of trading days. A round number that trades accuracy for time.
_MAX_FILTER_LENGTH = 250


class RollingFilter:
    """The linear filter that forecasts a fitted signal from each of its past origins.

    Attributes
    ----------
    signal
        The fit whose sample is forecast.
    on_one_window
        The same fit, conditioned on as many zeros as the filter is long. Its weights are the
        filter's coefficients, since weights do not depend on the values.
    """

    def __init__(self, signal: SignalFit) -> None:
        window = signal.window or _MAX_FILTER_LENGTH
        length = min(len(signal.sample.values), window, _MAX_FILTER_LENGTH)
        self.signal = signal
        self.on_one_window = replace(signal, sample=Sample.of(np.zeros(length)))

    def forecasts(self, horizon: int) -> FloatArray:
        """Return the forecasts of steps 1 to `horizon` after each row, as `(horizon, n_rows)`."""
        values, mean = self.signal.sample.values, self.signal.sample.observed.mean()
        centred = np.where(np.isnan(values), 0.0, values - mean)
        padding = self.on_one_window.sample.values[1:]
        coefficients = self.on_one_window.weights(horizon)[:, ::-1]  # newest first
        return mean + convolve_valid(np.concatenate([padding, centred]), coefficients)

    def one_step_variance(self) -> float:
        """Return the variance of the one-step error at unit scale, without measurement noise."""
        with_noise = self.on_one_window.distribution(Future.of(1)).variance[0]
        return float(with_noise - self.signal.nugget)
