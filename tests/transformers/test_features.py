import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import check_estimator as check_for_scikit_learn

from hurstcast.processes import FractionalBrownianMotion, FractionalParetoMotion
from hurstcast.transformers import MemoryFeatures


def test_features_recover_their_parameters():
    rows = [
        FractionalBrownianMotion(0.3).simulate(20_000, random_state=0),
        FractionalParetoMotion(0.0, 2.0).simulate(20_000, random_state=0)[-20_000:],
        np.zeros(20_000),
    ]
    table = MemoryFeatures().set_output(transform="pandas").fit_transform(np.array(rows))
    assert_allclose(table.loc[0], [0.8, 0.3, 100], atol=0.05)
    assert_allclose(table.loc[1, ["memory", "tail_index"]], [1.0, 2.0], rtol=0.06)
    assert table.loc[2].isna().all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_features_pass_scikit_learns_checks():
    assert sum(x["status"] == "passed" for x in check_for_scikit_learn(MemoryFeatures())) > 35


def test_the_tail_index_is_that_of_the_tail():
    noise = np.random.default_rng(0).standard_t(2, (10, 5000))
    assert_allclose(np.median(MemoryFeatures().fit_transform(noise)[:, 2]), 2, rtol=0.15)


def test_the_names_of_the_input_are_checked():
    features = MemoryFeatures().fit(np.zeros((1, 2)))
    assert list(features.get_feature_names_out(["a", "b"])) == ["memory", "roughness", "tail_index"]
    with pytest.raises(ValueError, match="length equal"):
        features.get_feature_names_out(["a"])
