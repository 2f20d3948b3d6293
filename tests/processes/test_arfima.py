import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from hurstcast._linalg.autoregression import from_reflections, spectral_radius, to_reflections
from hurstcast.processes import ARFIMA
from tests.linalg.test_simulation import assert_has_covariance


@pytest.mark.parametrize("d", [-1.2, -0.3, 0.2, 0.45])
@pytest.mark.parametrize(
    ("ar", "ma"), [((), ()), ((0.98,), (-0.5,)), ((1.6, -0.64), ()), ((1.0, -0.9), (0.4, 0.3))]
)
def test_autocovariance_is_the_integral_of_the_spectrum(d, ar, ma):
    def smooth_part(omega, lag):
        z = np.exp(1j * omega)
        gain = abs(np.polyval([1, *ma], z) / np.polyval([1, *np.negative(ar)], z)) ** 2
        return 4 / np.pi * gain * np.sinc(omega / (2 * np.pi)) ** (-2 * d) * np.cos(lag * omega)

    process, lags = ARFIMA(d, ar, ma, sigma=2), [0, 1, 2, 40]
    expected = [
        quad(smooth_part, 0, np.pi, (k,), weight="alg", wvar=(-2 * d, 0), limit=500, epsabs=1e-10)[
            0
        ]
        for k in lags
    ]
    assert_allclose(process.autocovariance(41)[lags], expected, atol=1e-9 * expected[0])
    assert_allclose(process.spectral_density(0.3), smooth_part(0.3, 0) * 0.3 ** (-2 * d) / 2)


def test_without_memory_it_is_statsmodels_arma():
    expected = arma_acovf([1, -0.5, 0.2], [1, 0.7], 30)
    assert_allclose(ARFIMA(0, (0.5, -0.2), (0.7,)).autocovariance(30), expected, atol=1e-13)


def test_simulation_has_the_covariance_and_integrates_from_one_half():
    process = ARFIMA(1.3, (0.7,), (0.2,))
    steps = np.diff(process.simulate(20, 20_000, random_state=0), prepend=0)
    assert_has_covariance(steps, toeplitz(ARFIMA(0.3, (0.7,), (0.2,)).autocovariance(20)))


def test_reflections_give_stable_filters_and_come_back():
    for reflections in np.random.default_rng(0).uniform(-0.99, 0.99, (50, 4)):
        taps = from_reflections(reflections)
        assert spectral_radius(taps) < 1
        assert_allclose(to_reflections(taps), reflections)


def test_a_process_without_a_variance_says_so():
    with pytest.raises(ValueError, match="ar must be stationary"):
        ARFIMA(0.1, (0.7, 0.4)).autocovariance(3)
    with pytest.raises(ValueError, match=r"memory must be a number in \(-inf, 0.5\)"):
        ARFIMA(0.7).autocovariance(3)
