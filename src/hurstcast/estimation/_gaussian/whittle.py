"""The first stage of estimation: Whittle's approximation to the Gaussian likelihood.

The periodogram's ordinates I are nearly independent exponentials whose means are the spectral
density f. So the negative log likelihood is close to Σ (ln f + I / f), over the Fourier frequencies
in (0, π). This module takes the periodograms and forms the batches; `whittle_contrast` minimises
that sum. The same approximation gives the Fisher information, and so the standard errors.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from hurstcast._batching import similar_batches
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import log_spectra_one_by_one
from hurstcast.estimation._gaussian.completion import completed_residuals
from hurstcast.estimation._gaussian.periodogram import (
    GappedPeriodogram,
    Periodogram,
    frequency_bins,
    periodogram,
)
from hurstcast.estimation._gaussian.search import Effort, Search
from hurstcast.estimation._gaussian.search_space import (
    EstimationProblem,
    GaussianEstimate,
    LocalOptimum,
    SearchSpace,
    penalised_loss,
)
from hurstcast.estimation._gaussian.whittle_contrast import WhittleContrast
from hurstcast.processes._stationary import StationaryProcess

# The fewest observed residuals for a periodogram. Four give it a single ordinate.
_MIN_RESIDUALS = 4
# Power below this share of the residuals' sum of squares is taken for rounding error.
_NEGLIGIBLE_POWER = 1e-20
# The search spaces × frequency bins of a batch. Larger batches need fewer calls, but more memory.
# It is a round number chosen by judgement.
_BATCH_CELLS = 120_000
# A singular information matrix has its eigenvalues raised to the first of these. Any variance over
# the second then comes from such a flat direction, and is reported as infinite.
_MIN_EIGENVALUE, _MAX_FINITE_VARIANCE = 1e-12, 1e6
# The lags of the portmanteau test. A wrong short-range dependence shows in the first few, and more
# would dilute it. It is a round number chosen by judgement.
_PORTMANTEAU_LAGS = 5


class _WhittleRun(NamedTuple):
    """The minimisation of the contrast of one series over one search space, from all its starts."""

    position: int  # of the problem in the caller's list
    space: SearchSpace  # as the problem gives it
    searched_space: SearchSpace  # the same models, perhaps in a smaller box or differenced
    periodogram: Periodogram
    precedes_reml: bool  # whether the optima need only be good starts for REML

    @property
    def batch_key(self) -> Hashable:
        """What runs must share to be evaluated as one array; unique if the run must go alone."""
        spectrum = self.searched_space.spectrum
        if spectrum is None or isinstance(self.periodogram, GappedPeriodogram):
            return self.precedes_reml, id(self.searched_space), id(self.periodogram)
        return self.precedes_reml, spectrum


def fit_whittle(problems: Sequence[EstimationProblem], effort: Effort) -> list[Search]:
    """Start a search for each problem, by finding the local optima of Whittle's contrast.

    There is one optimum for each group of starts in each search space, or none if the series has
    no usable periodogram.
    """
    runs = [
        run
        for position, problem in enumerate(problems)
        for run in _runs(position, problem, effort.includes_reml(problem))
    ]
    endings: list[list[tuple[_WhittleRun, GaussianEstimate]]] = [[] for _ in problems]
    keys, sizes = [run.batch_key for run in runs], [len(run.periodogram.power) for run in runs]
    for positions in similar_batches(keys, sizes, _BATCH_CELLS):
        batch = [runs[position] for position in positions]
        precedes_reml = batch[0].precedes_reml
        tolerance = effort.start_tolerance if precedes_reml else effort.whittle_tolerance
        contrast = WhittleContrast(
            [run.searched_space for run in batch], [run.periodogram for run in batch]
        )
        for index, estimate in contrast.local_minima(tolerance, update_information=precedes_reml):
            run = batch[index]
            endings[run.position].append((run, estimate))
    return [
        Search(problem, effort, _ranked_optima(ending))
        for problem, ending in zip(problems, endings, strict=True)
    ]


def _runs(position: int, problem: EstimationProblem, precedes_reml: bool) -> list[_WhittleRun]:
    """Return a run for each search space of a problem in which the series has a periodogram."""
    first_trend = problem.spaces[0].trend
    residuals = {first_trend: completed_residuals(first_trend, problem.values, problem.regressors)}
    keeps_gaps = bool(np.isnan(residuals[first_trend]).any())
    needs_fine_bins = any(space.has_sharp_peaks for space in problem.spaces)
    all_have_variance = all(space.has_variance for space in problem.spaces)
    periodograms: dict[Trend, Periodogram | None] = {}
    runs = []
    for space in problem.spaces:
        searched = space
        if precedes_reml and space.lower_for_starts is not None:
            searched = replace(searched, lower=space.lower_for_starts)
        if keeps_gaps:
            # All spaces difference the series or none does, so that their losses are comparable.
            searched = replace(searched, has_variance=all_have_variance)
            searched = searched.differenced_if_persistent(problem.values)
        trend = searched.trend
        if trend not in residuals:
            residuals[trend] = completed_residuals(trend, problem.values, problem.regressors)
        if trend not in periodograms:
            periodograms[trend] = _usable_periodogram(trend, residuals[trend], needs_fine_bins)
        if (usable := periodograms[trend]) is not None:
            runs.append(_WhittleRun(position, space, searched, usable, precedes_reml))
    return runs


def _usable_periodogram(trend: Trend, residuals: FloatArray, fine: bool) -> Periodogram | None:
    """Return the periodogram of the residuals, or None if they are too few or have no power."""
    observed = residuals[~np.isnan(residuals)]
    if len(observed) < _MIN_RESIDUALS:
        return None
    binned = periodogram(residuals, fine, keeps_mean=trend.integrated and trend.drift is not None)
    has_power = binned.power @ binned.counts > _NEGLIGIBLE_POWER * (observed @ observed)
    return binned if has_power else None


def _ranked_optima(
    endings: list[tuple[_WhittleRun, GaussianEstimate]],
) -> tuple[LocalOptimum, ...]:
    """Return the optima at which one problem's runs ended, by rising penalised loss."""
    ranked = sorted(endings, key=lambda ending: penalised_loss(ending[0].searched_space, ending[1]))
    return tuple(LocalOptimum(run.space, estimate) for run, estimate in ranked)


