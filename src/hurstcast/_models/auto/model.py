"""Fitting the candidates, weighing them, and fitting the distribution of their errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hurstcast._batching import similar_batches
from hurstcast._linalg.batched import stack_padded
from hurstcast._linalg.batched_posteriors import one_step_errors_batched, solve_batched
from hurstcast._linalg.posterior import Posterior
from hurstcast._models.arfima import ARFIMAModel
from hurstcast._models.auto.fit import CombinedFit
from hurstcast._models.auto.trends import TrendModel
from hurstcast._models.fbm.model import FBMModel
from hurstcast._models.fit import Fit
from hurstcast._models.fou import FOUModel
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import bridge_gaps
from hurstcast.estimation._parametric.arfima import ARFIMAProblem
from hurstcast.estimation._parametric.combination import HORIZONS, combination_weights
from hurstcast.estimation._parametric.fbm import FBMProblem
from hurstcast.estimation._parametric.fou import FOUProblem
from hurstcast.estimation._volatility.error_distribution import (
    NORMAL,
    fit_garch_parameters,
    fit_normal_mixtures,
    relative_variances,
)

# Each with the fewest observed values that it is tried on.
_CANDIDATES: dict[str, tuple[int, Model]] = {
    "fractional noise": (0, FBMModel(FBMProblem(), "increments")),
    "fBm": (0, FBMModel(FBMProblem(drift=0.0), "path")),
    "fBm with drift": (0, FBMModel(FBMProblem(), "path")),
    "Theta": (0, TrendModel(None, "rough")),
    "damped trend": (0, TrendModel(0.95, "rough")),
    "FOU": (16, FOUModel(FOUProblem(), method="rough")),
    "FOU with noise": (30, FOUModel(FOUProblem(nugget=None), method="rough whittle")),
    "ARFIMA(1, d, 1)": (30, ARFIMAModel(ARFIMAProblem(1, None, 1), "rough whittle")),
    "ARFIMA(5, d, 0)": (60, ARFIMAModel(ARFIMAProblem(5, None, 0), "rough whittle")),
    "ARMA(1, 1)": (16, ARFIMAModel(ARFIMAProblem(1, 0.0, 1), "rough")),
}
_SCORED_ROWS = 3000
_PROBE_LENGTH = 40
_FEWEST_ERRORS = 30
_BATCH_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """The candidates are fitted to the same sample, and weighed by their record on it."""

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        candidates = _fit_candidates([Sample.of(sample.values) for sample in samples])
        listed = [list(fits.values()) for fits in candidates]
        weights = _weigh(listed)
        leaders = [fits[each[0].argmax()] for fits, each in zip(listed, weights, strict=True)]
        combined = list(map(_combine, samples, candidates, weights, _probes(leaders)))
        return _with_error_laws(combined)


def _combine(
    sample: Sample, fits: dict[str, GaussianFit], weights: FloatArray, probe: FloatArray
) -> CombinedFit:
    return CombinedFit(
        sample=sample,
        candidates=tuple(fits.values()),
        names=tuple(fits),
        horizon_weights=weights,
        probe=probe,
        probe_offset=0.0,
        shape=NORMAL,
    )


def _fit_candidates(samples: list[Sample]) -> list[dict[str, GaussianFit]]:
    fits: list[dict[str, GaussianFit]] = [{} for _ in samples]
    for name, (fewest, model) in _CANDIDATES.items():
        numbers = [i for i, sample in enumerate(samples) if len(sample.observed) >= fewest]
        found = model.estimate_batch([samples[i] for i in numbers])
        for number, fit in zip(numbers, found, strict=True):
            assert isinstance(fit, GaussianFit)
            # The spread between the candidates allows for the error in their parameters.
            fits[number][name] = replace(fit, estimate_caveats=(), n_learned=0)
    return fits


def _weigh(candidates: list[list[GaussianFit]]) -> list[FloatArray]:
    """Replay the most recent rows of each series through each of its candidates."""
    replays = list(map(_replays, candidates))
    everything = [posterior for posteriors, _ in replays for posterior in posteriors]
    errors = iter(one_step_errors_batched(everything))
    weights = []
    for fits, (posteriors, scored) in zip(candidates, replays, strict=True):
        innovations = np.array([next(errors)[scored] for _ in fits])
        responses = np.array(
            [each.errors(HORIZONS[-1]).covariance_with_first_step() for each in posteriors]
        )
        counts = np.array([fit.n_estimated for fit in fits])
        weights.append(combination_weights(innovations, responses / responses[:, :1], counts))
    return weights


def _replays(fits: list[GaussianFit]) -> tuple[list[Posterior], IntArray]:
    """Each candidate given those rows, and which of them count."""
    values, trusted = bridge_gaps(fits[0].sample.values)
    recent = Sample.of(values[-_SCORED_ROWS:])
    if not np.array_equal(recent.values, fits[0].sample.values):
        fits = [replace(fit, sample=recent) for fit in fits]
    # The first forecasts of a mean or a drift rest on too few values to judge a model by.
    scored = np.flatnonzero(trusted[-_SCORED_ROWS:])
    n_skipped = min(max(len(scored) // 10, 2), 20, len(scored) - 1)
    return [fit.posterior for fit in fits], scored[n_skipped:]


def _probes(fits: list[GaussianFit]) -> list[FloatArray]:
    """Each candidate's error filter on a short window. Its taps sum to zero."""
    widths = [min(max(len(fit.sample.values) // 10, 2), _PROBE_LENGTH) for fit in fits]
    posteriors = [
        replace(fit, sample=Sample.of(np.zeros(width))).posterior
        for fit, width in zip(fits, widths, strict=True)
    ]
    solve_batched(posteriors)
    return [np.append(1.0, -each.weights(1)[0, ::-1]) for each in posteriors]


def _with_error_laws(fits: list[CombinedFit]) -> list[Fit]:
    """Standardise each probe, and fit the volatility and the shape of its output."""
    results = list(fits)
    errors = {}
    for number, fit in enumerate(fits):
        recent = fit.probed_errors[-_SCORED_ROWS:]
        seen = recent[~np.isnan(recent)]
        spread = seen.std() if len(seen) >= _FEWEST_ERRORS else 0.0
        if spread > 0:
            offset = float(seen.mean() / spread)
            errors[number] = recent / spread - offset
            results[number] = replace(fit, probe=fit.probe / spread, probe_offset=offset)
    numbers = list(errors)
    sizes = [len(each) for each in errors.values()]
    for places in similar_batches([None] * len(numbers), sizes, _BATCH_CELLS):
        batch = [numbers[place] for place in places]
        laws = _error_laws([errors[number] for number in batch])
        for number, fields in zip(batch, laws, strict=True):
            results[number] = replace(results[number], **fields)
    return list(results)


def _error_laws(errors: list[FloatArray]) -> list[dict[str, Any]]:
    """For each series of errors, the fields of its volatility, and of the shape of what is left."""
    rows = stack_padded(errors, np.nan)
    volatilities = fit_garch_parameters(rows)
    for row, (reaction, persistence) in zip(rows, volatilities, strict=True):
        if reaction or persistence:
            row /= np.sqrt(relative_variances(row, reaction, persistence)[:-1])
    return [
        {"reaction": reaction, "persistence": persistence, "shape": shape}
        for (reaction, persistence), shape in zip(
            volatilities, fit_normal_mixtures(rows), strict=True
        )
    ]
