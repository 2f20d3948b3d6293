"""Whittle's contrast of many periodograms, and the search for its minima."""

from collections.abc import Iterator

import numpy as np

from hurstcast._linalg.batched import padded
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.batched_spectrum import logarithms, spectra_one_by_one
from hurstcast.estimation._gaussian.log_spectra import ExplicitLogSpectra, FactoredLogSpectra
from hurstcast.estimation._gaussian.optimiser import minimise
from hurstcast.estimation._gaussian.periodogram import GappedPeriodogram, Periodogram
from hurstcast.estimation._gaussian.search_space import GaussianEstimate, SearchSpace

_BLOCK_CELLS = 16_000  # points × frequencies: so few that their arrays stay in the cache


class Contrast:
    """Σ (ln f + I / f) over each member's periodogram I, with an unknown scale profiled out.

    The members are families of one shape, in falling order of their periodograms' lengths.
    """

    def __init__(self, families: list[SearchSpace], spectra: list[Periodogram]) -> None:
        self._families, self._first = families, spectra[0]
        self._counts = padded([each.counts for each in spectra])
        self._weighted = self._counts * padded([each.power for each in spectra])
        self._totals = self._counts.sum(axis=1)
        self._variances = np.array([family.scale or np.nan for family in families]) ** 2
        keys = [each.frequencies.tobytes() for each in spectra]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self._grid_of = np.array([numbers[key] for key in keys])
        self._shape = None if isinstance(spectra[0], GappedPeriodogram) else families[0].shape
        if self._shape:
            places = np.arange(self._counts.shape[1])
            grids = [np.frombuffer(key).take(places, mode="clip") for key in numbers]
            self._tables = list(map(self._shape.table, grids))

    def peaks(self, tolerance: float, goes_on: bool) -> Iterator[tuple[int, GaussianEstimate]]:
        """A search from the best of each group of each member's starts."""
        members, starts = self._best_starts()
        boxes = np.array([(family.lower, family.upper) for family in self._families])
        lower, upper = boxes[members].swapaxes(0, 1)
        information = self._information(starts, members)

        def objective(points: FloatArray, searches: IntArray) -> tuple[FloatArray, FloatArray]:
            return self._evaluate(points, members[searches], True)[:2]

        ends, losses = minimise(objective, starts, information, lower, upper, tolerance)
        scales = np.sqrt(self._evaluate(ends, members, False)[2])
        if goes_on:
            information = self._information(ends, members)
        estimates = map(GaussianEstimate, ends, scales.tolist(), information, losses.tolist())
        return zip(members.tolist(), estimates, strict=True)

    def _best_starts(self) -> tuple[IntArray, FloatArray]:
        """The member and the best point of each group. Members with one grid share its spectra."""
        users: dict[tuple[int, int], tuple[FloatArray, list[int]]] = {}
        for member, (family, grid) in enumerate(zip(self._families, self._grid_of, strict=True)):
            for group in family.starts:
                users.setdefault((id(group), grid), (group, []))[1].append(member)
        groups = list(users.values())
        points = np.concatenate([group for group, _ in groups])
        owners = np.repeat([some[0] for _, some in groups], [len(group) for group, _ in groups])
        logs = np.concatenate([each.values for _, each in self._spectra(points, owners, False)])
        inverses, log_sums = np.exp(-logs), np.einsum("rf,rf->r", logs, self._counts[owners])

        members, best, first = [], [], 0
        for group, some in groups:
            rows = slice(first, first + len(group))
            explained = inverses[rows] @ self._weighted[some].T
            losses, _ = self._profiled(log_sums[rows, None], explained, some)
            members += some
            best.append(first + np.nan_to_num(losses, nan=np.inf).argmin(axis=0))
            first = rows.stop
        order = np.argsort(members, kind="stable")
        return np.array(members)[order], points[np.concatenate(best)[order]]

    def _evaluate(
        self, points: FloatArray, members: IntArray, slopes: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The values, their gradients if the `slopes` are wanted, and the squared scales."""
        (losses, variances), gradients = np.empty((2, len(points))), np.empty_like(points)
        for rows, logs in self._spectra(points, members, slopes):
            some = members[rows]
            counts, ratios = self._counts[some], self._weighted[some] / np.exp(logs.values)
            log_sums = np.einsum("rf,rf->r", counts, logs.values)
            losses[rows], variances[rows] = self._profiled(log_sums, ratios.sum(axis=1), some)
            if slopes:
                gradients[rows] = logs.gradients(counts - ratios / variances[rows, None])
        return losses, gradients, variances

    def _profiled(
        self, log_sums: FloatArray, explained: FloatArray, members: IntArray | list[int]
    ) -> tuple[FloatArray, FloatArray]:
        """The contrast and the squared scale, from Σ ln f and Σ I / f at unit scale."""
        totals, given = self._totals[members], self._variances[members]
        variances = np.where(np.isnan(given), explained / totals, given)
        return log_sums + totals * np.log(variances) + explained / variances, variances

    def _information(self, points: FloatArray, members: IntArray) -> FloatArray:
        """The expected Hessian at each point."""
        matrices = []
        for rows, logs in self._spectra(points, members, True):
            some, slopes = members[rows], logs.slopes()
            weighted = slopes * self._counts[some, None]
            # An unknown scale takes up the mean of each slope.
            shares = np.isnan(self._variances[some]) / self._totals[some]
            sums = weighted.sum(axis=2, keepdims=True)
            taken = shares[:, None, None] * sums * sums.swapaxes(1, 2)
            matrices.append(weighted @ slopes.swapaxes(1, 2) - taken)
        return np.concatenate(matrices)

    def _spectra(
        self, points: FloatArray, members: IntArray, slopes: bool
    ) -> Iterator[tuple[slice, ExplicitLogSpectra | FactoredLogSpectra]]:
        """Block by block."""
        size = 1 + _BLOCK_CELLS // self._counts.shape[1]
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            if self._shape:
                coefficients = self._shape.coefficients(points[rows], slopes)
                yield (
                    rows,
                    FactoredLogSpectra(coefficients, self._tables, self._grid_of[members[rows]]),
                )
            else:
                yield rows, ExplicitLogSpectra(self._without_shape(points[rows], slopes))

    def _without_shape(self, points: FloatArray, slopes: bool) -> FloatArray:
        family, spectrum = self._families[0], self._first
        if not isinstance(spectrum, GappedPeriodogram):
            return spectra_one_by_one(family.build, points, spectrum.frequencies, slopes)
        lags = family.lags(points, len(spectrum.damping))
        expected = spectrum.expected(lags)
        expected[:, 0] = np.maximum(expected[:, 0], 1e-15 * lags[:, 0, :1])
        return logarithms(expected)
