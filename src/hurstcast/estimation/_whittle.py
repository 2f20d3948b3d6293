"""Whittle's approximation to the Gaussian likelihood, for any family."""

from collections.abc import Callable

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Estimate, Family, jacobian, least_squares_residuals
from hurstcast.estimation._minimise import minimise
from hurstcast.estimation._periodogram import Periodogram, frequency_bins, periodogram
from hurstcast.processes._stationary import StationaryProcess

_FEWEST_VALUES = 4


def fit_whittle(
    family: Family, values: FloatArray, regressors: FloatArray, tolerance: float
) -> list[Estimate]:
    """The top of each peak, best first. Empty if the series has no usable periodogram."""
    if np.isnan(values).any():
        family = family.suited_to(values)
    noise = least_squares_residuals(family.trend, values, regressors)
    if np.count_nonzero(~np.isnan(noise)) < _FEWEST_VALUES:
        return []
    spectrum = periodogram(noise, family.has_peaks)
    if not spectrum.power @ spectrum.counts > 1e-20 * np.nansum(noise**2):
        return []
    contrast = Contrast(family, spectrum)
    searches = []
    for candidates in family.starts:
        start = min(candidates, key=lambda candidate: contrast(candidate)[0])
        information = contrast.information(start)
        end, value = minimise(contrast, start, information, family.lower, family.upper, tolerance)
        searches.append(Estimate(end, contrast.scale(end), contrast.information(end), value))
    return sorted(searches, key=family.handicapped)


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

    def log_shape(point: FloatArray) -> FloatArray:
        return np.log(build(point).spectral_density(frequencies))

    slopes = jacobian(log_shape, parameters, log_shape(parameters))
    slopes = np.vstack([slopes, np.full((int(free_scale), len(counts)), 2.0)])
    eigenvalues, vectors = np.linalg.eigh((slopes * counts) @ slopes.T)
    variances = (vectors**2 / np.maximum(eigenvalues, 1e-12)).sum(axis=1)
    errors = np.where(variances < 1e6, np.sqrt(variances), np.inf)
    return errors if free_scale else np.append(errors, 0.0)


class Contrast:
    """Σ (ln f + I / f) over a periodogram I, with an unknown scale profiled out."""

    def __init__(self, family: Family, spectrum: Periodogram) -> None:
        self._family, self._spectrum = family, spectrum
        self._shares = spectrum.counts / spectrum.counts.sum()
        self._shapes: dict[bytes, FloatArray] = {}

    def __call__(self, parameters: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        """The value, and a function that gives the gradient."""
        counts = self._spectrum.counts
        log_density = self._log_shape(parameters) + 2 * np.log(self.scale(parameters))
        ratio = self._spectrum.power * np.exp(-log_density)
        value = float(counts @ (log_density + ratio))
        return value, lambda: self.slopes(parameters) @ (counts * (1 - ratio))

    def scale(self, parameters: FloatArray) -> float:
        """The best scale for these parameters, unless the family fixes it."""
        if self._family.scale is not None:
            return self._family.scale
        ratio = self._spectrum.power * np.exp(-self._log_shape(parameters))
        return float(np.sqrt(self._shares @ ratio))

    def slopes(self, parameters: FloatArray) -> FloatArray:
        """The derivatives of ln f, one parameter a row."""
        return jacobian(self._log_shape, parameters, self._log_shape(parameters))

    def information(self, parameters: FloatArray) -> FloatArray:
        """The expected Hessian."""
        slopes = self.slopes(parameters)
        if self._family.scale is None:
            slopes = slopes - (slopes @ self._shares)[:, None]
        return (slopes * self._spectrum.counts) @ slopes.T

    def _log_shape(self, parameters: FloatArray) -> FloatArray:
        key = parameters.tobytes()
        if key not in self._shapes:
            self._shapes[key] = np.log(self._spectrum.expected(self._family.build(parameters)))
        return self._shapes[key]
