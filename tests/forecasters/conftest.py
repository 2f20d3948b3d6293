import pickle

import pytest

from hurstcast._models.model import Model

ESTIMATES = {}


@pytest.fixture
def shared_estimates(monkeypatch):
    """Estimate each model on each sample once, for tests of what happens around the estimate.

    Every call gets a fresh copy of the fit, without caches. `test_properties.py` and the tests of
    backends go without this, and show that an estimate depends on nothing else.
    """
    estimate = Model.estimate

    def remembered(model, samples):
        key = pickle.dumps((model, samples))
        if key not in ESTIMATES:
            ESTIMATES[key] = pickle.dumps(estimate(model, samples))
        return pickle.loads(ESTIMATES[key])

    monkeypatch.setattr(Model, "estimate", remembered)
