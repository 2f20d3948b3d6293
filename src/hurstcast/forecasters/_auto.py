"""The forecaster for those who would rather not choose a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from hurstcast._checks import check_count
from hurstcast._models.auto.fit import CombinedFit
from hurstcast._models.diagnosis import degenerate_fit
from hurstcast._models.fit import Fit, Future, Sample
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.wrappers.season import fit_season, season_of
from hurstcast._typing import FloatArray
from hurstcast.estimation._combination import HORIZONS, combination_weights
from hurstcast.estimation._error_law import fit_shape, fit_volatility, relative_variances
from hurstcast.estimation._seasonal import bridge_gaps
from hurstcast.forecasters._adapter.base import Forecaster
from hurstcast.forecasters._adapter.reporting import Fitted
from hurstcast.forecasters._arfima import ARFIMAForecaster
from hurstcast.forecasters._fbm import FBMPredictor
from hurstcast.forecasters._fou import FOUForecaster

# Each with the fewest observed values that it is tried on.
_CANDIDATES: dict[str, tuple[int, type[Forecaster], dict[str, Any]]] = {
    "fractional noise": (0, FBMPredictor, {"observed": "increments"}),
    "fBm": (0, FBMPredictor, {"observed": "path", "drift": 0.0}),
    "fBm with drift": (16, FBMPredictor, {"observed": "path"}),
    "FOU": (16, FOUForecaster, {}),
    "FOU with noise": (30, FOUForecaster, {"nugget": None, "method": "whittle"}),
    "ARFIMA(1, d, 1)": (30, ARFIMAForecaster, {"order": (1, None, 1), "method": "whittle"}),
    "ARFIMA(5, d, 0)": (60, ARFIMAForecaster, {"order": (5, None, 0), "method": "whittle"}),
    "ARMA(1, 1)": (16, ARFIMAForecaster, {"order": (1, 0, 1)}),
}
_SCORED_ROWS = 3000
_PROBE_LENGTH = 40


class AutoLongMemoryForecaster(Forecaster):
    """Fit a few models of long and short memory, and combine them.

    The candidates are fractional noise, fBm with and without drift, FOU with and without
    measurement noise, two ARFIMA models and ARMA(1, 1). Each horizon weighs them by their errors at
    that horizon in the training data. Intervals and paths come from the mixture. Where the data
    call for it, its errors are skewed or heavy-tailed, and widen after a turbulent spell.

    Parameters
    ----------
    sp : positive int
        The period of a seasonal profile, which needs two periods of data. 1 means none.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.

    Attributes
    ----------
    weights_ : dict
        Each candidate's weight one step ahead. The set of candidates may change between releases.
    profile_ : ndarray
        The seasonal profile, from the first row on.
    caveat_ : str
        The warning that the fit gave, if any.

    Examples
    --------
    >>> from hurstcast import AutoLongMemoryForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> AutoLongMemoryForecaster().fit(load_series_a()).predict(fh=[1, 10]).round(1).tolist()
    [17.4, 17.3]
    """

    weights_ = Fitted({})
    profile_ = Fitted(np.zeros(1))

    def __init__(self, sp: int = 1, calendar: object = None) -> None:
        self.sp = sp
        self.calendar = calendar
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's conformance checks."""
        return [{}, {"sp": 3}]

    def _check_parameters(self) -> None:
        check_count("sp", self.sp)

    def _estimate(self, sample: Sample) -> Fit:
        profile, widening, caveat = fit_season(sample, int(self.sp))
        adjusted = Sample.of(sample.values - season_of(profile, sample))
        if len(profile) > 1 and degenerate_fit(adjusted):  # the candidates need something to fit
            adjusted = Sample.of(adjusted.values + _dither(sample))
        fits = _fit_candidates(adjusted)
        weights = _weigh(list(fits.values()))
        fit = CombinedFit(
            sample=sample,
            caveat=caveat,
            candidates=tuple(fits.values()),
            names=tuple(fits),
            horizon_weights=weights,
            profile=profile,
            widening=widening,
            probe=_probe(list(fits.values())[weights[0].argmax()]),
            probe_offset=0.0,
            shape=fit_shape(np.empty(0)),
        )
        return _with_error_law(fit)


def _dither(sample: Sample) -> FloatArray:
    return (
        1e-6 * sample.observed.std() * np.random.default_rng(0).standard_normal(len(sample.values))
    )


def _fit_candidates(sample: Sample) -> dict[str, GaussianFit]:
    fits = {}
    for name, (fewest, forecaster, parameters) in _CANDIDATES.items():
        if len(sample.observed) >= fewest:
            (fit,) = forecaster(**parameters)._estimate_many([sample])
            assert isinstance(fit, GaussianFit)
            fits[name] = replace(fit, caveat="")
    return fits


def _weigh(fits: list[GaussianFit]) -> FloatArray:
    """Replay the most recent rows through each candidate."""
    values, trusted = bridge_gaps(fits[0].sample.values)
    recent = Sample.of(values[-_SCORED_ROWS:])
    # The first forecasts of a mean or a drift rest on too few values to judge a model by.
    scored = np.flatnonzero(trusted[-_SCORED_ROWS:])
    scored = scored[min(max(len(scored) // 10, 2), 20, len(scored) - 1) :]
    innovations, responses, counts = [], [], []
    for fit in fits:
        replay = replace(fit, sample=recent)
        innovations.append((recent.values - replay.in_sample().mean)[scored])
        first_column = replay.covariance(Future.of(HORIZONS[-1]))[0]
        responses.append(first_column / first_column[0])
        counts.append(fit.n_estimated)
    return combination_weights(np.array(innovations), np.array(responses), np.array(counts))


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
