"""sktime forecasters for series with long memory, rough paths or heavy tails."""

from hurstcast._warnings import HurstcastWarning
from hurstcast.forecasters._fbm import FBMPredictor
from hurstcast.forecasters._fou import FOUForecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster

__all__ = ["FBMPredictor", "FOUForecaster", "HurstcastWarning", "MRWVolatilityForecaster"]
__version__ = "0.1.0"
