"""The list of forecasters that the shared tests run on."""

import pytest

from hurstcast import FBMPredictor, FOUForecaster, MRWVolatilityForecaster

FORECASTERS = [FOUForecaster, FBMPredictor, MRWVolatilityForecaster]

each_forecaster = pytest.mark.parametrize("make", FORECASTERS, ids=lambda cls: cls.__name__)
