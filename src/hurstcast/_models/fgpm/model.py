"""Estimating fractional generalized Pareto motion."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hurstcast._models.diagnosis import nonstationarity
from hurstcast._models.fgpm.fit import ConditionalFit, IterationFit
from hurstcast._models.fgpm.sparse import SparseFit, has_many_zeros, negligible_size
from hurstcast._models.fit import Fit, Sample
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray
from hurstcast.estimation._fractional_memory import ORDER_BOUNDS, fit_memory
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import fit_sizes

TAIL_BOUNDS = (1.05, 100.0)

_MOST_KEPT = 5000  # innovations to draw from


@dataclass(frozen=True, eq=False)
class FGPMModel(Model):
    """None marks a parameter that is free."""

    keeps_sign: ClassVar[bool] = True

    T: int | None
    method: str
    tail_index: float | None
    n_paths: int
    memory: float | None
    location: float | None
    scale: float | None
    seed: int

    @property
    def is_specified(self) -> bool:
        memory = 0.0 if self.method == "iteration" else self.memory
        return None not in (memory, self.location, self.tail_index, self.scale)

    def estimate_one(self, sample: Sample) -> Fit:
        return self._iteration(sample) if self.method == "iteration" else self._conditional(sample)

    def _conditional(self, sample: Sample) -> Fit:
        caveat = ""
        memory, location, innovations = fit_memory(
            sample.values, self.T, self.memory, self.location
        )
        if self.memory is None and min(abs(memory - end) for end in ORDER_BOUNDS) < 1e-3:
            advice = (
                "y is very smooth; difference it" if memory > 0 else "y may be over-differenced"
            )
            caveat = f"the estimate of memory is at its bound of {memory:.2f}: {advice}"
        one_sided = abs(np.sign(innovations).sum()) > 4 * len(innovations) ** 0.5
        if one_sided and not self.is_specified and nonstationarity(Sample.of(sample.values)):
            caveat = (
                caveat or "y has a trend, which this model lags behind; difference or detrend y"
            )
        shared = self._shared_fields(innovations)
        kind: type[ConditionalFit] = ConditionalFit
        is_free = self.tail_index is None and self.scale is None
        # A tail index at its lower bound comes from innovations that are nearly zero.
        if is_free and (has_many_zeros(innovations) or shared["tail_index"] <= TAIL_BOUNDS[0]):
            moves = innovations[np.abs(innovations) > negligible_size(innovations)]
            shared = self._shared_fields(moves) | {"innovations": innovations[-_MOST_KEPT:]}
            kind = SparseFit
        # Least absolute deviations have the variance of least squares, with δ in place of σ.
        spread = math.sqrt(innovations @ innovations * math.pi**2 / 6) or math.nan
        shared["standard_errors"] |= {
            "memory": shared["scale"] / spread if self.memory is None else 0.0,
            "location": math.nan if self.location is None else 0.0,
        }
        return kind(
            sample=sample,
            caveat=caveat,
            memory=memory,
            location=location,
            T=self.T,
            **shared,
        )

    def _iteration(self, sample: Sample) -> Fit:
        if (smallest := sample.observed.min()) <= 0:
            raise ValueError(
                f'method="iteration" needs positive data, but y has {smallest:g}; '
                'use method="conditional"'
            )
        changes = sample.values[1:] / sample.values[:-1] - 1
        if np.isnan(changes).all():  # no two values are neighbours
            changes = sample.observed[1:] / sample.observed[:-1] - 1
        changes = changes[~np.isnan(changes)][-(self.T or 0) :]
        location = float(changes.mean()) if self.location is None else self.location
        shared = self._shared_fields(changes - location)
        shared["standard_errors"]["location"] = math.nan if self.location is None else 0.0
        slope = rescaled_range_slope(changes)  # which estimates d + ½
        memory = 1.0 if slope is None else float(np.clip(0.5 + slope, 0.51, 1.49))
        return IterationFit(sample=sample, memory=memory, location=location, **shared)

    def _shared_fields(self, innovations: FloatArray) -> dict[str, Any]:
        """The law of the innovations, and how to simulate from it."""
        alpha, scale = self.tail_index, self.scale
        if alpha is None or scale is None:
            bounds = TAIL_BOUNDS if alpha is None else (alpha, alpha)
            alpha, scale = fit_sizes(np.abs(innovations), *bounds, self.scale)
        root = math.sqrt(max(len(innovations), 1))
        errors = {
            "tail_index": 0.0 if self.tail_index else alpha * (alpha + 1) / root,
            "scale": 0.0 if self.scale else scale * math.sqrt(2 + 2 / alpha) / root,
        }
        simulation = {"n_paths": self.n_paths, "seed": self.seed}
        return {"tail_index": alpha, "scale": scale, "standard_errors": errors, **simulation}
