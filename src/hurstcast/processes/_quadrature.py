"""Fixed quadrature rules on the unit interval, for integrating many functions as one array."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, roots_sh_legendre

from hurstcast._typing import FloatArray

# The spacing of the tanh-sinh rule, chosen by judgement to trade accuracy against time.
_TANH_SINH_SPACING = 1 / 12
# With this many nodes on each side of the middle one, the outermost lie about 1e-29 from the ends.
_TANH_SINH_NODES_A_SIDE = 45

# This many nodes give about 1e-12 if the nearest singularity lies one interval away.
_GAUSS_LEGENDRE_NODES = 8


class QuadratureRule(NamedTuple):
    """A rule that approximates the integral of f over (0, 1) by `weights @ f(nodes)`.

    Attributes
    ----------
    nodes : ndarray of shape (n_nodes,)
        The points x at which f is evaluated.
    complements : ndarray of shape (n_nodes,)
        1 − x, which is accurate even where x itself has been rounded to 1.
    weights : ndarray of shape (n_nodes,)
        The weight of each node.
    """

    nodes: FloatArray
    complements: FloatArray
    weights: FloatArray


@cache
def tanh_sinh_rule() -> QuadratureRule:
    """Return the tanh-sinh rule, which copes with an integrable singularity at either end."""
    u = _TANH_SINH_SPACING * np.arange(-_TANH_SINH_NODES_A_SIDE, _TANH_SINH_NODES_A_SIDE + 1)
    nodes, complements = expit(np.pi * np.sinh(u)), expit(-np.pi * np.sinh(u))
    weights = _TANH_SINH_SPACING * np.pi * np.cosh(u) * nodes * complements
    return QuadratureRule(nodes, complements, weights)


@cache
def gauss_legendre_rule() -> QuadratureRule:
    """Return a Gauss–Legendre rule, which needs far fewer nodes but a smooth integrand."""
    nodes, weights = roots_sh_legendre(_GAUSS_LEGENDRE_NODES)
    return QuadratureRule(nodes, 1 - nodes, weights)