class MisfitPValues(NamedTuple):
    """The p-values of two tests of whether a series has the spectrum of a process, at any scale.

    Attributes
    ----------
    memory
        Of the score test against the spectral density times |2 sin(ω/2)|^−2δ, on both sides of 0.
    short_range
        Of Box and Pierce's test on the first autocorrelations of the one-step errors.
    """

    memory: float
    short_range: float


def misfit_p_values(noise: FloatArray, process: StationaryProcess) -> MisfitPValues | None:
    """Test a complete, centred series against a process. None means no usable periodogram."""
    binned = _usable_periodogram(Trend(), noise, fine=False)
    if binned is None or len(binned.counts) < 2:
        return None
    # Up to a factor these ratios are the periodogram of the one-step errors, which should be flat.
    ratios = binned.power / process.spectral_density(binned.frequencies)
    excess = binned.counts * (ratios / np.average(ratios, weights=binned.counts) - 1)

    by_memory = -np.log(np.sin(binned.frequencies / 2))  # the derivative of ln f, up to a factor
    by_memory -= np.average(by_memory, weights=binned.counts)
    score = excess @ by_memory / np.sqrt(binned.counts @ by_memory**2)

    cosines = np.cos(np.outer(np.arange(1, _PORTMANTEAU_LAGS + 1), binned.frequencies))
    autocorrelations = cosines @ excess / binned.counts.sum()
    portmanteau = len(noise) * (autocorrelations @ autocorrelations)
    return MisfitPValues(float(chdtrc(1, score**2)), float(chdtrc(_PORTMANTEAU_LAGS, portmanteau)))


def standard_errors(
    build: Callable[[FloatArray], StationaryProcess],
    parameters: FloatArray,
    n: int,
    free_scale: bool,
) -> FloatArray:
    """Return the standard errors of the `parameters` and then of the log scale, from `n` values.

    They come from the Fisher information Σ ∇ln f ∇ln fᵀ, where f is the spectral density of
    `build(parameters)`, and serve Whittle's and the likelihood's estimates alike. A parameter that
    the data do not determine gets an infinite error. Without a `free_scale` the last error is zero.
    """
    _, frequencies, counts = frequency_bins(n)
    jacobian = log_spectra_one_by_one(build, parameters[None], frequencies)[0, 1:]
    by_log_scale = np.full((int(free_scale), len(counts)), 2.0)  # f is proportional to scale²
    jacobian = np.vstack([jacobian, by_log_scale])
    eigenvalues, eigenvectors = np.linalg.eigh((jacobian * counts) @ jacobian.T)
    variances = (eigenvectors**2 / np.maximum(eigenvalues, _MIN_EIGENVALUE)).sum(axis=1)
    errors = np.where(variances < _MAX_FINITE_VARIANCE, np.sqrt(variances), np.inf)
    return errors if free_scale else np.append(errors, 0.0)
