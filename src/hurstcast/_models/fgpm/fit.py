"""What the fits of fractional generalized Pareto motion share: parameters, and their summary."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._models.across_gaps import longest_horizon, with_last_gap_forecast
from hurstcast._models.description import Description
from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Sample
from hurstcast._typing import IntArray
from hurstcast.processes import FractionalParetoMotion

_NORMAL_QUANTILE = 1.96  # the half-width of a 95% interval, in standard errors


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoFit(Fit):
    """A fit whose innovations are double Pareto. A subclass says how they drive the series.

    Attributes
    ----------
    method
        The forecaster's `method` that gives this class of fit, as the summary shows it.
    memory
        D, the order of integration: d for a noise, and 1 + d for a motion.
    location
        The level m of a conditional fit, or the mean relative change μ of the iteration.
    tail_index, scale
        α and δ. The size of an innovation exceeds x with probability (1 + x / (αδ))^(−α).
    standard_errors
        The standard error of each parameter that the summary lists, by the name of its field. It
        is 0 if the user fixed the parameter, and NaN if it is unknown.
    n_paths, seed
        How many paths are simulated for a distribution, and from which seed. The seed is fixed, so
        that every call describes the same distribution.
    """

    method: ClassVar[str]

    memory: float
    location: float
    tail_index: float
    scale: float
    standard_errors: dict[str, float]
    n_paths: int
    seed: int

    @property
    def process(self) -> FractionalParetoMotion:
        """The motion with scale 1 that y follows if D ≥ ½, and whose increments it is otherwise."""
        is_motion = self.memory >= 0.5
        d = self.memory - 1 if is_motion else self.memory
        return FractionalParetoMotion(d, self.tail_index)

    @property
    def hurst(self) -> float:
        """H = d + 1/α, as in eq. 11 of Song et al. (2022), but with α at most 2 and H at most 1."""
        return min(self.process.hurst, 1.0)

    @property
    def long_memory(self) -> bool:
        """Whether d > 0, which is the paper's condition αH > 1."""
        return self.process.has_long_memory

    @property
    def has_variance(self) -> bool:
        return self.tail_index > 2

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        """Forecast a gap at the end. The fallback imputer fills the others, from both sides."""
        imputed = impute_by_fallback(self.sample, sample, wants_variance)
        return with_last_gap_forecast(self, sample, imputed)

    def describe(self) -> Description:
        return Description(
            "fractional generalized Pareto motion",
            {name: (getattr(self, name), error) for name, error in self.standard_errors.items()},
            {
                "method": self.method,
                "hurst": self.hurst,
                "long memory (αH > 1)": self._long_memory_verdict(),
                "variance": "finite" if self.has_variance else "infinite",
            },
            only_in_tables=("hurst",),
            intervals={"tail_index": self._tail_index_interval()},
        )

    def _simulated_rows(self, steps: IntArray) -> IntArray:
        """Return the rows that follow a missing one, and are near enough to be forecast.

        `steps`, of shape (n_rows,), says how far each row lies from its origin.
        """
        return np.flatnonzero((steps > 1) & (steps <= longest_horizon(self)))

    def _long_memory_verdict(self) -> str:
        """Say whether d > 0: "yes", "no", or "unclear" if 0 may lie in its 95% interval."""
        error = self.standard_errors.get("memory", 0.0)  # the iteration states none
        if math.isnan(error) or abs(self.process.memory) < _NORMAL_QUANTILE * error:
            return "unclear"
        return "yes" if self.long_memory else "no"

    def _tail_index_interval(self) -> tuple[float, float]:
        """Return a 95% interval for α, from a symmetric one for 1/α, whose estimate is more normal.

        It has no upper end if the interval for 1/α includes 0, which is an exponential tail.
        """
        margin = _NORMAL_QUANTILE * self.standard_errors["tail_index"] / self.tail_index**2
        lightest, heaviest = 1 / self.tail_index - margin, 1 / self.tail_index + margin
        return 1 / heaviest, 1 / lightest if lightest > 0 else math.inf

    @property
    def _has_infinite_covariance(self) -> bool:
        """Whether the innovations have no variance. With a scale of 0 they are all zero instead."""
        return self.tail_index <= 2 and self.scale != 0
