"""Estimating fractional generalized Pareto motion."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hurstcast._models.checks import FEWEST_TO_TRUST, check_length, nonstationarity
from hurstcast._models.fgpm.fit import ConditionalFit, IterationFit
from hurstcast._models.fgpm.sparse import (
    MOST_KEPT,
    SparseFit,
    has_many_zeros,
    is_sparse,
    launch_row,
    negligible_size,
)
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._parametric.fgpm import ORDER_BOUNDS, fit_memory, memory_standard_errors
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_pareto_sizes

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

    T: int | None
    method: str
    tail_index: float | None
    n_paths: int
    memory: float | None
    location: float | None
    scale: float | None
    seed: int

    @property
    def keeps_sign(self) -> bool:
        return True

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
            "estimate_caveats": (
                *_check_live_length(sample, live),
                *self._check_memory(live, innovations, memory),
                *self._check_tail(tail),
            ),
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

    def _check_memory(
        self, sample: Sample, innovations: FloatArray, memory: float
    ) -> Iterator[Caveat]:
        """Warn if the order of integration is at a bound, or else if the fit lags a trend."""
        is_at_bound = min(abs(memory - end) for end in ORDER_BOUNDS) < 1e-3
        # The signs of sound innovations add up to within a few times the root of their number.
        are_one_sided = abs(np.sign(innovations).sum()) > 4 * len(innovations) ** 0.5
        if self.memory is None and is_at_bound:
            advice = (
                "y is very smooth; difference it" if memory > 0 else "y may be over-differenced"
            )
            message = f"the estimate of memory is at its bound of {memory:.2f}: {advice}"
            yield Caveat("at-bound", message)
        elif are_one_sided and not self.is_specified and nonstationarity(sample):
            message = "y has a trend, which this model lags behind; difference or detrend y"
            yield Caveat("trend", message)

    def _errors(self, innovations: FloatArray, memory: float, tail: _Tail) -> dict[str, float]:
        is_free = self.memory is None, self.location is None
        if not any(is_free):
            return {"memory": 0.0, "location": 0.0}
        of_memory, of_location = memory_standard_errors(innovations, memory, self.T, is_free)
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

    def _check_tail(self, tail: _Tail) -> Iterator[Caveat]:
        """Warn if the tail index is at its lower bound."""
        if self._is_at_bound(tail):
            advice = "the given scale may be too small" if self.scale else "check y for outliers"
            yield Caveat(
                "at-bound",
                f"the estimate of tail_index is at its bound of {TAIL_BOUNDS[0]}, so the far tails "
                f"may be heavier than forecast; {advice}",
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
            estimate_caveats=tuple(self._check_tail(tail)),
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
            alpha, scale = fit_pareto_sizes(np.abs(innovations), *bounds, self.scale)
        root = math.sqrt(max(len(innovations), 1))
        errors = {
            "tail_index": 0.0 if self.tail_index else alpha * (alpha + 1) / root,
            "scale": 0.0 if self.scale else scale * math.sqrt(2 + 2 / alpha) / root,
        }
        return _Tail(alpha, scale, errors)


def _check_live_length(whole: Sample, live: Sample) -> Iterator[Caveat]:
    """Warn if a series that looks long enough has too few values after its constant start."""
    if len(whole.observed) >= FEWEST_TO_TRUST:
        for code, message in check_length(live):
            yield Caveat(code, f"after its constant start, {message}")
