"""Spectral factorisation: the Wiener–Hopf solution for a stationary covariance."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

_NEGLIGIBLE = 1e-13
_MAX_LAGS = 2**19


def factorise(autocovariance: Callable[[int], FloatArray]) -> PredictionFilter:
    """The prediction filter for an infinite past, cut off where its coefficients vanish.

    The causal half of the cepstrum of the spectrum is the logarithm of the Wold transfer function,
    whose reciprocal is the filter (Kolmogorov). The grid grows until nothing wraps around.
    """
    n_lags = 256
    while True:
        lags = autocovariance(n_lags + 1)
        spectrum = fft.dct(lags, type=1)
        decayed = np.abs(lags[n_lags // 2 :]).max() <= _NEGLIGIBLE * lags[0] or n_lags >= _MAX_LAGS
        if decayed and not spectrum.min() > 0:
            raise np.linalg.LinAlgError(
                "the covariance is not positive definite: its spectrum is "
                f"{spectrum.min():.3g} at frequency {np.pi * spectrum.argmin() / n_lags:.3g}"
            )
        if decayed:
            cepstrum = fft.irfft(np.log(spectrum))
            causal = np.concatenate([[0.0], cepstrum[1:n_lags], cepstrum[n_lags : n_lags + 1] / 2])
            taps = fft.irfft(np.exp(-fft.rfft(causal, 2 * n_lags)))[:n_lags]
            order = np.flatnonzero(np.abs(taps) > _NEGLIGIBLE)[-1]
            if order < n_lags // 2 or n_lags >= _MAX_LAGS:
                return PredictionFilter(taps[: order + 1] / taps[0], float(np.exp(cepstrum[0])))
        n_lags = min(4 * n_lags, _MAX_LAGS)
