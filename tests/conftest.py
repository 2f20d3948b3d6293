import pickle

import pytest

from hurstcast.forecasters._base import forecaster

ESTIMATES = {}


@pytest.fixture
def shared_estimates(monkeypatch):
    """Estimate each model on each sample once, for tests of what happens around the estimate.

    Every call gets a fresh copy of the fit, without caches. `test_properties.py` and the tests of
    backends go without this, and show that an estimate depends on nothing else.
    """
    estimate = forecaster.fit_samples

    def remembered(*arguments):
        key = pickle.dumps(arguments)
        if key not in ESTIMATES:
            ESTIMATES[key] = pickle.dumps(estimate(*arguments))
        return pickle.loads(ESTIMATES[key])

    monkeypatch.setattr(forecaster, "fit_samples", remembered)
