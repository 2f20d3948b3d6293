"""Syski's on-off example of waiting times, in closed form.

Each call (a customer) either waits or does not, and the size of a positive wait is independent of
all else. The covariance is that of an ARMA(1, 1) series, so its spectral factorisation, and with it
the Wiener–Hopf predictor, can be written down.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import (
    check_count,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._typing import BoolArray, FloatArray, Seed
from hurstcast.processes._saved import SavedByName

# A simulation forgets its start like aⁿ. It runs in until that is exp(−37), or about 1e-16, which
# is the precision of a float.
_LOG_FORGOTTEN = -37


@dataclass(frozen=True)
class OnOffQueue(SavedByName):
    """Waiting times in which a call that waits makes the next ones less likely to.

    Parameters
    ----------
    wait_probability : float in (0, 1)
        p, the share of calls that wait.
    wait_mean : float, positive
        m, the mean of a wait that is not zero.
    wait_variance : float, at least 0
        s², the variance of a wait that is not zero.
    decay : float, positive
        a, the factor by which the dependence fades with each call. It must be below
        (c² + 1 − p) / (c² + 1 + p), with c = s/m. The paper's range is wider, and includes
        covariances that no process has.

    Notes
    -----
    The waits have the mean w = pm and the mean square R = p (s² + m²). Their covariance at lag
    n > 0 is −w² aⁿ. That is the covariance of the ARMA(1, 1) series

        U(n) − a U(n − 1) = √B (Y(n) − β Y(n − 1)),

    where U is the centred wait and Y is white noise with variance 1. Here B = Ra/β, and β is the
    root below 1 of a (β + 1/β) = 1 + a² − w² (1 − a²) / R.

    The waits are not Markov, so `expected_wait` is the best forecast from the last wait alone, and
    the linear one can beat it.

    References
    ----------
    Syski, on the linear prediction of waiting times.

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
        """Check the parameters, and that the spectral density is positive at frequency zero."""
        p = check_number("wait_probability", self.wait_probability, 0, 1)
        variance = check_number("wait_variance", self.wait_variance, 0, ends="[)")
        mean = check_number("wait_mean", self.wait_mean, 0)
        decay = check_number("decay", self.decay, 0, 1)
        relative_variance = variance / mean**2
        limit = (relative_variance + 1 - p) / (relative_variance + 1 + p)
        if decay >= limit:
            raise ValueError(
                f"decay must be below {limit:.4g}, or the covariance is not positive definite; "
                f"got {self.decay}"
            )

    @property
    def mean(self) -> float:
        """The mean wait w = pm, counting the calls that do not wait."""
        return self.wait_probability * self.wait_mean

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the covariance of waits that lie 0 to `n_lags` − 1 calls apart.

        Parameters
        ----------
        n_lags : int, at least 0
            The number of lags, counting lag 0.

        Returns
        -------
        ndarray of shape (n_lags,)
            The autocovariance. Its first entry is the variance.
        """
        lags = np.arange(check_result_length("n_lags", n_lags, 0))
        return self._mean_square * (lags == 0) - self.mean**2 * self.decay**lags

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """Return the spectral density, (R − w² (1 − a²) / (1 − 2a cos ω + a²)) / 2π.

        Parameters
        ----------
        frequencies : array-like of floats
            Angular frequencies ω, in radians per call.

        Returns
        -------
        ndarray of the same shape as `frequencies`
            The density, scaled so that its integral over (−π, π] is the variance.
        """
        a = self.decay
        poisson_kernel = (1 - a**2) / (1 - 2 * a * np.cos(frequencies) + a**2)
        return (self._mean_square - self.mean**2 * poisson_kernel) / (2 * np.pi)

    def wold_coefficients(self, n: int) -> FloatArray:
        """Return the weights of a centred wait on the present and past innovations Y.

        Parameters
        ----------
        n : int, at least 1
            The number of weights.

        Returns
        -------
        ndarray of shape (n,)
            The weights, newest first: √B, and then √B (a − β) a^(k − 1) at lag k.
        """
        lags = np.arange(check_result_length("n", n))
        beta, innovation_variance = self._spectral_factors
        from_lag_one = (self.decay - beta) * self.decay ** (lags - 1.0)
        return math.sqrt(innovation_variance) * np.where(lags == 0, 1.0, from_lag_one)

    def predictor_coefficients(self, horizon: int, n: int) -> FloatArray:
        """Return the first weights of the best linear predictor from the whole past.

        Parameters
        ----------
        horizon : int, at least 1
            h, the number of calls ahead.
        n : int, at least 1
            The number of weights.

        Returns
        -------
        ndarray of shape (n,)
            The weights (a − β) a^(h − 1) β^k of the centred waits k calls back, newest first. Add
            `mean` to their weighted sum for the forecast.
        """
        beta, _ = self._spectral_factors
        fading = self.decay ** (check_count("horizon", horizon) - 1)
        return (self.decay - beta) * fading * beta ** np.arange(check_result_length("n", n))

    def error_variances(self, horizon: int) -> FloatArray:
        """Return the mean squared errors of the best linear predictor from the whole past.

        Parameters
        ----------
        horizon : int, at least 1
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            The mean squared error at 1 to `horizon` calls ahead. The first is B.
        """
        return np.cumsum(self.wold_coefficients(check_result_length("horizon", horizon)) ** 2)

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """Return the mean wait of each of the next calls, given the last wait alone.

        Parameters
        ----------
        last_wait : float, at least 0
            How long the latest call waited.
        horizon : int, at least 1
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            At h calls ahead, w (1 − a^h) if the last call waited, and w (1 + a^h p / (1 − p)) if
            it did not.
        """
        p = self.wait_probability
        waited = check_number("last_wait", last_wait, 0, ends="[)") > 0
        fading = self.decay ** np.arange(1, check_result_length("horizon", horizon) + 1)
        return self.mean * (1 + fading * (-1 if waited else p / (1 - p)))

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw the waits of consecutive calls, in the long run.

        The calls that wait form a renewal process, and their waits have a gamma distribution.

        Parameters
        ----------
        n : int, at least 1
            The number of calls in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The waits.

        Raises
        ------
        ValueError
            If a > ((1 − p) / (1 + p))², where this construction fails.
        """
        n, n_rows = check_paths(n, n_paths)
        rng = make_generator(random_state)
        waited = self._draw_who_waits(n_rows, n, rng)
        if self.wait_variance:
            gamma_scale = self.wait_variance / self.wait_mean
            durations = rng.gamma(self.wait_mean / gamma_scale, gamma_scale, (n_rows, n))
        else:
            durations = np.full((n_rows, n), float(self.wait_mean))
        waits = durations * waited
        return waits[0] if n_paths is None else waits

    def _draw_who_waits(self, n_paths: int, n: int, rng: np.random.Generator) -> BoolArray:
        """Draw whether each call waits, with shape `(n_paths, n)`.

        After a call that waits, the one k calls later must wait with probability p (1 − a^k). That
        holds if the gap to the next call that waits is the sum of two geometric numbers, less one,
        whose probabilities of failure are the roots of r² − (1 + a − p (1 − a)) r + a.
        """
        p, a = self.wait_probability, self.decay
        limit = ((1 - p) / (1 + p)) ** 2  # above it the roots are complex
        if a > limit:
            raise ValueError(f"no process is known for decay above {limit:.4g}; got {a}")
        root_sum = 1 + a - p * (1 - a)
        roots = (root_sum + np.array([-1, 1]) * math.sqrt(max(root_sum**2 - 4 * a, 0))) / 2
        burn_in = math.ceil(_LOG_FORGOTTEN / math.log(a))
        n_calls = burn_in + n
        waited = np.zeros((n_paths, n_calls), dtype=bool)
        for path in waited:
            gaps = rng.geometric(1 - roots, (n_calls, 2)).sum(axis=1) - 1
            positions = np.cumsum(gaps) - 1
            path[positions[positions < n_calls]] = True
        return waited[:, burn_in:]

    @property
    def _mean_square(self) -> float:
        """R = p (s² + m²), the mean of a squared wait."""
        return self.wait_probability * (self.wait_variance + self.wait_mean**2)

    @property
    def _spectral_factors(self) -> tuple[float, float]:
        """β and B of the ARMA(1, 1) form: its moving-average root and its innovation variance."""
        a = self.decay
        b = 1 + a**2 - self.mean**2 * (1 - a**2) / self._mean_square
        beta = 2 * a / (b + math.sqrt(b**2 - 4 * a**2))  # the smaller root of aβ² − bβ + a
        return beta, self._mean_square * a / beta
