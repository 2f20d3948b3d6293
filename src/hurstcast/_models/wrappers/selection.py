"""Dropping the regressors that add nothing, while the fit goes on receiving all of them."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample, joined
from hurstcast._typing import FloatArray

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Selected(OuterFit):
    """`inner` sees only the `kept` regressors."""

    kind: ClassVar[str] = "selected"

    kept: tuple[int, ...]

    @property
    def regressor_coefficients(self) -> FloatArray:
        """Zero for those that were dropped."""
        coefficients = np.zeros(len(self.sample.regressors))
        coefficients[list(self.kept)] = getattr(self.inner, "regressor_coefficients", np.nan)
        return coefficients

    def given(self, sample: Sample) -> Self:
        return replace(self, sample=sample, inner=self.inner.given(only(sample, self.kept)))

    def point(self, future: Future) -> FloatArray:
        return self.inner.point(self._inner(future))

    def marginals(self, future: Future) -> ForecastDistribution:
        return self.inner.marginals(self._inner(future))

    def covariance(self, future: Future) -> FloatArray:
        return self.inner.covariance(self._inner(future))

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.inner.paths(self._inner(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        return self.inner.in_sample()

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        return self.inner.in_gaps(only(sample, self.kept), wants_variance)

    def describe(self) -> Description:
        return self.inner.describe()

    def _inner(self, future: Future) -> Future:
        return replace(future, regressors=future.regressors[list(self.kept)])


def only(sample: Sample, kept: tuple[int, ...]) -> Sample:
    """The sample with some of its regressors."""
    if len(kept) == len(sample.regressors):
        return sample
    names = tuple(sample.regressor_names[row] for row in kept)
    return replace(sample, regressors=sample.regressors[list(kept)], regressor_names=names)


def independent(sample: Sample, trend: Trend) -> tuple[int, ...]:
    """The regressors that the trend and the regressors before them do not explain."""
    count, seen = len(sample.regressors), ~np.isnan(sample.values)
    if not count or seen.sum() < 2:
        return tuple(range(count))
    rows = trend.stack(sample.values, sample.regressors)
    rows = trend.stationary((rows - trend.origin(rows))[:, seen])
    basis, size, kept = np.empty((min(len(rows), rows.shape[1]), rows.shape[1])), 0, []
    for number in [*range(count + 1, len(rows)), *range(1, count + 1)]:
        rest = rows[number]
        for _ in range(2):  # Gram–Schmidt needs a second pass to stay orthogonal
            rest = rest - (basis[:size] @ rest) @ basis[:size]
        # Once the rows are used up, the fault is that there are too many regressors.
        is_spare = size >= rows.shape[1] and np.ptp(rows[number]) > 0
        is_new = np.linalg.norm(rest) > 1e-6 * np.linalg.norm(rows[number])
        if is_new:
            basis[size], size = rest / np.linalg.norm(rest), size + 1
        if number <= count and (is_new or is_spare):
            kept.append(number - 1)
    return tuple(kept)


def restored(fit: Fit, sample: Sample, kept: tuple[int, ...]) -> Fit:
    """Make a fit to `only(sample, kept)` one to `sample`, with a caveat that names the rest."""
    dropped = [repr(name) for row, name in enumerate(sample.regressor_names) if row not in kept]
    if not dropped:
        return fit
    names = ", ".join(dropped[:_MOST_NAMED])
    if len(dropped) > _MOST_NAMED:
        names += f" and {len(dropped) - _MOST_NAMED} more"
    caveat = (
        f"dropped {names} from X, as constant, or collinear with the other columns and the model's "
        "own mean or drift"
    )
    return Selected(sample=sample, caveat=joined(caveat, fit.caveat), inner=fit, kept=kept)
