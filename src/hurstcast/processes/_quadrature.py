"""Quadrature rules on the unit interval."""

from functools import cache

import numpy as np
from scipy.special import expit, roots_sh_legendre

from hurstcast._typing import FloatArray


@cache
def singular_rule() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Tanh-sinh nodes x, their complements 1 − x, and weights: for singularities at either end."""
    spacing = 1 / 12
    u = spacing * np.arange(-45, 46)
    nodes, complements = expit(np.pi * np.sinh(u)), expit(-np.pi * np.sinh(u))
    return nodes, complements, spacing * np.pi * np.cosh(u) * nodes * complements


@cache
def smooth_rule() -> tuple[FloatArray, FloatArray, FloatArray]:
    """The same for Gauss–Legendre: good to 1e-12 if singularities lie one interval away."""
    nodes, weights = roots_sh_legendre(8)
    return nodes, 1 - nodes, weights
