"""Convolutions along the last axis by FFT, without the per-call overhead of `scipy.signal`."""

from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._typing import ComplexArray, FloatArray

# These three are round numbers, chosen by judgement for speed. They affect only the rounding.

_MAX_DIRECT_OUTPUTS = 64
"""Up to about this many outputs, one dot product for each beats the FFT."""

_MIN_FOLDED_LENGTH = 40_000
"""From about this length on, one FFT no longer fits the cache, and the signal is folded."""

_FOLDED_ROWS = 250
"""The rows of a folded signal. FFTs of this length, 2 × 5³, are fast and fit the cache."""


def fast_length(n: int) -> int:
    """Return the smallest length of at least `n` at which real FFTs are fast."""
    return fft.next_fast_len(max(n, 1), real=True)


class RealFFT:
    """A real FFT of at least `n` points and its inverse, for use in convolutions.

    A long signal is folded into a matrix and transformed along its columns and then its rows
    (Bailey's four-step method, without the final transpose). The short transforms fit in the cache
    and run side by side, which is up to three times faster.

    The frequencies are then out of order. So a spectrum may be combined, entry by entry, with
    others from the same transform and be transformed back, but it must not be indexed by frequency.

    Attributes
    ----------
    size : int
        The length to which signals are padded, and so the period of the circular convolution.
    """

    def __init__(self, n: int) -> None:
        self._n_rows = 1 if n < _MIN_FOLDED_LENGTH else _FOLDED_ROWS
        self._n_columns = fast_length(-(-n // self._n_rows))  # the quotient, rounded up
        self.size = self._n_rows * self._n_columns

    def forward(self, signal: FloatArray) -> ComplexArray:
        """Return the spectrum of `signal` padded with zeros, of shape (..., n_frequencies)."""
        if self._n_rows == 1:
            return np.fft.rfft(signal, self.size)  # which pads without a copy, unlike SciPy's
        *leading, n = signal.shape
        with_zeros = np.zeros((*leading, self.size))
        with_zeros[..., :n] = signal
        spectrum = fft.rfft(with_zeros.reshape(*leading, self._n_rows, self._n_columns), axis=-2)
        spectrum *= _twiddle_factors(self._n_rows, self._n_columns)
        n_frequencies = (self._n_rows // 2 + 1) * self._n_columns
        return fft.fft(spectrum, overwrite_x=True).reshape(*leading, n_frequencies)

    def inverse(self, spectrum: ComplexArray | FloatArray) -> FloatArray:
        """Return the signal that has this spectrum, of shape (..., size)."""
        if self._n_rows == 1:
            return fft.irfft(spectrum, self.size)
        leading = spectrum.shape[:-1]
        folded = fft.ifft(spectrum.reshape(*leading, self._n_rows // 2 + 1, self._n_columns))
        # This multiplies by the conjugates of the twiddle factors without a temporary array.
        np.conjugate(folded, out=folded)
        folded *= _twiddle_factors(self._n_rows, self._n_columns)
        np.conjugate(folded, out=folded)
        return fft.irfft(folded, self._n_rows, axis=-2).reshape(*leading, self.size)


@lru_cache(maxsize=8)  # one solve uses only a few lengths, and each table is as large as a signal
def _twiddle_factors(n_rows: int, n_columns: int) -> ComplexArray:
    """Return the phases between the two passes of a folded FFT: (n_rows // 2 + 1, n_columns)."""
    exponents = np.outer(np.arange(n_rows // 2 + 1), np.arange(n_columns))
    return np.exp(-2j * np.pi / (n_rows * n_columns) * exponents)


def convolve(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the full convolution of shapes (..., m) and (..., n), of shape (..., m + n − 1).

    The leading axes broadcast.
    """
    length = first.shape[-1] + second.shape[-1] - 1
    transform = RealFFT(length)
    return transform.inverse(transform.forward(first) * transform.forward(second))[..., :length]


def convolve_causal(kernel: FloatArray, signal: FloatArray) -> FloatArray:
    """Return Σ kernel[k] signal[t − k] for each t of `signal`, taken as zero before its start.

    The leading axes broadcast, and the last has the length of `signal`.
    """
    n = signal.shape[-1]
    return convolve(kernel[..., :n], signal)[..., :n]


def convolve_valid(signal: FloatArray, kernels: FloatArray) -> FloatArray:
    """Convolve one signal with several kernels, keeping the outputs where they overlap fully.

    `signal` has shape (n,), `kernels` (n_kernels, width), and the result
    (n_kernels, n − width + 1).
    """
    width = kernels.shape[-1]
    n_outputs = len(signal) - width + 1
    if width == 0:
        return np.zeros((len(kernels), n_outputs))
    if n_outputs <= _MAX_DIRECT_OUTPUTS:
        return np.array([np.convolve(signal, kernel, "valid") for kernel in kernels])
    # No padding is needed: the outputs that wrap around are the ones that are dropped.
    transform = RealFFT(len(signal))
    circular = transform.inverse(transform.forward(signal) * transform.forward(kernels))
    return circular[:, width - 1 : len(signal)]


def lagged_products(rows: FloatArray, n_lags: int) -> FloatArray:
    """Return Σ x[t] x[t + k] for each lag k below `n_lags`, summed over all the rows x.

    `rows` has shape (n_values,) or (n_rows, n_values), and the result (n_lags,). For one centred
    series, this is its sample autocovariance times its length.
    """
    transform = RealFFT(rows.shape[-1] + n_lags)
    spectra = transform.forward(np.atleast_2d(rows))
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return transform.inverse(power)[:n_lags]
