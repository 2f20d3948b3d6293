"""Restricted maximum likelihood, for any family and many series at once."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hurstcast._batching import similar_batches
from hurstcast._linalg.batched import padded, restricted_likelihoods
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.optimiser import minimise
from hurstcast.estimation._gaussian.search_space import (
    SIGNIFICANT,
    EstimationProblem,
    GaussianEstimate,
    SearchSpace,
)
from hurstcast.estimation._gaussian.whittle import LocalOptimum, fit_whittle


class _Effort(NamedTuple):
    """Up to which length the likelihood finishes, and the gain that a search may leave.

    `of_start` is for Whittle's search where the likelihood goes on, and `of_end` where it does not.
    """

    longest: float
    of_start: float = 1e-3
    of_end: float = 1e-7
    of_likelihood: float = 1e-5


# Beyond 2,000 values the two estimates forecast alike. The rough efforts serve the candidates of a
# mixture, where a tenth of a standard error in a parameter is lost among the others.
_EFFORTS = {
    "whittle": _Effort(0),
    "auto": _Effort(2000),
    "ml": _Effort(math.inf),
    "rough whittle": _Effort(0, of_end=5e-3),
    "rough": _Effort(500, of_start=5e-2, of_end=5e-3, of_likelihood=5e-3),
}
_GAP_CELLS_TO_FINISH = 1_000_000  # missing values × rows
_MAX_GAP_CELLS = 20_000_000
_SERIOUS = 4.0  # Whittle's contrast errs by less than this between two peaks
_SAME_PEAK = 0.05  # the distance in any parameter
_BATCH_CELLS = 100_000


class OptimisationResult(NamedTuple):
    """The best member of a task's families, and whether "whittle" or "ml" found it.

    Its `rivals` are the other peaks of the likelihood that it is not significantly above.
    """

    family: SearchSpace
    estimate: GaussianEstimate
    method: str
    rivals: tuple[LocalOptimum, ...] = ()


def fit_gaussian(
    family: SearchSpace, values: FloatArray, regressors: FloatArray, method: str
) -> tuple[GaussianEstimate, str]:
    """`fit_gaussians` for one family on one series."""
    return fit_gaussians([EstimationProblem([family], values, regressors)], method)[0][1:3]


def fit_gaussians(tasks: Sequence[EstimationProblem], method: str) -> list[OptimisationResult]:
    """Whittle's contrast finds the basins. With "auto" the likelihood finishes on a short series.

    On a ridge of the likelihood the last bits of the data would steer the search. So there it runs
    on rounded multiples of their standard deviation, which are the same in any unit.
    """
    units = [_unit(task) for task in tasks]
    scaled = list(map(_in_units, tasks, units))
    effort = _EFFORTS[method]
    is_exact = [_takes_likelihood(task, effort) for task in tasks]
    peaks = _whittle_peaks(scaled, is_exact, effort)
    numbers = [number for number, found in peaks.items() if is_exact[number] or not found]
    starts = [peaks[number] for number in numbers]
    tops = _finish([scaled[number] for number in numbers], starts, effort.of_likelihood)
    finished = dict(zip(numbers, tops, strict=True))
    results = []
    for number, (task, unit) in enumerate(zip(tasks, units, strict=True)):
        (family, estimate), *others = finished.get(number) or peaks[number][:1]
        rivals = tuple(peak for peak in others if peak[1].loss < estimate.loss + SIGNIFICANT)
        family = task.families[scaled[number].families.index(family)]
        estimate = replace(estimate, scale=family.scale or unit * estimate.scale)
        results.append(
            OptimisationResult(family, estimate, "ml" if number in finished else "whittle", rivals)
        )
    return results


def choose_families(tasks: Sequence[EstimationProblem]) -> list[SearchSpace]:
    """The family with the least handicapped Whittle loss. A cost of 1 a parameter gives the AIC."""
    return [
        peaks[0][0] if peaks else task.families[0]
        for task, peaks in zip(tasks, fit_whittle(tasks, 1e-2, False), strict=True)
    ]


def _unit(task: EstimationProblem) -> float:
    if not task.families[0].has_ridges:
        return 1.0
    return float(task.values[~np.isnan(task.values)].std()) or 1.0


def _in_units(task: EstimationProblem, unit: float) -> EstimationProblem:
    def scaled(family: SearchSpace) -> SearchSpace:
        mean, drift, scale = (
            None if given is None else given / unit
            for given in (family.trend.mean, family.trend.drift, family.scale)
        )
        return replace(family, trend=replace(family.trend, mean=mean, drift=drift), scale=scale)

    first = task.families[0]
    if not first.has_ridges:
        return task
    has_units = any([first.trend.mean, first.trend.drift, first.scale])
    families = list(map(scaled, task.families)) if has_units else task.families
    return EstimationProblem(families, (task.values / unit).round(10), task.regressors)


def _whittle_peaks(
    tasks: list[EstimationProblem], is_exact: list[bool], effort: _Effort
) -> dict[int, list[LocalOptimum]]:
    """By the task's number. Where the likelihood will finish, they need only be good starts."""
    peaks = {}
    for finishes, tolerance in ((False, effort.of_end), (True, effort.of_start)):
        numbers = [number for number, exact in enumerate(is_exact) if exact == finishes]
        searched = [_off_the_plateau(tasks[i]) if finishes else tasks[i] for i in numbers]
        tops = fit_whittle(searched, tolerance, finishes)
        for number, task, found in zip(numbers, searched, tops, strict=True):
            original = dict(zip(task.families, tasks[number].families, strict=True))
            peaks[number] = [(original[family], estimate) for family, estimate in found]
    return peaks


