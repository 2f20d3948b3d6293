"""Convolutions along the last axis, without the per-call overhead of `scipy.signal`."""

from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._typing import ComplexArray, FloatArray

_DIRECT_OUTPUTS = 64  # up to here, one dot product per output beats the FFT
_FOLDED_LENGTH = 40_000
_FOLDED_ROWS = 250


def fast_length(n: int) -> int:
    """The first length of at least `n` at which real FFTs are fast."""
    return fft.next_fast_len(max(n, 1), real=True)


class Transform:
    """Real FFTs of at least `n` points, whose spectra are only multiplied and transformed back.

    A long signal is folded into a matrix and transformed along its columns and then its rows
    (Bailey's four-step method, without the final transpose, so the frequencies are out of order).
    The short transforms fit in the cache and run side by side, which is up to three times faster.
    """

    def __init__(self, n: int) -> None:
        self._rows = 1 if n < _FOLDED_LENGTH else _FOLDED_ROWS
        self._columns = fast_length(-(-n // self._rows))
        self.size = self._rows * self._columns

    def forward(self, signal: FloatArray) -> ComplexArray:
        """The spectrum of `signal`, padded with zeros."""
        if self._rows == 1:
            return np.fft.rfft(signal, self.size)  # which pads without a copy, unlike SciPy's
        *leading, n = signal.shape
        padded = np.zeros((*leading, self.size))
        padded[..., :n] = signal
        spectrum = fft.rfft(padded.reshape(*leading, self._rows, self._columns), axis=-2)
        spectrum *= _twiddles(self._rows, self._columns)
        size = (self._rows // 2 + 1) * self._columns
        return fft.fft(spectrum, overwrite_x=True).reshape(*leading, size)

    def inverse(self, spectrum: ComplexArray | FloatArray) -> FloatArray:
        """The signal, of length `size`."""
        if self._rows == 1:
            return fft.irfft(spectrum, self.size)
        leading = spectrum.shape[:-1]
        folded = fft.ifft(spectrum.reshape(*leading, self._rows // 2 + 1, self._columns))
        # Multiplying by the conjugate twiddles in place.
        np.conjugate(folded, out=folded)
        folded *= _twiddles(self._rows, self._columns)
        np.conjugate(folded, out=folded)
        return fft.irfft(folded, self._rows, axis=-2).reshape(*leading, self.size)


@lru_cache(maxsize=8)
def _twiddles(rows: int, columns: int) -> ComplexArray:
    turns = np.outer(np.arange(rows // 2 + 1), np.arange(columns))
    return np.exp(-2j * np.pi / (rows * columns) * turns)


def convolve(first: FloatArray, second: FloatArray) -> FloatArray:
    """The full convolution. Leading axes broadcast."""
    length = first.shape[-1] + second.shape[-1] - 1
    transform = Transform(length)
    return transform.inverse(transform.forward(first) * transform.forward(second))[..., :length]


def convolve_causal(kernel: FloatArray, signal: FloatArray) -> FloatArray:
    """Filter `signal`, taken to be zero before its start, keeping its length."""
    n = signal.shape[-1]
    return convolve(kernel[..., :n], signal)[..., :n]


def convolve_valid(signal: FloatArray, kernels: FloatArray) -> FloatArray:
    """Convolve with each row of `kernels`, keeping the outputs where they overlap fully."""
    width = kernels.shape[-1]
    outputs = len(signal) - width + 1
    if width == 0:
        return np.zeros((len(kernels), outputs))
    if outputs <= _DIRECT_OUTPUTS:
        return np.array([np.convolve(signal, kernel, "valid") for kernel in kernels])
    transform = Transform(len(signal))
    circular = transform.inverse(transform.forward(signal) * transform.forward(kernels))
    return circular[:, width - 1 : len(signal)]


def lagged_products(rows: FloatArray, n_lags: int) -> FloatArray:
    """Σ x[t] x[t + k] for k < `n_lags`, summed over all rows x."""
    transform = Transform(rows.shape[-1] + n_lags)
    spectra = transform.forward(np.atleast_2d(rows))
    return transform.inverse((spectra.real**2 + spectra.imag**2).sum(axis=0))[:n_lags]
