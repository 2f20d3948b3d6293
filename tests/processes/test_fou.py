import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast.processes import FractionalOrnsteinUhlenbeck
from hurstcast.processes._exponential_sum import ExponentialSumIncrements
from hurstcast.processes._fou import sample_every
from tests.linalg.test_simulation import assert_has_covariance
from tests.support import reference_cases


def build(inputs):
    return FractionalOrnsteinUhlenbeck(inputs["H"], inputs["rates"], inputs["sigma"])


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "autocovariance"))
def test_autocovariance_matches_reference(inputs, expected):
    process, tolerance = build(inputs), 1e-10 * expected[0]
    assert_allclose(process.covariance(inputs["t"]), expected, rtol=0, atol=tolerance)
    on_grid = process.autocovariance(4001, step=0.05)[[0, 1, 20, 200, 4000]]
    assert_allclose(on_grid, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "spectral_density"))
def test_spectral_density_matches_reference(inputs, expected):
    assert_allclose(build(inputs).spectral_density(inputs["x"]), expected, rtol=1e-9)


@pytest.mark.parametrize("order", [1, 3, 10, 11, 100])
@pytest.mark.parametrize("hurst", [0.01, 0.4, 0.99])
def test_variance_of_one_repeated_rate_matches_closed_form(order, hurst):
    product = mpmath.rf(1 - hurst, order - 1) / mpmath.factorial(order - 1)
    expected = float(hurst * mpmath.gamma(2 * hurst) * product / 0.3 ** (2 * hurst))
    process = FractionalOrnsteinUhlenbeck(hurst, (0.3,) * order)
    assert_allclose(process.autocovariance(1), expected, rtol=1e-10)


@pytest.mark.parametrize(("hurst", "rates"), [(0.8, (1e-5,)), (0.2, (0.3, 0.3)), (0.6, (0.1, 9))])
def test_sampled_spectrum_is_the_sum_of_aliases(hurst, rates):
    process = FractionalOrnsteinUhlenbeck(hurst, rates, 1.5)
    constant = 1.5**2 * mpmath.gamma(2 * hurst + 1) * mpmath.sinpi(hurst) / (2 * mpmath.pi)
    for omega in (1e-4, 0.5, np.pi):
        near = process.spectral_density((omega + 2 * np.pi * np.arange(-(10**5), 10**5)) / 0.5)
        shift = omega / (2 * np.pi)
        far = sum(mpmath.zeta(1 + 2 * hurst, 10**5 + start) for start in (shift, 1 - shift))
        expected = (near.sum() + float(constant * far) * (4 * np.pi) ** (-1 - 2 * hurst)) / 0.5
        assert_allclose(process.sampled_spectral_density(omega, step=0.5), expected, rtol=1e-8)


def test_increments_keep_their_accuracy_near_a_unit_root():
    levels = sample_every(FractionalOrnsteinUhlenbeck(0.5, (1e-9,)), 1.0)
    lags = ExponentialSumIncrements(levels).autocovariance(3)
    assert_allclose(lags, [1 - 5e-10, -5e-10, -5e-10], rtol=0, atol=1e-13)


@pytest.mark.parametrize(("hurst", "rates"), [(0.7, (0.5,)), (0.9, (0.01,)), (0.9, (0.4, 0.4, 1))])
def test_simulation_has_the_covariance(hurst, rates):
    process = FractionalOrnsteinUhlenbeck(hurst, rates, 2.0)
    paths = process.simulate(20, 20_000, step=0.5, random_state=0)
    assert_has_covariance(paths, toeplitz(process.autocovariance(20, step=0.5)))
    assert_allclose(process.simulate(9, random_state=1), process.simulate(9, 1, random_state=1)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hurst": 1.0}, r"hurst must be a number in \(0, 1\)"),
        ({"hurst": 0.5, "lambdas": (1, 0)}, r"lambdas must be a number in \(0, inf\)"),
        ({"hurst": 0.5, "lambdas": ()}, "number of lambdas must be a whole number from 1 to 100"),
        ({"hurst": 0.5, "sigma": np.nan}, "sigma must be"),
    ],
)
def test_invalid_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        FractionalOrnsteinUhlenbeck(**arguments)
