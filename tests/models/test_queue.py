"""The queue forecaster, against Syski's closed forms, dense algebra and simulated queues."""

import ciw
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz
from statsmodels.tsa.stattools import pacf_burg

from hurstcast import HurstcastWarning, WienerHopfQueuePredictor
from hurstcast._models.queue.model import QueueModel
from hurstcast._models.sample import Future, Sample
from hurstcast.estimation._parametric.autoregression import burg
from hurstcast.processes import FractionalGaussianNoise, GIG1Queue, MM1Queue, MMcQueue, OnOffQueue
from hurstcast.processes._autoregression import Autoregression
from tests.roster import tolerant
from tests.support import assert_share, dense_forecast, flat, reference_cases

QUEUE = MM1Queue(0.8)
WAITS = pd.Series(QUEUE.simulate(3000, random_state=0))


def fitted_to_queue(queue, T=None):
    """Return the predictor of a known queue, whose weights and errors need no data."""
    return WienerHopfQueuePredictor(T, queue).fit(np.array([1.0]))


@pytest.mark.parametrize(
    "queue", [OnOffQueue(0.4, 2, 4, 0.15), OnOffQueue(0.3, 1, 1, 0.7), OnOffQueue(0.3, 1, 1, 0.73)]
)
def test_the_general_factorisation_reproduces_the_on_off_closed_forms(queue):
    predictor = fitted_to_queue(queue)
    assert_allclose(predictor.wold_coefficients(50), queue.wold_coefficients(50), atol=1e-11)
    assert_allclose(predictor.error_variances(9), queue.error_variances(9), rtol=1e-11)
    for h in (1, 3):
        assert_allclose(
            predictor.predictor_coefficients(h, 50), queue.predictor_coefficients(h, 50), atol=1e-11
        )


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("queue", "mm1_prediction_mse"))
def test_mm1_errors_match_reference(inputs, expected):
    queue, h = MM1Queue(inputs["arrival_rate"], inputs["service_rate"]), inputs["h"]
    autocovariance = queue.autocovariance(2 * h + 1)
    errors = [fitted_to_queue(queue, T).error_variances(h)[-1] for T in (None, 5)]
    actual = [
        autocovariance[0] - autocovariance[-1],
        *errors,
        *fitted_to_queue(queue, 5).predictor_coefficients(h),
    ]
    assert_allclose(actual, flat(expected), rtol=1e-8)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("queue", "mm1_linear_forecast"))
@pytest.mark.parametrize("T", [None, 4])
def test_mm1_forecast_matches_reference(inputs, expected, T):
    predictor = WienerHopfQueuePredictor(T, QUEUE).fit(np.array(inputs["history_oldest_first"]))
    actual = predictor.predict([2]).item(), fitted_to_queue(QUEUE, 4).error_variances(2)[-1]
    assert_allclose(actual, flat(expected), rtol=1e-10)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("queue", "wold_gamma_0_to_2_from_autocovariance")
)
def test_a_covariance_from_the_user(inputs, expected):
    predictor = WienerHopfQueuePredictor(autocovariance=inputs["autocovariance"]).fit(WAITS)
    assert_allclose(predictor.wold_coefficients(3), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("queue", "empirical_autocovariance")
)
def test_burg_matches_reference(inputs, expected):
    centred = np.array(inputs["x"]) - np.mean(inputs["x"])
    reflections = burg(centred, inputs["burg_order"])
    assert_allclose(reflections, expected["burg_reflection"], rtol=1e-10)
    autocovariance = Autoregression(reflections, centred.var()).autocovariance(6)
    assert_allclose(autocovariance, expected["burg_lags_0_to_5"], rtol=1e-10)


def test_burg_is_statsmodels_and_survives_gaps():
    centred = (WAITS - WAITS.mean()).to_numpy()
    assert_allclose(burg(centred, 20), pacf_burg(centred, 20)[0][1:], atol=1e-10)
    gappy = np.where(np.random.default_rng(0).random(3000) < 0.2, np.nan, centred)
    assert_allclose(burg(gappy, 2), burg(centred, 2), atol=0.04)


def test_the_fitted_filter_is_the_factor_of_the_fitted_covariance():
    fitted = WienerHopfQueuePredictor().fit(
        FractionalGaussianNoise(0.8).simulate(3000, random_state=0)
    )
    wold = fitted.wold_coefficients(3000)
    autocovariance = np.correlate(wold, wold, "full")[2999:]
    factorised = WienerHopfQueuePredictor(autocovariance=autocovariance).fit(WAITS)
    assert fitted.order_ > 3
    assert_allclose(
        factorised.predictor_coefficients(4, 30), fitted.predictor_coefficients(4, 30), atol=1e-10
    )


