"""Estimating a combination of Gaussian models.

1. Every candidate that the series is long enough for is fitted to it.
2. The candidates are weighed, at each horizon, by their in-sample errors on the recent rows.
3. The heaviest candidate one step ahead gives a short whitening filter.
4. A GARCH(1,1) model and a normal mixture are fitted to that filter's errors.

Each step works on all the series at once, but no series' result depends on the others.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hurstcast._batching import map_batches, map_where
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


class _Candidate(NamedTuple):
    """A model that takes part in the combination."""

    min_length: int  # the fewest observed values that it is tried on
    model: Model

    def estimate_batch(self, samples: list[Sample]) -> list[Fit | None]:
        """Return the model's fit to each sample, or None for a sample that is too short."""
        return map_where(
            self.model.estimate_batch,
            samples,
            where=lambda sample: len(sample.observed) >= self.min_length,
            otherwise=lambda sample: None,
        )


# docs/models/auto.md says which series the candidates were chosen on. The shortest lengths and the
# damping are round numbers. A "rough" search stops early, which is accurate enough for a mixture.
_CANDIDATES = {
    "fractional noise": _Candidate(0, FBMModel(FBMProblem(), "increments")),
    "fBm": _Candidate(0, FBMModel(FBMProblem(drift=0.0), "path")),
    "fBm with drift": _Candidate(0, FBMModel(FBMProblem(), "path")),
    "Theta": _Candidate(0, TrendModel(None, "rough")),
    "damped trend": _Candidate(0, TrendModel(0.95, "rough")),
    "FOU": _Candidate(16, FOUModel(FOUProblem(), method="rough")),
    "FOU with noise": _Candidate(30, FOUModel(FOUProblem(nugget=None), method="rough whittle")),
    "ARFIMA(1, d, 1)": _Candidate(30, ARFIMAModel(ARFIMAProblem(1, None, 1), "rough whittle")),
    "ARFIMA(5, d, 0)": _Candidate(60, ARFIMAModel(ARFIMAProblem(5, None, 0), "rough whittle")),
    "ARMA(1, 1)": _Candidate(16, ARFIMAModel(ARFIMAProblem(1, 0.0, 1), "rough")),
}

# The constants below are round numbers, chosen by judgement.

# The latest rows that the weights and the model of the errors are estimated from. More would steady
# them, but the time to score a candidate grows with the square of this.
_N_RECENT_ROWS = 3000
# The first forecasts of a mean or a drift rest on too few values to judge a model by. So a tenth of
# the rows is left unscored, within these limits.
_MIN_BURN_IN, _MAX_BURN_IN = 2, 20
# The whitening filter looks back over a tenth of the series, within these limits. A longer one is
# nearer the exact predictor, but leaves more rows at the start without an error.
_MIN_FILTER_LAGS, _MAX_FILTER_LAGS = 2, 40
_MIN_ERRORS = 30  # with fewer, the errors are taken to be normal and of constant variance
_BATCH_CELLS = 10_000  # the errors that are fitted as one array; it trades memory against overhead


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """A combination of a fixed set of candidates, weighed by their errors on the sample."""

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        named_fits = _fit_candidates([Sample.of(sample.values) for sample in samples])
        candidate_sets = [tuple(fits.values()) for fits in named_fits]
        horizon_weights = _weigh_candidates(candidate_sets)
        heaviest = [
            candidates[weights[0].argmax()]
            for candidates, weights in zip(candidate_sets, horizon_weights, strict=True)
        ]
        filters = _whitening_filters(heaviest)
        combined = list(map(_with_normal_errors, samples, named_fits, horizon_weights, filters))
        return list(map_where(_fit_error_models, combined, where=_has_enough_errors))


def _fit_candidates(samples: list[Sample]) -> list[dict[str, GaussianFit]]:
    """Return, for each sample, the fits of the candidates that it is long enough for, by name."""
    named_fits: list[dict[str, GaussianFit]] = [{} for _ in samples]
    for name, candidate in _CANDIDATES.items():
        for fits, fit in zip(named_fits, candidate.estimate_batch(samples), strict=True):
            if fit is not None:
                assert isinstance(fit, GaussianFit)
                # The combination allows for the error in the parameters, by the spread between its
                # candidates and by its own `n_learned`. So the allowance of each is turned off.
                fits[name] = replace(fit, estimate_caveats=(), n_learned=0)
    return named_fits


def _with_normal_errors(
    sample: Sample,
    named_fits: dict[str, GaussianFit],
    horizon_weights: FloatArray,
    whitening_filter: FloatArray,
) -> CombinedFit:
    """Return the combination of these fits, with normal errors of constant variance."""
    return CombinedFit(
        sample=sample,
        candidates=tuple(named_fits.values()),
        names=tuple(named_fits),
        horizon_weights=horizon_weights,
        whitening_filter=whitening_filter,
        whitening_offset=0.0,
        error_mixture=NORMAL,
        n_learned=len(sample.observed),
    )


# The weights


class _ScoringWindow(NamedTuple):
    """The recent rows of one series, on which its candidates are compared."""

    posteriors: list[Posterior]  # each candidate, conditioned on those rows with the gaps bridged
    scored_rows: IntArray  # the positions in the window whose one-step errors count


