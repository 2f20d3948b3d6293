"""Forecasting with a weighted combination of Gaussian fits.

The predictive distribution of each step is a mixture of the candidates' distributions, with weights
that depend on the step. Two corrections are shared by all the candidates. A GARCH(1,1) factor
scales their variances after a calm or a turbulent spell, and a normal mixture gives their errors
skew and heavy tails. Both describe the one-step errors, and fade as the horizon grows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import ForecastDistribution, Normal, concatenate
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
from hurstcast.estimation._volatility.error_distribution import (
    relative_variances,
    volatility_evidence,
)

# The normal scores at which `paths` tabulates the quantiles of the errors, to interpolate between.
# The spacing of 0.05 is a round one, and about two draws in a billion fall beyond the ends.
_TABULATED_SCORES = np.linspace(-6, 6, 241)
_SUMMARY_ROWS = (0, 2, 4)  # the positions in HORIZONS that a summary shows: steps 1, 4 and 16

# The weight of the error in a candidate's memory. It is the one that a Gaussian fit uses alone, and
# follows from a variance of about 0.6 / n for an estimate of the memory from n values.
_MEMORY_ERROR_WEIGHT = 0.8


class CandidateForecasts(NamedTuple):
    """What the candidates forecast for some rows, ready to be mixed.

    Attributes
    ----------
    weights : (n_rows, n_candidates)
        The weight of each candidate. Each row sums to 1.
    means : (n_rows, n_candidates)
        Each candidate's point forecast.
    spreads : (n_rows, n_candidates)
        The standard deviation of each candidate's error, with the GARCH factor.
    non_normal_shares : (n_rows,)
        The share of the error's variance that follows `CombinedFit.error_mixture`. The rest is
        normal. It is 1 for a forecast one step ahead.
    """

    weights: FloatArray
    means: FloatArray
    spreads: FloatArray
    non_normal_shares: FloatArray


class _Fading(NamedTuple):
    """How much of each correction to the one-step errors is left at each step. Both start at 1."""

    volatility: FloatArray  # (horizon,), the share of the first GARCH factor's departure from 1
    non_normality: FloatArray  # (horizon,), the `CandidateForecasts.non_normal_shares`


@dataclass(frozen=True, eq=False, kw_only=True)
class CombinedFit(Fit):
    """A fitted `AutoModel`: the candidates, their weights, and a model of their errors.

    Attributes
    ----------
    candidates
        The fits that are combined. All see the sample's values, without regressors or dates.
    names
        The name of each candidate, for `weights_` and summaries.
    horizon_weights : (len(HORIZONS), n_candidates)
        The weight of each candidate at each of `HORIZONS`.
    whitening_filter : (n_coefficients,)
        A short filter, from lag 0 on, that turns the series into approximate one-step errors. It
        is much cheaper than the exact errors, which every update would otherwise need.
    whitening_offset
        What is subtracted from the filter's output. If the training data had enough errors, the
        filter and its offset are set so that those had mean 0 and variance 1.
    reaction, persistence
        The GARCH(1,1) parameters α and α + β of those errors. Both are 0 for a constant variance.
    error_mixture : (3, n_components)
        The weights, means and standard deviations of the normal mixture that a one-step error
        follows, once it is divided by its volatility. A single component means normal errors.
    n_learned
        How many observed values the candidates were estimated from, which sets how far the error in
        their memory widens the later steps. 0, as in saved formats 1 and 2, turns that off.
    """

    kind: ClassVar[str] = "combination"

    candidates: tuple[GaussianFit, ...]
    names: tuple[str, ...]
    horizon_weights: FloatArray
    whitening_filter: FloatArray
    whitening_offset: float
    reaction: float = 0.0
    persistence: float = 0.0
    error_mixture: FloatArray
    n_learned: int = 0

    # Forecasts

    def condition_on(self, sample: Sample) -> Self:
        plain = Sample.of(sample.values)
        candidates = tuple(candidate.condition_on(plain) for candidate in self.candidates)
        return replace(self, sample=sample, candidates=candidates)

    def point(self, future: Future) -> FloatArray:
        """Return the weighted mean of the candidates' forecasts, of shape (horizon,)."""
        means = np.transpose([candidate.point(future) for candidate in self.candidates])
        weights = weights_by_step(self.horizon_weights, future.horizon)
        # Averaging the differences from one candidate keeps the digits of a series far from zero.
        return means[:, 0] + (weights * (means - means[:, :1])).sum(axis=1)

    def distribution(self, future: Future) -> ForecastDistribution:
        return self._mix(self._forecasts_ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        """Return the covariance matrix of the future values, of shape (horizon, horizon).

        The variances are exact. The correlations are those of `paths`, but for the slight effect of
        the error mixture's skew and tails on them.
        """
        forecasts = self._forecasts_ahead(future)
        weights, means, spreads, _ = forecasts
        deviations = means - (weights * means).sum(axis=1, keepdims=True)
        # Once the weights are constant, a path keeps to one candidate.
        n_early = min(future.horizon, HORIZONS[-1])
        matrix = np.zeros((future.horizon, future.horizon))
        early_factors = []
        for position, candidate in enumerate(self.candidates):
            shock_factor = spreads[:, position, None] * self._correlation_root(candidate, future)
            factor = np.hstack([deviations[:, position, None], shock_factor])
            matrix += weights[-1, position] * (factor @ factor.T)
            early_factors.append(factor[:, : n_early + 1].copy())
        matrix[:n_early] = _early_covariances(weights, np.array(early_factors))
        matrix[:, :n_early] = matrix[:n_early].T.copy()
        return with_variances((matrix + matrix.T) / 2, self._mix(forecasts).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return joint draws of the future values, of shape (n_paths, horizon).

        Each step of a path follows one candidate. The path's shocks are correlated as that
        candidate's errors are, and are then given the skew and tails of the error mixture.
        """
        weights, means, spreads, non_normal_shares = self._forecasts_ahead(future)
        shocks = rng.standard_normal((n_paths, future.horizon))
        followed = _draw_candidates(weights, n_paths, rng)
        errors: FloatArray = np.zeros_like(shocks)
        for position, candidate in enumerate(self.candidates):
            follows_candidate = followed == position
            rows = np.flatnonzero(follows_candidate.any(axis=1))
            if len(rows):
                correlated = shocks[rows] @ self._correlation_root(candidate, future).T
                errors[rows] += np.where(follows_candidate[rows], correlated, 0.0)
        if not self._has_normal_errors:
            errors = self._errors_from_normal_scores(errors, non_normal_shares)
        steps = np.arange(future.horizon)
        return means[steps, followed] + spreads[steps, followed] * errors

    def in_sample(self) -> ForecastDistribution:
        return self._mix(self._forecasts_in_sample())

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the distribution of each missing value.

        After the last observed value it is the forecast. Any other is normal, with the moments of
        the mixture, because errors from both sides blur the skew and tails of the one-step errors.
        """
        observed_rows = np.flatnonzero(~np.isnan(sample.values))
        first, end = observed_rows[0], observed_rows[-1] + 1
        seen = Sample.of(sample.values[first:end])
        is_own_sample = np.array_equal(seen.values, self.sample.values, equal_nan=True)
        fit = self if is_own_sample else self.condition_on(seen)
        parts: list[ForecastDistribution] = []
        if len(observed_rows) < end:
            mixture = fit._mix(fit._forecasts_in_gaps(first, wants_variance))
            parts.append(Normal(mixture.mean, mixture.variance))
        if n_trailing := len(sample.values) - end:
            parts.append(fit.distribution(Future.of(n_trailing)))
        return _joined(parts)

    # Reports and traits

    @property
    def weights(self) -> dict[str, float]:
        """Each candidate's weight one step ahead, by name."""
        return self._named_weights(0)

    @property
    def memory(self) -> float:
        """The memory parameter d, according to the heaviest of the candidates that estimate it."""
        return _estimated_memory(self.candidates[self._heaviest_with_memory])

    def check_data(self) -> Iterator[Caveat]:
        return check_spike(self.sample.values)

    def second_order(self) -> SecondOrder:
        """Return the stationary series and covariance of the heaviest candidate one step ahead."""
        return self.candidates[self.horizon_weights[0].argmax()].second_order()

    def describe(self) -> Description:
        """Return the candidates' weights and the model of the errors, for `summary()`."""
        parameters = {name: (weight, math.nan) for name, weight in self.weights.items()}
        table = {f"step {HORIZONS[row]}": self._named_weights(row) for row in _SUMMARY_ROWS}
        facts: dict[str, object] = {
            "season": "none",  # a wrapper, if there is one, overwrites this row or the next
            "transform": "none",
            "memory d": f"{self.memory:.2f}, by {self.names[self._heaviest_with_memory]}",
            "errors": "normal" if self._has_normal_errors else "normal mixture",
            "volatility": "GARCH(1,1)" if self.reaction else "constant",
        }
        return Description("the weight of each candidate", parameters, facts, table)

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def footprint(self) -> Footprint:
        # A weight, a mean and a spread for each candidate and each component of the error mixture.
        per_distribution = 3 * len(self.candidates) * self.error_mixture.shape[1]
        # The three working copies of those, and the eight matrices, are cautious counts.
        per_step = 3 * per_distribution + self.candidates[0].footprint.per_step
        return Footprint(per_step, per_distribution, n_matrices=8)

    def posteriors(self) -> list[Posterior]:
        return [posterior for candidate in self.candidates for posterior in candidate.posteriors()]

    def _named_weights(self, row: int) -> dict[str, float]:
        """Return each candidate's weight at the step `HORIZONS[row]`, by name."""
        return dict(zip(self.names, self.horizon_weights[row].tolist(), strict=True))

    @property
    def _heaviest_with_memory(self) -> int:
        """The position of the candidate with the most mean weight, among those that estimate d."""
        has_memory = [not math.isnan(_estimated_memory(fit)) for fit in self.candidates]
        return int(np.argmax(np.where(has_memory, self.horizon_weights.mean(axis=0), -1.0)))

    # The model of the errors

    @cached_property
    def whitened_errors(self) -> FloatArray:
        """The approximate one-step error of each row, by the whitening filter: (n_rows,).

        It is NaN in and right after a gap, and in the first rows, which do not fill the filter.
        """
        values = self.candidates[0].sample.values
        return _whitened(values, self.whitening_filter, self.whitening_offset)

    @cached_property
    def _garch_factors(self) -> FloatArray:
        """The factor on the one-step variance at each row, and then at the next: (n_rows + 1,)."""
        if not self.reaction:
            return np.ones(len(self.sample.values) + 1)
        return relative_variances(self.whitened_errors, self.reaction, self.persistence)

    @property
    def _has_normal_errors(self) -> bool:
        """Whether the error mixture is a single normal distribution."""
        return self.error_mixture.shape[1] == 1

    def _forecasts_in_sample(self) -> CandidateForecasts:
        """Return the candidates' forecasts of each row of the sample, from the rows before it.

        The rows of a gap, and the row after it, are forecasts of several steps from the row before.
        """
        means, variances = _moments([candidate.in_sample() for candidate in self.candidates])
        forecasts = CandidateForecasts(
            weights=np.tile(self.horizon_weights[0], (len(means), 1)),
            means=means,
            spreads=np.sqrt(variances * self._garch_factors[:-1, None]),
            non_normal_shares=np.ones(len(means)),
        )
        before, after = _observed_neighbours(self.sample.values)
        for origin, next_observed in set(zip(before, after, strict=True)):
            rows = slice(origin + 1, next_observed + 1)
            from_origin = self._from_origin(origin, means[rows], variances[rows])
            for of_all_rows, of_these_rows in zip(forecasts, from_origin, strict=True):
                of_all_rows[rows] = of_these_rows
        return forecasts

    def _forecasts_ahead(self, future: Future) -> CandidateForecasts:
        """Return the candidates' forecasts of each future step."""
        return self._from_origin(len(self.sample.values) - 1, *self._moments_ahead(future))

    def _forecasts_in_gaps(self, n_leading: int, wants_variance: bool) -> CandidateForecasts:
        """Return the candidates' imputations of `n_leading` rows before the sample, and its gaps.

        The candidates are weighed as for a forecast from the nearest observed value. Unless the
        variance is wanted, the spreads are zero.
        """
        padded = Sample.of(np.concatenate([np.full(n_leading, np.nan), self.sample.values]))
        imputations = [candidate.in_gaps(padded, wants_variance) for candidate in self.candidates]
        # A Gaussian fit always has an answer, so the condition only narrows the type.
        means, variances = _moments([imputed for imputed in imputations if imputed])
        rows = np.flatnonzero(np.isnan(padded.values)) - n_leading
        neighbours = _observed_neighbours(padded.values) - n_leading
        distances = np.abs(neighbours - rows)  # (2, n_missing)
        nearest = distances.min(axis=0)
        fading = self._fading(self._moments_ahead(Future.of(distances.max()))[1])
        factors = self._two_sided_garch_factors(neighbours, fading.volatility[distances - 1])
        return CandidateForecasts(
            weights=weights_by_step(self.horizon_weights, nearest.max())[nearest - 1],
            means=means,
            spreads=np.sqrt(np.maximum(variances, 0.0) * factors[:, None]),
            non_normal_shares=fading.non_normality[nearest - 1],
        )

    def _moments_ahead(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """Return the candidates' own means and variances, each as (horizon, n_candidates)."""
        return _moments([candidate.distribution(future) for candidate in self.candidates])

    def _from_origin(
        self, origin: int, means: FloatArray, variances: FloatArray
    ) -> CandidateForecasts:
        """Return the forecasts of the steps after the row `origin`, given the rows up to it.

        `means` and `variances` are the candidates' own, of shape (horizon, n_candidates).
        """
        fading = self._fading(variances)
        factors = 1 + (self._garch_factors[origin + 1] - 1) * fading.volatility
        return CandidateForecasts(
            weights=weights_by_step(self.horizon_weights, len(means)),
            means=means,
            spreads=np.sqrt(variances * self._memory_allowance(variances) * factors[:, None]),
            non_normal_shares=fading.non_normality,
        )

    def _memory_allowance(self, variances: FloatArray) -> FloatArray:
        """Return the factor on each candidate's variances for the error in its memory.

        The memory multiplies the logarithm of the variance's growth, so its error adds a term in
        the square of that logarithm. The argument and the result are (horizon, n_candidates).
        """
        if not self.n_learned:
            return np.ones_like(variances)
        log_growth = np.log((variances / variances[0]).clip(1, self.n_learned))
        return np.exp(_MEMORY_ERROR_WEIGHT * log_growth**2 / self.n_learned)

    def _fading(self, variances: FloatArray) -> _Fading:
        """Return how the corrections fade, from the candidates' variances: (horizon, n_candidates).

        An error h steps ahead is a sum of h innovations, weighted by the impulse response ψ. So its
        GARCH factor is the mean of theirs, weighted by ψ². Its excess kurtosis is that of one
        innovation times Σψ⁴ / (Σψ²)², and the square root of that ratio is the non-normal share
        that reproduces it.
        """
        # Each step adds one ψ² to the variance of the error, in units of the first step's.
        mean_variances = variances @ self.horizon_weights[0]
        squared_responses = np.maximum(np.diff(mean_variances, prepend=0.0), 0.0)
        squared_responses /= squared_responses[0]
        variance_growth = np.cumsum(squared_responses)
        decay = self.persistence ** np.arange(len(variances))
        return _Fading(
            volatility=convolve_causal(squared_responses, decay) / variance_growth,
            non_normality=np.sqrt(np.cumsum(squared_responses**2)) / variance_growth,
        )

    def _two_sided_garch_factors(self, neighbours: IntArray, reach: FloatArray) -> FloatArray:
        """Return the factor on the variance of each imputed value, as (n_missing,).

        `neighbours` are the observed rows before and after each, and `reach` is the share of the
        volatility there that lasts until the missing row. Both are (2, n_missing).

        The GARCH recursion runs towards the gap from either end of the sample. The two results are
        averaged by how much each knows, so a side with few errors leaves the other as it is.
        """
        if not self.reaction:
            return np.ones(neighbours.shape[1])
        # A Gaussian model has the same filter backwards in time, where its drift changes sign.
        backward_errors = _whitened(
            self.sample.values[::-1], self.whitening_filter, -self.whitening_offset
        )
        errors = np.stack([self.whitened_errors, backward_errors])
        before, after = neighbours
        n_rows_passed = np.stack([before + 1, errors.shape[1] - after])
        n_rows_passed[0, before == after] = 0  # nothing comes before the first observed value
        factors, evidence = (
            np.take_along_axis(of(errors, self.reaction, self.persistence), n_rows_passed, axis=1)
            for of in (relative_variances, volatility_evidence)
        )
        total_evidence = (reach * evidence).sum(axis=0)
        return 1 + (reach * (factors - 1)).sum(axis=0) / np.maximum(total_evidence, 1.0)

    def _correlation_root(self, candidate: GaussianFit, future: Future) -> FloatArray:
        """Return a lower triangular R such that RRᵀ is the correlation of a candidate's errors.

        It is (horizon, horizon), with a column for the shock of each step. Each shock has the
        volatility that is expected at its step, so a turbulent start weighs on all later errors.
        """
        root = square_root(candidate.covariance(future))
        if np.triu(root, 1).any():  # the covariance matrix is singular, and has no Cholesky factor
            root = np.linalg.qr(root.T)[1].T
        decay = self.persistence ** np.arange(future.horizon)
        root = root * np.sqrt(1 + (self._garch_factors[-1] - 1) * decay)
        return root / np.linalg.norm(root, axis=1, keepdims=True)

    def _mix(self, forecasts: CandidateForecasts) -> ForecastDistribution:
        """Return the predictive distribution of each row that the candidates forecast.

        With the non-normal share p, a candidate's standardised error is √p ε + √(1 − p) z, where ε
        follows the error mixture and z is standard normal. So the result is a normal mixture, with
        a component for each pair of a candidate and a component of the error mixture.
        """
        error_weights, error_means, error_spreads = self.error_mixture
        # The axes are row, candidate, and component of the error mixture.
        shares = forecasts.non_normal_shares[:, None, None]
        spreads = forecasts.spreads[..., None]
        parameters = np.broadcast_arrays(
            forecasts.weights[..., None] * error_weights,
            forecasts.means[..., None] + spreads * np.sqrt(shares) * error_means,
            spreads * np.sqrt(shares * error_spreads**2 + 1 - shares),
        )
        n_rows = len(forecasts.means)
        return NormalMixture.of(*(parameter.reshape(n_rows, -1) for parameter in parameters))

    def _errors_from_normal_scores(
        self, scores: FloatArray, non_normal_shares: FloatArray
    ) -> FloatArray:
        """Return the standardised errors at the same quantiles as these standard normal scores.

        The scores and the result are (n_paths, horizon), and the shares are (horizon,).
        """
        ones = np.ones((len(non_normal_shares), 1))
        standardised = CandidateForecasts(ones, np.zeros_like(ones), ones, non_normal_shares)
        quantiles_by_step = self._mix(standardised).quantile(ndtr(_TABULATED_SCORES)[None])
        errors_by_step = [
            np.interp(step_scores, _TABULATED_SCORES, quantiles)
            for step_scores, quantiles in zip(scores.T, quantiles_by_step, strict=True)
        ]
        return np.transpose(errors_by_step)


def _whitened(values: FloatArray, coefficients: FloatArray, offset: float) -> FloatArray:
    """Return a filter's output less `offset`, with NaN where it is no one-step error: (n_rows,).

    The first value must be observed, and the coefficients, from lag 0 on, must sum to zero.
    """
    is_observed = ~np.isnan(values)
    filled = values[last_observed_rows(values)]
    # As the coefficients sum to zero, taking the level away only saves digits.
    errors = np.convolve(filled - filled[0], coefficients)[: len(values)] - offset
    errors[: len(coefficients) - 1] = np.nan
    follows_observed = np.roll(is_observed, 1)
    return np.where(is_observed & follows_observed, errors, np.nan)


def _moments(distributions: list[ForecastDistribution]) -> tuple[FloatArray, FloatArray]:
    """Return the means and the variances of the candidates, each as (n_rows, n_candidates)."""
    means = np.transpose([distribution.mean for distribution in distributions])
    variances = np.transpose([distribution.variance for distribution in distributions])
    return means, variances


def _draw_candidates(weights: FloatArray, n_paths: int, rng: np.random.Generator) -> IntArray:
    """Draw the position of the candidate that each path follows at each step: (n_paths, horizon).

    `weights` is (horizon, n_candidates). A path has one uniform draw, which is placed among the
    cumulative weights of every step, so it changes candidate only where the weights shift.
    """
    uniforms = rng.random((n_paths, 1))
    positions = np.zeros((n_paths, len(weights)), dtype=int)
    for cumulative_weights in np.cumsum(weights, axis=1).T[:-1]:
        positions += cumulative_weights < uniforms
    return positions


def _early_covariances(weights: FloatArray, factors: FloatArray) -> FloatArray:
    """Return the covariances of the first steps with every step, as (n_early, horizon).

    `weights` is (horizon, n_candidates), and `factors` is (n_candidates, horizon, n_early + 1). For
    each step, a factor holds the candidate's departure from the combined mean, and then its
    response to each early shock. Each pair of candidates counts by the chance that
    `_draw_candidates` gives a path the first at one step and the second at the other.
    """
    n_early = factors.shape[-1] - 1
    upper_ends = np.cumsum(weights, axis=1).T  # of the uniform draws that pick each candidate
    lower_ends = upper_ends - weights.T
    covariances = np.zeros((n_early, len(weights)))
    for lower, upper, factor in zip(lower_ends, upper_ends, factors, strict=True):
        # The axes are the other candidate, its early step, and this candidate's step.
        starts = np.maximum(lower_ends[:, :n_early, None], lower)
        chances = np.maximum(np.minimum(upper_ends[:, :n_early, None], upper) - starts, 0.0)
        covariances += (chances * (factors[:, :n_early] @ factor.T)).sum(axis=0)
    return covariances


def _observed_neighbours(values: FloatArray) -> IntArray:
    """Return the observed row before each NaN, and the one after it, as (2, n_missing).

    Where a side has none, the other side's stands for it.
    """
    is_missing = np.isnan(values)
    missing_rows, observed_rows = np.flatnonzero(is_missing), np.flatnonzero(~is_missing)
    following = np.searchsorted(observed_rows, missing_rows)
    return observed_rows.take([following - 1, following], mode="clip")


def _joined(parts: list[ForecastDistribution]) -> ForecastDistribution:
    """Return the rows of one part, or of a normal part and then a mixture, in a single class.

    The normal rows become mixtures of equal components, for which the wrappers have exact formulas.
    """
    if len(parts) == 1:
        return parts[0]
    normal, mixture = parts
    assert isinstance(mixture, NormalMixture)
    centres, spreads = normal.mean[:, None], np.sqrt(normal.variance)[:, None]
    return concatenate([NormalMixture.of(mixture.weights[:1], centres, spreads), mixture])


def _estimated_memory(candidate: GaussianFit) -> float:
    """Return the candidate's estimate of the memory parameter d, or NaN if it makes none.

    Fractional noise has d = H − 1/2, and its cumulative sum, fBm, has one more.
    """
    if isinstance(candidate, FBMFit):
        return candidate.hurst + (0.5 if candidate.observed == "path" else -0.5)
    if isinstance(candidate, ARFIMAFit) and candidate.fixed["memory"] is None:
        return candidate.memory
    return math.nan
