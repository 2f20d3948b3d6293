"""Fractional generalized Pareto motion (Song et al., 2022)."""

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
    tail_index : positive float
        α. The variance is infinite for α ≤ 2.
    scale : positive float
        δ, that of the innovations.

    Notes
    -----
    The noise is (1 − B)^(−d) ε and the motion (1 − B)^(−1 − d) ε, where B is the backshift and the
    ε are independent. The noise is stationary if `hurst` is below 1.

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
        check_number("memory", self.memory, -1, 1)
        check_number("tail_index", self.tail_index, 0)
        check_number("scale", self.scale, 0)

    @property
    def hurst(self) -> float:
        """H = d + 1/α, the index of self-similarity. Sums of lighter tails scale as if α = 2."""
        return self.memory + 1 / min(self.tail_index, 2)

    @property
    def has_long_memory(self) -> bool:
        """The paper's condition αH > 1, which says that d > 0."""
        return self.memory > 0

    def motion(self, innovations: ArrayLike, kernel: str = "binomial") -> FloatArray:
        """The motion that given innovations drive, from a start at rest.

        The "power" kernel (k + 1)^d / Γ(1 + d) discretises the paper's integral directly. The
        "binomial" one has the same tail, and can be inverted exactly.
        """
        check_choice("kernel", kernel, ("binomial", "power"))
        innovations = np.asarray(innovations, dtype=np.float64)
        n, d = innovations.shape[-1], self.memory
        power = np.arange(1.0, n + 1) ** d / math.gamma(1 + d)
        return convolve_causal(
            power if kernel == "power" else fractional_weights(1 + d, n), innovations
        )

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw `n` steps of the motion, from a start at rest. With `n_paths`, one path a row."""
        return self.motion(self._innovations(n, n_paths, random_state))

    def simulate_noise(
        self, n: int, n_paths: int | None = None, burn_in: int = 0, random_state: Seed = None
    ) -> FloatArray:
        """Draw `n` increments of the motion, after `burn_in` steps that are dropped."""
        total = check_count("n", n) + check_count("burn_in", burn_in, 0)
        innovations = self._innovations(total, n_paths, random_state)
        return convolve_causal(fractional_weights(self.memory, total), innovations)[..., -n:]

    def iterate(
        self, start: float, drift: float, shocks: ArrayLike, step: float = 1.0
    ) -> FloatArray:
        """The paper's difference scheme (eq. 26), from standard double Pareto `shocks`.

        Each value is the last one times 1 + drift · Δt + δ · shock · Δt^(d + 1/α). With independent
        shocks that is a geometric random walk, which has no memory whatever d is.
        """
        spread = self.scale * check_number("step", step, 0) ** (self.memory + 1 / self.tail_index)
        return start * np.cumprod(
            1 + drift * step + spread * np.asarray(shocks, dtype=float), axis=-1
        )

    def _innovations(self, n: int, n_paths: int | None, random_state: Seed) -> FloatArray:
        n, count = check_paths(n, n_paths)
        shape = n if n_paths is None else (count, n)
        return self.scale * draw_double_pareto(self.tail_index, shape, make_generator(random_state))


def fractional_weights(d: float, n: int) -> FloatArray:
    """ψ: the first `n` coefficients of (1 − B)^(−d)."""
    ratios = np.ones(n)
    ratios[1:] += (d - 1) / np.arange(1.0, n)
    return ratios.cumprod()


def memory_filter(order: float, n: int, T: int | None) -> FloatArray:
    """Up to `n` coefficients of (1 − B)^order, or of its version that looks back `T` steps only.

    Above order 1 a plain cut would make the model explode, so one whole difference is kept.
    """
    if T is None or n <= T + 1:
        return fractional_weights(-order, n)
    if order <= 1:
        return fractional_weights(-order, T + 1)
    return np.convolve(fractional_weights(1 - order, T), [1.0, -1.0])