def _weigh_candidates(candidate_sets: list[tuple[GaussianFit, ...]]) -> list[FloatArray]:
    """Return the weights of each series' candidates, as (len(HORIZONS), n_candidates)."""
    windows = list(map(_scoring_window, candidate_sets))
    all_posteriors = [posterior for window in windows for posterior in window.posteriors]
    one_step_errors = iter(one_step_errors_batched(all_posteriors))
    weights = []
    for candidates, window in zip(candidate_sets, windows, strict=True):
        innovations = np.array([next(one_step_errors)[window.scored_rows] for _ in candidates])
        responses = np.array(list(map(_impulse_response, window.posteriors)))
        n_parameters = np.array([candidate.n_estimated for candidate in candidates])
        weights.append(combination_weights(innovations, responses, n_parameters))
    return weights


def _scoring_window(candidates: tuple[GaussianFit, ...]) -> _ScoringWindow:
    """Return the candidates of one series on its recent rows, and which of those are scored."""
    values = candidates[0].sample.values
    bridged, is_trusted = bridge_gaps(values)
    recent = Sample.of(bridged[-_N_RECENT_ROWS:])
    # If the window is the whole sample, the fits stay, so that forecasts reuse their posteriors.
    if not np.array_equal(recent.values, values):
        candidates = tuple(replace(candidate, sample=recent) for candidate in candidates)
    trusted_rows = np.flatnonzero(is_trusted[-_N_RECENT_ROWS:])
    burn_in = min(max(len(trusted_rows) // 10, _MIN_BURN_IN), _MAX_BURN_IN)
    first_scored = min(burn_in, len(trusted_rows) - 1)
    posteriors = [candidate.posterior for candidate in candidates]
    return _ScoringWindow(posteriors, trusted_rows[first_scored:])


def _impulse_response(posterior: Posterior) -> FloatArray:
    """Return how much of the first step's error is in each step's, as (HORIZONS[-1],)."""
    covariances = posterior.errors(HORIZONS[-1]).covariance_with_first_step()
    return covariances / covariances[0]


# The model of the errors


def _whitening_filters(fits: list[GaussianFit]) -> list[FloatArray]:
    """Return each fit's one-step prediction error filter on a short window, from lag 0 on.

    Every candidate estimates its level from the window, so the coefficients sum to zero.
    """
    posteriors = []
    for fit in fits:
        n_lags = min(max(len(fit.sample.values) // 10, _MIN_FILTER_LAGS), _MAX_FILTER_LAGS)
        # The prediction weights depend on the length of the window, and not on its values.
        posteriors.append(replace(fit, sample=Sample.of(np.zeros(n_lags))).posterior)
    solve_batched(posteriors)
    return [np.append(1.0, -posterior.weights(1)[0, ::-1]) for posterior in posteriors]


def _recent_errors(fit: CombinedFit) -> FloatArray:
    """Return the whitened errors of the recent rows, with NaN at the rows that have none."""
    return fit.whitened_errors[-_N_RECENT_ROWS:]


def _has_enough_errors(fit: CombinedFit) -> bool:
    """Return whether the recent errors are many enough to model, and not all the same."""
    errors = _recent_errors(fit)
    known = errors[~np.isnan(errors)]
    return len(known) >= _MIN_ERRORS and bool(known.std() > 0)


def _standardise(fit: CombinedFit) -> tuple[CombinedFit, FloatArray]:
    """Rescale the filter so that the recent errors have mean 0 and variance 1; return those too."""
    errors = _recent_errors(fit)
    known = errors[~np.isnan(errors)]
    spread = known.std()
    offset = float(known.mean() / spread)
    rescaled = replace(fit, whitening_filter=fit.whitening_filter / spread, whitening_offset=offset)
    return rescaled, errors / spread - offset


def _fit_error_models(fits: list[CombinedFit]) -> list[CombinedFit]:
    """Return the fits with a GARCH(1,1) model and a normal mixture, where the errors need them."""
    return map_batches(
        _fit_error_models_of_batch,
        fits,
        size=lambda fit: len(_recent_errors(fit)),
        max_cells=_BATCH_CELLS,
    )


def _fit_error_models_of_batch(batch: list[CombinedFit]) -> list[CombinedFit]:
    """Fit GARCH models to series of similar length, and then mixtures to what those leave."""
    fits, standardised_errors = zip(*map(_standardise, batch), strict=True)
    errors = stack_padded(standardised_errors, np.nan)  # (n_series, n_errors)
    garch_parameters = fit_garch_parameters(errors)
    for series_errors, (reaction, persistence) in zip(errors, garch_parameters, strict=True):
        if reaction or persistence:
            series_errors /= np.sqrt(relative_variances(series_errors, reaction, persistence)[:-1])
    mixtures = fit_normal_mixtures(errors)
    return [
        replace(fit, reaction=reaction, persistence=persistence, error_mixture=mixture)
        for fit, (reaction, persistence), mixture in zip(
            fits, garch_parameters, mixtures, strict=True
        )
    ]
