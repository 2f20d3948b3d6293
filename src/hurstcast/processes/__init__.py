"""The models as mathematics: covariances, spectra, kernels and simulation, on NumPy arrays.

Each process is an immutable set of known parameters, and estimates nothing. Use one to simulate
data or to evaluate a formula. To fit a model to data, use a forecaster or `hurstcast.estimation`.
"""

from hurstcast.processes._arfima import ARFIMA
from hurstcast.processes._fbm import FractionalBrownianMotion
from hurstcast.processes._fgn import FractionalGaussianNoise
from hurstcast.processes._fgpm import FractionalParetoMotion
from hurstcast.processes._fou import FractionalOrnsteinUhlenbeck
from hurstcast.processes._many_servers import MMcQueue
from hurstcast.processes._mrw import MultifractalRandomWalk
from hurstcast.processes._on_off import OnOffQueue
from hurstcast.processes._pareto import double_pareto, generalized_pareto
from hurstcast.processes._queue import GIG1Queue, MM1Queue
from hurstcast.processes._saved import _rebuilt as _rebuilt  # saved models call it here
from hurstcast.processes._smile import call_price, implied_volatility
from hurstcast.processes._traffic import FractionalTraffic

__all__ = [
    "ARFIMA",
    "FractionalBrownianMotion",
    "FractionalGaussianNoise",
    "FractionalOrnsteinUhlenbeck",
    "FractionalParetoMotion",
    "FractionalTraffic",
    "GIG1Queue",
    "MM1Queue",
    "MMcQueue",
    "MultifractalRandomWalk",
    "OnOffQueue",
    "call_price",
    "double_pareto",
    "generalized_pareto",
    "implied_volatility",
]
