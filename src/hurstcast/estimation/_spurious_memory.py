"""Telling long memory from what mimics it: short-term dependence, shifts of level, a trend."""

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._memory import PointEstimate, low_frequencies, power_law, prepared

ONE_SIDED = 1.645  # standard errors, for a one-sided test at 5%

_ROOTS = 1 - np.geomspace(1.5, 0.02, 30)  # of the AR(1) factor: from −0.5 to 0.98
_MIRRORED = -0.25
_MIRROR_COST = 5.0  # in log likelihood
_MOST_FREQUENCIES = 20_000
_TREND_POWER = 25.0  # five standard errors, since the spectrum that gives them is itself estimated


def beside_autoregression(values: FloatArray, is_path: bool) -> PointEstimate:
    """The local Whittle estimate on a wide band, with an AR(1) factor fitted too."""
    count = min(int(len(values) ** 0.8), _MOST_FREQUENCIES)
    frequencies, power = low_frequencies(np.diff(values, int(is_path)), count)
    logs = np.log(2 * np.sin(frequencies / 2))
    gains = 1 + _ROOTS[:, None] ** 2 - 2 * np.outer(_ROOTS, np.cos(frequencies))
    memories = np.array([power_law(logs, power * gain) for gain in gains])
    inverses = gains * np.exp(2 * np.outer(memories, logs))
    losses = len(power) * (np.log(inverses @ power) - np.log(inverses).mean(axis=1))
    # A root near 1 with d − 1 mirrors no root with d, so such a peak must win clearly.
    is_peak = (np.diff(losses, prepend=np.inf) <= 0) & (np.diff(losses, append=np.inf) >= 0)
    is_mirror = (memories + is_path < _MIRRORED) & (_ROOTS > 0.7)
    best = np.argmin(np.where(is_peak, losses + _MIRROR_COST * is_mirror, np.inf))
    slopes = np.array([2 * logs, 2 * (_ROOTS[best] - np.cos(frequencies)) / gains[best]])
    variance = np.linalg.inv(len(power) * np.cov(slopes))[0, 0]
    return PointEstimate(float(memories[best] + int(is_path)), float(variance**0.5))


def qu_test(values: FloatArray) -> tuple[float, float]:
    """Qu's (2011) statistic against spurious long memory, and its 5% critical value.

    Shifts of level raise only the very lowest frequencies, so the local Whittle score drifts.
    """
    frequencies, power = low_frequencies(values, int(len(values) ** 0.7))
    logs = np.log(frequencies) - np.log(frequencies).mean()
    ratios = power * np.exp(2 * power_law(logs, power) * logs)
    scores = np.cumsum(logs * (ratios / ratios.mean() - 1)) / np.linalg.norm(logs)
    trimmed, critical = (0.02, 1.252) if len(values) >= 500 else (0.05, 1.155)
    first = max(int(trimmed * len(logs)) - 1, 0)
    return float(np.abs(scores[first:]).max()), critical


def without_trend(values: FloatArray) -> FloatArray | None:
    """The values less a straight line, or None if memory could account for its slope.

    The power along the line is set against the spectrum of what is left, at the lowest frequency.
    """
    if prepared(values) is None:
        return None
    seen = ~np.isnan(values)
    line = np.arange(len(values)) - np.flatnonzero(seen).mean()
    line /= np.linalg.norm(line[seen])
    centred = values - values[seen].mean()
    centred /= np.abs(centred[seen]).max() or 1.0
    slope = line[seen] @ centred[seen]
    left = centred - slope * line
    n = int(seen.sum())
    frequencies, power = low_frequencies(left[seen], int(n**0.65))
    logs = np.log(frequencies / frequencies[0])
    # The highest d that is plausible. Below 0 the line would draw its power from all frequencies.
    d = max(power_law(logs, power) + ONE_SIDED * 0.5 / (logs.std() * len(logs) ** 0.5), 0.0)
    lowest = np.mean(power * np.exp(2 * d * logs)) / n
    return left if slope**2 > _TREND_POWER * lowest else None
