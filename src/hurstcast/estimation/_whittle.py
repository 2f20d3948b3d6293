"""Whittle's approximation to the Gaussian likelihood, for any family."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hurstcast._linalg.many import batches
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._family import Estimate, Family, Task, least_squares_residuals
from hurstcast.estimation._minimise import minimise
from hurstcast.estimation._periodogram import (
    GappedPeriodogram,
    Periodogram,
    frequency_bins,
    periodogram,
)
from hurstcast.estimation._shapes import logarithms, spectra_one_by_one
from hurstcast.processes._stationary import StationaryProcess

Peak = tuple[Family, Estimate]

_FEWEST_VALUES = 4
_BLOCK_CELLS = 16_000
_BATCH_CELLS = 40_000  # families × frequencies


def fit_whittle(tasks: Sequence[Task], tolerance: float) -> list[list[Peak]]:
    """The top of each peak of each task, best first; none without a usable periodogram."""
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
    peaks: list[list[Peak]] = [[] for _ in tasks]
    for batch in batches(keys, [len(each.power) for each in spectra], _BATCH_CELLS):
        contrast = Contrast([searched[i] for i in batch], [spectra[i] for i in batch])
        for member, estimate in contrast.peaks(tolerance):
            peaks[owners[batch[member]]].append((families[batch[member]], estimate))
    return [sorted(each, key=lambda peak: peak[0].handicapped(peak[1])) for each in peaks]


def _usable_periodogram(trend: Trend, task: Task, is_fine: bool) -> Periodogram | None:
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


class Contrast:
    """Σ (ln f + I / f) over each member's periodogram I, with an unknown scale profiled out.

    The members are families of one shape, in falling order of their periodograms' lengths.
    """

    def __init__(self, families: list[Family], spectra: list[Periodogram]) -> None:
        self._families, self._first = families, spectra[0]
        self._counts, self._weighted = np.zeros((2, len(spectra), len(spectra[0].power)))
        for counts, weighted, spectrum in zip(self._counts, self._weighted, spectra, strict=True):
            counts[: len(spectrum.counts)] = spectrum.counts
            weighted[: len(spectrum.counts)] = spectrum.counts * spectrum.power
        self._variances = np.array([(family.scale or np.nan) ** 2 for family in families])
        grids = {each.frequencies.tobytes(): each.frequencies for each in spectra}
        numbers = {key: number for number, key in enumerate(grids)}
        self._grid_of = np.array([numbers[each.frequencies.tobytes()] for each in spectra])
        self._shape = None if isinstance(spectra[0], GappedPeriodogram) else families[0].shape
        if self._shape:
            width = self._counts.shape[1]
            padded = (grid[np.minimum(np.arange(width), len(grid) - 1)] for grid in grids.values())
            self._tables = list(map(self._shape.table, padded))

    def peaks(self, tolerance: float) -> Iterator[tuple[int, Estimate]]:
        """A search from the best of each group of each member's starts."""
        groups = [
            (number, each) for number, family in enumerate(self._families) for each in family.starts
        ]
        members, sizes = (
            np.array([number for number, _ in groups]),
            [len(each) for _, each in groups],
        )
        candidates, owners = np.concatenate([each for _, each in groups]), members.repeat(sizes)
        losses = np.concatenate(
            [
                self._evaluate(candidates[part], owners[part], False)[0]
                for part in self._blocks(len(owners))
            ]
        )
        order = np.lexsort((losses, np.arange(len(groups)).repeat(sizes)))
        starts = candidates[order[np.cumsum(sizes) - sizes]]
        lower, upper = np.array([(each.lower, each.upper) for each in self._families])[
            members
        ].swapaxes(0, 1)

        def objective(points: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
            parts = [
                self._evaluate(points[x], members[rows[x]], True)[:2]
                for x in self._blocks(len(rows))
            ]
            return np.concatenate([part[0] for part in parts]), np.concatenate(
                [part[1] for part in parts]
            )

        ends, losses = minimise(
            objective, starts, self._at(starts, members)[1], lower, upper, tolerance
        )
        estimates = map(Estimate, ends, *self._at(ends, members), losses.tolist())
        return zip(members.tolist(), estimates, strict=True)

    def _at(self, points: FloatArray, members: IntArray) -> tuple[list[float], FloatArray]:
        """The best scale at each point, and the expected Hessian."""
        scales, matrices = [], []
        for part in self._blocks(len(points)):
            _, _, variances, slopes = self._evaluate(points[part], members[part], True)
            counts = self._counts[members[part], None]
            centres = slopes @ counts.swapaxes(1, 2) / counts.sum(axis=2, keepdims=True)
            slopes -= centres * np.isnan(self._variances[members[part], None, None])
            scales += np.sqrt(variances).tolist()
            matrices.append((slopes * counts) @ slopes.swapaxes(1, 2))
        return scales, np.concatenate(matrices)

    def _evaluate(
        self, points: FloatArray, members: IntArray, slopes: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The values, gradients, squared scales, and slopes of ln f."""
        logs, counts = self._log_spectra(points, members, slopes), self._counts[members]
        ratios = self._weighted[members] * np.exp(-logs[:, 0])
        total, explained, given = counts.sum(axis=1), ratios.sum(axis=1), self._variances[members]
        variances = np.where(np.isnan(given), explained / total, given)
        values = (
            np.einsum("rf,rf->r", counts, logs[:, 0])
            + total * np.log(variances)
            + explained / variances
        )
        gradients = logs[:, 1:] @ (counts - ratios / variances[:, None])[..., None]
        return values, gradients[..., 0], variances, logs[:, 1:]

    def _log_spectra(self, points: FloatArray, members: IntArray, slopes: bool) -> FloatArray:
        family, spectrum = self._families[0], self._first
        if isinstance(spectrum, GappedPeriodogram):
            lags = family.lags(points, len(spectrum.damping))
            expected = spectrum.expected(lags)
            expected[:, 0] = np.maximum(expected[:, 0], 1e-15 * lags[:, 0, :1])
            return logarithms(expected)
        if self._shape is None:
            return spectra_one_by_one(family.build, points, spectrum.frequencies, slopes)
        coefficients, grids = self._shape.coefficients(points, slopes), self._grid_of[members]
        flat, depth = coefficients.reshape(-1, coefficients.shape[-1]), coefficients.shape[1]
        products = np.empty((len(flat), self._counts.shape[1]))
        edges = [0, *(np.flatnonzero(np.diff(grids)) + 1).tolist(), len(grids)]
        for start, stop in pairwise(edges):
            rows = slice(start * depth, stop * depth)
            np.matmul(flat[rows], self._tables[grids[start]], out=products[rows])
        return self._shape.log_spectra(products.reshape(len(points), depth, -1), points)

    def _blocks(self, count: int) -> list[slice]:
        """So few rows at a time that their arrays stay in the cache."""
        size = 1 + _BLOCK_CELLS // self._counts.shape[1]
        return [slice(start, start + size) for start in range(0, count, size)]
