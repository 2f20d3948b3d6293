"""Estimating fractional generalized Pareto motion."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hurstcast._models.diagnosis import nonstationarity, shortness_caveat
from hurstcast._models.fgpm.fit import ConditionalFit, IterationFit
from hurstcast._models.fgpm.sparse import (
    MOST_KEPT,
    SparseFit,
    has_many_zeros,
    is_sparse,
    launch_row,
    negligible_size,
)
from hurstcast._models.fit import Fit, Sample, joined
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray
from hurstcast.estimation._fractional_memory import ORDER_BOUNDS, fit_memory, memory_errors
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_sizes

_LIGHT_ENOUGH = 3.0  # the tail index from which a long-memory location has a standard error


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
        launch = 0 if self.is_specified else launch_row(sample.values)
        live = Sample.of(sample.values[launch:])
        memory, location, innovations = fit_memory(live.values, self.T, self.memory, self.location)
        shared = self._shared_fields(innovations)
        tail_is_at_bound = self.tail_index is None and _is_at_bound(shared)
        has_zeros = self.scale is None and is_sparse(live.observed, innovations, tail_is_at_bound)
        if has_zeros:
            moves = innovations[np.abs(innovations) > negligible_size(innovations)]
            shared = self._shared_fields(moves)
        shared["standard_errors"] |= self._errors(innovations, memory, shared)
        shared |= {
            "sample": sample,
            "caveat": joined(self._caveat(live, innovations, memory), self._tail_caveat(shared)),
            "memory": memory,
            "location": location,
            "T": self.T,
            "launch": sample.start + launch if launch else None,
        }
        if has_zeros:
            return SparseFit(innovations=innovations[-MOST_KEPT:], **shared).with_slacks()
        return ConditionalFit(**shared)

    def _caveat(self, sample: Sample, innovations: FloatArray, memory: float) -> str:
        if not self.is_specified and (caveat := shortness_caveat(sample)):
            return f"after its constant start, {caveat}"  # or else `Model` puts its own
        if self.memory is None and min(abs(memory - end) for end in ORDER_BOUNDS) < 1e-3:
            advice = (
                "y is very smooth; difference it" if memory > 0 else "y may be over-differenced"
            )
            return f"the estimate of memory is at its bound of {memory:.2f}: {advice}"
        one_sided = abs(np.sign(innovations).sum()) > 4 * len(innovations) ** 0.5
        if one_sided and not self.is_specified and nonstationarity(sample):
            return "y has a trend, which this model lags behind; difference or detrend y"
        return ""

    def _errors(
        self, innovations: FloatArray, memory: float, shared: dict[str, Any]
    ) -> dict[str, float]:
        is_free = self.memory is None, self.location is None
        if not any(is_free):
            return {"memory": 0.0, "location": 0.0}
        of_memory, of_location = memory_errors(innovations, memory, self.T, is_free)
        if self.memory is None:
            # In a long series least absolute deviations have the variance of least squares, with δ
            # in place of σ. That is the lower limit, for ties can shrink the other to nothing.
            spread = math.sqrt(innovations @ innovations * math.pi**2 / 6) or math.nan
            of_memory = max(of_memory, shared["scale"] / spread)
        if self.location is None and memory > 0 and shared["tail_index"] < _LIGHT_ENOUGH:
            of_location = math.nan  # one unseen shock before the sample may have moved all of it
        return {"memory": of_memory, "location": of_location}

    def _tail_caveat(self, shared: dict[str, Any]) -> str:
        if self.tail_index is not None or not _is_at_bound(shared):
            return ""
        advice = (
            "check y for outliers" if self.scale is None else "the given scale may be too small"
        )
        return (
            f"the estimate of tail_index is at its bound of {TAIL_BOUNDS[0]}, so the far tails may "
            f"be heavier than forecast; {advice}"
        )

    def _iteration(self, sample: Sample) -> Fit:
        if (smallest := sample.observed.min()) <= 0:
            raise ValueError(
                f'method="iteration" needs positive data, but y has {smallest:g}; '
                'use method="conditional"'
            )
        values = sample.values[0 if self.is_specified else launch_row(sample.values) :]
        changes = values[1:] / values[:-1] - 1
        if np.isnan(changes).all():  # no two values are neighbours
            changes = sample.observed[1:] / sample.observed[:-1] - 1
        changes = changes[~np.isnan(changes)][-(self.T or 0) :]
        location = float(changes.mean()) if self.location is None else self.location
        stale = 0.0
        if self.scale is None and has_many_zeros(changes):
            stale = float(np.mean(changes == 0))
        moves = changes[changes != 0] if stale else changes
        shared = self._shared_fields(moves - location / (1 - stale))
        shared["standard_errors"]["location"] = 0.0
        if self.location is None:
            shared["standard_errors"]["location"] = float(changes.std()) / len(changes) ** 0.5
        slope = rescaled_range_slope(changes)  # which estimates d + ½
        memory = 1.0 if slope is None else float(np.clip(0.5 + slope, 0.51, 1.49))
        return IterationFit(
            sample=sample,
            caveat=self._tail_caveat(shared),
            memory=memory,
            location=location,
            stale=stale,
            **shared,
        )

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


def _is_at_bound(shared: dict[str, Any]) -> bool:
    return bool(shared["tail_index"] < TAIL_BOUNDS[0] + 1e-3)