@tolerant  # the waits are those of another queue
@pytest.mark.parametrize("T", [None, 6])
@pytest.mark.parametrize("gaps", [[], [250, 296, 297]])
@pytest.mark.parametrize("queue", [MM1Queue(0.5), OnOffQueue(0.4, 2, 4, 0.15), MM1Queue(0.95)])
def test_forecasts_match_dense_algebra(T, gaps, queue):
    y = WAITS[:300].mask(np.isin(np.arange(300), gaps)) - 1
    used = y.to_numpy()[0 if T is None else y.dropna().index[-T] :]
    mean, _ = dense_forecast(toeplitz(queue.autocovariance(len(used) + 5)), used - queue.mean)
    assert_allclose(
        WienerHopfQueuePredictor(T, queue).fit(y).predict(5), queue.mean + mean, rtol=1e-8
    )


@pytest.mark.slow
def test_on_waits_from_ciw_the_fit_is_near_the_best_and_markov_beats_both():
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.8)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(40_000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
    waits = pd.Series([record.waiting_time for record in records])

    def error(**parameters):
        predictor = WienerHopfQueuePredictor(**parameters).fit(waits[:5000])
        return (predictor.update(waits, update_params=False).predict_residuals()[5000:] ** 2).mean()

    fitted, best_linear, markov = error(), error(queue=QUEUE), error(queue=QUEUE, method="markov")
    assert fitted == pytest.approx(best_linear, rel=0.03)
    assert markov < 0.99 * min(fitted, best_linear)


@pytest.mark.parametrize(
    "queue", [QUEUE, GIG1Queue(stats.expon(scale=1.5), stats.gamma(2, scale=0.5))]
)
@pytest.mark.parametrize("last_wait", [0.0, 3.0])
def test_the_markov_distribution_is_that_of_lindleys_recursion(queue, last_wait):
    predictor = WienerHopfQueuePredictor(queue=queue, method="markov").fit(
        pd.Series([last_wait]), fh=6
    )
    rng, waits = np.random.default_rng(0), [np.full(100_000, last_wait)]
    for _ in range(6):
        change = queue.service.rvs(100_000, rng) - queue.interarrival.rvs(100_000, rng)
        waits.append(np.maximum(waits[-1] + change, 0))
    waits = np.array(waits[1:])
    assert_allclose(predictor.predict(), waits.mean(axis=1), rtol=0.015)
    assert_allclose(predictor.predict_no_wait(), (waits == 0).mean(axis=1), atol=0.005)
    assert_allclose(predictor.predict_proba().pmf(0).iloc[:, 0], predictor.predict_no_wait())
    assert_allclose(predictor.predict_var(cov=True), np.cov(waits), rtol=0.05)
    quantiles = predictor.predict_quantiles(alpha=[0.02, 0.95]).to_numpy()
    assert (quantiles[:, 0] == 0).all()
    assert_share(waits.T < quantiles[:, 1], 0.95)
    assert_allclose(
        predictor.sample_paths(None, 50_000, 0).mean(axis=1), waits.mean(axis=1), rtol=0.03
    )


def test_markov_in_sample_distributions_are_those_from_each_origin():
    y = WAITS[:40].mask(np.isin(np.arange(40), [20, 21]))
    predictor = WienerHopfQueuePredictor(queue=QUEUE, method="markov")
    rows = np.array([5, 20, 21, 22, 39])
    inside = predictor.clone().fit(y).predict_interval(rows - 39)
    assert_allclose(
        inside, [predictor.fit(y[:row]).predict_interval(1).iloc[0] for row in rows], atol=2e-3
    )
    assert predictor.fit(y).predict_no_wait([-39]).item() == pytest.approx(0.2, abs=1e-3)


def test_the_linear_distribution_has_the_right_atom_and_tail():
    waits = pd.Series(MM1Queue(0.6).simulate(24_000, random_state=1))
    predictor = WienerHopfQueuePredictor().fit(waits[:4000]).update(waits, update_params=False)
    fh, later = np.arange(-19_999, 1), waits[4000:]
    no_wait, quantiles = (
        predictor.predict_no_wait(fh),
        predictor.predict_quantiles(fh, alpha=[0.01, 0.99]),
    )
    after_zero = waits.shift()[4000:] == 0
    assert no_wait[after_zero].mean() == pytest.approx((later[after_zero] == 0).mean(), abs=0.03)
    assert no_wait.mean() == pytest.approx((waits[:4000] == 0).mean(), abs=0.02)
    assert quantiles.min().min() == 0
    assert (later <= quantiles.iloc[:, 1]).mean() == pytest.approx(0.99, abs=0.005)


@pytest.mark.parametrize("n", [30, 3000])
def test_only_non_negative_data_are_clipped(n):
    y = pd.Series(np.random.default_rng(0).exponential(1, n).round())
    predictor = WienerHopfQueuePredictor().fit(y, fh=3)
    paths = predictor.sample_paths(None, 50_000, 0)
    assert predictor.predict_quantiles(alpha=0.01).max().item() == 0 == paths.min().min()
    assert_allclose(predictor.predict_no_wait(), (paths == 0).mean(axis=1), atol=0.01)
    assert_allclose(predictor.predict_var().iloc[:, 0], paths.var(axis=1), rtol=0.05)
    shifted = WienerHopfQueuePredictor().fit(y - 5, fh=3)
    assert_allclose(shifted.predict(), predictor.predict() - 5)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("queue", "onoff_invalid_S_at_zero_must_be_rejected")
)
@pytest.mark.parametrize("T", [None, 10])
def test_a_covariance_that_is_not_positive_definite_is_refused(inputs, expected, T):
    autocovariance = np.r_[3.0, -(inputs["a"] ** np.arange(1, 200))]
    detail = f": its spectrum is {expected:g} at frequency 0" * (T is None)
    with pytest.raises(ValueError, match=f"not positive definite{detail}"):
        WienerHopfQueuePredictor(T, autocovariance=autocovariance).fit(WAITS)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "markov"}, "needs queue to be an MM1Queue"),
        ({"queue": "M/M/1"}, "queue must be a model"),
        ({"queue": QUEUE, "autocovariance": [1]}, "not both"),
        ({"queue": QUEUE, "method": "markov"}, "cannot be negative"),
        ({"autocovariance": [2.0, np.nan]}, "NaN at lag 1"),
        ({"T": -1}, "T must be"),
    ],
)
def test_an_invalid_request_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        WienerHopfQueuePredictor(**parameters).fit(WAITS - 1)


