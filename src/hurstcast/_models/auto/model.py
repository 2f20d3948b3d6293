"""Fitting the candidates, weighing them, and fitting the distribution of their errors."""

from dataclasses import dataclass, replace

import numpy as np

from hurstcast._linalg.posterior import Posterior
from hurstcast._models.arfima import ARFIMAModel
from hurstcast._models.auto.fit import CombinedFit
from hurstcast._models.auto.trends import TrendModel
from hurstcast._models.fbm.model import FBMModel
from hurstcast._models.fit import Fit, Sample
from hurstcast._models.fou import FOUModel
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._arfima import ARFIMAProblem
from hurstcast.estimation._combination import HORIZONS, combination_weights
from hurstcast.estimation._error_law import fit_shape, fit_volatility, relative_variances
from hurstcast.estimation._fbm import FBMProblem
from hurstcast.estimation._fou import FOUProblem
from hurstcast.estimation._gaps import bridge_gaps

# Each with the fewest observed values that it is tried on.
_CANDIDATES: dict[str, tuple[int, Model]] = {
    "fractional noise": (0, FBMModel(FBMProblem(), "increments")),
    "fBm": (0, FBMModel(FBMProblem(drift=0.0), "path")),
    "fBm with drift": (0, FBMModel(FBMProblem(), "path")),
    "Theta": (0, TrendModel(None)),
    "damped trend": (0, TrendModel(0.95)),
    "FOU": (16, FOUModel(FOUProblem())),
    "FOU with noise": (30, FOUModel(FOUProblem(nugget=None), method="whittle")),
    "ARFIMA(1, d, 1)": (30, ARFIMAModel(ARFIMAProblem(1, None, 1), "whittle")),
    "ARFIMA(5, d, 0)": (60, ARFIMAModel(ARFIMAProblem(5, None, 0), "whittle")),
    "ARMA(1, 1)": (16, ARFIMAModel(ARFIMAProblem(1, 0.0, 1))),
}
_SCORED_ROWS = 3000
_PROBE_LENGTH = 40


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """The candidates are fitted to the same sample, and weighed by their record on it."""

    def estimate_many(self, samples: list[Sample]) -> list[Fit]:
        candidates = _fit_candidates([Sample.of(sample.values) for sample in samples])
        weights = _weigh([list(fits.values()) for fits in candidates])
        return list(map(self._combine, samples, candidates, weights))

    def _combine(self, sample: Sample, fits: dict[str, GaussianFit], weights: FloatArray) -> Fit:
        fit = CombinedFit(
            sample=sample,
            candidates=tuple(fits.values()),
            names=tuple(fits),
            horizon_weights=weights,
            probe=_probe(list(fits.values())[weights[0].argmax()]),
            probe_offset=0.0,
            shape=fit_shape(np.empty(0)),
        )
        return _with_error_law(fit)


def _fit_candidates(samples: list[Sample]) -> list[dict[str, GaussianFit]]:
    fits: list[dict[str, GaussianFit]] = [{} for _ in samples]
    for name, (fewest, model) in _CANDIDATES.items():
        numbers = [i for i, sample in enumerate(samples) if len(sample.observed) >= fewest]
        for number, fit in zip(
            numbers, model.estimate_many([samples[i] for i in numbers]), strict=True
        ):
            assert isinstance(fit, GaussianFit)
            # The spread between the candidates allows for the error in their parameters.
            fits[number][name] = replace(fit, caveat="", n_learned=0)
    return fits


def _weigh(candidates: list[list[GaussianFit]]) -> list[FloatArray]:
    """Replay the most recent rows of each series through each of its candidates."""
    replays = list(map(_replays, candidates))
    errors = iter(Posterior.one_step_errors([x for posteriors, _ in replays for x in posteriors]))
    weights = []
    for fits, (posteriors, scored) in zip(candidates, replays, strict=True):
        innovations = np.array([next(errors)[scored] for _ in fits])
        responses = np.array([x.errors(HORIZONS[-1]).with_first() for x in posteriors])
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
    return [x.posterior for x in fits], scored[
        min(max(len(scored) // 10, 2), 20, len(scored) - 1) :
    ]


def _probe(fit: GaussianFit) -> FloatArray:
    """The candidate's error filter on a short window. Its taps sum to zero."""
    width = int(np.clip(len(fit.sample.values) // 10, 2, _PROBE_LENGTH))
    short = replace(fit, sample=Sample.of(np.zeros(width)))
    return np.concatenate([[1.0], -short.posterior.weights(1)[0, ::-1]])


def _with_error_law(fit: CombinedFit) -> CombinedFit:
    errors = fit.probed_errors[-_SCORED_ROWS:]
    if np.count_nonzero(~np.isnan(errors)) < 30 or not (spread := np.nanstd(errors)) > 0:
        return fit
    offset = float(np.nanmean(errors) / spread)
    errors = errors / spread - offset
    reaction, persistence = fit_volatility(errors)
    shape = fit_shape(errors / np.sqrt(relative_variances(errors, reaction, persistence)[:-1]))
    fit = replace(fit, probe=fit.probe / spread, probe_offset=offset)
    return replace(fit, reaction=reaction, persistence=persistence, shape=shape)
