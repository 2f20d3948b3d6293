"""A square root or logarithm taken before a model is fitted, and undone in its forecasts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import counted
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.tabulated import with_variances
from hurstcast._distributions.transformed import Rescaled, Scale
from hurstcast._models.baseline import Baseline
from hurstcast._models.diagnosis import growth_caveat
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample, SecondOrder, joined
from hurstcast._models.model import Wrapper
from hurstcast._typing import FloatArray
from hurstcast.estimation._power_transform import prefers_square_root

_MOST_BIAS = 0.15  # of the means, as a share of the total
_SETTLING = 5  # rows for each coefficient, in which its error swamps the means


@dataclass(frozen=True, eq=False)
class TransformedModel(Wrapper):
    """With any `transform`, None too, data that are never negative get a floor at zero.

    `point` is "mean", "median", or "auto": the median under a transform, and else the inner one's.
    """

    transform: str | None
    point: str = "auto"
    minds_skew: bool = True  # whether the inner model has no skewed errors of its own

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        fits = self._estimate(samples, list(map(self._name, samples)))
        if self.transform != "auto":
            return list(fits)
        # The square of a value without a variance has no mean, and its intervals are vast.
        wild = [fit.sample for fit in fits if fit.transform and not fit.has_variance]
        plain = dict(zip(wild, self._estimate(wild, [None] * len(wild)), strict=True))
        return [plain.get(fit.sample, fit) for fit in fits]

    def _estimate(self, samples: list[Sample], names: list[str | None]) -> list["TransformedFit"]:
        leasts = [float(x.observed[x.observed > 0].min(initial=np.inf)) / 2 for x in samples]
        outer = [
            TransformedFit(
                sample=sample,
                inner=Baseline(sample=sample),
                transform=name,
                least=least,
                offset=least if name == "log" and not sample.observed.min() else 0.0,
                centre="median" if name and self.point == "auto" else self.point,
            )
            for sample, name, least in zip(samples, names, leasts, strict=True)
        ]
        inner = self.inner.estimate([fit.transformed(fit.sample) for fit in outer])
        fits = [
            replace(fit, inner=own, caveat=own.caveat)
            for fit, own in zip(outer, inner, strict=True)
        ]
        return [fit.noting(joined(self._caveat(fit), _bias_caveat(fit))) for fit in fits]

    def _fallback(self, sample: Sample) -> Fit | None:
        baseline = super()._fallback(sample)
        return replace(baseline, keeps_sign=True) if isinstance(baseline, Baseline) else None

    def _name(self, sample: Sample) -> str | None:
        if sample.floor < 0 or not sample.observed.max() > 0:
            return None
        if self.transform == "auto":
            is_better = prefers_square_root(sample.values, sample.times, self.minds_skew)
            return "sqrt" if is_better else None
        return self.transform

    def _caveat(self, fit: "TransformedFit") -> str:
        if self.transform in ("sqrt", "log") and fit.sample.floor < 0:
            return f'y has negative values, so transform="{self.transform}" was not applied'
        if fit.offset:
            return f'y has zeros, so {fit.offset:.3g} was added before the logarithm; or use "sqrt"'
        return growth_caveat(fit.sample) if self.transform == "auto" else ""


@dataclass(frozen=True, eq=False, kw_only=True)
class TransformedFit(OuterFit):
    """`inner` is a fit on the scale of the `transform`. `centre` is as a model's `point`.

    Later values without a logarithm count as `least`, half the least positive one of the fit.
    """

    kind: ClassVar[str] = "transformed"

    transform: str | None
    centre: str = "auto"
    offset: float = 0.0
    least: float = 0.0

    @property
    def step_size(self) -> int:
        return self.inner.step_size + 8 * self.inner.law_size

    def transformed(self, sample: Sample) -> Sample:
        """The sample on the inner fit's scale."""
        values = sample.values
        if self.transform == "log":
            values = np.where(values + self.offset <= 0, self.least - self.offset, values)
        return replace(sample, values=self._scale.forward(values), is_signed=True)

    def given(self, sample: Sample) -> Self:
        caveat, count = self.caveat, self._n_without_logarithm(sample)
        if count > self._n_without_logarithm(self.sample):
            caveat = (
                f"y has {counted(count, 'value')} without a logarithm, taken as "
                f"{self.least - self.offset:.3g}; fit again, or use another transform"
            )
        inner = self.inner.given(self.transformed(sample))
        return replace(self, sample=sample, inner=inner, caveat=caveat)

    def point(self, future: Future) -> FloatArray:
        if self.centre == "auto":
            return np.maximum(self.inner.point(future), self._floor)
        if self.centre == "median" and self.inner.is_symmetric:
            return self._scale.inverse(self.inner.point(future), self._floor)
        return self.marginals(future).point

    def marginals(self, future: Future) -> ForecastDistribution:
        return Rescaled.of(self.inner.marginals(future), self._scale, self._floor, self.centre)

    def in_sample(self) -> ForecastDistribution:
        return Rescaled.of(self.inner.in_sample(), self._scale, self._floor, self.centre)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        needs_variance = wants_variance or bool(self.transform and self.centre == "mean")
        laws = self.inner.in_gaps(self.transformed(sample), needs_variance)
        return None if laws is None else Rescaled.of(laws, self._scale, self._floor, self.centre)

    def covariance(self, future: Future) -> FloatArray:
        """The variances are exact, and the correlations are those of normal errors."""
        matrix, variances = self.inner.covariance(future), self.marginals(future).variance
        if not (np.isfinite(matrix).all() and np.isfinite(variances).all()):
            return np.full_like(matrix, np.inf)
        if self.transform == "log":
            matrix = np.expm1(matrix * min(1.0, 300 / (matrix.max() + 1e-300)))
        elif self.transform:
            centres = np.abs(self.inner.point(future))
            matrix *= 2 * np.outer(centres, centres) + matrix
        return with_variances(matrix, variances)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self._scale.inverse(self.inner.paths(future, n_paths, rng), self._floor)

    def second_order(self) -> SecondOrder | None:
        found = self.inner.second_order()
        if found is None or self.transform is None:
            return found
        return replace(found, subject=found.subject.replace("y", f"{self.transform}(y)"))

    def describe(self) -> Description:
        if self.transform is None:
            return self._described({"transform": "none"})
        return self._described({"transform": self.transform, "point forecast": self.centre})

    @property
    def _log_slopes(self) -> float:
        values = np.maximum(self.sample.observed, self.least - self.offset)
        return float(self._scale.log_slopes(values).sum()) if self.transform else 0.0

    @cached_property
    def _scale(self) -> Scale:
        return Scale(self.transform, self.offset)

    @property
    def _floor(self) -> float:
        return 0.0 if self.transform == "log" else self.sample.floor

    def _n_without_logarithm(self, sample: Sample) -> int:
        return int(np.sum(sample.values + self.offset <= 0)) if self.transform == "log" else 0


def _bias_caveat(fit: TransformedFit) -> str:
    """Means are asked for to be added up, but on skewed data a floor or a wrong law biases them."""
    values, observed = fit.sample.values, fit.sample.observed
    if fit.centre != "mean" or fit.sample.floor < 0 or observed.std() < observed.mean() / 2:
        return ""
    means = fit.in_sample().mean
    rows = np.flatnonzero(np.isfinite(means + values))
    known = rows[_SETTLING * (len(fit.sample.regressors) + 2) :]
    total = values[known].sum()
    errors = means[known] - values[known]
    if not total or abs(errors.sum()) <= max(_MOST_BIAS * total, 2 * np.linalg.norm(errors)):
        return ""
    return (
        f"the mean forecasts of the training rows add up to {means[known].sum() / total:.0%} of "
        "their values, so later means may be biased too; try another transform or model"
    )
