"""Slow, obvious twins of the fast code, the reference values, and checks of warnings."""

import json
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from hurstcast import HurstcastWarning


def reference_cases(model, *names):
    """The stored (inputs, expected) pairs of the named quantities, as pytest parameters."""
    text = (Path(__file__).parent / "reference" / f"{model}.json").read_text()
    cases = [
        pytest.param(case["inputs"], case.get("value", case.get("expected")), id=f"{name}-{i}")
        for i, case in enumerate(json.loads(text)["cases"])
        if (name := case.get("quantity", case.get("name"))) in names
    ]
    assert cases, names
    return cases


def reference_table(model, quantities):
    """Like `reference_cases`, with each case led by the function that `quantities` has for it."""
    return [
        pytest.param(function, *case.values, id=case.id)
        for name, function in quantities.items()
        for case in reference_cases(model, name)
    ]


def flat(expected):
    """The numbers of a stored result, in their order."""
    return np.hstack(list(expected.values())) if isinstance(expected, dict) else expected


def dense_forecast(covariance, values, design=None):
    """Universal kriging of the rows beyond `values`. `design` has a column per unknown."""
    total = len(covariance)
    design = np.empty((total, 0)) if design is None else design
    seen, future = np.flatnonzero(~np.isnan(values)), np.arange(len(values), total)
    k = design.shape[1]
    system = np.block(
        [[covariance[np.ix_(seen, seen)], design[seen]], [design[seen].T, np.zeros((k, k))]]
    )
    rhs = np.vstack([covariance[np.ix_(seen, future)], design[future].T])
    solution = np.linalg.solve(system, rhs)
    mean = values[seen] @ solution[: len(seen)]
    return mean, covariance[np.ix_(future, future)] - rhs.T @ solution


def dense_path_forecast(covariance, values, design):
    """Like `dense_forecast`, for a series whose increments have this covariance matrix."""
    seen = np.flatnonzero(~np.isnan(values))
    starts = np.r_[seen[:-1], np.full(len(covariance) - len(values), seen[-1])]
    ends = np.r_[seen[1:], np.arange(len(values), len(covariance))]
    time = np.arange(len(covariance))
    sums = 1.0 * ((starts[:, None] < time) & (time <= ends[:, None]))
    changes = sums @ covariance @ sums.T, np.diff(values[seen]), design[ends] - design[starts]
    mean, errors = dense_forecast(*changes)
    return values[seen[-1]] + mean, errors, changes


def dense_regression(covariance, values, design):
    """Generalised least squares: estimates, their covariance, and both log likelihoods."""
    seen = np.flatnonzero(~np.isnan(values))
    matrix, y, x = covariance[np.ix_(seen, seen)], values[seen], design[seen]
    gram = x.T @ np.linalg.solve(matrix, x)
    estimates = np.linalg.solve(gram, x.T @ np.linalg.solve(matrix, y))
    residual = y - x @ estimates
    quadratic = residual @ np.linalg.solve(matrix, residual)
    full = -0.5 * (np.linalg.slogdet(2 * np.pi * matrix)[1] + quadratic)
    restricted = full - 0.5 * np.linalg.slogdet(gram / (2 * np.pi))[1]
    return estimates, np.linalg.inv(gram), full, restricted


def assert_share(hits, expected):
    """A share of independent trials lies within 3.5 binomial standard errors of its law."""
    hits = np.asarray(hits)
    error = np.sqrt(expected * (1 - expected) / len(hits))
    np.testing.assert_allclose(hits.mean(axis=0), expected, rtol=0, atol=3.5 * error)


@contextmanager
def warns_of(**patterns):
    """Expect just one warning for each code, whose `-` is written `_`, with a matching message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HurstcastWarning)
        yield
    issued = sorted((each.message.code.replace("-", "_"), str(each.message)) for each in caught)
    assert [code for code, _ in issued] == sorted(patterns), issued
    for code, message in issued:
        assert re.search(patterns[code], message), message
