import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve

from hurstcast._linalg.convolution import convolve, convolve_valid, lagged_products


@pytest.mark.parametrize("n", [1, 70, 4001, 60_013])
def test_short_and_folded_transforms_agree_with_scipy(n):
    rng = np.random.default_rng(0)
    rows, signal = rng.standard_normal((2, n)), rng.standard_normal(n + 99)
    assert_allclose(convolve(rows, signal), fftconvolve(rows, signal[None]), atol=1e-9)
    assert_allclose(
        convolve_valid(signal, rows)[1], np.convolve(signal, rows[1], "valid"), atol=1e-9
    )
    products = sum(fftconvolve(row, row[::-1])[n - 1 :] for row in rows)
    assert_allclose(lagged_products(rows, n), products, atol=1e-9)
