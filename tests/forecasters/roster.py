"""The list of forecasters that the shared tests run on."""

import pytest

import hurstcast

NAMES = [
    "FOUForecaster",
    "FBMPredictor",
    "MRWVolatilityForecaster",
    "FGPMForecaster",
    "WienerHopfQueuePredictor",
]
FORECASTERS = [getattr(hurstcast, name) for name in NAMES]

each_forecaster = pytest.mark.parametrize("make", FORECASTERS, ids=lambda cls: cls.__name__)
