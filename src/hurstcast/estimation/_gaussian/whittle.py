"""Whittle's approximation to the Gaussian likelihood, for any family."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hurstcast._batching import similar_batches
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import spectra_one_by_one
from hurstcast.estimation._gaussian.periodogram import (
    GappedPeriodogram,
    Periodogram,
    frequency_bins,
    periodogram,
)
from hurstcast.estimation._gaussian.search_space import (
    EstimationProblem,
    GaussianEstimate,
    SearchSpace,
    least_squares_residuals,
)
from hurstcast.estimation._gaussian.whittle_contrast import Contrast
from hurstcast.processes._stationary import StationaryProcess

LocalOptimum = tuple[SearchSpace, GaussianEstimate]

_FEWEST_VALUES = 4
_BATCH_CELLS = 120_000  # families × frequencies


def fit_whittle(
    tasks: Sequence[EstimationProblem], tolerance: float, goes_on: bool
) -> list[list[LocalOptimum]]:
    """The top of each peak of each task, best first; none without a usable periodogram.

    If a search `goes_on` from there, the estimates have the information at their own points.
    """
    owners, families, searched, spectra = [], [], [], []
    for number, task in enumerate(tasks):
        has_gaps, known = bool(np.isnan(task.values).any()), {}
        is_fine = any(family.has_peaks for family in task.families)
        # With gaps all the families must see the same series, or their losses would differ.
        has_variance = all(family.has_variance for family in task.families)
        for family in task.families:
            own = family
            if has_gaps:
                own = replace(family, has_variance=has_variance).suited_to(task.values)
            if own.trend not in known:
                known[own.trend] = _usable_periodogram(own.trend, task, is_fine)
            if (spectrum := known[own.trend]) is not None:
                owners.append(number)
                families.append(family)
                searched.append(own)
                spectra.append(spectrum)
    keys = [
        (id(family), id(spectrum))
        if family.shape is None or isinstance(spectrum, GappedPeriodogram)
        else family.shape
        for family, spectrum in zip(searched, spectra, strict=True)
    ]
    peaks: list[list[LocalOptimum]] = [[] for _ in tasks]
    for batch in similar_batches(keys, [len(each.power) for each in spectra], _BATCH_CELLS):
        contrast = Contrast([searched[i] for i in batch], [spectra[i] for i in batch])
        for member, estimate in contrast.peaks(tolerance, goes_on):
            peaks[owners[batch[member]]].append((families[batch[member]], estimate))
    return [sorted(each, key=lambda peak: peak[0].handicapped(peak[1])) for each in peaks]


def _usable_periodogram(trend: Trend, task: EstimationProblem, is_fine: bool) -> Periodogram | None:
    noise = least_squares_residuals(trend, task.values, task.regressors)
    seen = noise[~np.isnan(noise)]
    if len(seen) < _FEWEST_VALUES:
        return None
    spectrum = periodogram(noise, is_fine)
    return spectrum if spectrum.power @ spectrum.counts > 1e-20 * (seen @ seen) else None


def standard_errors(
    build: Callable[[FloatArray], StationaryProcess],
    parameters: FloatArray,
    n: int,
    free_scale: bool,
) -> FloatArray:
    """From the Fisher information in `n` values: for the parameters, then for the log scale.

    They serve the Whittle and likelihood estimates alike. A parameter that the data do not
    determine gets an infinite error.
    """
    _, frequencies, counts = frequency_bins(n)
    slopes = spectra_one_by_one(build, parameters[None], frequencies)[0, 1:]
    slopes = np.vstack([slopes, np.full((int(free_scale), len(counts)), 2.0)])
    eigenvalues, vectors = np.linalg.eigh((slopes * counts) @ slopes.T)
    variances = (vectors**2 / np.maximum(eigenvalues, 1e-12)).sum(axis=1)
    errors = np.where(variances < 1e6, np.sqrt(variances), np.inf)
    return errors if free_scale else np.append(errors, 0.0)
