"""Paths of different series are independent, and say so where the series are not."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from hurstcast import FBMPredictor, FGPMForecaster, HARForecaster, MRWVolatilityForecaster
from tests.roster import tolerant
from tests.support import warns_of


def sharing_a_factor(n, n_columns, correlation):
    rng = np.random.default_rng(0)
    own, common = rng.normal(size=(n, n_columns)), rng.normal(size=(n, 1))
    values = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
    return pd.DataFrame(values, pd.date_range("2020", periods=n))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_correlated_pair_is_named(sign):
    forecaster = MRWVolatilityForecaster().fit(sharing_a_factor(600, 2, 0.8) * [1, sign])
    with warns_of(correlated=rf"column 0 and column 1 have a correlation of {sign * 0.8:.1f}"):
        forecaster.sample_paths(2, 10)
    with warns_of(correlated="fit that total"):
        forecaster.predict_proba(2, marginal=False)


def test_a_weak_factor_matters_across_many_series_of_unequal_length():
    wide = sharing_a_factor(150, 20, 0.15)
    panel = pd.concat({name: column[3 * name :] for name, column in wide.items()}).to_frame()
    with warns_of(correlated="series .* and series"):
        HARForecaster((1,)).fit(panel).sample_paths(1, 10)


@tolerant
@pytest.mark.filterwarnings(r"error:.*\[correlated\]")
@pytest.mark.parametrize(
    ("forecaster", "y"),
    [
        (FBMPredictor(), sharing_a_factor(300, 8, 0).cumsum()),  # whose levels are correlated
        (FGPMForecaster(n_paths=500), sharing_a_factor(300, 3, 0).sub(0.5).clip(0)),
        (FBMPredictor(), sharing_a_factor(100, 2, 0).assign(constant=1.0, empty_later=2.0)),
        (FBMPredictor(), sharing_a_factor(10, 2, 0.9)),
    ],
)
def test_without_evidence_there_is_no_warning(forecaster, y):
    assert np.isfinite(forecaster.fit(y).sample_paths(2, 10)).all().all()


def test_the_fit_to_the_total_has_the_right_value_at_risk():
    total = sharing_a_factor(2000, 2, 0.8).sum(axis=1)
    found = MRWVolatilityForecaster().fit(total).predict_quantiles([50], alpha=0.01).iloc[0, 0]
    assert found == pytest.approx(norm.ppf(0.01) * (2 + 2 * 0.8) ** 0.5, rel=0.1)


@tolerant
@pytest.mark.parametrize(("n_others", "n_rows"), [(1, 22), (40, 120)], ids=["short", "many"])
def test_other_series_do_not_hide_a_correlated_pair(n_others, n_rows):
    pair = sharing_a_factor(120, 2, 0.8)
    others = np.random.default_rng(1).normal(size=(n_rows, n_others))
    others = pd.DataFrame(others, pair.index[-n_rows:], range(2, 2 + n_others))
    forecaster = FBMPredictor(hurst=0.5).fit(pair.join(others))
    for _ in range(2):
        with warns_of(correlated="column 0 and column 1 "):
            forecaster.sample_paths(1, 2)


@tolerant
@pytest.mark.filterwarnings(r"error:.*\[correlated\]")
def test_shared_quiet_days_are_no_correlation():
    noise = sharing_a_factor(200, 50, 0)
    changes = noise.mul(np.where(noise.index.dayofweek < 3, 1, 0.05), axis=0)
    FBMPredictor(hurst=0.5).fit(changes.cumsum()).sample_paths(1, 2)