def lindley(queue, last_wait, horizon, n_paths, rng):
    """Simulate an M/M/1 queue with service rate 1, and return waits of shape (horizon, n_paths)."""
    waits = [np.full(n_paths, last_wait)]
    for _ in range(horizon):
        change = rng.exponential(1, n_paths) - rng.exponential(1 / queue.load, n_paths)
        waits.append(np.maximum(waits[-1] + change, 0))
    return np.array(waits[1:])


@tolerant
@pytest.mark.parametrize("n", [8, 50, 500])
@pytest.mark.parametrize(
    "parameters", [{}, {"T": 2}, {"queue": QUEUE}, {"autocovariance": [5, 2], "mean": 4}]
)
def test_the_mean_of_the_distribution_is_the_linear_forecast(n, parameters):
    predictor = WienerHopfQueuePredictor(**parameters).fit(WAITS[100 : 100 + n], fh=[-1, 1, 20])
    quantiles = predictor.predict_quantiles(alpha=list((np.arange(2000) + 0.5) / 2000))
    assert_allclose(quantiles.mean(axis=1), predictor.predict(), rtol=0.02)
    assert_allclose(quantiles.var(axis=1), predictor.predict_var().iloc[:, 0], rtol=0.1)


@tolerant
@pytest.mark.parametrize("n", [30, 100, 400])
def test_a_long_wait_is_followed_by_another_at_any_length(n):
    predictor = WienerHopfQueuePredictor().fit(np.r_[WAITS[:n], 25, 31, 37, 43])
    assert predictor.predict_no_wait([1]).item() < 0.01  # exactly 6e-16
    assert predictor.predict_interval([1], coverage=0.8).iloc[0, 0] > 25


@pytest.mark.parametrize("last_wait", [0.0, 2.0, 15.0])
def test_a_known_queue_gives_its_own_chance_of_no_wait(last_wait):
    predictor = WienerHopfQueuePredictor(queue=QUEUE).fit(pd.Series([3.0, last_wait]), fh=10)
    waits = lindley(QUEUE, last_wait, 10, 100_000, np.random.default_rng(0))
    assert_allclose(predictor.predict_no_wait(), (waits == 0).mean(axis=1), atol=0.005)
    paths = predictor.sample_paths(None, 50_000, 0)
    assert_allclose(np.mean(paths, axis=1), predictor.predict(), rtol=0.04)


