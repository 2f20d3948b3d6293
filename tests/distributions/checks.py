"""The checks that every predictive distribution passes, through skpro's public methods.

A dense grid would take a call for each point, so those are evaluated on the arrays behind them.
"""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from hurstcast._distributions import contract
from hurstcast.metrics import expected_shortfall

FUNCTIONS = ("cdf", "surv", "pdf", "log_pdf", "pmf")


def at(law, method, argument):
    return np.asarray(getattr(law, method)(argument), dtype=float)


def on_grid(law, method, arguments):
    return np.array([at(law, method, argument) for argument in arguments])


def check_any_type_of_number(law):
    whole = np.rint(at(law, "ppf", 0.6))
    for method in FUNCTIONS:
        expected = at(law, method, whole)
        for dtype in (np.int64, object):
            assert_array_equal(at(law, method, whole.astype(dtype)), expected)
    assert_array_equal(at(law, "ppf", 1), at(law, "ppf", 1.0))


def check_invalid_arguments(law):
    for method in FUNCTIONS:
        assert np.isnan(on_grid(law, method, [np.nan, pd.NA])).all()
    assert np.isnan(at(law, "energy", np.nan)).all()
    assert np.isnan(on_grid(law, "ppf", [np.nan, -1e-9, 1 + 1e-9, 95, np.inf])).all()


def check_support(law):
    quantiles = on_grid(law, "ppf", [0, 1e-12, 1e-5, 0.01, 0.5, 0.99, 1 - 1e-5, 1 - 1e-12, 1])
    assert (quantiles[1:] >= quantiles[:-1]).all()
    assert np.isfinite(quantiles[1:-1]).all()
    lowest, highest = quantiles[0], quantiles[-1]
    assert (on_grid(law, "cdf", [lowest - 1, -np.inf]) == 0).all()
    assert (on_grid(law, "cdf", [highest, np.inf]) == 1).all()
    assert np.isneginf(on_grid(law, "log_pdf", [lowest - 1, highest + 1, np.inf, -np.inf])).all()
    assert np.isfinite(on_grid(law, "log_pdf", quantiles[1:-1])).all()


def check_cdf_inverts_ppf(law):
    for level in (1e-6, 1e-3, 0.3, 0.9, 1 - 1e-3, 1 - 1e-6):
        quantile = at(law, "ppf", level)
        # The CDF passes the level at the quantile, by a jump if there is a point mass.
        nudge, slack = 1e-12 * (1 + np.abs(quantile)), 1e-4 * min(level, 1 - level)
        assert (at(law, "cdf", quantile + nudge) >= level - slack).all()
        assert (at(law, "cdf", quantile - nudge) <= level + slack).all()


def check_density_integrates_to_cdf(law):
    entries = law._entries()
    edges = contract.quantile(entries, expit(np.linspace(-12, 12, 1201))[None])
    nudge = 1e-13 * (1 + np.abs(edges))  # steps over a point mass at an edge
    starts, stops = (edges + nudge)[:, :-1], (edges - nudge)[:, 1:]
    is_open = stops > starts
    middles = (starts + stops) / 2
    densities = np.exp(contract.log_density(entries, middles))
    found = is_open * densities * (stops - starts)
    expected = is_open * (contract.cdf(entries, stops) - contract.cdf(entries, starts))
    assert_allclose(found.sum(axis=1), expected.sum(axis=1), atol=0.01)
    # Smoothing moves mass about within a bin of a table, which holds up to 7.5% of it.
    assert_allclose(found.cumsum(axis=1), expected.cumsum(axis=1), atol=0.05)
    assert_allclose(at(law, "pdf", middles[:, 900].reshape(law.shape)).ravel(), densities[:, 900])


def check_moments_and_shortfall(law):
    mean, variance = np.asarray(law.mean()), np.asarray(law.var())
    levels = expit(np.linspace(-20, 20, 101))
    quantiles = contract.quantile(law._entries(), levels[None]).T.reshape(-1, *law.shape)
    weights = levels * (1 - levels)
    weights /= weights.sum()
    # What a far quantile adds to the variance dies away if the variance is finite, and else grows.
    terms = (np.abs(quantiles - quantiles[50]).T * np.sqrt(weights)).T
    keeps_growing = (terms[0] > terms[5]) | (terms[-1] > terms[-6])
    assert_array_equal(np.isinf(variance), keeps_growing)
    finite = np.where(keeps_growing, 0.0, quantiles)
    spread = np.sqrt(np.tensordot(weights, (finite - np.tensordot(weights, finite, 1)) ** 2, 1))
    assert_allclose(spread, np.sqrt(np.where(keeps_growing, 0, variance)), rtol=0.06, atol=1e-9)

    # The two halves of a distribution make up its mean.
    below, above = (np.asarray(expected_shortfall(law, level)) for level in (0.5, 0.5 + 1e-9))
    assert_array_equal(np.isposinf(mean), np.isposinf(above))
    has_mean = np.isfinite(mean)
    error = np.abs((below + above)[has_mean] / 2 - mean[has_mean])
    assert (error <= 0.03 * (above - below)[has_mean] + 1e-9).all()


def check_samples(law):
    n_draws = 40
    np.random.seed(0)  # noqa: NPY002, as skpro draws from the global generator
    draws = np.asarray(law.sample(n_draws), dtype=float).reshape(n_draws, *law.shape)
    assert (draws >= at(law, "ppf", 0)).all()
    quantile = at(law, "ppf", 0.7)
    excess = (draws <= quantile).mean(axis=0) - at(law, "cdf", quantile)
    assert abs(excess.mean()) < 3 * np.sqrt(0.21 / draws.size)


CHECKS = [value for name, value in list(globals().items()) if name.startswith("check_")]


def check_contract(law):
    for check in CHECKS:
        check(law)
