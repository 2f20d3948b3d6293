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
