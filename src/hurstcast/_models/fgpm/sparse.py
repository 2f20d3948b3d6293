"""The conditional model for series whose innovations are often zero: rain, counts, stale prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._laws.marginals import Marginals
from hurstcast._laws.pareto import accumulate
from hurstcast._laws.tabulated import Tabulated, thinned_tables, with_variances
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._models.fgpm.fit import ConditionalFit
from hurstcast._models.fit import Description, Future
from hurstcast._typing import FloatArray, IntArray

_NEGLIGIBLE = 0.1  # of the mean size
_FEWEST_IN_A_POOL = 15
_LIGHTEST_CUT = 3.0  # the tail index beyond the largest innovation, so that the variance exists


def has_many_zeros(innovations: FloatArray) -> bool:
    """Whether so many innovations are zero that a Pareto fit would be drawn to them."""
    sizes = np.abs(innovations)
    return bool(np.mean(sizes < 1e-3 * sizes.mean()) > 0.2)


def negligible_size(innovations: FloatArray) -> float:
    """Below this an innovation counts as zero."""
    return _NEGLIGIBLE * float(np.abs(innovations).mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseFit(ConditionalFit):
    """Each innovation is one of those seen after a zero, or after another, as the last one was.

    So zeros come in spells, and the others keep their signs and sizes. Beyond the largest of them
    the tail is Pareto's. `tail_index` and `scale` describe those that are not zero.
    """

    kind: ClassVar[str] = "fgpm-sparse"

    innovations: FloatArray

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def law_size(self) -> int:
        return 600

    def point(self, future: Future) -> FloatArray:
        """The simulated medians."""
        check_cells("the simulated medians", self.step_size * future.horizon)
        return self.marginals(future).point

    def marginals(self, future: Future) -> Marginals:
        errors = self._errors(future.horizon, self.n_paths, np.random.default_rng(self.seed))
        return self._laws(self._centres(future.horizon), errors, np.arange(future.horizon))

    def covariance(self, future: Future) -> FloatArray:
        paths = self.paths(future, self.n_paths, np.random.default_rng(self.seed))
        return with_variances(np.atleast_2d(np.cov(paths.T)), self.marginals(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        errors = self._errors(future.horizon, n_paths, rng)
        return np.maximum(self._centres(future.horizon) + errors.T, self.sample.floor)

    def in_sample(self) -> Marginals:
        """Each value's distribution given those before it. A gap does not widen the next."""
        levels = (np.arange(self.n_paths) + 0.5) / self.n_paths
        errors = np.array([self._shocks(pool, levels) for pool in self._pools])
        centres = self.location + self._deviations - self._seen_innovations
        return self._laws(centres, errors, np.append(1, self._states(self._seen_innovations[:-1])))

    def describe(self) -> Description:
        inner, share = super().describe(), 1 - self._states(self.innovations).mean()
        facts = {"method": "conditional", "variance": "finite", "zero innovations": f"{share:.0%}"}
        return replace(inner, facts=inner.facts | facts)

    @cached_property
    def _seen_innovations(self) -> FloatArray:
        return convolve_causal(self._taps(len(self._deviations)), self._deviations)

    @cached_property
    def _pools(self) -> list[FloatArray]:
        """The innovations that followed a zero, and those that followed another; sorted."""
        before, after = self._states(self.innovations[:-1]), self.innovations[1:]
        pools = (after[before == state] for state in (0, 1))
        return [np.sort(x if len(x) >= _FEWEST_IN_A_POOL else self.innovations) for x in pools]

    def _states(self, innovations: FloatArray) -> IntArray:
        return (np.abs(innovations) > negligible_size(self.innovations)).astype(np.intp)

    def _shocks(self, pool: FloatArray, levels: FloatArray) -> FloatArray:
        """The quantiles of a pool. The next innovation may well be a new extreme."""
        ranks = levels * (len(pool) + 2) - 1
        shocks = pool[ranks.astype(np.intp).clip(0, len(pool) - 1)]
        beyond = np.minimum(levels, 1 - levels) * (len(pool) + 2)
        extremes = np.where(
            levels < 0.5, min(self.innovations.min(), 0), max(self.innovations.max(), 0)
        )
        rare = beyond < 1
        shocks[rare] = extremes[rare] * (beyond[rare] + 1e-12) ** (
            -1 / max(self.tail_index, _LIGHTEST_CUT)
        )
        return shocks

    def _errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Draws of the forecast errors, a row a step."""
        shocks = rng.random((horizon, n_paths))
        states = self._states(self._seen_innovations[-1:]).repeat(n_paths)
        for row in shocks:
            for state, pool in enumerate(self._pools):
                row[states == state] = self._shocks(pool, row[states == state])
            states = self._states(row)
        return accumulate(self._response(horizon), shocks)

    def _laws(self, centres: FloatArray, errors: FloatArray, source: IntArray) -> Marginals:
        floor = self.sample.floor
        medians = np.maximum(centres + np.median(errors, axis=1)[source], floor)
        return Tabulated.of(medians, centres, source, thinned_tables(errors), floor)
