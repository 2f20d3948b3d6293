"""Estimating fractional generalized Pareto motion (Song et al., 2022), by either method.

Each method first reduces the series to innovations. The conditional one finds the order D and the
level m by least absolute deviations; the iteration takes the relative changes less their mean. The
tail index α and the scale δ then maximise the innovations' likelihood, in place of the paper's
eqs. 28–30. A long constant start is left out of all of this, and many zeros out of the last step.

The paper takes H from a rescaled-range slope. The conditional method does not, since in trials on
electricity load the order that this implies gave a higher pinball loss.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hurstcast._models.checks import FEWEST_TO_TRUST, check_length, nonstationarity
from hurstcast._models.fgpm.conditional import ConditionalFit
from hurstcast._models.fgpm.iteration import IterationFit
from hurstcast._models.fgpm.sparse import MAX_KEPT_INNOVATIONS, SparseFit
from hurstcast._models.fgpm.zeros import has_many_zeros, is_sparse, launch_row, negligible_size
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._parametric.fgpm import (
    ORDER_BOUNDS,
    fit_memory,
    memory_standard_errors,
    order_score,
)
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import TAIL_BOUNDS, fit_pareto_sizes
from hurstcast.processes._pareto import pareto_log_survival

# The next five are round numbers, chosen by judgement.
_BOUND_TOLERANCE = 1e-3  # an estimate this near a bound is at it

# Under long memory and a tail index below this, one unseen shock before the sample may have moved
# all of it. The location then gets no standard error.
_LOWEST_INDEX_FOR_LOCATION_ERROR = 3.0

# Ties give the absolute innovations kinks at the orders 0 and 1, which can hold the estimate there.
# A sparse series whose order is this near one of them gets exactly that order. At 0 the kink can
# hide real memory, so the order then gets no standard error.
_KINK_WIDTH = 0.005

# The signs of n sound innovations add up to 0, with a standard deviation of √n. A sum that is this
# many of those away shows that the forecasts fall to one side.
_SIGN_TEST_LIMIT = 4
_LATE_SIGN_TEST_LIMIT = 3  # the same for the last third, which has fewer

# An estimate near a bound often lands on it by chance. It gets a warning only if a test puts the
# truth beyond the bound, by this many standard errors: the normal quantile at 0.98, rounded.
_BEYOND_BOUND_ERRORS = 2.0
_LOWEST_TESTED_TAIL_INDEX = 0.05  # far enough below the bound for any likelihood to peak above it

_MOTION_ORDER_BOUNDS = (0.51, 1.49)  # just inside ½ and 3/2, between which D is that of a motion


class _Tail(NamedTuple):
    """The double Pareto distribution of the innovations, with the standard errors by name."""

    tail_index: float
    scale: float
    standard_errors: dict[str, float]
    sizes: FloatArray  # the absolute innovations that it was fitted to


@dataclass(frozen=True, eq=False)
class FGPMModel(Model):
    """The checked settings of `FGPMForecaster`.

    Attributes
    ----------
    T
        How many steps the conditional filter looks back, or how many of the latest changes the
        iteration is fitted to. None means all.
    method
        "conditional" or "iteration".
    tail_index, memory, location, scale
        The parameters that `ParetoFit` explains. Those that are None are estimated. The iteration
        ignores `memory`.
    n_paths, seed
        The size and the seed of the fits' simulations.
    point
        The iteration's point forecast: "mean", or "median" or "auto" for the median. The
        conditional method leaves that choice to the transform that wraps it.
    """

    T: int | None
    method: str
    tail_index: float | None
    n_paths: int
    memory: float | None
    location: float | None
    scale: float | None
    seed: int
    point: str = "auto"

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def is_specified(self) -> bool:
        needs_memory = self.memory is None and self.method != "iteration"
        return not needs_memory and None not in (self.location, self.tail_index, self.scale)

    def estimate_one(self, sample: Sample) -> Fit:
        if self.method == "iteration":
            return self._estimate_iteration(sample)
        return self._estimate_conditional(sample)

    # The conditional method

    def _estimate_conditional(self, sample: Sample) -> ConditionalFit:
        """Return the conditional fit, or its sparse variant if the innovations are often zero."""
        launch = self._launch_row(sample)
        launched = Sample.of(sample.values[launch:])
        memory, location, innovations = fit_memory(
            launched.values, self.T, self.memory, self.location
        )
        tail = self._fit_tail(innovations)
        needs_resampling = self.scale is None and is_sparse(
            launched.observed, innovations, self._is_tail_at_bound(tail)
        )
        if needs_resampling:
            tail = self._fit_tail(innovations[np.abs(innovations) > negligible_size(innovations)])

        memory_error, location_error = self._filter_standard_errors(innovations, memory, tail)
        if needs_resampling and self.memory is None and abs(memory) < _KINK_WIDTH:
            memory_error = math.nan
        filter_errors = {"memory": memory_error, "location": location_error}

        fields: dict[str, Any] = {
            "sample": sample,
            "estimate_caveats": (
                *_check_length_after_launch(sample, launched),
                *self._check_memory(launched, innovations, memory),
                *self._check_tail(tail),
            ),
            "memory": memory,
            "location": location,
            "tail_index": tail.tail_index,
            "scale": tail.scale,
            "standard_errors": tail.standard_errors | filter_errors,
            "n_paths": self.n_paths,
            "seed": self.seed,
            "T": self.T,
            "launch": sample.start + launch if launch else None,
        }
        if not needs_resampling:
            return ConditionalFit(**fields)
        whole_order = float(round(memory))
        if self.memory is None and abs(memory - whole_order) < _KINK_WIDTH:
            # The search stops just short of a kink, which would scatter each count around itself.
            fields["memory"], fields["location"], innovations = fit_memory(
                launched.values, self.T, whole_order, self.location
            )
        return SparseFit(innovations=innovations[-MAX_KEPT_INNOVATIONS:], **fields).with_slacks()

    def _filter_standard_errors(
        self, innovations: FloatArray, memory: float, tail: _Tail
    ) -> tuple[float, float]:
        """Return the standard errors of the order D and the level m: 0 if fixed, NaN if unknown."""
        is_free = self.memory is None, self.location is None
        if not any(is_free):
            return 0.0, 0.0
        memory_error, location_error = memory_standard_errors(innovations, memory, self.T, is_free)
        if self.memory is None:
            # Ties can shrink that error to nothing, so the asymptotic one is its lower limit. It is
            # δ over the norm of ∂ε/∂D = −Σ ε(t − k) / k, whose squared weights add up to π²/6.
            derivative_norm = math.sqrt(innovations @ innovations * math.pi**2 / 6) or math.nan
            memory_error = max(memory_error, tail.scale / derivative_norm)
        has_lasting_shocks = memory > 0 and tail.tail_index < _LOWEST_INDEX_FOR_LOCATION_ERROR
        if self.location is None and has_lasting_shocks:
            location_error = math.nan
        return memory_error, location_error

    def _check_memory(
        self, sample: Sample, innovations: FloatArray, memory: float
    ) -> Iterator[Caveat]:
        """Warn if the order of integration is beyond a bound, or else if the fit lags a trend."""
        is_at_bound = min(abs(memory - end) for end in ORDER_BOUNDS) < _BOUND_TOLERANCE
        is_beyond_bound = (
            self.memory is None
            and is_at_bound
            and np.sign(memory) * order_score(innovations, memory, self.T) > _BEYOND_BOUND_ERRORS
        )
        if is_beyond_bound:
            advice = (
                "y is very smooth; difference it" if memory > 0 else "y may be over-differenced"
            )
            message = f"the estimate of memory is at its bound of {memory:.2f}: {advice}"
            yield Caveat("at-bound", message)
        elif _are_one_sided(innovations) and not self.is_specified and nonstationarity(sample):
            message = "y has a trend, which this model lags behind; difference or detrend y"
            yield Caveat("trend", message)

    # The paper's iteration

    def _estimate_iteration(self, sample: Sample) -> IterationFit:
        """Return the fit of the paper's eq. 26 to the relative changes of a positive series.

        The drift μ is their mean. The paper's eq. 27 takes the mean of the values instead, which
        would multiply the series by about its own level at each step.
        """
        changes = self._relative_changes(sample)
        if self.location is None:
            drift, drift_error = float(changes.mean()), float(changes.std()) / len(changes) ** 0.5
        else:
            drift, drift_error = self.location, 0.0
        is_often_stale = self.scale is None and has_many_zeros(changes)
        stale_share = float(np.mean(changes == 0)) if is_often_stale else 0.0
        moves = changes[changes != 0] if stale_share else changes
        tail = self._fit_tail(moves - drift / (1 - stale_share))
        return IterationFit(
            sample=sample,
            estimate_caveats=tuple(self._check_tail(tail)),
            memory=_order_by_rescaled_range(changes),
            location=drift,
            tail_index=tail.tail_index,
            scale=tail.scale,
            standard_errors=tail.standard_errors | {"location": drift_error},
            n_paths=self.n_paths,
            seed=self.seed,
            stale_share=stale_share,
            centre="mean" if self.point == "mean" else "median",
        )

    def _relative_changes(self, sample: Sample) -> FloatArray:
        """Return y(t + 1) / y(t) − 1 for the last `T` observed pairs of neighbours after a launch.

        If no two observed values are neighbours, the gaps are closed up.
        """
        smallest = sample.observed.min()
        if smallest <= 0:
            raise ValueError(
                f'method="iteration" needs positive data, but y has {smallest:g}; '
                'use method="conditional"'
            )
        values = sample.values[self._launch_row(sample) :]
        changes = values[1:] / values[:-1] - 1
        if np.isnan(changes).all():
            changes = sample.observed[1:] / sample.observed[:-1] - 1
        changes = changes[~np.isnan(changes)]
        return changes[-self.T :] if self.T else changes

    # What both methods use

    def _launch_row(self, sample: Sample) -> int:
        """Return the first row to estimate from. A model with nothing to estimate skips none."""
        return 0 if self.is_specified else launch_row(sample.values)

    def _fit_tail(self, innovations: FloatArray) -> _Tail:
        """Fit whichever of α and δ are free to the innovations, by maximum likelihood.

        The standard errors are the asymptotic ones of a generalized Pareto fit with both free:
        α (α + 1) / √n and δ √(2 + 2/α) / √n.
        """
        alpha, scale = self.tail_index, self.scale
        if alpha is None or scale is None:
            bounds = TAIL_BOUNDS if alpha is None else (alpha, alpha)
            alpha, scale = fit_pareto_sizes(np.abs(innovations), *bounds, self.scale)
        root_n = math.sqrt(max(len(innovations), 1))
        standard_errors = {
            "tail_index": 0.0 if self.tail_index else alpha * (alpha + 1) / root_n,
            "scale": 0.0 if self.scale else scale * math.sqrt(2 + 2 / alpha) / root_n,
        }
        return _Tail(alpha, scale, standard_errors, np.abs(innovations))

    def _is_tail_at_bound(self, tail: _Tail) -> bool:
        """Return whether the tail index was estimated, and came out as low as it can."""
        return self.tail_index is None and tail.tail_index < TAIL_BOUNDS[0] + _BOUND_TOLERANCE

    def _check_tail(self, tail: _Tail) -> Iterator[Caveat]:
        """Warn if a likelihood ratio test puts the tail index below its lower bound.

        The upper bound only means light tails.
        """
        if not self._is_tail_at_bound(tail):
            return
        free = fit_pareto_sizes(tail.sizes, _LOWEST_TESTED_TAIL_INDEX, TAIL_BOUNDS[0], self.scale)
        at_bound = _log_likelihood(tail.sizes, tail.tail_index, tail.scale)
        if 2 * (_log_likelihood(tail.sizes, *free) - at_bound) > _BEYOND_BOUND_ERRORS**2:
            advice = "the given scale may be too small" if self.scale else "check y for outliers"
            yield Caveat(
                "at-bound",
                f"the estimate of tail_index is at its bound of {TAIL_BOUNDS[0]}, so the far tails "
                f"may be heavier than forecast; {advice}",
            )


def _log_likelihood(sizes: FloatArray, tail_index: float, scale: float) -> float:
    """Return the log likelihood of generalized Pareto `sizes`."""
    log_survivals = pareto_log_survival(sizes / scale, tail_index)
    return float((1 + 1 / tail_index) * log_survivals.sum()) - len(sizes) * math.log(scale)


def _are_one_sided(innovations: FloatArray) -> bool:
    """Return whether the forecasts fall to one side, and still do so in the last third.

    A motion starts far from its median. The filter takes that for a shock, whose echo gives the
    early innovations one sign, but has no bearing on the forecasts once it has faded.
    """
    signs = np.sign(innovations)
    late = signs[2 * len(signs) // 3 :]
    is_one_sided = abs(signs.sum()) > _SIGN_TEST_LIMIT * len(signs) ** 0.5
    return bool(is_one_sided and abs(late.sum()) > _LATE_SIGN_TEST_LIMIT * len(late) ** 0.5)


def _order_by_rescaled_range(changes: FloatArray) -> float:
    """Return the order D = 1 + d of a motion with these changes, or 1 if they cannot tell.

    The rescaled-range slope estimates d + ½ whatever α is. That is the H of the paper's eq. 14, and
    not the d + 1/α of its eq. 11.
    """
    slope = rescaled_range_slope(changes)
    return 1.0 if slope is None else float(np.clip(0.5 + slope, *_MOTION_ORDER_BOUNDS))


def _check_length_after_launch(whole: Sample, launched: Sample) -> Iterator[Caveat]:
    """Warn if a series that looks long enough has too few values after its constant start."""
    if len(whole.observed) >= FEWEST_TO_TRUST:
        for code, message in check_length(launched):
            yield Caveat(code, f"after its constant start, {message}")
