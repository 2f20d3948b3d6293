"""The methods that every forecaster offers agree with each other."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.exceptions import NotFittedError

from hurstcast.datasets import load_series_a
from tests.roster import each_forecaster, sharing
from tests.support import assert_share

Y = load_series_a()

pytestmark = sharing


@each_forecaster
def test_quantiles_intervals_variance_and_distribution_describe_one_law(make):
    forecaster = make().fit(Y, fh=[-3, 0, 1, 2, 7])
    quantiles, law = forecaster.predict_quantiles(alpha=[0.1, 0.9]), forecaster.predict_proba()
    assert quantiles.index.tolist() == [193, 196, 197, 198, 203]
    assert_allclose(forecaster.predict_interval(coverage=0.8), quantiles)
    assert_allclose(law.quantile([0.1, 0.9]), quantiles)
    assert_allclose(law.mean().iloc[:, 0], forecaster.predict())
    assert_allclose(law.var(), forecaster.predict_var())
    assert_allclose(np.diag(forecaster.predict_var(cov=True)), law.var().iloc[:, 0])


@each_forecaster
@pytest.mark.slow
def test_sample_paths_follow_the_joint_law(make):
    forecaster = make().fit(Y, fh=[1, 2, 7])
    paths = forecaster.sample_paths(n_paths=20_000, random_state=0)
    assert paths.index.tolist() == [197, 198, 203]
    assert_share(forecaster.predict_quantiles(alpha=0.9).iloc[:, 0] > paths.T, 0.9)
    covariance = forecaster.predict_var(cov=True).to_numpy()
    assert_allclose(np.cov(paths), covariance, atol=0.05 * covariance.max())
    pd.testing.assert_frame_equal(paths, forecaster.sample_paths([1, 2, 7], 20_000, 0))


@each_forecaster
def test_the_joint_distribution_keeps_the_dependence(make):
    forecaster = make().fit(Y, fh=[5, 6])
    draws = forecaster.predict_proba(marginal=False).spl.to_numpy().reshape(-1, 2)
    covariance = forecaster.predict_var(cov=True).to_numpy()
    assert_allclose(np.cov(draws.T), covariance, atol=0.2 * covariance.max())


@each_forecaster
def test_updating_with_a_refit_equals_fitting_afresh(make):
    updated, fresh = make().fit(Y[:150]).update(Y[150:]), make().fit(Y)
    pd.testing.assert_frame_equal(updated.predict_interval(3), fresh.predict_interval(3))


@each_forecaster
def test_updating_without_a_refit_keeps_the_parameters_and_uses_the_data(make):
    forecaster = make().fit(Y[:150])
    before, summary = forecaster.predict([47 + 1]), forecaster.summary()
    forecaster.update(Y[150:], update_params=False)
    assert forecaster.summary() == summary
    assert forecaster.predict([1]).index.equals(before.index)
    assert abs(forecaster.predict([1]).iloc[0] - 17.4) < abs(before.iloc[0] - 17.4) - 0.1


@each_forecaster
def test_residuals_are_the_data_less_the_in_sample_forecasts(make):
    forecaster = make().fit(Y)
    expected = Y - forecaster.predict(np.arange(-196, 1))
    pd.testing.assert_series_equal(forecaster.predict_residuals(), expected)
    pd.testing.assert_series_equal(forecaster.predict_residuals(Y[50:60]), expected[50:60])
    assert 0.25 < expected.std() < 0.4


@each_forecaster
def test_summary_shows_the_fitted_parameters(make):
    forecaster = make()
    with pytest.raises(NotFittedError):
        forecaster.summary()
    summary = forecaster.fit(Y).summary()
    assert summary.startswith(make.__name__)
    fitted = forecaster.get_fitted_params()
    for name, value in fitted.items():
        np.testing.assert_array_equal(getattr(forecaster, f"{name}_"), value)
    fitted |= fitted.get("weights", {})
    shared = summary.table.index.intersection(list(fitted))
    assert len(shared)
    for name in shared:
        assert summary.table.loc[name, "estimate"] == fitted[name]
        assert f"{fitted[name]:.5g}" in summary


@each_forecaster
def test_the_density_is_the_slope_of_the_distribution_function(make):
    law = make().fit(Y).predict_proba([1, 5])
    low, high = law.ppf(0.3), law.ppf(0.8)
    grid = [low + share * (high - low) for share in (np.arange(40) + 0.5) / 40]
    assert_allclose(np.mean([law.pdf(x) for x in grid], axis=0) * (high - low), 0.5, rtol=0.05)


@each_forecaster
def test_the_log_density_falls_steadily_far_into_both_tails(make):
    law = make().fit(Y).predict_proba([1])
    for side in (-1, 1):
        logs = [
            law.log_pdf(law.mean() + side * k * law.var() ** 0.5).iloc[0, 0] for k in (4, 8, 16)
        ]
        assert logs[0] > logs[1] > logs[2] > -300
