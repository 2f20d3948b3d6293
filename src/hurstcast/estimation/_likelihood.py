"""Restricted maximum likelihood, for any family."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hurstcast._linalg.posterior import Posterior
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Estimate, Family, jacobian
from hurstcast.estimation._minimise import minimise
from hurstcast.estimation._whittle import fit_whittle

_TOLERANCE = 1e-5
_LONGEST_TO_FINISH = 2000  # beyond this the two estimates forecast alike
_GAP_CELLS_TO_FINISH = 1_000_000  # missing values × rows
_MAX_GAP_CELLS = 20_000_000


def fit_gaussian(
    family: Family, values: FloatArray, regressors: FloatArray, method: str
) -> tuple[Estimate, str]:
    """Estimate by "whittle" or "ml", and say which was used.

    On a ridge of the likelihood the last bits of the data would steer the search. So there it runs
    on rounded multiples of their standard deviation, which are the same in any unit.
    """
    if not family.has_ridges:
        return _search(family, values, regressors, method)
    unit, trend = float(np.nanstd(values)) or 1.0, family.trend
    mean, drift, scale = (
        None if given is None else given / unit for given in (trend.mean, trend.drift, family.scale)
    )
    unitless = replace(family, trend=replace(trend, mean=mean, drift=drift), scale=scale)
    found, method = _search(unitless, (values / unit).round(10), regressors, method)
    return replace(found, scale=family.scale or unit * found.scale), method


def _search(
    family: Family, values: FloatArray, regressors: FloatArray, method: str
) -> tuple[Estimate, str]:
    """Whittle's contrast finds the basin. With "auto" the likelihood finishes on a short series."""
    gap_cells = np.count_nonzero(np.isnan(values)) * len(values)
    long = len(values) > _LONGEST_TO_FINISH or gap_cells > _GAP_CELLS_TO_FINISH
    whittle_alone = method == "whittle" or (method == "auto" and long)
    searched = family
    if not whittle_alone and family.plateau is not None:
        searched = replace(family, lower=family.plateau)
    peaks = fit_whittle(searched, values, regressors, 1e-7 if whittle_alone else 1e-3)
    if peaks and whittle_alone:
        return peaks[0], "whittle"
    if gap_cells > _MAX_GAP_CELLS:
        cure = 'use method="whittle"' if peaks else "resample the series to a longer step"
        raise ValueError(
            f"the exact likelihood takes at most {_MAX_GAP_CELLS:,} rows × missing values, "
            f"and this series has {gap_cells:,}; {cure}"
        )
    if not peaks:
        start = family.starts[0][len(family.starts[0]) // 2]
        peaks = [Estimate(start, 1.0, np.eye(len(start)))]
    found = [fit_likelihood(family, values, regressors, peaks[0])]
    if (found[0].parameters >= family.upper).any():  # the peak was Whittle's alone; try the others
        others = [peak for peak in peaks[1:] if (peak.parameters < family.upper).all()]
        found += [fit_likelihood(family, values, regressors, peak) for peak in others]
    return min(found, key=family.handicapped), "ml"


def choose_family(
    families: list[Family], costs: list[float], values: FloatArray, regressors: FloatArray
) -> Family:
    """The family with the least Whittle loss plus cost. A cost of 1 a parameter gives the AIC."""
    if len(families) == 1:
        return families[0]
    fits = [
        fit_whittle(replace(family, has_peaks=True), values, regressors, 1e-2)
        for family in families
    ]
    losses = [peaks[0].loss if peaks else np.inf for peaks in fits]
    return families[int(np.argmin(np.add(losses, costs)))]


def fit_likelihood(
    family: Family, values: FloatArray, regressors: FloatArray, start: Estimate
) -> Estimate:
    """Maximise the likelihood of the contrasts that unknown coefficients and gaps leave."""
    family, missing = family.suited_to(values), np.isnan(values)
    if missing.any():  # integrating out a coefficient for each gap is the same as not seeing it
        indicators = np.arange(len(values)) == np.flatnonzero(missing)[:, None]
        regressors = np.vstack([np.where(missing, 0.0, regressors), indicators])
        values = np.where(missing, values[~missing][0], values)
    scales = {}

    def lags(parameters: FloatArray, count: int) -> FloatArray:
        return family.build(parameters).autocovariance(count)

    def objective(parameters: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        try:
            posterior = Posterior(partial(lags, parameters), family.trend, values, regressors)
        except np.linalg.LinAlgError:
            return np.inf, lambda: np.zeros_like(parameters)
        scale = scales[parameters.tobytes()] = family.scale or posterior.best_scale()

        def gradient() -> FloatArray:
            score = posterior.score(scale)
            covariance = partial(lags, count=len(score))
            return -jacobian(covariance, parameters, covariance(parameters)) @ score

        return -posterior.log_likelihood(scale, restricted=True), gradient

    best, loss = minimise(
        objective, start.parameters, start.information, family.lower, family.upper, _TOLERANCE
    )
    return Estimate(best, scales.get(best.tobytes(), start.scale), start.information, loss)
