"""Gaussian fits with a known mean, whose forecasts need only a finite filter."""

import math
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


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredFit(WindowedFit):
    """Values beyond the reach of the filter cannot matter, so a forecast does not read them."""

    @cached_property
    def prediction(self) -> PredictionFilter:
        """The one-step filter: by spectral factorisation, or from the window's Toeplitz system."""
        noise = self.model.noise
        reach = self.window or math.inf
        if isinstance(noise, Autoregression) and reach >= len(noise.reflections):
            return noise.prediction
        if self.window is None:
            return factorise(noise.autocovariance)
        return PredictionFilter.solve(noise.autocovariance(min(self.window, 2**19) + 1))

    @cached_property
    def conditioned(self) -> Sample:
        """For an endless past, the rows from the last gapless stretch as long as the filter."""
        values, order = self.sample.values, max(self.prediction.order, 1)
        if self.window is not None:
            return super().conditioned
        if not np.isnan(values[-order:]).any():
            return Sample.of(values[-order:])
        edges = np.concatenate([[-1], np.flatnonzero(np.isnan(values)), [len(values)]])
        ends = edges[1:][np.diff(edges) > order]
        return Sample.of(values[ends[-1] - order :]) if len(ends) else self.sample

    def condition_on(self, sample: Sample) -> Self:
        """The same parameters on another sample, without factorising again."""
        fit = replace(self, sample=sample)
        vars(fit).update(model=self.model, prediction=self.prediction)
        return fit

    def posteriors(self) -> list[Posterior]:
        return []

    def point(self, future: Future) -> FloatArray:
        """The Wiener–Hopf filter if all that it needs was seen; else exact conditioning."""
        past, taps = self.conditioned.values - self.mean, self.prediction.coefficients
        if self.window is not None or len(past) != max(len(taps) - 1, 1) or np.isnan(past).any():
            return super().point(future)
        return self.mean + extrapolate(taps, past, impulse_response(taps, future.horizon))
