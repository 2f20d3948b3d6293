"""Whittle's contrast for a batch of periodograms, and the search for its local minima.

With I the periodogram, f the spectral density at unit scale and σ the scale, the contrast is

    Σ (ln σ²f + I / σ²f),

where each frequency bin counts as often as it has ordinates. It approximates the negative log
likelihood. An unknown scale is profiled out: the best σ² is the mean of I / f.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hurstcast._batching import equal_slices
from hurstcast._linalg.batched import stack_padded
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.batched_spectrum import log_spectra_one_by_one
from hurstcast.estimation._gaussian.log_spectra import (
    ExplicitLogSpectra,
    FactoredLogSpectra,
    LogSpectra,
)
from hurstcast.estimation._gaussian.optimiser import minimise
from hurstcast.estimation._gaussian.periodogram import (
    MIN_RELATIVE_POWER,
    GappedPeriodogram,
    Periodogram,
)
from hurstcast.estimation._gaussian.search_space import GaussianEstimate, SearchSpace

# The points × frequency bins that are evaluated at once: so few that their arrays, of 128 kB each,
# stay in the processor's cache.
_BLOCK_CELLS = 16_000


class _StartGroup(NamedTuple):
    """Candidate starts, and the series that use them and have the same frequencies."""

    points: FloatArray  # (n_candidates, n_parameters)
    series: list[int]


class WhittleContrast:
    """The contrasts of a batch of series, each with its own search space and periodogram.

    The spaces have equal batched spectra, and the longest periodogram comes first. A series with
    gaps, or whose space has no batched spectrum, must be alone in its batch.

    The methods take `points` of shape (n_points, n_parameters), and `series` of shape (n_points,),
    which holds the index in the batch of the series that each point belongs to.
    """

    def __init__(self, spaces: list[SearchSpace], periodograms: list[Periodogram]) -> None:
        self._spaces, self._first_periodogram = spaces, periodograms[0]
        # These two have shape (n_series, n_bins). A bin of padding has a count of zero.
        self._counts = stack_padded([periodogram.counts for periodogram in periodograms])
        self._summed_power = self._counts * stack_padded([binned.power for binned in periodograms])
        self._n_ordinates = self._counts.sum(axis=1)
        self._fixed_variances = np.array([space.scale or np.nan for space in spaces]) ** 2

        # Series of equal length have the same grid of frequencies, and share its basis.
        grids = [periodogram.frequencies.tobytes() for periodogram in periodograms]
        grid_indices = {grid: index for index, grid in enumerate(dict.fromkeys(grids))}
        self._grid_of_series = np.array([grid_indices[grid] for grid in grids])
        has_gaps = isinstance(periodograms[0], GappedPeriodogram)
        self._spectrum = None if has_gaps else spaces[0].spectrum
        if self._spectrum:
            bins = np.arange(self._counts.shape[1])  # a short grid is padded with its last value
            frequencies = [np.frombuffer(grid).take(bins, mode="clip") for grid in grid_indices]
            self._bases = list(map(self._spectrum.basis, frequencies))

    def local_minima(
        self, tolerance: float, update_information: bool
    ) -> Iterator[tuple[int, GaussianEstimate]]:
        """Search from the best start of each group, and return pairs of a series and an estimate.

        An estimate has the information matrix of its start, or with `update_information` that of
        its own point, which a further search would need.
        """
        series, starts = self._best_starts()
        boxes = np.array([(space.lower, space.upper) for space in self._spaces])
        lower, upper = boxes[series].swapaxes(0, 1)
        information = self._information(starts, series)

        def objective(points: FloatArray, active: IntArray) -> tuple[FloatArray, FloatArray]:
            losses, gradients, _ = self._evaluate(points, series[active], with_gradients=True)
            return losses, gradients

        ends, losses = minimise(objective, starts, information, lower, upper, tolerance)
        _, _, variances = self._evaluate(ends, series, with_gradients=False)
        if update_information:
            information = self._information(ends, series)
        scales = np.sqrt(variances).tolist()
        estimates = map(GaussianEstimate, ends, scales, information, losses.tolist())
        return zip(series.tolist(), estimates, strict=True)

    def _start_groups(self) -> list[_StartGroup]:
        """Return the distinct groups of starts, so that their spectra are computed only once."""
        groups: dict[tuple[int, int], _StartGroup] = {}
        for index, (space, grid) in enumerate(zip(self._spaces, self._grid_of_series, strict=True)):
            for points in space.starts:
                groups.setdefault((id(points), grid), _StartGroup(points, [])).series.append(index)
        return list(groups.values())

    def _best_starts(self) -> tuple[IntArray, FloatArray]:
        """Return the best candidate of each group of each series, as rising `series` and points."""
        groups = self._start_groups()
        points = np.concatenate([group.points for group in groups])
        # Any one series of a group will do to say which frequencies its candidates are seen at.
        examples = np.repeat(
            [group.series[0] for group in groups], [len(group.points) for group in groups]
        )
        log_spectra = np.concatenate(
            [
                self._log_spectra(points[block], examples[block], with_jacobian=False).values
                for block in self._blocks(len(points))
            ]
        )
        inverse_spectra = np.exp(-log_spectra)
        log_sums = np.einsum("pf,pf->p", log_spectra, self._counts[examples])

        series, best_rows, first_row = [], [], 0
        for group in groups:
            rows = slice(first_row, first_row + len(group.points))
            ratio_sums = inverse_spectra[rows] @ self._summed_power[group.series].T
            losses, _ = self._profile(log_sums[rows, None], ratio_sums, group.series)
            series += group.series
            best_rows.append(first_row + np.nan_to_num(losses, nan=np.inf).argmin(axis=0))
            first_row = rows.stop
        order = np.argsort(series, kind="stable")
        return np.array(series)[order], points[np.concatenate(best_rows)[order]]

    def _evaluate(
        self, points: FloatArray, series: IntArray, with_gradients: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the contrast, its gradient and σ² at each point.

        Unless they are asked for, the gradients are left uninitialised.
        """
        losses, variances = np.empty((2, len(points)))
        gradients = np.empty_like(points)
        for block in self._blocks(len(points)):
            indices = series[block]
            log_spectra = self._log_spectra(points[block], indices, with_gradients)
            counts = self._counts[indices]
            ratios = self._summed_power[indices] / np.exp(log_spectra.values)
            log_sums = np.einsum("pf,pf->p", counts, log_spectra.values)
            losses[block], variances[block] = self._profile(log_sums, ratios.sum(axis=1), indices)
            if with_gradients:
                by_log_spectrum = counts - ratios / variances[block, None]
                gradients[block] = log_spectra.gradients(by_log_spectrum)
        return losses, gradients, variances

    def _profile(
        self, log_sums: FloatArray, ratio_sums: FloatArray, series: IntArray | list[int]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the contrast and σ², fixed or best, from Σ ln f and Σ I / f at unit scale."""
        n_ordinates, fixed = self._n_ordinates[series], self._fixed_variances[series]
        variances = np.where(np.isnan(fixed), ratio_sums / n_ordinates, fixed)
        return log_sums + n_ordinates * np.log(variances) + ratio_sums / variances, variances

    def _information(self, points: FloatArray, series: IntArray) -> FloatArray:
        """Return the Fisher information Σ ∇ln f ∇ln fᵀ, as (n_points, n_parameters, n_parameters).

        Where the scale is unknown, it takes up the mean of ∇ln f over the frequencies.
        """
        matrices = []
        for block in self._blocks(len(points)):
            indices = series[block]
            jacobian = self._log_spectra(points[block], indices, with_jacobian=True).jacobian()
            weighted = jacobian * self._counts[indices, None]
            sums = weighted.sum(axis=2, keepdims=True)
            shares = np.isnan(self._fixed_variances[indices]) / self._n_ordinates[indices]
            lost_to_scale = shares[:, None, None] * sums * sums.swapaxes(1, 2)
            matrices.append(weighted @ jacobian.swapaxes(1, 2) - lost_to_scale)
        return np.concatenate(matrices)

    def _blocks(self, n_points: int) -> list[slice]:
        """Split the points into blocks that fit in the processor's cache."""
        return equal_slices(n_points, 1 + _BLOCK_CELLS // self._counts.shape[1])

    def _log_spectra(self, points: FloatArray, series: IntArray, with_jacobian: bool) -> LogSpectra:
        """Return ln f at each point, on the frequencies of that point's series."""
        if self._spectrum:
            coefficients = self._spectrum.coefficients(points, with_jacobian)
            return FactoredLogSpectra(coefficients, self._bases, self._grid_of_series[series])
        space, periodogram = self._spaces[0], self._first_periodogram
        if isinstance(periodogram, GappedPeriodogram):
            return ExplicitLogSpectra(_log_expected_power(space, periodogram, points))
        return ExplicitLogSpectra(
            log_spectra_one_by_one(space.build, points, periodogram.frequencies, with_jacobian)
        )


def _log_expected_power(
    space: SearchSpace, periodogram: GappedPeriodogram, points: FloatArray
) -> FloatArray:
    """Return the log of the mean periodogram of a series with gaps, which takes the place of ln f.

    With the Jacobian, the shape is (n_points, 1 + n_parameters, n_bins).
    """
    autocovariances = space.autocovariances(points, len(periodogram.damping))
    expected = periodogram.expected_power(autocovariances)
    power, jacobian = expected[:, 0], expected[:, 1:]  # views, so `expected` changes with them
    np.maximum(power, MIN_RELATIVE_POWER * autocovariances[:, 0, :1], out=power)
    np.maximum(power, 1e-300, out=power)
    jacobian /= expected[:, :1]
    np.log(power, out=power)
    return expected
