"""sktime forecasters for series with long memory, rough paths or heavy tails."""

from hurstcast._warnings import HurstcastWarning
from hurstcast.forecasters._arfima import ARFIMAForecaster
from hurstcast.forecasters._auto import AutoLongMemoryForecaster
from hurstcast.forecasters._base.persistence import _blank as _blank  # saved models call it here
from hurstcast.forecasters._fbm import FBMPredictor
from hurstcast.forecasters._fgpm import FGPMForecaster
from hurstcast.forecasters._fou import FOUForecaster
from hurstcast.forecasters._har import HARForecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.forecasters._queue import WienerHopfQueuePredictor

__all__ = [
    "ARFIMAForecaster",
    "AutoLongMemoryForecaster",
    "FBMPredictor",
    "FGPMForecaster",
    "FOUForecaster",
    "HARForecaster",
    "HurstcastWarning",
    "MRWVolatilityForecaster",
    "WienerHopfQueuePredictor",
]
__version__ = "0.2.0"
