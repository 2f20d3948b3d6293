"""Integrating a quantile function over its levels."""

import numpy as np
from scipy.special import expit

from hurstcast._typing import FloatArray


def level_rule(low: float, high: float, count: int) -> tuple[FloatArray, FloatArray]:
    """Levels whose logits run evenly from `low` to `high`, and their weights, which sum to 1."""
    levels = expit(np.linspace(low, high, count))
    return levels, levels * (1 - levels) / (levels @ (1 - levels))


LEVELS, WEIGHTS = level_rule(-14, 14, 141)
"""For moments. The outermost levels lie a millionth from 0 and from 1."""
