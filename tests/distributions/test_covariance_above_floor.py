"""The covariance of normal values that are cut off at a floor."""

import numpy as np
import pytest

from hurstcast._distributions.covariance import covariance_above


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.3, 0.9, 0.99])
def test_values_cut_off_at_their_means_have_the_arc_cosine_correlation(rho):
    matrix = covariance_above(0.0, np.zeros(2), np.array([[1, 2 * rho], [2 * rho, 4]]))
    exact = (np.sqrt(1 - rho**2) + rho * (np.pi - np.arccos(rho)) - 1) / (np.pi - 1)
    assert matrix[0, 1] / np.sqrt(np.diag(matrix).prod()) == pytest.approx(exact, abs=1e-3)


def test_a_distant_floor_changes_nothing():
    covariance = np.array([[1, 0.5], [0.5, 1]])
    assert covariance_above(0.0, np.full(2, 20.0), covariance) is covariance
