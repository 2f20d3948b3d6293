"""Fractional Brownian motion and its prediction from a continuous record.

The best forecast is an integral of the past increments against a weight function. This module has
that function, its integrals over unit cells, and the covariance of the forecast errors. Equation
numbers are those of Gripenberg & Norros (1996), who treat H > ½. The formulas hold for H < ½ too
(Nuzman & Poor, 2000). Throughout, d = H − ½.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1

from hurstcast._batching import equal_slices
from hurstcast._checks import check_array, check_cells, check_count, check_number
from hurstcast._typing import FloatArray, IntArray, Seed
from hurstcast.processes._fgn import FractionalGaussianNoise
from hurstcast.processes._quadrature import QuadratureRule, gauss_legendre_rule, tanh_sinh_rule

# Past cells that are integrated as one array: a round number that bounds the memory.
_CELLS_PER_BATCH = 2000


@dataclass(frozen=True)
class FractionalBrownianMotion:
    """The Gaussian process Z with Z(0) = 0, mean zero and Var(Z(t) − Z(s)) = σ² |t − s|^2H.

    Parameters
    ----------
    hurst : float in (0, 1)
        H, the Hurst exponent. Increments are positively correlated above ½, and negatively below.
    sigma : float, positive, default 1
        σ, the standard deviation of a unit step. It scales variances, and leaves weights unchanged.

    Notes
    -----
    Having seen Z on (−T, 0), the best forecast of Z(a) weighs the past increments:

        Ẑ(a) = ∫ g_T(a, −t) dZ(−t), over 0 < t < T.

    In the methods `horizon` is a, `distance` is t, and `T` may be infinite. The variances assume
    a continuous record, so they are slightly below those that sampled data allow. Equation numbers
    are those of Gripenberg & Norros (1996).

    References
    ----------
    Gripenberg & Norros (1996), On the prediction of fractional Brownian motion. *Journal of Applied
    Probability* 33, 400–410.

    Nuzman & Poor (2000), for H < ½.

    Examples
    --------
    >>> motion = FractionalBrownianMotion(hurst=0.9)
    >>> round(motion.error_variance(1.0, T=1.0), 3), round(motion.error_variance(1.0), 3)
    (0.406, 0.366)
    """

    hurst: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters."""
        check_number("hurst", self.hurst, 0, 1)
        check_number("sigma", self.sigma, 0)

    @property
    def increments(self) -> FractionalGaussianNoise:
        """The process of the increments over unit steps."""
        return FractionalGaussianNoise(self.hurst, self.sigma)

    def covariance(self, s: ArrayLike, t: ArrayLike) -> FloatArray:
        """Return Cov(Z(s), Z(t)) = σ² (|s|^2H + |t|^2H − |t − s|^2H) / 2.

        Parameters
        ----------
        s, t : array-like of floats
            Times of either sign, which are broadcast against each other.

        Returns
        -------
        ndarray
            The covariance for each pair of times.
        """
        s, t = np.asarray(s, dtype=float), np.asarray(t, dtype=float)
        power = 2 * self.hurst
        return self.sigma**2 * (abs(s) ** power + abs(t) ** power - abs(t - s) ** power) / 2

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw paths of the motion exactly, at whole times.

        Parameters
        ----------
        n : int, at least 1
            The number of steps in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            Z(1), …, Z(n). The start, Z(0) = 0, is left out.
        """
        return np.cumsum(self.increments.simulate(n, n_paths, random_state), axis=-1)

    def weight(self, horizon: float, distance: ArrayLike, T: float = math.inf) -> FloatArray:
        """Return the weight g_T(a, −t) that the forecast gives to a past increment.

        Parameters
        ----------
        horizon : float, positive
            a, the time ahead.
        distance : array-like of floats in (0, T)
            t, how long ago the increment occurred.
        T : float, positive, default inf
            The length of the observed window. By default the whole past is seen.

        Returns
        -------
        ndarray of the same shape as `distance`
            The weights. They are positive for H > ½, and grow without limit at the window's ends.

        Notes
        -----
        With d = H − ½ and κ = sin(πd) / π, eq. 3.1 and its limit for the whole past, eq. 3.2, are

            g_T(a, −t) = κ (t (T − t))^(−d) ∫ (u (u + T))^d / (u + t) du,  over 0 < u < a;
            g_∞(a, −t) = κ ∫ u^d / (1 + u) du,  over 0 < u < a/t.
        """
        a = check_number("horizon", horizon, 0)
        T = _check_window_length(T)
        t = check_array("distance", distance, 0, T)
        d = self.hurst - 0.5
        weight = _power_ratio_integral(d, a / t)
        if T < math.inf:
            # The pole of eq. 3.1 at u = −t spoils quadrature for small t. Its contribution is g_∞,
            # so only the remainder, which has no pole, is integrated.
            nodes, _, node_weights = tanh_sinh_rule()
            from_pole = a * nodes + t[..., None]
            remainder = np.expm1(d * np.log1p(from_pole / (T - t[..., None]))) / from_pole
            weight += t**-d * (remainder @ (a * node_weights * (a * nodes) ** d))
        return math.sin(math.pi * d) / math.pi * weight

    def cumulative_weight(self, horizon: float, distance: ArrayLike) -> FloatArray:
        """Return the total weight of the recent past, in a forecast that sees the whole past.

        Parameters
        ----------
        horizon : float, positive
            a, the time ahead.
        distance : array-like of positive floats
            How far back the recent past reaches.

        Returns
        -------
        ndarray of the same shape as `distance`
            The integral of g_∞(a, −t) over t from 0 to `distance`. For H > ½ it tends to a.
        """
        t = check_array("distance", distance, 0)
        d = self.hurst - 0.5
        boundary_term = t * self.weight(horizon, t)  # eq. 3.2 is integrated by parts
        constant = math.sin(math.pi * d) / math.pi
        return boundary_term + constant * horizon * _power_ratio_integral(-d, t / horizon)

    def cell_weights(self, horizon: int, T: int) -> FloatArray:
        """Return the weights for sampled data: g_T integrated over each unit cell of the window.

        Parameters
        ----------
        horizon : int, at least 1
            a, the number of steps ahead.
        T : int, at least 1
            The number of past increments.

        Returns
        -------
        ndarray of shape (T,)
            The weight of each past increment in the forecast of Z(a), newest first.
        """
        by_step = step_weights(self.hurst, check_count("horizon", horizon), check_count("T", T))
        return by_step.sum(axis=0)

    def predictor_variance(self, horizon: float, T: float = math.inf) -> float:
        """Return Var Ẑ(a), the part of the variance of Z(a) that the window explains (eq. 3.7).

        Parameters
        ----------
        horizon : float, positive
            a, the time ahead.
        T : float, positive, default inf
            The length of the observed window. By default the whole past is seen.

        Returns
        -------
        float
            σ² a^2H, less the `error_variance`.
        """
        error_variance = self.error_variance(horizon, T)
        return self.sigma**2 * horizon ** (2 * self.hurst) - error_variance

    def error_variance(self, horizon: float, T: float = math.inf) -> float:
        """Return Var(Z(a) − Ẑ(a)), the mean squared error of the best forecast.

        Parameters
        ----------
        horizon : float, positive
            a, the time ahead.
        T : float, positive, default inf
            The length of the observed window. By default the whole past is seen.

        Returns
        -------
        float
            The variance. It does not depend on the values seen.

        Notes
        -----
        For the whole past it is σ² a^2H Γ(3/2 − H) / (Γ(H + ½) Γ(2 − 2H)), by eq. 3.8.
        """
        horizon = check_number("horizon", horizon, 0)
        return float(self.conditional_covariance(horizon, horizon, T))

    def conditional_covariance(self, s: ArrayLike, t: ArrayLike, T: float = math.inf) -> FloatArray:
        """Return Cov(Z(s), Z(t)) given the window, which is the covariance of the forecast errors.

        Parameters
        ----------
        s, t : array-like of positive floats
            Future times, which are broadcast against each other.
        T : float, positive, default inf
            The length of the observed window. By default the whole past is seen.

        Returns
        -------
        ndarray
            The covariance for each pair of times.

        Notes
        -----
        The Molchan–Golosov kernel writes Z as an integral of white noise from the start of the
        window. The errors come from the noise after time 0, so their covariance is the integral of
        the product of two kernels, from 0 to the earlier of s and t.
        """
        s, t = check_array("s", s, 0), check_array("t", t, 0)
        T = _check_window_length(T)
        early, late = np.minimum(s, t)[..., None], np.maximum(s, t)[..., None]
        hurst, d = self.hurst, self.hurst - 0.5

        # At a time x before `early` the product behaves like x^power. Spacing the nodes by a power
        # of their own absorbs that factor.
        is_variance = early == late
        power = np.where(is_variance, 2 * d, d)
        nodes, _, node_weights = tanh_sinh_rule()
        before_early = early * nodes ** (1 / (1 + power))
        before_late = before_early + (late - early)
        since_window_start = T + (early - before_early)

        integrand = np.where(is_variance, 1.0, before_late) ** d
        for lead in (before_early, before_late):
            integrand *= hyp2f1(-d, d, d + 1, -lead / since_window_start)
        integrand = early ** (1 + power) / (1 + power) * integrand
        # The paper's c_H², which gives Z(1) a variance of 1.
        constant = 2 * hurst * math.gamma(1 - d) / (math.gamma(1 + d) * math.gamma(1 - 2 * d))
        return self.sigma**2 * constant * integrand @ node_weights


def step_weights(hurst: float, horizon: int, T: int) -> FloatArray:
    """Return the weight of each past increment in the forecast of each future increment.

    The result has shape `(horizon, T)`, with the newest past increment first. Each entry is the
    integrand of eq. 3.1, integrated over one future cell and one past cell. The first future cell
    and the two outer past cells touch singularities, so they get the tanh-sinh rule.
    """
    check_cells("the kernel's weights", 4 * horizon * T)
    d = hurst - 0.5

    def past_nodes(cells: IntArray, quadrature: QuadratureRule) -> tuple[FloatArray, FloatArray]:
        """Return each node's distance t, and its weight times (t (T − t))^(−d), a row a cell."""
        distances = cells[:, None] + quadrature.nodes
        to_window_start = (T - 1 - cells[:, None]) + quadrature.complements
        return distances, quadrature.weights * (distances * to_window_start) ** -d

    outer_cells, inner_cells = np.unique([0, T - 1]), np.arange(1, T - 1)
    groups = [
        (outer_cells, *past_nodes(outer_cells, tanh_sinh_rule())),
        (inner_cells, *past_nodes(inner_cells, gauss_legendre_rule())),
    ]
    integrals = np.zeros((horizon, T))
    for step in range(horizon):
        future = tanh_sinh_rule() if step == 0 else gauss_legendre_rule()
        ahead = step + future.nodes
        future_factors = future.weights * (ahead * (ahead + T)) ** d
        for cells, distances, past_factors in groups:
            for batch in equal_slices(len(cells), _CELLS_PER_BATCH):
                over_future = 1 / (distances[batch, :, None] + ahead) @ future_factors
                integrals[step, cells[batch]] = (past_factors[batch] * over_future).sum(axis=1)
    return math.sin(math.pi * d) / math.pi * integrals


def _power_ratio_integral(p: float, z: FloatArray) -> FloatArray:
    """Return the integral of u^p / (1 + u) from 0 to each z, for p > −1.

    The paper's form, with an incomplete beta function, would cancel at small z.
    """
    return np.log1p(z) if p == 0 else z ** (p + 1) / (p + 1) * hyp2f1(1, p + 1, p + 2, -z)


def _check_window_length(T: float) -> float:
    """Return `T` as a float if it is positive. It may be infinite."""
    return check_number("T", T, 0, math.inf, "(]")
