"""The multifractal random walk, and the volatility forecasts of Duchon, Robert & Vargas (2012).

Log volatility is proportional to a Gaussian process X whose covariance falls like the logarithm of
the lag. Given a window of its past, the mean and covariance of its future have closed forms, and so
does the kurtosis of future returns. Equation numbers are the paper's. The formulas share these
symbols:

    W    the length of the window, which is the paper's 2L
    θ_t  2 asinh √(t/W), for a horizon t
    Λ    ln(4T/W), which is infinite if the correlation length T is
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_array, check_count, check_number, check_paths, make_generator
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed

# Below this ratio of maturity to window the kurtosis comes from Taylor series. The closed form
# cancels for small ratios: at 1e-8 it gives 1.94 for a value of 2.
_MAX_RATIO_FOR_SERIES = 1e-3


@dataclass(frozen=True)
class MultifractalRandomWalk:
    """Uncorrelated returns whose log volatility is Gaussian, with a logarithmic covariance.

    Parameters
    ----------
    lambda2 : float in [0, 0.25)
        λ², the intermittency, which sets how much volatility varies. It is about 0.02 for share
        prices.
    T : float, at least 1, default inf
        The correlation length, in steps. It may be infinite, except in simulation.
    sigma : float, positive, default 1
        σ, the standard deviation of a return.

    Notes
    -----
    Log volatility is λX plus a constant, where X is Gaussian with mean zero and

        Cov(X(s), X(t)) = max(ln(T / |t − s|), 0).

    Given X over the last `window` steps (W, the paper's 2L), its mean at `horizon` is the integral
    of X against `kernel`. With a finite T, the window and the horizon together must not exceed it.
    The methods write θ_t for 2 asinh √(t/W) and Λ for ln(4T/W). Equation numbers are the paper's.

    References
    ----------
    Duchon, Robert & Vargas (2012), Forecasting volatility with the multifractal random walk model.
    *Mathematical Finance* 22, 83–108.

    Examples
    --------
    >>> walk = MultifractalRandomWalk(lambda2=0.02)
    >>> walk.cell_weights(horizon=1, n_cells=3).round(3)
    array([0.5  , 0.108, 0.058])
    >>> round(walk.excess_kurtosis(maturity=20), 2)
    0.52
    """

    lambda2: float
    T: float = math.inf
    sigma: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters."""
        check_number("lambda2", self.lambda2, 0, 0.25, "[)")
        check_number("T", self.T, 1, math.inf, "[]")
        check_number("sigma", self.sigma, 0)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw returns exactly from the model in discrete time. `T` must be finite.

        Parameters
        ----------
        n : int, at least 1
            The number of returns in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The returns: each is its volatility times an independent standard normal variable.
        """
        rng = make_generator(random_state)
        volatility = self.simulate_volatility(n, n_paths, rng)
        return volatility * rng.standard_normal(volatility.shape)

    def simulate_volatility(
        self, n: int, n_paths: int | None = None, random_state: Seed = None
    ) -> FloatArray:
        """Draw the volatility that `simulate` uses under the same seed. `T` must be finite.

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
            The standard deviation of each return, given X.

        Notes
        -----
        The volatility is σ exp(λX − λ² ln T), whose mean square is σ². In discrete time X has the
        autocovariance max(ln(T / (k + 1)), 0) at lag k, by eq. 1.3.
        """
        n, n_rows = check_paths(n, n_paths)
        if math.isinf(self.T):
            raise ValueError("simulation needs a finite T, since Var X is ln T")

        def autocovariance(n_lags: int) -> FloatArray:
            """Return the autocovariance of X at lags 0 to `n_lags` − 1."""
            return np.maximum(np.log(self.T / np.arange(1, n_lags + 1)), 0.0)

        x = draw_stationary(autocovariance, n, n_rows, make_generator(random_state))
        volatility = self.sigma * np.exp(self.lambda2**0.5 * x - self.lambda2 * math.log(self.T))
        return volatility[0] if n_paths is None else volatility

    def kernel(self, horizon: float, distance: ArrayLike, window: float = math.inf) -> FloatArray:
        """Return the weight that the forecast of X gives to its value at a past time.

        Parameters
        ----------
        horizon : float, positive
            t, the number of steps ahead.
        distance : array-like of floats in (0, window)
            u, how many steps ago the value occurred.
        window : float, positive, default inf
            W, the number of past steps seen. By default it is the whole past.

        Returns
        -------
        ndarray of the same shape as `distance`
            The kernel. It grows without limit at the window's ends, so use `cell_weights` on data.

        Notes
        -----
        The paper has a kernel for the whole past, for a finite window, and for a finite T too:

            K       = √(t/u) / (π (t + u))                        (eq. 3.2)
            K_L     = √(t (t + W) / (u (W − u))) / (π (t + u))    (eq. 3.1)
            K_{L,T} = K_L − (θ_t / Λ) / (π √(u (W − u)))          (eq. 3.5)

        The first two integrate to 1. The last leaves a weight of θ_t / Λ for the mean.
        """
        t, window = self._check_horizon_and_window(horizon, window)
        u = check_array("distance", distance, 0, window)
        kernel = np.sqrt(t / u * (1 + t / window) / (1 - u / window)) / (np.pi * (t + u))
        return kernel - _weight_of_mean(t, window, self.T) / (np.pi * np.sqrt(u * (window - u)))

    def cell_weights(self, horizon: float, n_cells: int, window: float = math.inf) -> FloatArray:
        """Return the weights for sampled data: the `kernel` integrated over each past step.

        Parameters
        ----------
        horizon : float, positive
            t, the number of steps ahead.
        n_cells : int, from 1 to `window`
            The number of past steps whose weights are wanted.
        window : float, positive, default inf
            W, the number of past steps seen. By default it is the whole past.

        Returns
        -------
        ndarray of shape (n_cells,)
            The weights, newest first.

        Notes
        -----
        For the whole past these are the paper's α*. Their sum, (2/π) atan √(n_cells / t), falls
        well short of 1. Divide by it, or the forecast will depend on the units of the data.
        """
        t, window = self._check_horizon_and_window(horizon, window)
        cells = np.arange(1.0, check_count("n_cells", n_cells, 1, window) + 1)
        return cell_weights(t, cells, window, self.T)

    def residual_variance(self, horizon: float, window: float = math.inf) -> float:
        """Return the variance of X at a future step, given the window.

        Parameters
        ----------
        horizon : float, positive
            t, the number of steps ahead.
        window : float, positive, default inf
            W, the number of past steps seen. By default it is the whole past.

        Returns
        -------
        float
            The variance. Multiply it by λ² for that of log volatility.

        Notes
        -----
        The variance is ln(4t (t + W) / W) − θ_t² / Λ. For the whole past that is ln t + C with
        C = ln 4, where the paper has 1.33.
        """
        t, window = self._check_horizon_and_window(horizon, window)
        return math.log(self._effective_T) - float(explained_covariance(t, t, window, self.T))

    def conditional_covariance(self, s: float, t: float, window: float = math.inf) -> float:
        """Return the covariance G of X at two future times, given the window.

        Parameters
        ----------
        s, t : float, positive
            The two horizons, in steps.
        window : float, positive, default inf
            W, the number of past steps seen. By default it is the whole past.

        Returns
        -------
        float
            The covariance. In continuous time it is infinite for s = t; see `residual_variance`.

        Notes
        -----
        G(s, t) = ln(sinh((θ_s + θ_t) / 2) / |sinh((θ_s − θ_t) / 2)|) − θ_s θ_t / Λ.
        """
        s, _ = self._check_horizon_and_window(s, window)
        t, window = self._check_horizon_and_window(t, window)
        unconditional = math.inf if s == t else math.log(self._effective_T / abs(s - t))
        return unconditional - float(explained_covariance(s, t, window, self.T))

    def excess_kurtosis(self, maturity: float, window: float = math.inf) -> float:
        """Return the excess kurtosis κ of the return over the next steps, given the window.

        Parameters
        ----------
        maturity : float, positive
            t, the number of steps that the return spans.
        window : float, positive, default inf
            W, the number of past steps seen. By default it is the whole past.

        Returns
        -------
        float
            κ, to first order in λ². It sets the curvature of `implied_volatility`.

        Notes
        -----
        By eq. 4.8, κ = 3 (exp(4λ²V) − 1), where V is the mean of the `conditional_covariance` over
        all pairs of times up to t. For the whole past, V = 2 at every maturity.
        """
        t, window = self._check_horizon_and_window(maturity, window)
        mean_covariance, mean_theta = _means_up_to_maturity(t / window)
        if self.T < math.inf:
            mean_covariance -= mean_theta**2 / math.log(4 * self.T / window)
        return 3 * math.expm1(4 * self.lambda2 * mean_covariance)

    @property
    def _effective_T(self) -> float:
        """T, or 1 if T is infinite, so that ln T drops out as in `explained_covariance`."""
        return 1 if math.isinf(self.T) else self.T

    def _check_horizon_and_window(self, horizon: float, window: float) -> tuple[float, float]:
        """Return both as floats if they are positive, and together do not exceed T."""
        horizon = check_number("horizon", horizon, 0)
        window = check_number("window", window, 0, math.inf, "(]")
        if horizon + window > self.T:
            raise ValueError(
                f"horizon + window must not exceed T = {self.T:g}; got {horizon:g} + {window:g}"
            )
        return horizon, window


def cell_weights(t: float, cells: FloatArray, window: float, T: float) -> FloatArray:
    """Return the prediction kernel for horizon `t`, integrated over past steps.

    Each k of `cells`, which has shape `(n_cells,)`, stands for the distances from k − 1 to k.
    """
    if math.isinf(window):
        # atan √(k/t) − atan √((k − 1)/t), as one arctangent that does not cancel for large k.
        far, near = np.sqrt(cells), np.sqrt(cells - 1)
        return 2 / np.pi * np.arctan(math.sqrt(t) / ((far + near) * (t + far * near)))
    u = np.stack([cells - 1, cells])
    antiderivative = np.arctan2(np.sqrt(u * (t + window)), np.sqrt(t * (window - u)))
    antiderivative -= _weight_of_mean(t, window, T) * np.arcsin(np.sqrt(u / window))
    return 2 / np.pi * (antiderivative[1] - antiderivative[0])


def explained_covariance(s: ArrayLike, t: ArrayLike, window: float, T: float) -> FloatArray:
    """Return the covariance of the forecasts of X(s) and X(t), for horizons that broadcast.

    This is the part of their covariance that the window explains. It includes a term ln T, which is
    left out if T is infinite; the same term in the unconditional covariance cancels it.
    """
    if math.isinf(window):
        return -2 * np.log(np.sqrt(s) + np.sqrt(t))
    theta_s = 2 * np.arcsinh(np.sqrt(np.divide(s, window)))
    theta_t = 2 * np.arcsinh(np.sqrt(np.divide(t, window)))
    covariance = -np.log(window * np.sinh((theta_s + theta_t) / 2) ** 2)
    if math.isinf(T):
        return covariance
    return covariance + math.log(T) + theta_s * theta_t / math.log(4 * T / window)


def _weight_of_mean(t: float, window: float, T: float) -> float:
    """Return θ_t / Λ, the weight that a finite T moves from the window to the mean (eq. 3.5)."""
    if math.isinf(T):
        return 0.0
    return 2 * math.asinh(math.sqrt(t / window)) / math.log(4 * T / window)


def _means_up_to_maturity(ratio: float) -> tuple[float, float]:
    """Return the means of G, for an infinite T, and of θ, over horizons up to `ratio` windows."""
    if ratio < _MAX_RATIO_FOR_SERIES:  # the Taylor series of the closed forms below
        mean_covariance = 2 + 4 * ratio / 9 - 2 * ratio**2 / 15 + 0.06095 * ratio**3
        mean_theta = 4 / 3 * math.sqrt(ratio) * (1 - ratio / 10 + 9 * ratio**2 / 280)
    else:
        theta = 2 * math.asinh(math.sqrt(ratio))
        integral = 2 * theta * math.sinh(2 * theta) - math.cosh(2 * theta) + 1 - 2 * theta**2
        mean_covariance = integral / (4 * ratio) ** 2
        mean_theta = (theta * math.cosh(theta) - math.sinh(theta)) / (2 * ratio)
    return mean_covariance, mean_theta
