"""Convolutions along the last axis, without the per-call overhead of `scipy.signal`."""

import numpy as np
from scipy import fft

from hurstcast._typing import FloatArray

_DIRECT_OUTPUTS = 64  # up to here, one dot product per output beats the FFT


def fast_length(n: int) -> int:
    """The first length of at least `n` at which real FFTs are fast."""
    return fft.next_fast_len(max(n, 1), real=True)


def convolve(first: FloatArray, second: FloatArray) -> FloatArray:
    """The full convolution. Leading axes broadcast."""
    length = first.shape[-1] + second.shape[-1] - 1
    size = fast_length(length)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :length]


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
    size = fast_length(len(signal))
    circular = fft.irfft(fft.rfft(signal, size) * fft.rfft(kernels, size), size)
    return circular[:, width - 1 : len(signal)]


def lagged_products(rows: FloatArray, n_lags: int) -> FloatArray:
    """Σ x[t] x[t + k] for k < `n_lags`, summed over all rows x."""
    size = fast_length(rows.shape[-1] + n_lags)
    spectra = fft.rfft(np.atleast_2d(rows), size)
    return fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)[:n_lags]
