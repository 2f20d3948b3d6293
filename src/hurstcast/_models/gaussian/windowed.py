"""Gaussian fits that look only at their most recent values."""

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
    """Conditions on the last `window` observed values, and estimates any mean or drift from them.

    With a window there are no regressors. None means all the values.
    """

    window: int | None

    @cached_property
    def conditioned(self) -> Sample:
        """The rows in the window."""
        values, window = self.sample.values, self.window
        if window is None or len(values) <= window:
            return self.sample
        if np.isnan(values[-window:]).any():
            window = len(values) - np.flatnonzero(~np.isnan(values))[-window:][0]
        return Sample.of(values[-window:])

    def in_sample(self) -> ForecastDistribution:
        """Each value's law given the window before it.

        Complete windows share one linear filter. A window with a gap needs a solve of its own.
        """
        values = self.sample.values
        if self.window is None or len(values) <= self.window:
            return self._in_first_window()
        observed = np.flatnonzero(~np.isnan(values))
        start = observed[: self.window][-1] + 1
        opening = replace(self, sample=Sample.of(values[:start]), window=None)._in_first_window()
        full = replace(self, sample=Sample.of(np.zeros(self.window)))
        at_zero, weights = full.distribution(Future.of(1)), full.weights(1)
        origin = values[observed[0]]
        filtered = convolve_valid(np.nan_to_num(values[:-1] - origin), weights[:, ::-1])[0]
        later = filtered[start - self.window :] + origin * weights.sum() + at_zero.mean
        mean = np.concatenate([opening.mean, later])
        variance = np.concatenate([opening.variance, at_zero.variance.repeat(len(later))])
        gaps_before = np.concatenate([[0], np.cumsum(np.isnan(values))])
        rows = np.arange(start, len(values))
        for row in rows[gaps_before[rows] > gaps_before[rows - self.window]]:
            mean[row], variance[row] = forecast_of(self, row)
        return Normal(mean, variance)

    def weights(self, horizon: int) -> FloatArray:
        """The weight of each value of a complete window, oldest first, at each future step."""
        return self.posterior.weights(horizon)

    def _in_first_window(self) -> ForecastDistribution:
        """`in_sample` while the window still holds the whole sample."""
        return super().in_sample()


def forecast_of(fit: Fit, row: int) -> tuple[float, float]:
    """The mean and variance of a row of a fit's sample, forecast from the values before it."""
    values = fit.sample.values[:row]
    skipped = int(np.isnan(values[::-1]).argmin())
    earlier = replace(fit, sample=Sample.of(values[: row - skipped]))
    law = earlier.distribution(Future.of(skipped + 1))
    return law.mean[-1], law.variance[-1]
