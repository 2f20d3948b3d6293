"""A mixture of Gaussian fits, with errors that may be skewed, heavy-tailed and clustered."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from hurstcast._laws.marginals import Marginals, Normal
from hurstcast._laws.mixtures import NormalMixture
from hurstcast._laws.tabulated import with_variances
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.simulation import square_root
from hurstcast._models.arfima import ARFIMAFit
from hurstcast._models.fbm.fit import FBMFit
from hurstcast._models.fit import Description, Fit, Future, Sample, SecondOrder
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._typing import FloatArray
from hurstcast.estimation._combination import HORIZONS, weights_by_step
from hurstcast.estimation._error_law import relative_variances
from hurstcast.estimation._gaps import last_seen

_SCORES = np.linspace(-6, 6, 241)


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
        return dict(zip(self.names, self.horizon_weights[0].tolist(), strict=True))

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
        held = values[last_seen(values)]
        errors = np.convolve(held - held[0], self.probe)[: len(values)] - self.probe_offset
        errors[: len(self.probe) - 1] = np.nan
        return np.where(seen & np.roll(seen, 1), errors, np.nan)

    @property
    def step_size(self) -> int:
        return 3 * self.law_size + self.candidates[0].step_size

    @property
    def law_size(self) -> int:
        return 3 * len(self.candidates) * self.shape.shape[1]

    @property
    def n_matrices(self) -> int:
        return 8

    def given(self, sample: Sample) -> Self:
        """The same parameters and weights, conditioned on another sample."""
        adjusted = Sample.of(sample.values)
        return replace(
            self, sample=sample, candidates=tuple(x.given(adjusted) for x in self.candidates)
        )

    def copy(self) -> Self:
        return replace(self, candidates=tuple(each.copy() for each in self.candidates))

    def posteriors(self) -> list[Posterior]:
        return [each for candidate in self.candidates for each in candidate.posteriors()]

    def point(self, future: Future) -> FloatArray:
        """The weighted mean of the candidates' forecasts."""
        means = np.transpose([candidate.point(future) for candidate in self.candidates])
        centred = (
            weights_by_step(self.horizon_weights, future.horizon) * (means - means[:, :1])
        ).sum(axis=1)
        return means[:, 0] + centred

    def marginals(self, future: Future) -> Marginals:
        return self._mixture(*self._components(future))

    def covariance(self, future: Future) -> FloatArray:
        """That of `paths`, nearly: the variances are exact."""
        components = weights, means, spreads, _ = self._components(future)
        shared = sum(
            (weights * spreads)[:, number, None] * _correlation_root(candidate, future)
            for number, candidate in enumerate(self.candidates)
        )
        between = np.sqrt(weights) * (means - (weights * means).sum(axis=1, keepdims=True))
        factor = np.hstack([shared, between])
        return with_variances(factor @ factor.T, self._mixture(*components).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Joint draws, one a row.

        A path keeps its shocks and its place among the cumulative weights, so it changes candidate
        only where the weights shift.
        """
        weights, means, spreads, purity = self._components(future)
        shocks, place = rng.standard_normal((n_paths, future.horizon)), rng.random((n_paths, 1))
        chosen = sum(edge < place for edge in np.cumsum(weights, axis=1).T[:-1]) + np.zeros_like(
            shocks, int
        )
        scores = np.zeros_like(shocks)
        for number, candidate in enumerate(self.candidates):
            if len(rows := np.flatnonzero((chosen == number).any(axis=1))):
                own = shocks[rows] @ _correlation_root(candidate, future).T
                scores[rows] += np.where(chosen[rows] == number, own, 0.0)
        if self.shape.shape[1] > 1:
            one = np.ones((future.horizon, 1))
            shaped = self._mixture(one, 0 * one, one, purity).quantile(ndtr(_SCORES)[None])
            scores = np.transpose(
                [np.interp(z, _SCORES, x) for z, x in zip(scores.T, shaped, strict=True)]
            )
        steps = np.arange(future.horizon)
        return means[steps, chosen] + spreads[steps, chosen] * scores

    def in_sample(self) -> Marginals:
        laws = [candidate.in_sample() for candidate in self.candidates]
        means = np.transpose([law.mean for law in laws])
        variances = np.transpose([law.variance for law in laws]) * self._volatility[:-1, None]
        spreads = self.widening * np.sqrt(variances)
        return self._mixture(self.horizon_weights[:1], means, spreads, np.ones(len(means)))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> Marginals | None:
        """The candidates are weighed as for a forecast from the nearest observed value."""
        gaps, seen = (np.flatnonzero(np.isnan(sample.values) == x) for x in (True, False))
        around = seen[(np.searchsorted(seen, gaps) - np.array([[1], [0]])).clip(0, len(seen) - 1)]
        distances = np.abs(around - gaps).min(axis=0)
        weights = weights_by_step(self.horizon_weights, distances.max())[distances - 1].T
        laws = [x.in_gaps(Sample.of(sample.values), wants_variance) for x in self.candidates]
        means, variances = np.array([(x.mean, x.variance) for x in laws if x]).swapaxes(0, 1)
        mean = (weights * means).sum(axis=0)
        return Normal(mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0))

    def second_order(self) -> SecondOrder:
        """That of the candidate with the most weight."""
        return self.candidates[self.horizon_weights[0].argmax()].second_order()

    def describe(self) -> Description:
        """The candidates and their weights, for `summary()`."""
        rows = {name: (weight, math.nan) for name, weight in self.weights.items()}
        table = {
            f"step {HORIZONS[row]}": dict(
                zip(self.names, self.horizon_weights[row].tolist(), strict=True)
            )
            for row in (0, 2, 4)
        }
        facts: dict[str, object] = {"season": "none", "transform": "none"}
        facts["memory d"] = f"{self.memory:.2f}, by {self.names[self._heaviest_with_memory]}"
        facts["errors"] = "normal" if self.shape.shape[1] == 1 else "normal mixture"
        facts["volatility"] = "GARCH(1,1)" if self.reaction else "constant"
        return Description("the weight of each candidate", rows, facts, table)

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
        laws = [candidate.marginals(future) for candidate in self.candidates]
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

    def _mixture(
        self, weights: FloatArray, means: FloatArray, spreads: FloatArray, purity: FloatArray
    ) -> Marginals:
        """One component for each candidate and each part of the shape."""
        shares, offsets, widths = self.shape
        kept, spreads = purity[:, None, None], spreads[..., None]
        parts = np.broadcast_arrays(
            weights[..., None] * shares,
            means[..., None] + spreads * np.sqrt(kept) * offsets,
            spreads * np.sqrt(kept * widths**2 + 1 - kept),
        )
        return NormalMixture.of(*(part.reshape(len(means), -1) for part in parts))


def _correlation_root(candidate: GaussianFit, future: Future) -> FloatArray:
    root = square_root(candidate.covariance(future))
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def _memory_of(candidate: GaussianFit) -> float:
    if isinstance(candidate, FBMFit):
        return candidate.hurst + (0.5 if candidate.observed == "path" else -0.5)
    if isinstance(candidate, ARFIMAFit) and candidate.fixed["memory"] is None:
        return candidate.memory
    return math.nan