def _off_the_plateau(task: EstimationProblem) -> EstimationProblem:
    families = [x if x.plateau is None else replace(x, lower=x.plateau) for x in task.families]
    return replace(task, families=families)


def _takes_likelihood(task: EstimationProblem, effort: _Effort) -> bool:
    is_cheap = len(task.values) <= effort.longest and _gap_cells(task) <= _GAP_CELLS_TO_FINISH
    return is_cheap or effort.longest == math.inf


def _gap_cells(task: EstimationProblem) -> int:
    return int(np.count_nonzero(np.isnan(task.values))) * len(task.values)


def _finish(
    tasks: list[EstimationProblem], peaks: list[list[LocalOptimum]], tolerance: float
) -> list[list[LocalOptimum]]:
    """Climb the likelihood from each task's serious peaks, and put the highest first."""
    chosen = [_serious(task, found) for task, found in zip(tasks, peaks, strict=True)]
    tops = _climb(tasks, chosen, tolerance)
    others = list(map(_untried, peaks, chosen, tops))
    return [
        sorted(first + second, key=lambda peak: peak[0].handicapped(peak[1]))
        for first, second in zip(tops, _climb(tasks, others, tolerance), strict=True)
    ]


def _untried(
    peaks: list[LocalOptimum], tried: list[LocalOptimum], tops: list[LocalOptimum]
) -> list[LocalOptimum]:
    """A top on a bound means that the peak was Whittle's alone, so the others get a turn."""
    if not all(family.is_cut_off(estimate) for family, estimate in tops):
        return []
    return [peak for peak in peaks if peak not in tried and not peak[0].is_cut_off(peak[1])]


def _serious(task: EstimationProblem, peaks: list[LocalOptimum]) -> list[LocalOptimum]:
    """The best peak; where the likelihood has ridges, also the others that are nearly as high."""
    if _gap_cells(task) > _MAX_GAP_CELLS:
        advice = 'use method="whittle"' if peaks else "resample the series to a longer step"
        raise ValueError(
            f"the exact likelihood takes at most {_MAX_GAP_CELLS:,} rows × missing values, "
            f"and this series has {_gap_cells(task):,}; {advice}"
        )
    if not peaks:
        family = task.families[0]
        start = family.starts[0][len(family.starts[0]) // 2]
        return [(family, GaussianEstimate(start, 1.0, np.eye(len(start))))]
    kept = peaks[:1]
    if not task.families[0].has_ridges:
        return kept
    limit = peaks[0][0].handicapped(peaks[0][1]) + _SERIOUS
    for family, estimate in peaks[1:]:
        gaps = [np.abs(estimate.parameters - other.parameters).max(initial=0) for _, other in kept]
        if estimate.loss + family.cost < limit and min(gaps) > _SAME_PEAK:
            kept.append((family, estimate))
    return kept


def _climb(
    tasks: list[EstimationProblem], starts: list[list[LocalOptimum]], tolerance: float
) -> list[list[LocalOptimum]]:
    searches = [(number, *peak) for number, peaks in enumerate(starts) for peak in peaks]
    suited = [family.suited_to(tasks[number].values) for number, family, _ in searches]
    rows = list(map(_regression, suited, [tasks[number] for number, _, _ in searches]))
    keys = [
        (family.shape or family, family.is_differenced, len(each))
        for family, each in zip(suited, rows, strict=True)
    ]
    tops: list[list[LocalOptimum]] = [[] for _ in tasks]
    for batch in similar_batches(keys, [each.size for each in rows], _BATCH_CELLS):
        firsts = [searches[i][2] for i in batch]
        found = _maximise([suited[i] for i in batch], [rows[i] for i in batch], firsts, tolerance)
        for number, estimate in zip(batch, found, strict=True):
            tops[searches[number][0]].append((searches[number][1], estimate))
    return tops


def _regression(family: SearchSpace, task: EstimationProblem) -> FloatArray:
    """The stationary series, and a row for each unknown coefficient."""
    values, regressors, missing = task.values, task.regressors, np.isnan(task.values)
    if missing.any():  # integrating out a coefficient for each gap is the same as not seeing it
        indicators = np.arange(len(values)) == np.flatnonzero(missing)[:, None]
        regressors = np.vstack([np.where(missing, 0.0, regressors), indicators])
        values = np.where(missing, values[~missing][0], values)
    rows = family.trend.stack(values, regressors)
    return family.trend.stationary(rows - family.trend.origin(rows))


def _maximise(
    families: list[SearchSpace],
    series: list[FloatArray],
    starts: list[GaussianEstimate],
    tolerance: float,
) -> list[GaussianEstimate]:
    """For families of one shape, with their longest series first."""
    sizes = np.array([each.shape[1] for each in series])
    rows = padded(series)
    given = np.array([family.scale or np.nan for family in families])
    scales, least = np.array([start.scale for start in starts]), np.full(len(starts), np.inf)

    def objective(points: FloatArray, members: IntArray) -> tuple[FloatArray, FloatArray]:
        longest = int(sizes[members[0]])
        lags = families[0].lags(points, longest + 1)
        found = restricted_likelihoods(
            lags[:, 0], sizes[members], rows[members, :, :longest], given[members]
        )
        is_best = found.losses < least[members]
        scales[members[is_best]] = found.scales[is_best]
        least[members[is_best]] = found.losses[is_best]
        return found.losses, (lags[:, 1:, :longest] @ found.gradients[..., None])[..., 0]

    information = np.array([start.information for start in starts])
    lower, upper = np.array([(family.lower, family.upper) for family in families]).swapaxes(0, 1)
    points = np.array([start.parameters for start in starts])
    points, losses = minimise(objective, points, information, lower, upper, tolerance)
    return list(map(GaussianEstimate, points, scales.tolist(), information, losses.tolist()))
