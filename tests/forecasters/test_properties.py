"""What must hold on any series."""

import random
from itertools import pairwise

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hurstcast.processes import FractionalGaussianNoise
from tests.roster import each_forecaster, tolerant

pytestmark = tolerant
seeded = settings(max_examples=15, derandomize=True, database=None, deadline=None)
FH = [-2, 1, 2, 6]


@st.composite
def series(draw):
    """Noise or a path, signed or positive, with or without gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    values = FractionalGaussianNoise(draw(st.floats(0.1, 0.9))).simulate(
        draw(st.integers(30, 150)), None, rng
    )
    values = values.cumsum() / 10 if draw(st.booleans()) else values
    values = np.exp(values.clip(-5, 5)) if draw(st.booleans()) else values
    values[rng.random(len(values)) < draw(st.sampled_from([0, 0, 0.1]))] = np.nan
    return pd.Series(values)


@each_forecaster
@seeded
@given(y=series(), exponent=st.floats(-8, 8))
def test_forecasts_scale_with_the_data(make, y, exponent):
    scaled, plain = (make().fit(unit * y).predict_interval(FH) / unit for unit in (10**exponent, 1))
    assert_allclose(scaled, plain, rtol=0, atol=1e-4 * y.std())


@each_forecaster
@seeded
@given(y=series(), levels=st.lists(st.floats(1e-6, 1 - 1e-6), min_size=2, max_size=6, unique=True))
def test_quantiles_are_ordered_and_the_covariance_is_positive(make, y, levels):
    forecaster = make().fit(y)
    quantiles = forecaster.predict_quantiles(FH, alpha=sorted(levels)).to_numpy()
    assert (np.diff(quantiles) >= -1e-9 * y.std()).all()
    covariance = forecaster.predict_var(np.arange(-1, 9), cov=True).to_numpy()
    assert_allclose(covariance, covariance.T)
    if np.isfinite(covariance).all():
        assert np.linalg.eigvalsh(covariance).min() >= -1e-10 * covariance.max()


@each_forecaster
@seeded
@given(y=series(), cuts=st.sets(st.integers(21, 29)), refit=st.booleans())
def test_updating_in_pieces_equals_updating_at_once(make, y, cuts, refit):
    pieces, edges = make().fit(y[:20]), [20, *sorted(cuts), len(y)]
    for start, stop in pairwise(edges):
        pieces.predict(1)
        pieces.update(y[start:stop], update_params=refit)
    at_once = make().fit(y[:20]).update(y[20:], update_params=refit)
    assert_allclose(pieces.predict_interval(FH), at_once.predict_interval(FH), 1e-7, 1e-7 * y.std())


@each_forecaster
@seeded
@given(y=series())
def test_inputs_and_global_generators_are_left_alone(make, y):
    def global_states():
        return random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]  # noqa: NPY002

    original, states = y.copy(), global_states()
    forecaster = make().fit(y[:25]).update(y[25:], update_params=False)
    forecaster.sample_paths(FH, 5)
    forecaster.summary()
    forecaster.predict_proba(marginal=False)
    forecast = forecaster.predict_interval()
    pd.testing.assert_series_equal(y, original)
    assert global_states() == states
    y[:], returned = 0.0, forecaster.predict_residuals()
    returned[:] = 0.0
    pd.testing.assert_frame_equal(forecaster.predict_interval(), forecast)
    assert forecaster.predict_residuals().abs().sum() > 0


@each_forecaster
@seeded
@given(y=series(), origin=st.integers(21, 28))
def test_data_after_an_origin_do_not_reach_its_forecast(make, y, origin):
    def from_origin(data):
        forecaster = make().fit(y[:20]).update(data, update_params=False)
        return forecaster.predict_interval([origin + 2 - len(y)])

    changed = y.mask(y.index > origin, 3 * y)
    assert_allclose(from_origin(changed), from_origin(y), 1e-7, 1e-7 * y.std())
