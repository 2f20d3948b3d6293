"""Spectral factorisation: the Wiener–Hopf predictor of a stationary series from its endless past.

The method is Kolmogorov's. The cepstrum is the inverse Fourier transform of the log spectrum. Its
causal half is the logarithm of the transfer function of the Wold (moving-average) representation,
whose reciprocal is the prediction-error filter. Its value at lag 0 is the log of the error
variance.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

_NEGLIGIBLE = 1e-13
"""An autocorrelation or filter coefficient this small counts as zero.

It is a round number a little above the rounding error of the FFTs.
"""

_FIRST_LAGS = 256
"""The length of the first grid: small, by judgement, so that short memory costs little."""

_GROWTH = 4
"""How many times longer each grid is than the last. It trades more tries against overshooting."""

_MAX_LAGS = 2**19
"""The length of the largest grid. It bounds memory, by judgement, at 8 MB an array."""


def factorise(autocovariance: Callable[[int], FloatArray]) -> PredictionFilter:
    """Return the prediction filter for an infinite past, cut off where its coefficients vanish.

    The FFT wraps around whatever lies beyond its grid. So the grid grows until both the
    autocovariance and the filter are negligible on its second half, or until it has `_MAX_LAGS`.
    Raises `LinAlgError` if the spectrum is not positive.
    """
    n_lags = _FIRST_LAGS
    while True:
        is_largest_grid = n_lags >= _MAX_LAGS
        by_lag = autocovariance(n_lags + 1)
        has_decayed = np.abs(by_lag[n_lags // 2 :]).max() <= _NEGLIGIBLE * by_lag[0]
        if has_decayed or is_largest_grid:
            coefficients, variance = _factorise_on_grid(by_lag)
            order = np.flatnonzero(np.abs(coefficients) > _NEGLIGIBLE)[-1]
            if order < n_lags // 2 or is_largest_grid:
                return PredictionFilter(coefficients[: order + 1] / coefficients[0], variance)
        n_lags = min(_GROWTH * n_lags, _MAX_LAGS)


def _factorise_on_grid(autocovariance: FloatArray) -> tuple[FloatArray, float]:
    """Return `n_lags` filter coefficients and the error variance, from lags 0 to `n_lags`."""
    n_lags = len(autocovariance) - 1
    spectrum = fft.dct(autocovariance, type=1)  # the FFT of the autocovariance and its mirror image
    if not spectrum.min() > 0:
        raise np.linalg.LinAlgError(
            "the covariance is not positive definite: its spectrum is "
            f"{spectrum.min():.3g} at frequency {np.pi * spectrum.argmin() / n_lags:.3g}"
        )
    cepstrum = fft.irfft(np.log(spectrum))
    # On the circle, the last lag belongs to both the causal and the anticausal half.
    causal = np.concatenate([[0.0], cepstrum[1:n_lags], cepstrum[n_lags : n_lags + 1] / 2])
    coefficients = fft.irfft(np.exp(-fft.rfft(causal, 2 * n_lags)))[:n_lags]
    return coefficients, float(np.exp(cepstrum[0]))
