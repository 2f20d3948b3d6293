"""The order of fractional integration, by least absolute innovations."""

import numpy as np

from hurstcast._linalg.convolution import Transform
from hurstcast._typing import BoolArray, FloatArray
from hurstcast.estimation._gaps import bridge_gaps
from hurstcast.estimation._minimise import scan_and_refine
from hurstcast.processes._fgpm import memory_filter

ORDER_BOUNDS = (-0.45, 1.49)

_BURN_IN = 10
_SCANNED = 2000  # rows that suffice to find where the search should start


def fit_memory(
    values: FloatArray, T: int | None, order: float | None, location: float | None
) -> tuple[float, float, FloatArray]:
    """The order D and the location m of (1 − B)^D (y − m) = ε, and the innovations to trust.

    Absolute errors keep outliers from ruling the fit.
    """
    centre = float(np.nanmedian(values)) if location is None else location
    centred, trusted = bridge_gaps(values - centre)
    whole = _Innovations(centred, trusted, T, location is None)
    if order is None:
        recent = _Innovations(centred[-_SCANNED:], trusted[-_SCANNED:], T, location is None)
        order = scan_and_refine(whole.loss, np.linspace(*ORDER_BOUNDS, 11), 2e-4, recent.loss)
    shift, errors = whole(order)
    return order, centre + shift, errors


class _Innovations:
    """The trusted innovations of one series at any order, with the best shift of its location."""

    def __init__(
        self, centred: FloatArray, trusted: BoolArray, T: int | None, shifts: bool
    ) -> None:
        rows = np.flatnonzero(trusted) if trusted.any() else np.arange(len(trusted))
        self._rows, self._T, self._shifts = rows[min(_BURN_IN, len(rows) // 4) :], T, shifts
        self._n, self._transform = len(centred), Transform(2 * len(centred))
        self._spectrum = self._transform.forward(centred)

    def __call__(self, order: float) -> tuple[float, FloatArray]:
        taps = memory_filter(order, self._n, self._T)
        filtered = self._transform.inverse(self._spectrum * self._transform.forward(taps))[
            self._rows
        ]
        if not self._shifts or order >= 0.5:  # a motion hardly depends on its location
            return 0.0, filtered
        gains = np.cumsum(taps)[np.minimum(self._rows, len(taps) - 1)]
        shift = _weighted_median(filtered / gains, gains)
        return shift, filtered - shift * gains

    def loss(self, order: float) -> float:
        return float(np.abs(self(order)[1]).mean())


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])
