"""The list of forecasters that the shared tests run on."""

import pytest

import hurstcast

NAMES = [
    "FOUForecaster",
    "FBMPredictor",
    "MRWVolatilityForecaster",
    "FGPMForecaster",
    "WienerHopfQueuePredictor",
    "ARFIMAForecaster",
    "HARForecaster",
    "AutoLongMemoryForecaster",
]
FORECASTERS = [getattr(hurstcast, name) for name in NAMES]

# `make quick` runs the shared tests on these.
QUICK = ["FOUForecaster", "WienerHopfQueuePredictor"]


def each_of(classes):
    marks = {cls: () if cls.__name__ in QUICK else pytest.mark.slow for cls in classes}
    cases = [pytest.param(cls, id=cls.__name__, marks=marks[cls]) for cls in classes]
    return pytest.mark.parametrize("make", cases)


each_forecaster = each_of(FORECASTERS)
each_seasonal = each_of([cls for cls in FORECASTERS if "sp" in cls.get_param_names()])
# Short folds and simulated series now and then earn a warning, which is not under test there.
tolerant = pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
sharing = pytest.mark.usefixtures("shared_estimates")

# These forecast the same after a shift. Volatility has a natural zero, and so have the laws that
# stay above it, but only where they would reach it.
SHIFTABLE = [cls for cls in FORECASTERS if cls.__name__ != "MRWVolatilityForecaster"]
each_with_T = pytest.mark.parametrize(
    "make",
    [cls for cls in FORECASTERS if "T" in cls.get_param_names()],
    ids=lambda cls: cls.__name__,
)
REGRESSING = [cls for cls in FORECASTERS if cls.get_class_tag("capability:exogenous")]
