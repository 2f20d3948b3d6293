"""The models as mathematics: covariances, spectra, kernels and simulation, on NumPy arrays."""

from hurstcast.processes._fbm import FractionalBrownianMotion
from hurstcast.processes._fgn import FractionalGaussianNoise
from hurstcast.processes._fou import FractionalOrnsteinUhlenbeck
from hurstcast.processes._mrw import MultifractalRandomWalk
from hurstcast.processes._smile import call_price, implied_volatility
from hurstcast.processes._traffic import FractionalTraffic

__all__ = [
    "FractionalBrownianMotion",
    "FractionalGaussianNoise",
    "FractionalOrnsteinUhlenbeck",
    "FractionalTraffic",
    "MultifractalRandomWalk",
    "call_price",
    "implied_volatility",
]
