"""A rule for expectations, as integrals of the quantile function Q: E g(x) = ∫ g(Q(p)) dp.

Q changes fastest near the levels 0 and 1, so the nodes are evenly spaced in logit(p), which crowds
them there. The change of variable gives the node at p a weight proportional to p(1 − p).
"""

import numpy as np
from scipy.special import expit

from hurstcast._typing import FloatArray


def logit_quadrature(
    lowest_logit: float, highest_logit: float, n_levels: int
) -> tuple[FloatArray, FloatArray]:
    """Return levels with evenly spaced logits, and weights that sum to 1; both `(n_levels,)`."""
    levels = expit(np.linspace(lowest_logit, highest_logit, n_levels))
    return levels, levels * (1 - levels) / (levels @ (1 - levels))


MOMENT_LEVELS, MOMENT_WEIGHTS = logit_quadrature(-14, 14, 141)
"""The rule for means and variances. Its outermost levels lie about a millionth from 0 and from 1.

Its step of 0.2 in the logit trades accuracy against time, and was chosen by judgement.
"""


def beyond_the_rule(
    values: FloatArray, tail_indices: FloatArray, weights: FloatArray = MOMENT_WEIGHTS
) -> FloatArray:
    """Return what Pareto tails add to `values @ weights`, of shape `(n_rows,)`.

    `values`, `(n_rows, n_levels)`, are a function of the quantiles at the levels of a symmetric
    rule, and `tail_indices`, `(n_rows, 2)`, are the indices of that function's lower and upper
    tail. Further nodes would continue each end as a geometric series, which diverges for an index
    up to 1. A tail whose index is infinite adds nothing.
    """
    converges = tail_indices > 1
    logit_step = np.log(
        weights[1] / weights[0]
    )  # so far out, a weight is in proportion to its odds
    log_ratio = logit_step * (1 - 1 / np.where(converges, tail_indices, np.inf))
    last_terms = values[:, [0, -1]] * weights[[0, -1]]
    remainders = np.where(np.isfinite(tail_indices), last_terms / np.expm1(log_ratio), 0.0)
    lower, upper = np.where(converges, remainders, [-np.inf, np.inf]).T
    return np.where(np.isposinf(upper), 0.0, lower) + upper  # +∞ if both diverge


def moments_of_quantiles(
    quantiles: FloatArray, tail_indices: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each row's mean and variance, given its quantiles at `MOMENT_LEVELS`.

    `tail_indices`, of shape `(n_rows, 2)`, say how the lower and the upper tail go on, and so
    whether the moments are finite.
    """
    grid_mean = quantiles @ MOMENT_WEIGHTS
    deviations = quantiles - grid_mean[:, None]
    from_tails = beyond_the_rule(deviations, tail_indices)
    has_variance = tail_indices.min(axis=1) > 2
    squares = np.where(has_variance[:, None], deviations, 0.0) ** 2
    variance = squares @ MOMENT_WEIGHTS + beyond_the_rule(squares, tail_indices / 2)
    return grid_mean + from_tails, np.where(has_variance, variance, np.inf)
