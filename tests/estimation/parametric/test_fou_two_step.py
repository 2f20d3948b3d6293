import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast import FOUForecaster, HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.estimation import hurst_quadratic_variation
from hurstcast.estimation._parametric.fou_two_step import RateContrast
from hurstcast.processes import FractionalOrnsteinUhlenbeck
from tests.support import reference_cases

Y = load_series_a()
CENTRED = (Y - Y.mean()).to_numpy()


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "moment_rate"))
def test_moment_rate_matches_reference(inputs, expected):
    forecaster = FOUForecaster(T=inputs["T"], order=inputs["p"], method="moments").fit(Y)
    assert_allclose(forecaster.lambdas_, [expected], rtol=1e-9)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "two_step_rate"))
def test_two_step_rate_matches_reference(inputs, expected):
    forecaster = FOUForecaster(T=inputs["T"], order=inputs["p"]).fit(Y)
    assert_allclose(forecaster.lambdas_, [expected["rate"]], rtol=1e-4)
    parameters = forecaster.hurst_, forecaster.sigma_, (inputs["p"],)
    contrast = RateContrast(CENTRED, inputs["T"] / len(Y), *parameters)
    assert_allclose(contrast(np.array([0.5]))[0], expected["contrast_at_half"], rtol=1e-9)


def test_own_weight_and_bounds_give_the_minimum_of_the_plain_sum():
    T, n = 8, len(Y)
    x = T / n * np.arange(1, n + 1)
    roughness = hurst_quadratic_variation(Y, T / n)
    power = T / (2 * np.pi) * np.abs(np.exp(1j * np.outer(x, x)) @ CENTRED / n) ** 2

    def contrast(*rates):
        process = FractionalOrnsteinUhlenbeck(roughness.hurst, rates, roughness.sigma)
        density = process.spectral_density(x)
        return (np.log(density) + power / density) @ np.exp(-x / 3)

    forecaster = FOUForecaster(T, (2, 1), weight=lambda x: np.exp(-x / 3), bounds=(0.05, 3))
    double, single = forecaster.fit(Y).lambdas_
    grid = np.geomspace(0.05, 3, 40)
    best_on_grid = min(contrast(a, a, b) for a in grid for b in grid)
    assert contrast(double, double, single) <= best_on_grid + 1e-9


def test_a_rate_stops_at_the_given_bound_with_a_warning():
    with pytest.warns(HurstcastWarning, match="at its bound of 0.9; widen bounds"):
        forecaster = FOUForecaster(T=5, order=2, bounds=(0.9, 3)).fit(Y)
    assert_allclose(forecaster.lambdas_, [0.9])


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    process = FractionalOrnsteinUhlenbeck(0.4, (0.8, 0.8), 1.5)
    fits = [
        FOUForecaster(T=100, order=2, bounds=(0.01, 5)).fit(path)
        for path in process.simulate(10_000, 20, step=0.01, random_state=0)
    ]
    estimated = np.mean([(fit.hurst_, fit.sigma_, *fit.lambdas_) for fit in fits], axis=0)
    assert_allclose(estimated, [0.4, 1.5, 0.8], rtol=0.07)


def plain_two_step(y, T, order):
    """The talk's estimator of one repeated rate, from its formulas and a grid."""
    n, step, centred = len(y), T / len(y), y - y.mean()
    coefficients = np.array(
        [0.4829629131445341, -0.8365163037378077, 0.2241438680420134, 0.1294095225512603]
    )
    fine, coarse = (
        np.mean(np.correlate(y, each) ** 2)
        for each in (coefficients, np.kron(coefficients, [1, 0])[:-1])
    )
    hurst, lags = np.log2(coarse / fine) / 2, abs(np.arange(4)[:, None] - np.arange(4))
    variance = -2 * fine / (coefficients @ (step * lags) ** (2 * hurst) @ coefficients)
    x, rates = step * np.arange(1, n + 1), np.geomspace(0.01, 1.5, 1000)[:, None]
    power = T / (2 * np.pi) * np.abs(np.exp(1j * np.outer(x, x)) @ centred / n) ** 2
    density = variance * math.gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / (2 * np.pi)
    density = density * x ** (2 * order - 1 - 2 * hurst) / (rates**2 + x**2) ** order
    weights = x ** (2 * order) / (1 + x ** (2 * order + 3))
    return rates[np.argmin((np.log(density) + power / density) @ weights), 0]


def test_inside_the_bounds_each_order_has_its_own_rate():
    y = FractionalOrnsteinUhlenbeck(0.4, (0.6, 0.6)).simulate(1500, step=0.04, random_state=0)
    estimated = [FOUForecaster(T=60, order=order).fit(y).lambdas_[0] for order in (1, 2, 3)]
    assert_allclose(estimated, [plain_two_step(y, 60, order) for order in (1, 2, 3)], rtol=0.005)
    assert 1.45 > estimated[0] > 1.15 * estimated[1] > 1.15**2 * estimated[2] > 0.1
    assert np.argmin(abs(np.array(estimated) - 0.6)) == 1


def test_many_gaps_move_the_estimate_of_hurst_little():
    rng, process = np.random.default_rng(0), FractionalOrnsteinUhlenbeck(0.7, (0.8,), 1.0)
    forecaster, moves = FOUForecaster(T=30, lambdas=0.8), []
    for seed in range(12):
        path = process.simulate(600, None, 0.05, seed)
        with_gaps = path.copy()
        with_gaps[rng.choice(np.arange(1, 599), 240, replace=False)] = np.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HurstcastWarning)
            moves.append(forecaster.fit(with_gaps).hurst_ - forecaster.fit(path).hurst_)
    # The estimate's own standard error is 0.04. On complete runs of values alone it moves by 0.25.
    assert np.sqrt(np.mean(np.square(moves))) < 0.1
