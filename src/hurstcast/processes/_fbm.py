"""Fractional Brownian motion and its prediction from a continuous record.

After Gripenberg & Norros (1996). The formulas hold for H < ½ too (Nuzman & Poor, 2000).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1

from hurstcast._checks import check_array, check_cells, check_count, check_number
from hurstcast._typing import FloatArray, IntArray, Seed
from hurstcast.processes._fgn import FractionalGaussianNoise
from hurstcast.processes._quadrature import singular_rule, smooth_rule

_CELLS_PER_BATCH = 2000


@dataclass(frozen=True)
class FractionalBrownianMotion:
    """The Gaussian process Z with Z(0) = 0 and Var(Z(t) − Z(s)) = σ² |t − s|^2H.

    Parameters
    ----------
    hurst : float in (0, 1)
        H.
    sigma : positive float
        σ. It scales variances, and leaves weights unchanged.

    Notes
    -----
    Having seen Z on (−T, 0), the best forecast of Z(a) weighs the past increments:

        Ẑ(a) = ∫ g_T(a, −t) dZ(−t), over 0 < t < T.

    In the methods `horizon` is a, `distance` is t, and `T` may be infinite. The variances assume
    a continuous record, so they are slightly below those that sampled data allow.

    Examples
    --------
    >>> motion = FractionalBrownianMotion(hurst=0.9)
    >>> round(motion.error_variance(1.0, T=1.0), 3), round(motion.error_variance(1.0), 3)
    (0.406, 0.366)
    """

    hurst: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        self.increments  # noqa: B018 (checks the parameters)

    @property
    def increments(self) -> FractionalGaussianNoise:
        """The increments over unit steps."""
        return FractionalGaussianNoise(self.hurst, self.sigma)

    def covariance(self, s: ArrayLike, t: ArrayLike) -> FloatArray:
        """Cov(Z(s), Z(t))."""
        s, t = np.asarray(s, dtype=float), np.asarray(t, dtype=float)
        power = 2 * self.hurst
        return self.sigma**2 * (abs(s) ** power + abs(t) ** power - abs(t - s) ** power) / 2

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw Z(1), …, Z(n) exactly. With `n_paths`, one path a row."""
        return np.cumsum(self.increments.simulate(n, n_paths, random_state), axis=-1)

    def weight(self, horizon: float, distance: ArrayLike, T: float = math.inf) -> FloatArray:
        """The weight function g_T, at distances strictly inside the window."""
        a = check_number("horizon", horizon, 0)
        T = _check_window(T)
        t = check_array("distance", distance, 0, T)
        d = self.hurst - 0.5
        weight = _phi(d, a / t)
        if T < math.inf:  # (3.1) less its pole, whose share is the weight for the whole past
            nodes, _, weights = singular_rule()
            gap = a * nodes + t[..., None]
            smooth = np.expm1(d * np.log1p(gap / (T - t[..., None]))) / gap
            weight += t**-d * (smooth @ (a * weights * (a * nodes) ** d))
        return math.sin(math.pi * d) / math.pi * weight

    def cumulative_weight(self, horizon: float, distance: ArrayLike) -> FloatArray:
        """The integral of the whole past's weight function from 0 to `distance`."""
        t = check_array("distance", distance, 0)
        d = self.hurst - 0.5
        boundary = t * self.weight(horizon, t)
        return boundary + math.sin(math.pi * d) / math.pi * horizon * _phi(-d, t / horizon)

    def cell_weights(self, horizon: int, T: int) -> FloatArray:
        """g_T integrated over each of the `T` unit cells of the window, newest first."""
        steps = step_weights(self.hurst, check_count("horizon", horizon), check_count("T", T))
        return steps.sum(axis=0)

    def predictor_variance(self, horizon: float, T: float = math.inf) -> float:
        """Var Ẑ(a): the share of the future's variance that the window explains."""
        error = self.error_variance(horizon, T)
        return self.sigma**2 * horizon ** (2 * self.hurst) - error

    def error_variance(self, horizon: float, T: float = math.inf) -> float:
        """Var(Z(a) − Ẑ(a)). It does not depend on the values seen."""
        horizon = check_number("horizon", horizon, 0)
        return float(self.conditional_covariance(horizon, horizon, T))

    def conditional_covariance(self, s: ArrayLike, t: ArrayLike, T: float = math.inf) -> FloatArray:
        """Cov(Z(s), Z(t)) given the window, for positive times."""
        s, t = check_array("s", s, 0), check_array("t", t, 0)
        T = _check_window(T)
        early, late = np.minimum(s, t)[..., None], np.maximum(s, t)[..., None]
        hurst, d = self.hurst, self.hurst - 0.5
        # The product of two Molchan–Golosov kernels, at a time x before the earlier of s and t.
        # It behaves like x^power, which a substitution removes.
        power = np.where(early == late, 2 * d, d)
        nodes, _, weights = singular_rule()
        x = early * nodes ** (1 / (1 + power))
        integrand = np.where(early == late, 1.0, x + (late - early)) ** d
        for lead in (x, x + (late - early)):
            integrand *= hyp2f1(-d, d, d + 1, -lead / (T + (early - x)))
        constant = 2 * hurst * math.gamma(1 - d) / (math.gamma(1 + d) * math.gamma(1 - 2 * d))
        return self.sigma**2 * constant * (early ** (1 + power) / (1 + power) * integrand) @ weights


def step_weights(hurst: float, horizon: int, T: int) -> FloatArray:
    """The cell weights for the increment of each future step: a row a step, newest cell first.

    Each is the double integral (3.1) over one future and one past cell. The first future cell and
    the two outer past cells touch singularities, and get the finer rule.
    """
    check_cells("the kernel's weights", 4 * horizon * T)
    d = hurst - 0.5

    def past(cells: IntArray, rule: tuple[FloatArray, ...]) -> tuple[FloatArray, FloatArray]:
        """The distance of each node in these cells, and its mass."""
        nodes, complements, weights = rule
        t = cells[:, None] + nodes
        rest = (T - 1 - cells[:, None]) + complements
        return t, weights * (t * rest) ** -d

    outer, inner = np.unique([0, T - 1]), np.arange(1, T - 1)
    groups = [(outer, *past(outer, singular_rule())), (inner, *past(inner, smooth_rule()))]
    table = np.zeros((horizon, T))
    for step in range(horizon):
        nodes, _, weights = smooth_rule() if step else singular_rule()
        ahead = step + nodes
        masses = weights * (ahead * (ahead + T)) ** d
        for cells, t, past_masses in groups:
            for part in np.array_split(np.arange(len(cells)), 1 + len(cells) // _CELLS_PER_BATCH):
                inner_integral = 1 / (t[part, :, None] + ahead) @ masses
                table[step, cells[part]] = (past_masses[part] * inner_integral).sum(axis=1)
    return math.sin(math.pi * d) / math.pi * table


def _phi(p: float, z: FloatArray) -> FloatArray:
    """∫ u^p / (1 + u) du from 0 to z. The incomplete beta form would cancel at small z."""
    return np.log1p(z) if p == 0 else z ** (p + 1) / (p + 1) * hyp2f1(1, p + 1, p + 2, -z)


def _check_window(T: float) -> float:
    return check_number("T", T, 0, math.inf, "(]")
