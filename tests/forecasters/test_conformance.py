"""sktime's own checks of its contract."""

import pytest
from sklearn.base import clone
from sktime.utils.estimator_checks import check_estimator

from hurstcast.datasets import load_series_a
from tests.roster import each_forecaster, sharing

pytestmark = [sharing, pytest.mark.slow]


@each_forecaster
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")  # its series are very short
def test_check_estimator_passes_with_nothing_skipped(make):
    results = check_estimator(make, verbose=False)
    assert len(results) > 700
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
    assert not make.get_class_tag("tests:skip_by_name")


@each_forecaster
def test_scikit_learn_clones_it_unfitted(make):
    original = make.create_test_instance().fit(load_series_a())
    copy = clone(original)
    assert copy == original
    assert not copy.is_fitted
