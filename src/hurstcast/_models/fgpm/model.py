"""Estimating fractional generalized Pareto motion."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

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
from hurstcast.estimation._parametric.fgpm import ORDER_BOUNDS, fit_memory, memory_errors
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_sizes

_LIGHT_ENOUGH = 3.0  # the tail index from which a long-memory location has a standard error
_STUCK = 0.005  # ties give absolute errors a kink at order 0, which can hide real memory


class _Tail(NamedTuple):
    """The distribution of the innovations, and the standard errors of its parameters by name."""

    alpha: float
    scale: float
    errors: dict[str, float]


@dataclass(frozen=True, eq=False)
class FGPMModel(Model):
    """None marks a parameter that is free."""

    keeps_sign: ClassVar[bool] = True
    has_heavy_tails: ClassVar[bool] = True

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

    def _launch(self, sample: Sample) -> int:
        """The first row to estimate from."""
        return 0 if self.is_specified else launch_row(sample.values)

    def _conditional(self, sample: Sample) -> Fit:
        launch = self._launch(sample)
        live = Sample.of(sample.values[launch:])
        memory, location, innovations = fit_memory(live.values, self.T, self.memory, self.location)
        tail = self._fit_tail(innovations)
        is_at_bound = self._is_at_bound(tail)
        has_zeros = self.scale is None and is_sparse(live.observed, innovations, is_at_bound)
        if has_zeros:
            tail = self._fit_tail(innovations[np.abs(innovations) > negligible_size(innovations)])
        fields: dict[str, Any] = {
            "sample": sample,
            "caveat": joined(self._caveat(live, innovations, memory), self._tail_caveat(tail)),
            "memory": memory,
            "location": location,
            "tail_index": tail.alpha,
            "scale": tail.scale,
            "standard_errors": tail.errors | self._errors(innovations, memory, tail),
            "n_paths": self.n_paths,
            "seed": self.seed,
            "T": self.T,
            "launch": sample.start + launch if launch else None,
        }
        if has_zeros and self.memory is None and abs(memory) < _STUCK:
            fields["standard_errors"]["memory"] = math.nan
        if has_zeros:
            return SparseFit(innovations=innovations[-MOST_KEPT:], **fields).with_slacks()
        return ConditionalFit(**fields)

    def _caveat(self, sample: Sample, innovations: FloatArray, memory: float) -> str:
        if not self.is_specified and (caveat := shortness_caveat(sample)):
            return f"after its constant start, {caveat}"  # or else `Model` puts its own
        if self.memory is None and min(abs(memory - end) for end in ORDER_BOUNDS) < 1e-3:
            advice = "y may be over-differenced"
            if memory > 0:
                advice = "y is very smooth; difference it"
            return f"the estimate of memory is at its bound of {memory:.2f}: {advice}"
        one_sided = abs(np.sign(innovations).sum()) > 4 * len(innovations) ** 0.5
        if one_sided and not self.is_specified and nonstationarity(sample):
            return "y has a trend, which this model lags behind; difference or detrend y"
        return ""

    def _errors(self, innovations: FloatArray, memory: float, tail: _Tail) -> dict[str, float]:
        is_free = self.memory is None, self.location is None
        if not any(is_free):
            return {"memory": 0.0, "location": 0.0}
        of_memory, of_location = memory_errors(innovations, memory, self.T, is_free)
        if self.memory is None:
            # In a long series least absolute deviations have the variance of least squares, with δ
            # in place of σ. That is the lower limit, for ties can shrink the other to nothing.
            spread = math.sqrt(innovations @ innovations * math.pi**2 / 6) or math.nan
            of_memory = max(of_memory, tail.scale / spread)
        if self.location is None and memory > 0 and tail.alpha < _LIGHT_ENOUGH:
            of_location = math.nan  # one unseen shock before the sample may have moved all of it
        return {"memory": of_memory, "location": of_location}

    def _is_at_bound(self, tail: _Tail) -> bool:
        """Whether the tail index was estimated, and came out as low as it can."""
        return self.tail_index is None and tail.alpha < TAIL_BOUNDS[0] + 1e-3

    def _tail_caveat(self, tail: _Tail) -> str:
        if not self._is_at_bound(tail):
            return ""
        advice = "the given scale may be too small"
        if self.scale is None:
            advice = "check y for outliers"
        return (
            f"the estimate of tail_index is at its bound of {TAIL_BOUNDS[0]}, so the far tails may "
            f"be heavier than forecast; {advice}"
        )

    def _iteration(self, sample: Sample) -> Fit:
        smallest = sample.observed.min()
        if smallest <= 0:
            raise ValueError(
                f'method="iteration" needs positive data, but y has {smallest:g}; '
                'use method="conditional"'
            )
        values = sample.values[self._launch(sample) :]
        changes = values[1:] / values[:-1] - 1
        if np.isnan(changes).all():  # no two values are neighbours
            changes = sample.observed[1:] / sample.observed[:-1] - 1
        changes = changes[~np.isnan(changes)]
        if self.T:
            changes = changes[-self.T :]
        location = float(changes.mean()) if self.location is None else self.location
        stale = 0.0
        if self.scale is None and has_many_zeros(changes):
            stale = float(np.mean(changes == 0))
        moves = changes[changes != 0] if stale else changes
        tail = self._fit_tail(moves - location / (1 - stale))
        error = float(changes.std()) / len(changes) ** 0.5 if self.location is None else 0.0
        slope = rescaled_range_slope(changes)  # which estimates d + ½
        memory = 1.0 if slope is None else float(np.clip(0.5 + slope, 0.51, 1.49))
        return IterationFit(
            sample=sample,
            caveat=self._tail_caveat(tail),
            memory=memory,
            location=location,
            tail_index=tail.alpha,
            scale=tail.scale,
            standard_errors=tail.errors | {"location": error},
            n_paths=self.n_paths,
            seed=self.seed,
            stale=stale,
        )

    def _fit_tail(self, innovations: FloatArray) -> _Tail:
        alpha, scale = self.tail_index, self.scale
        if alpha is None or scale is None:
            bounds = TAIL_BOUNDS if alpha is None else (alpha, alpha)
            alpha, scale = fit_sizes(np.abs(innovations), *bounds, self.scale)
        root = math.sqrt(max(len(innovations), 1))
        errors = {
            "tail_index": 0.0 if self.tail_index else alpha * (alpha + 1) / root,
            "scale": 0.0 if self.scale else scale * math.sqrt(2 + 2 / alpha) / root,
        }
        return _Tail(alpha, scale, errors)