@pytest.mark.parametrize("method", ["linear", "markov"])
def test_the_log_density_of_a_wait_falls_at_the_service_rate(method):
    predictor = WienerHopfQueuePredictor(queue=QUEUE, method=method).fit(pd.Series([4.0, 4.0]))
    distribution = predictor.predict_proba([1])
    actual = np.array([distribution.log_pdf(x).iloc[0, 0] for x in (6.0, 20.0, 900.0)])
    assert_allclose(actual, np.log(0.8 / 1.8) - (np.array([6, 20, 900]) - 4), rtol=0.2)


@pytest.mark.slow
@tolerant
@pytest.mark.parametrize("load", [0.5, 0.8])
def test_intervals_and_the_standard_error_of_the_mean_cover_on_200_calls(load):
    queue, rng, levels, hits = MM1Queue(load), np.random.default_rng(0), [], []
    for y in queue.simulate(200, 200, random_state=0):
        fit = QueueModel(None, None, "linear", None, None).estimate_one(Sample.of(y))
        later = lindley(queue, y[-1], 50, 200, rng)[[0, 9, 49]]
        below = fit.distribution(Future.of(50)).take(np.array([0, 9, 49])).cdf(later)
        levels.append(below * np.where(later > 0, 1, rng.random(later.shape)))
        hits.append(abs(fit.mean - load / (1 - load)) < 1.96 * fit.mean_error)
    assert np.mean(hits) > 0.9
    for coverage in (0.8, 0.95):
        inside = abs(np.array(levels) - 0.5) < coverage / 2
        error = inside.mean(axis=2).std(axis=0) / np.sqrt(len(inside))  # of the simulation
        assert (abs(inside.mean(axis=(0, 2)) - coverage) < 0.03 + error).all()


@pytest.mark.parametrize("waited", [False, True])
def test_syskis_conditional_mean_is_that_of_the_simulated_on_off_queue(waited):
    queue = OnOffQueue(0.4, 2, 4, 0.15)
    waits = queue.simulate(400_000, random_state=0)
    origins = np.flatnonzero((waits[:-3] > 0) == waited)
    later = waits[origins[:, None] + [1, 2, 3]]
    predictor = WienerHopfQueuePredictor(queue=queue, method="markov")
    predictor.fit(pd.Series([1.0, 3.0 * waited]), fh=3)
    assert_allclose(predictor.predict(), queue.expected_wait(3.0 * waited, 3))
    assert_allclose(predictor.predict(), later.mean(axis=0), rtol=0.02)
    assert_allclose(predictor.predict_no_wait(), (later == 0).mean(axis=0), atol=0.005)
    assert_allclose(predictor.predict_var(cov=True), np.cov(later.T), rtol=0.04, atol=0.02)
    assert_share(later < predictor.predict_quantiles(alpha=0.9).to_numpy().T, 0.9)
    paths = predictor.sample_paths(None, 50_000, 0)
    assert_allclose(paths.mean(axis=1), later.mean(axis=0), rtol=0.04)
    assert predictor.predict([0]).item() == pytest.approx(0.8 * 0.85)


@pytest.mark.parametrize("n", [20, 100])
def test_many_servers_have_their_own_distribution_whatever_was_seen(n):
    queue = MMcQueue(2.4, 1.0, 3)
    predictor = WienerHopfQueuePredictor(queue=queue).fit(pd.Series(np.zeros(n)))
    assert_allclose(predictor.predict_no_wait([400]), 1 - queue.wait_probability, atol=0.04)
    upper = np.log(queue.wait_probability / 0.1) / (3 - 2.4)  # a wait is exponential
    assert_allclose(predictor.predict_quantiles([400], alpha=0.9), [[upper]], rtol=0.15)


def test_few_errors_with_a_given_covariance_keep_its_spread():
    predictor = WienerHopfQueuePredictor(autocovariance=0.8 ** np.arange(100), mean=10)
    with pytest.warns(HurstcastWarning, match="contradicts"):
        predictor.fit(pd.Series(np.full(20, 14.0)))
    interval = predictor.predict_interval([1], coverage=0.8)
    assert_allclose(interval, [stats.norm(13.2, 0.6).ppf([0.1, 0.9])], atol=0.05)


def test_a_wait_too_long_for_the_linear_forecast_gets_a_warning():
    predictor = WienerHopfQueuePredictor(queue=QUEUE).fit(WAITS[:50])
    with pytest.warns(HurstcastWarning, match='falls too fast; method="markov"'):
        predictor.update(pd.Series([43.0], [50]), update_params=False)
    assert predictor.predict([10]).item() < 35 < 43 - 10 * (1 / 0.8 - 1)
    assert not predictor.update(pd.Series([3.0], [51]), update_params=False).caveat_
