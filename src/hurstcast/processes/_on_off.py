"""Syski's on-off example of waiting times, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count, check_number, check_paths, make_generator
from hurstcast._typing import BoolArray, FloatArray, Seed
from hurstcast.processes._saved import SavedByName


@dataclass(frozen=True)
class OnOffQueue(SavedByName):
    """Calls wait or do not, and one that waits makes the next ones less likely to.

    Parameters
    ----------
    wait_probability : float in (0, 1)
        p, the share of calls that wait.
    wait_mean, wait_variance : float
        m and s², of a wait that is not zero.
    decay : float
        a. The covariance at lag n is −(pm)² aⁿ. It must be below (c² + 1 − p) / (c² + 1 + p), with
        c = s/m; the paper's range is wider, and includes covariances that no process has.

    Notes
    -----
    The waits are not Markov, so `expected_wait` is the best forecast from the last wait alone, and
    the linear one can beat it. They have the covariance of an ARMA(1, 1) series.

    Examples
    --------
    >>> OnOffQueue(0.4, 2.0, 4.0, decay=0.15).predictor_coefficients(1, 2).round(4)
    array([-0.0378, -0.0071])
    """

    wait_probability: float
    wait_mean: float
    wait_variance: float
    decay: float

    def __post_init__(self) -> None:
        p = check_number("wait_probability", self.wait_probability, 0, 1)
        variance = check_number("wait_variance", self.wait_variance, 0, ends="[)")
        mean = check_number("wait_mean", self.wait_mean, 0)
        decay = check_number("decay", self.decay, 0, 1)
        spread = variance / mean**2
        limit = (spread + 1 - p) / (spread + 1 + p)
        if decay >= limit:
            raise ValueError(
                f"decay must be below {limit:.4g}, or the covariance is not positive definite; "
                f"got {self.decay}"
            )

    @property
    def mean(self) -> float:
        """The mean wait."""
        return self.wait_probability * self.wait_mean

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance of waits 0 to `n_lags` − 1 calls apart."""
        lags = np.arange(check_count("n_lags", n_lags, 0))
        return self._mean_square * (lags == 0) - self.mean**2 * self.decay**lags

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """The density, whose integral over (−π, π] is the variance."""
        a = self.decay
        shape = (1 - a**2) / (1 - 2 * a * np.cos(frequencies) + a**2)
        return (self._mean_square - self.mean**2 * shape) / (2 * np.pi)

    def wold_coefficients(self, n: int) -> FloatArray:
        """The first `n` weights of the wait on orthonormal innovations."""
        lags = np.arange(check_count("n", n))
        beta, variance = self._factors
        later = (self.decay - beta) * self.decay ** (lags - 1.0)
        return math.sqrt(variance) * np.where(lags == 0, 1.0, later)

    def predictor_coefficients(self, horizon: int, n: int) -> FloatArray:
        """The weights of the last `n` centred waits, newest first, `horizon` calls ahead."""
        beta, _ = self._factors
        lead = self.decay ** (check_count("horizon", horizon) - 1)
        return (self.decay - beta) * lead * beta ** np.arange(check_count("n", n))

    def error_variances(self, horizon: int) -> FloatArray:
        """The mean squared error of the linear predictor at steps 1 to `horizon`."""
        return np.cumsum(self.wold_coefficients(check_count("horizon", horizon)) ** 2)

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """The mean wait of each of the next `horizon` calls, given the last wait alone."""
        p = self.wait_probability
        waited = check_number("last_wait", last_wait, 0, ends="[)") > 0
        fading = self.decay ** np.arange(1, check_count("horizon", horizon) + 1)
        return self.mean * (1 + fading * (-1 if waited else p / (1 - p)))

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw `n` waits, which are gamma when not zero. With `n_paths`, one path a row.

        The calls that wait form a renewal process, which exists if a ≤ ((1 − p) / (1 + p))².
        """
        n, count = check_paths(n, n_paths)
        rng = make_generator(random_state)
        waited = self._draw_who_waits(count, n, rng)
        sizes = np.full((count, n), float(self.wait_mean))
        if self.wait_variance:
            unit = self.wait_variance / self.wait_mean
            sizes = rng.gamma(self.wait_mean / unit, unit, (count, n))
        waits = sizes * waited
        return waits[0] if n_paths is None else waits

    def _draw_who_waits(self, count: int, n: int, rng: np.random.Generator) -> BoolArray:
        """From one call that waits to the next is a sum of two geometric numbers, less one."""
        p, a = self.wait_probability, self.decay
        limit = ((1 - p) / (1 + p)) ** 2
        if a > limit:
            raise ValueError(f"no process is known for decay above {limit:.4g}; got {a}")
        total = 1 + a - p * (1 - a)
        roots = (total + np.array([-1, 1]) * math.sqrt(max(total**2 - 4 * a, 0))) / 2
        burn_in = math.ceil(-37 / math.log(a))  # the start is forgotten like aⁿ, to 1e-16
        waited = np.zeros((count, burn_in + n), dtype=bool)
        for row in waited:
            calls = np.cumsum(rng.geometric(1 - roots, (len(row), 2)).sum(axis=1) - 1) - 1
            row[calls[calls < len(row)]] = True
        return waited[:, burn_in:]

    @property
    def _mean_square(self) -> float:
        return self.wait_probability * (self.wait_variance + self.wait_mean**2)

    @property
    def _factors(self) -> tuple[float, float]:
        """β, the moving-average root, and B, the one-step error variance."""
        a = self.decay
        b = 1 + a**2 - self.mean**2 * (1 - a**2) / self._mean_square
        beta = 2 * a / (b + math.sqrt(b**2 - 4 * a**2))
        return beta, self._mean_square * a / beta
