"""The models as mathematics: covariances, spectra, kernels and simulation, on NumPy arrays."""

from hurstcast.processes._fou import FractionalOrnsteinUhlenbeck

__all__ = ["FractionalOrnsteinUhlenbeck"]
