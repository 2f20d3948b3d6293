"""Fractional generalized Pareto motion: long memory with heavy-tailed innovations.

Independent double Pareto innovations are passed through a fractional filter that starts at rest.
Equation numbers are those of Song et al. (2022). The module also has the coefficients of the
fractional filters, which the forecaster and the fractional differencer share.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_choice, check_count, check_number, check_paths, make_generator
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._pareto import draw_double_pareto


@dataclass(frozen=True)
class FractionalParetoMotion:
    """The running sum of fractionally integrated double Pareto innovations.

    Parameters
    ----------
    memory : float in (−1, 1)
        d, the exponent of the kernel. The paper's H is d + 1/α in its eq. 11, and d + ½ in eq. 14.
    tail_index : float, positive
        α, the tail index of the innovations. Their variance is infinite for α ≤ 2.
    scale : float, positive, default 1
        δ, the scale of the innovations.

    Notes
    -----
    With B the backshift operator and ε independent draws from `double_pareto`,

        noise = (1 − B)^(−d) ε,    motion = (1 − B)^(−1 − d) ε.

    The noise is stationary if `hurst` is below 1. The double Pareto distribution is not stable, so
    the motion is self-similar only in the limit of long times.

    References
    ----------
    Song, Duan, Chen, Zio, Yan & Cai (2022), Finite iterative forecasting model based on fractional
    generalized Pareto motion.

    Examples
    --------
    >>> process = FractionalParetoMotion(memory=0.25, tail_index=1.5)
    >>> process.motion([1, -2, 0.5]).round(3)
    array([ 1.   , -0.75 , -0.594])
    >>> process.has_long_memory
    True
    """

    memory: float
    tail_index: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters."""
        check_number("memory", self.memory, -1, 1)
        check_number("tail_index", self.tail_index, 0)
        check_number("scale", self.scale, 0)

    @property
    def hurst(self) -> float:
        """H = d + 1/α, the index of self-similarity. Sums of lighter tails scale as if α = 2."""
        return self.memory + 1 / min(self.tail_index, 2)

    @property
    def has_long_memory(self) -> bool:
        """Whether d > 0, which is the paper's condition αH > 1 with the H of its eq. 11."""
        return self.memory > 0

    def motion(self, innovations: ArrayLike, kernel: str = "binomial") -> FloatArray:
        """Return the motion that given innovations drive, from a start at rest.

        Parameters
        ----------
        innovations : array-like of shape (..., n)
            The innovations, oldest first. They are used as they are, without applying `scale`.
        kernel : {"binomial", "power"}, default "binomial"
            The weight of the innovation k steps back. The "power" kernel (k + 1)^d / Γ(1 + d)
            discretises the paper's integral directly. The "binomial" one, the coefficients of
            (1 − B)^(−1 − d), has the same tail and can be inverted exactly.

        Returns
        -------
        ndarray of shape (..., n)
            The motion after each innovation.
        """
        check_choice("kernel", kernel, ("binomial", "power"))
        innovations = np.asarray(innovations, dtype=np.float64)
        n, d = innovations.shape[-1], self.memory
        coefficients: FloatArray
        if kernel == "power":
            coefficients = np.arange(1.0, n + 1) ** d / math.gamma(1 + d)
        else:
            coefficients = fractional_weights(1 + d, n)
        return convolve_causal(coefficients, innovations)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw paths of the motion, from a start at rest.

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
            The motion after each step.
        """
        return self.motion(self._draw_innovations(n, n_paths, random_state))

    def simulate_noise(
        self, n: int, n_paths: int | None = None, burn_in: int = 0, random_state: Seed = None
    ) -> FloatArray:
        """Draw paths of the noise, that is, of the increments of the motion.

        Parameters
        ----------
        n : int, at least 1
            The number of values in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        burn_in : int, at least 0, default 0
            The number of earlier steps that are drawn and dropped. The filter starts at rest, so a
            stationary noise approaches its stationary distribution only as this grows.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The values of the noise.
        """
        n = check_count("n", n)
        n_steps = n + check_count("burn_in", burn_in, 0)
        innovations = self._draw_innovations(n_steps, n_paths, random_state)
        return convolve_causal(fractional_weights(self.memory, n_steps), innovations)[..., -n:]

    def iterate(
        self, start: float, drift: float, shocks: ArrayLike, step: float = 1.0
    ) -> FloatArray:
        """Run the paper's difference scheme, eq. 26, on given shocks.

        Parameters
        ----------
        start : float
            The value before the first step.
        drift : float
            μ, the relative growth per unit of time.
        shocks : array-like of shape (..., n)
            w, draws from the double Pareto distribution with scale 1, oldest first.
        step : float, positive, default 1
            Δt, the length of a step.

        Returns
        -------
        ndarray of shape (..., n)
            The value after each step.

        Notes
        -----
        The scheme is

            X(t + 1) = X(t) (1 + μ Δt + δ w(t) Δt^(d + 1/α)).

        With independent shocks that is a geometric random walk, which has no memory whatever d is.
        """
        exponent = self.memory + 1 / self.tail_index
        shock_scale = self.scale * check_number("step", step, 0) ** exponent
        growth = 1 + drift * step + shock_scale * np.asarray(shocks, dtype=float)
        return start * np.cumprod(growth, axis=-1)

    def _draw_innovations(self, n: int, n_paths: int | None, random_state: Seed) -> FloatArray:
        """Draw innovations with shape `(n,)`, or `(n_paths, n)` if `n_paths` is given."""
        n, n_rows = check_paths(n, n_paths)
        shape = n if n_paths is None else (n_rows, n)
        return self.scale * draw_double_pareto(self.tail_index, shape, make_generator(random_state))


def fractional_weights(d: float, n: int) -> FloatArray:
    """Return the first `n` coefficients ψ of the fractional integration filter (1 − B)^(−d).

    They follow from ψ(0) = 1 and ψ(k) = ψ(k − 1) (k − 1 + d) / k. A negative d gives differencing.
    """
    ratios = np.ones(n)
    ratios[1:] += (d - 1) / np.arange(1.0, n)
    return ratios.cumprod()


def memory_filter(order: float, n: int, T: int | None) -> FloatArray:
    """Return up to `n` coefficients of the fractional differencing filter (1 − B)^order.

    Unless `T` is None, the filter looks back at most `T` steps, and so has at most `T` + 1
    coefficients. Above order 1 a plain cut would make the model explode, so one whole difference is
    kept and only the remaining fraction is cut.
    """
    if T is None or n <= T + 1:
        return fractional_weights(-order, n)
    if order <= 1:
        return fractional_weights(-order, T + 1)
    return np.convolve(fractional_weights(1 - order, T), [1.0, -1.0])
