import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast._linalg.trend import Trend
from hurstcast._models.auto.trends import _TrendSpectrum
from hurstcast.estimation._gaussian.log_spectra import FactoredLogSpectra
from hurstcast.estimation._gaussian.search_space import SearchSpace
from hurstcast.estimation._parametric import arfima as _arfima
from hurstcast.estimation._parametric.fou import FOUProblem
from hurstcast.estimation._volatility import rough as _rough

FREQUENCIES = np.linspace(0.02, np.pi, 30)
TREND = _TrendSpectrum(2, 0.95)


def arfima(p, d, q):
    return _arfima._search_space(_arfima.ARFIMAProblem(d=d), p, q, _arfima.STATIONARY)


CASES = {
    "FOU": (FOUProblem()._search_space(250), [[0.3, -1.0], [0.9, -6.0], [0.05, 2.0]]),
    "FOU with all": (
        FOUProblem((2, 1), 0.1, None, None, (None, 3.0), nugget=None)._search_space(99),
        [[0.6, -2, 1]],
    ),
    "ARFIMA(0, d, 2)": (arfima(0, None, 2), [[0.5, -0.3, 0.4], [0.9, 0.0, -0.3]]),
    "ARFIMA(2, d, 1)": (arfima(2, None, 1), [[0.9, -0.4, 0.5, 0.3], [-0.99, 0.0, 0.2, 0.0]]),
    "ARMA(1, 1)": (arfima(1, 0.0, 1), [[0.0, 0.0], [0.98, 0.7]]),
    "nugget": (_rough._search_space(0.1, None, 40, 99), [[-2.0], [3.0]]),
    "trend": (SearchSpace(TREND.build, None, None, [], Trend(), spectrum=TREND), [[1.0, -2.0]]),
}


def assert_values_and_jacobian(actual, function, points):
    """Compare values with the function at each point, and derivatives with central differences."""
    for rows, point in zip(actual, points, strict=True):
        value = function(point)
        assert_allclose(rows[0], value, rtol=0, atol=1e-6 * abs(value).max())
        for derivative, step in zip(rows[1:], 1e-5 * np.eye(len(point)), strict=True):
            expected = (function(point + step) - function(point - step)) / 2e-5
            assert_allclose(derivative, expected, rtol=0, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("name", CASES)
def test_a_batched_spectrum_gives_what_its_processes_do(name):
    space, points = CASES[name][0], np.array(CASES[name][1], dtype=float)
    spectrum = space.spectrum
    grids = np.zeros(len(points), dtype=int)
    logs = FactoredLogSpectra(
        spectrum.coefficients(points, True), [spectrum.basis(FREQUENCIES)], grids
    )
    weights = np.random.default_rng(0).normal(size=logs.values.shape)
    assert_allclose(logs.gradients(weights), (logs.jacobian() * weights[:, None]).sum(axis=2))
    assert_values_and_jacobian(
        np.concatenate([logs.values[:, None], logs.jacobian()], axis=1),
        lambda x: np.log(space.build(x).spectral_density(FREQUENCIES)),
        points,
    )
    assert_values_and_jacobian(
        spectrum.autocovariances(points, 60, False),
        lambda x: space.build(x).autocovariance(60),
        points,
    )
    if space.increments:
        assert_values_and_jacobian(
            spectrum.autocovariances(points, 60, True),
            lambda x: space.increments(x).autocovariance(60),
            points,
        )
