"""Autocovariances from textbook formulas, from easy to nearly singular."""

import numpy as np


def fractional(d):
    def autocovariance(n):
        k = np.arange(1.0, n)
        return np.cumprod(np.r_[1.0, (k - 1 + d) / (k - d)])[:n]

    return autocovariance


def damped(decay, frequency=0.0):
    return lambda n: decay ** np.arange(n) * np.cos(frequency * np.arange(n))


def overdifferenced(n):
    return np.r_[2.0, -1.0, np.zeros(n)][:n]


COVARIANCES = {
    "white": fractional(0.0),
    "long memory": fractional(0.3),
    "nearly nonstationary": fractional(0.4999),
    "antipersistent": fractional(-0.45),
    "near unit root": damped(0.99999),
    "sharp cycle": damped(0.9999, 0.5),
    "zero in the spectrum": overdifferenced,
}
