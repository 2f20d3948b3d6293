"""Gaussian fits with a known mean, whose forecasts need only a finite prediction filter.

If the one-step forecast reads only the last p values, then nothing before p consecutive observed
values can matter. So the cost of a forecast does not grow with the length of the series.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._linalg.factorisation import factorise
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._models.gaussian.windowed import WindowedFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.processes._autoregression import Autoregression

# The longest filter that is solved for a window. It bounds the time and memory that a very long
# window costs, and is a round number chosen by judgement.
_MAX_FILTER_ORDER = 2**19


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredFit(WindowedFit):
    """A stationary Gaussian fit whose forecasts read only the values that its filter reaches.

    A subclass must give the mean in its trend. Without a `window`, the filter is the Wiener–Hopf
    filter, which predicts from an infinite past, and is cut off where it has died out.
    """

    @cached_property
    def prediction(self) -> PredictionFilter:
        """The one-step prediction filter.

        An autoregression that fits in the window is its own filter. Any other comes from a spectral
        factorisation, or from the Toeplitz system of the window if there is one.
        """
        noise, window = self.model.noise, self.window
        if isinstance(noise, Autoregression) and (not window or window >= len(noise.reflections)):
            return noise.prediction
        if window is None:
            return factorise(noise.autocovariance)
        return PredictionFilter.solve(noise.autocovariance(min(window, _MAX_FILTER_ORDER) + 1))

    @cached_property
    def conditioned(self) -> Sample:
        """The rows that matter to a forecast.

        Without a window, they start with the last run of observed values that is as long as the
        filter. If there is no such run, all the rows matter.
        """
        if self.window is not None:
            return super().conditioned
        values, order = self.sample.values, max(self.prediction.order, 1)
        if not np.isnan(values[-order:]).any():
            return Sample.of(values[-order:])
        # A run of observed values lies between two gaps, or between a gap and an end of the sample.
        run_edges = np.concatenate([[-1], np.flatnonzero(np.isnan(values)), [len(values)]])
        long_run_ends = run_edges[1:][np.diff(run_edges) > order]
        if not len(long_run_ends):
            return self.sample
        return Sample.of(values[long_run_ends[-1] - order :])

    def condition_on(self, sample: Sample) -> Self:
        """Return the fit conditioned on another sample. It keeps the filter, which is costly."""
        fit = replace(self, sample=sample)
        vars(fit).update(model=self.model, prediction=self.prediction)  # cached properties
        return fit

    def posteriors(self) -> list[Posterior]:
        return []

    def point(self, future: Future) -> FloatArray:
        """Return the conditional means, by running the filter forwards where that is exact.

        That needs all the values that the filter reads. If some are missing, or if there is a
        window, the engine conditions on what was observed.
        """
        past, coefficients = self.conditioned.values - self.mean, self.prediction.coefficients
        is_complete = len(past) == max(len(coefficients) - 1, 1) and not np.isnan(past).any()
        if self.window is not None or not is_complete:
            return super().point(future)
        response = impulse_response(coefficients, future.horizon)
        return self.mean + extrapolate(coefficients, past, response)
