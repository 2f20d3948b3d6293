"""A mixture of Gaussian fits, with errors that may be skewed, heavy-tailed and clustered."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.mixtures import NormalMixture
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.simulation import square_root
from hurstcast._models.arfima import ARFIMAFit
from hurstcast._models.checks import check_spike
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fbm.fit import FBMFit
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.estimation._parametric.combination import HORIZONS, weights_by_step
from hurstcast.estimation._volatility.error_distribution import relative_variances

_SCORES = np.linspace(-6, 6, 241)  # normal ones, at which the shape of the errors is tabulated
_SHOWN_HORIZONS = (0, 2, 4)  # the rows of HORIZONS that a summary has


@dataclass(frozen=True, eq=False, kw_only=True)
class CombinedFit(Fit):
    """The `candidates` are weighed by horizon."""

    kind: ClassVar[str] = "combination"

    candidates: tuple[GaussianFit, ...]
    names: tuple[str, ...]
    horizon_weights: FloatArray  # a row for each of HORIZONS
    widening: float = 1.0  # of the candidates' errors
    probe: FloatArray  # a short filter whose output is, nearly, the standardised one-step error
    probe_offset: float
    reaction: float = 0.0
    persistence: float = 0.0
    shape: FloatArray

    @property
    def weights(self) -> dict[str, float]:
        """Each candidate's weight one step ahead."""
        return self._weights_at(0)

    @property
    def memory(self) -> float:
        """d, as the heaviest of the candidates that estimate it has it."""
        return _memory_of(self.candidates[self._heaviest_with_memory])

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def _heaviest_with_memory(self) -> int:
        has_memory = [not math.isnan(_memory_of(candidate)) for candidate in self.candidates]
        return int(np.argmax(np.where(has_memory, self.horizon_weights.mean(axis=0), -1.0)))

    @cached_property
    def probed_errors(self) -> FloatArray:
        """The probe's output. It is NaN in and right after a gap, and until the probe is full."""
        values = self.candidates[0].sample.values
        seen = ~np.isnan(values)
        held = values[last_observed_rows(values)]
        errors = np.convolve(held - held[0], self.probe)[: len(values)] - self.probe_offset
        errors[: len(self.probe) - 1] = np.nan
        return np.where(seen & np.roll(seen, 1), errors, np.nan)

    @property
    def footprint(self) -> Footprint:
        # A weight, a centre and a spread for each candidate and each component of the errors.
        per_distribution = 3 * len(self.candidates) * self.shape.shape[1]
        per_step = 3 * per_distribution + self.candidates[0].footprint.per_step
        return Footprint(per_step, per_distribution, n_matrices=8)

    def check_data(self) -> Iterator[Caveat]:
        return check_spike(self.sample.values)

    def condition_on(self, sample: Sample) -> Self:
        """The same parameters and weights, conditioned on another sample."""
        adjusted = Sample.of(sample.values)
        candidates = tuple(candidate.condition_on(adjusted) for candidate in self.candidates)
        return replace(self, sample=sample, candidates=candidates)

    def posteriors(self) -> list[Posterior]:
        return [each for candidate in self.candidates for each in candidate.posteriors()]

    def point(self, future: Future) -> FloatArray:
        """The weighted mean of the candidates' forecasts."""
        means = np.transpose([candidate.point(future) for candidate in self.candidates])
        weights = weights_by_step(self.horizon_weights, future.horizon)
        return means[:, 0] + (weights * (means - means[:, :1])).sum(axis=1)

    def distribution(self, future: Future) -> ForecastDistribution:
        return self._mixture(*self._components(future))

    def covariance(self, future: Future) -> FloatArray:
        """That of `paths`, nearly: the variances are exact."""
        weights, means, spreads, purity = self._components(future)
        shared = sum(
            (weights * spreads)[:, number, None] * _correlation_root(candidate, future)
            for number, candidate in enumerate(self.candidates)
        )
        between = np.sqrt(weights) * (means - (weights * means).sum(axis=1, keepdims=True))
        factor = np.hstack([shared, between])
        variances = self._mixture(weights, means, spreads, purity).variance
        return with_variances(factor @ factor.T, variances)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Joint draws, one a row.

        A path keeps its shocks and its place among the cumulative weights, so it changes candidate
        only where the weights shift.
        """
        weights, means, spreads, purity = self._components(future)
        shocks = rng.standard_normal((n_paths, future.horizon))
        place = rng.random((n_paths, 1))
        chosen = np.zeros(shocks.shape, dtype=int)
        for edge in np.cumsum(weights, axis=1).T[:-1]:
            chosen += edge < place
        scores: FloatArray = np.zeros_like(shocks)
        for number, candidate in enumerate(self.candidates):
            rows = np.flatnonzero((chosen == number).any(axis=1))
            if len(rows):
                own = shocks[rows] @ _correlation_root(candidate, future).T
                scores[rows] += np.where(chosen[rows] == number, own, 0.0)
        if self.shape.shape[1] > 1:
            scores = self._shaped(scores, purity)
        steps = np.arange(future.horizon)
        return means[steps, chosen] + spreads[steps, chosen] * scores

    def in_sample(self) -> ForecastDistribution:
        laws = [candidate.in_sample() for candidate in self.candidates]
        means = np.transpose([law.mean for law in laws])
        variances = np.transpose([law.variance for law in laws]) * self._volatility[:-1, None]
        spreads = self.widening * np.sqrt(variances)
        return self._mixture(self.horizon_weights[:1], means, spreads, np.ones(len(means)))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """The candidates are weighed as for a forecast from the nearest observed value."""
        distances = _distances_to_observed(sample.values)
        weights = weights_by_step(self.horizon_weights, distances.max())[distances - 1].T
        plain = Sample.of(sample.values)
        laws = [candidate.in_gaps(plain, wants_variance) for candidate in self.candidates]
        means = np.array([law.mean for law in laws if law])
        variances = np.array([law.variance for law in laws if law])
        mean = (weights * means).sum(axis=0)
        return Normal(mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0))

    def second_order(self) -> SecondOrder:
        """That of the candidate with the most weight."""
        return self.candidates[self.horizon_weights[0].argmax()].second_order()

    def describe(self) -> Description:
        """The candidates and their weights, for `summary()`."""
        rows = {name: (weight, math.nan) for name, weight in self.weights.items()}
        table = {f"step {HORIZONS[row]}": self._weights_at(row) for row in _SHOWN_HORIZONS}
        facts: dict[str, object] = {"season": "none", "transform": "none"}
        facts["memory d"] = f"{self.memory:.2f}, by {self.names[self._heaviest_with_memory]}"
        facts["errors"] = "normal" if self.shape.shape[1] == 1 else "normal mixture"
        facts["volatility"] = "GARCH(1,1)" if self.reaction else "constant"
        return Description("the weight of each candidate", rows, facts, table)

    def _weights_at(self, row: int) -> dict[str, float]:
        return dict(zip(self.names, self.horizon_weights[row].tolist(), strict=True))

    @cached_property
    def _volatility(self) -> FloatArray:
        if not self.reaction:
            return np.ones(len(self.sample.values) + 1)
        return relative_variances(self.probed_errors, self.reaction, self.persistence)

    def _components(self, future: Future) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Weights, means and spreads, by step and candidate; and each step's `purity`.

        An error h steps ahead sums h innovations, so its volatility is their weighted mean, and its
        shape is nearer the normal. Purity is the share of its variance that keeps their shape, set
        so that the kurtosis is right.
        """
        laws = [candidate.distribution(future) for candidate in self.candidates]
        variances = np.transpose([law.variance for law in laws])
        squares = np.maximum(np.diff(variances @ self.horizon_weights[0], prepend=0.0), 0.0)
        squares /= squares[0]
        ahead = 1 + (self._volatility[-1] - 1) * self.persistence ** np.arange(future.horizon)
        volatility = convolve_causal(squares, ahead) / np.cumsum(squares)
        return (
            weights_by_step(self.horizon_weights, future.horizon),
            np.transpose([law.mean for law in laws]),
            self.widening * np.sqrt(variances * volatility[:, None]),
            np.sqrt(np.cumsum(squares**2)) / np.cumsum(squares),
        )

    def _shaped(self, scores: FloatArray, purity: FloatArray) -> FloatArray:
        """The standardised errors that have these normal scores, with a column a step."""
        one = np.ones((len(purity), 1))
        tables = self._mixture(one, 0 * one, one, purity).quantile(ndtr(_SCORES)[None])
        by_step = zip(scores.T, tables, strict=True)
        return np.transpose([np.interp(column, _SCORES, table) for column, table in by_step])

    def _mixture(
        self, weights: FloatArray, means: FloatArray, spreads: FloatArray, purity: FloatArray
    ) -> ForecastDistribution:
        """One component for each candidate and each part of the shape."""
        shares, offsets, widths = self.shape
        kept, spreads = purity[:, None, None], spreads[..., None]
        parts = np.broadcast_arrays(
            weights[..., None] * shares,
            means[..., None] + spreads * np.sqrt(kept) * offsets,
            spreads * np.sqrt(kept * widths**2 + 1 - kept),
        )
        return NormalMixture.of(*(part.reshape(len(means), -1) for part in parts))


def _distances_to_observed(values: FloatArray) -> IntArray:
    """How far each missing row lies from the nearest observed one."""
    missing = np.isnan(values)
    gaps, seen = np.flatnonzero(missing), np.flatnonzero(~missing)
    following = np.searchsorted(seen, gaps)
    neighbours = seen.take([following - 1, following], mode="clip")
    return np.abs(neighbours - gaps).min(axis=0)


def _correlation_root(candidate: GaussianFit, future: Future) -> FloatArray:
    root = square_root(candidate.covariance(future))
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def _memory_of(candidate: GaussianFit) -> float:
    if isinstance(candidate, FBMFit):
        return candidate.hurst + (0.5 if candidate.observed == "path" else -0.5)
    if isinstance(candidate, ARFIMAFit) and candidate.fixed["memory"] is None:
        return candidate.memory
    return math.nan
