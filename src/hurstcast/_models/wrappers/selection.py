"""Hiding some regressors from a model, while its fit goes on receiving all of them.

A regressor is hidden if it adds nothing to the others, or if it is the dummy of a category that
appeared only after the model was estimated.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, reported_values
from hurstcast._models.wrappers.output_maps import Identity, OutputMap
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

_MOST_NAMED = 5  # dropped regressors that a warning lists, so that it stays one readable sentence

# A regressor is collinear if the others leave less than this share of its length. Its coefficient
# would then lose twelve of float64's sixteen digits.
_LEAST_NEW_SHARE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectedRegressors(WrappedFit):
    """A fit whose `inner` fit sees only the regressors at the positions `kept`."""

    kind: ClassVar[str] = "selected"

    kept: tuple[int, ...]

    def to_inner(self, sample: Sample) -> Sample:
        return sample.with_regressors(self.kept)

    def from_inner(self, rows: Rows) -> OutputMap:
        return Identity()

    def inner_future(self, future: Future) -> Future:
        return replace(future, regressors=future.regressors[list(self.kept)])

    @property
    def regressor_coefficients(self) -> FloatArray:
        """The effect of every regressor: 0 if it is hidden, and NaN under a baseline."""
        coefficients = np.zeros(len(self.sample.regressors))
        of_kept = next(reported_values(self.inner, "regressor_coefficients"), np.nan)
        coefficients[list(self.kept)] = of_kept
        return coefficients


def independent_regressors(sample: Sample, trend: Trend) -> tuple[int, ...]:
    """Return the positions of the regressors that the trend and earlier ones do not explain.

    They are found by Gram–Schmidt on the observed rows, after differencing if the model does so.
    """
    n_regressors, is_observed = len(sample.regressors), ~np.isnan(sample.values)
    if not n_regressors or is_observed.sum() < 2:
        return tuple(range(n_regressors))
    stacked = trend.stack(sample.values, sample.regressors)  # y, the regressors, the trend's terms
    stacked = trend.stationary((stacked - trend.origin(stacked))[:, is_observed])
    regressors, trend_terms = stacked[1 : n_regressors + 1], stacked[n_regressors + 1 :]
    n_rows = stacked.shape[1]
    basis = np.empty((min(len(stacked), n_rows), n_rows))  # orthonormal, in its first `rank` rows
    rank, kept = 0, []
    for position, term in enumerate([*trend_terms, *regressors], start=-len(trend_terms)):
        remainder = term
        for _ in range(2):  # Gram–Schmidt needs a second pass to stay orthogonal
            remainder = remainder - (basis[:rank] @ remainder) @ basis[:rank]
        is_new = np.linalg.norm(remainder) > _LEAST_NEW_SHARE * np.linalg.norm(term)
        # Once the basis is full, anything is collinear. The real fault is then that there are too
        # many regressors, so they are kept for the check that says so.
        is_beyond_the_data = rank >= n_rows and np.ptp(term) > 0
        if is_new:
            basis[rank], rank = remainder / np.linalg.norm(remainder), rank + 1
        if position >= 0 and (is_new or is_beyond_the_data):
            kept.append(position)
    return tuple(kept)


def with_all_regressors(fit: Fit, sample: Sample, kept: tuple[int, ...]) -> Fit:
    """Turn a fit to `sample.with_regressors(kept)` into one to `sample`, and name the rest."""
    dropped = [repr(name) for row, name in enumerate(sample.regressor_names) if row not in kept]
    if not dropped:
        return fit
    names = ", ".join(dropped[:_MOST_NAMED])
    if len(dropped) > _MOST_NAMED:
        names += f" and {len(dropped) - _MOST_NAMED} more"
    caveat = Caveat(
        "dropped-regressor",
        f"dropped {names} from X, as constant, or collinear with the other columns and the model's "
        "own mean or drift",
    )
    return SelectedRegressors(sample=sample, estimate_caveats=(caveat,), inner=fit, kept=kept)
