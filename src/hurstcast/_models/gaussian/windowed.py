"""Gaussian fits that condition only on a window of their most recent values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.convolution import convolve_valid
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowedFit(GaussianFit):
    """A Gaussian fit whose forecasts, and any estimate of its mean or drift, use recent values.

    Attributes
    ----------
    window
        How many observed values the forecasts condition on. None means all of them, and only then
        may the sample have regressors.
    """

    window: int | None

    @cached_property
    def conditioned(self) -> Sample:
        """The last rows of the sample that hold `window` observed values, with any gaps."""
        values, window = self.sample.values, self.window
        if window is None or len(values) <= window:
            return self.sample
        if not np.isnan(values[-window:]).any():
            return Sample.of(values[-window:])
        rows_in_window = np.flatnonzero(~np.isnan(values))[-window:]
        return Sample.of(values[rows_in_window[0] :])

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row of the sample, given the window before it.

        The first rows have less than a window before them, and are conditioned on all their past.
        After them, complete windows share one linear filter. A window with a gap is solved alone.
        """
        values = self.sample.values
        if self.window is None or len(values) <= self.window:
            return self._in_first_window()
        observed_rows = np.flatnonzero(~np.isnan(values))
        n_early = observed_rows[: self.window][-1] + 1
        early = replace(self, sample=Sample.of(values[:n_early]), window=None)._in_first_window()

        # A forecast from a complete window is a weighted sum, plus the forecast from all zeros.
        on_zeros = replace(self, sample=Sample.of(np.zeros(self.window)))
        from_zeros, weights = on_zeros.distribution(Future.of(1)), on_zeros.weights(1)
        origin = values[observed_rows[0]]  # taken out, so that a high level costs no digits
        sums = convolve_valid(np.nan_to_num(values[:-1] - origin), weights[:, ::-1])[0]
        later_means = sums[n_early - self.window :] + origin * weights.sum() + from_zeros.mean
        mean = np.concatenate([early.mean, later_means])
        variance = np.concatenate([early.variance, from_zeros.variance.repeat(len(later_means))])

        n_gaps_before = np.concatenate([[0], np.cumsum(np.isnan(values))])
        later_rows = np.arange(n_early, len(values))
        has_gap_in_window = n_gaps_before[later_rows] > n_gaps_before[later_rows - self.window]
        for row in later_rows[has_gap_in_window]:
            mean[row], variance[row] = forecast_of_row(self, row)
        return Normal(mean, variance)

    def weights(self, horizon: int) -> FloatArray:
        """Return the weight of each value of a complete window in the forecast of each step.

        The result has shape (horizon, window), with the oldest value first.
        """
        return self.posterior.weights(horizon)

    def _in_first_window(self) -> ForecastDistribution:
        """Return the result of `in_sample` for a sample that the window holds whole."""
        return super().in_sample()


def forecast_of_row(fit: Fit, row: int) -> tuple[float, float]:
    """Return the mean and variance of a row of a fit's sample, forecast from the values before it.

    A sample cannot end with a gap, so the forecast is made from the last observed value.
    """
    past = fit.sample.values[:row]
    n_trailing_gaps = int(np.isnan(past[::-1]).argmin())
    earlier_fit = replace(fit, sample=Sample.of(past[: row - n_trailing_gaps]))
    forecast = earlier_fit.distribution(Future.of(n_trailing_gaps + 1))
    return forecast.mean[-1], forecast.variance[-1]
