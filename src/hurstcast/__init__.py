"""sktime forecasters for series with long memory, rough paths or heavy tails."""

from hurstcast._warnings import HurstcastWarning
from hurstcast.forecasters._fou import FOUForecaster

__all__ = ["FOUForecaster", "HurstcastWarning"]
__version__ = "0.1.0"
