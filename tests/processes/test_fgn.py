import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast.processes import FractionalGaussianNoise


@pytest.mark.parametrize("hurst", [0.01, 0.5, 0.75, 0.99])
def test_spectral_density_matches_the_hurwitz_zeta_form(hurst):
    omega, s = np.array([1e-6, 0.3, np.pi]), 2 * hurst + 1
    aliases = [mpmath.zeta(s, x) + mpmath.zeta(s, 1 - x) for x in omega / (2 * np.pi)]
    level = math.gamma(s) * math.sin(math.pi * hurst) * (2 * np.pi) ** (-s - 1)
    expected = 9 * level * 4 * np.sin(omega / 2) ** 2 * np.array(aliases, dtype=float)
    assert_allclose(FractionalGaussianNoise(hurst, 3).spectral_density(omega), expected, rtol=1e-12)
