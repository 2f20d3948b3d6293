"""Every class of distribution, alone and mixed, and every forecaster keeps one contract."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from hurstcast import FBMPredictor, FGPMForecaster, HARForecaster, WienerHopfQueuePredictor
from hurstcast._distributions.base import ForecastDistribution, Normal, concatenate
from hurstcast._distributions.censored import Censored
from hurstcast._distributions.gamma import positive_distribution
from hurstcast._distributions.matched import MeanMatchedWaits
from hurstcast._distributions.mixtures import LogNormal, NormalMixture
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._distributions.shifted import shifted
from hurstcast._distributions.soft_floor import SoftFloored
from hurstcast._distributions.tabulated import (
    Tabulated,
    tabulate_above_floor,
    tabulate_draws,
    tabulate_interpolated,
    tabulate_quantiles,
)
from hurstcast._distributions.transformed import BackTransformed, ValueTransform
from hurstcast.datasets import load_series_a
from hurstcast.forecasters._base.distribution import marginal_distribution
from hurstcast.processes import MM1Queue, double_pareto
from tests.distributions.checks import at, check_contract, check_invalid_arguments, on_grid
from tests.roster import each_forecaster, sharing, tolerant

Y = load_series_a()
CENTRES, SPREADS, ROWS = np.array([1.0, 3.0]), np.array([0.8, 1.1]), np.arange(2)
LEVELS = np.tile((np.arange(20_000) + 0.5) / 20_000, (2, 1))


def pareto(alpha):
    return ParetoSum.single(CENTRES, SPREADS, alpha)


def table(tables, floor=-np.inf):
    return Tabulated.of(CENTRES, 0 * CENTRES, ROWS, tables, floor)


def taken_back(inner, name, offset=0.0):
    return BackTransformed.of(inner, ValueTransform(name, offset), 0.0, "median")


NORMAL = Normal(CENTRES, SPREADS**2)
WAITS = table(tabulate_above_floor(stats.expon(-0.5).ppf(LEVELS), 0.0), floor=0.0)
HEAVY_TABLE = replace(
    table(tabulate_quantiles(double_pareto(1.5, 1, 0.1).ppf(LEVELS))),
    variance=np.full(2, np.inf),
    tail_index=1.5,
)
EXAMPLES = {
    "normal": NORMAL,
    "certain": Normal(CENTRES, 0 * SPREADS),
    "lognormal": LogNormal.of(CENTRES, SPREADS**2),
    "mixture": NormalMixture.of(np.array([0.7, 0.3]), CENTRES[:, None] + [0, 1], SPREADS * [1, 2]),
    "gamma": positive_distribution(CENTRES, SPREADS**2, -0.4),
    "pareto": pareto(4.0),
    "pareto sum": ParetoSum.simulated(CENTRES, SPREADS, 1.5, 20_000, 0),
    "censored": Censored.of(NORMAL),
    "censored pareto": Censored.of(pareto(1.1)),
    "affine": shifted(LogNormal.of(CENTRES, SPREADS**2), -CENTRES, 2.0),
    "table": table(tabulate_quantiles(stats.norm.ppf(LEVELS))),
    "heavy table": HEAVY_TABLE,
    "waits": WAITS,
    "matched waits": MeanMatchedWaits.of(WAITS, np.array([0.4, 0.9])),
    "square": taken_back(NORMAL, "sqrt"),
    "soft floor": SoftFloored.softening(taken_back(NORMAL, None), np.array([0.5, 0.0])),
    "square above a soft floor": SoftFloored.softening(taken_back(NORMAL, "sqrt"), CENTRES / 2),
    "exponential": taken_back(NORMAL, "log"),
    "exponential less an offset": taken_back(NORMAL, "log", 1.0),
    "square of pareto": taken_back(pareto(2.2), "sqrt"),
    "square of a heavy table": taken_back(shifted(HEAVY_TABLE, CENTRES), "sqrt"),
    "exponential of pareto": taken_back(
        concatenate([ParetoSum.single(CENTRES, SPREADS / 5, 5.0), NORMAL]).take(ROWS), "log"
    ),
}
MIXED = concatenate(list(EXAMPLES.values()))


def as_skpro(marginals, n_columns=1, index=None):
    index = pd.RangeIndex(len(marginals.mean) // n_columns) if index is None else index
    return marginal_distribution(marginals, index, pd.RangeIndex(n_columns))


def subclasses(cls):
    return {each for child in cls.__subclasses__() for each in (child, *subclasses(child))}


def test_every_class_has_an_example():
    ours = {cls for cls in subclasses(ForecastDistribution) if "hurstcast" in cls.__module__}
    assert {cls.__name__ for cls in ours} == {type(x).__name__ for x in (*EXAMPLES.values(), MIXED)}


@pytest.mark.parametrize("name", EXAMPLES)
def test_one_cell_keeps_the_contract(name):
    check_contract(as_skpro(EXAMPLES[name]).iat[0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_table_keeps_the_contract(name):
    check_contract(as_skpro(EXAMPLES[name].take(np.array([0, 1, 1, 0])), n_columns=2))


@pytest.mark.slow
def test_a_panel_of_mixed_classes_keeps_the_contract():
    index = pd.MultiIndex.from_product([range(len(EXAMPLES)), pd.date_range("2020", periods=2)])
    check_contract(as_skpro(MIXED, index=index))


@tolerant
@sharing
@each_forecaster
def test_every_forecaster_keeps_the_contract(make):
    model = make().fit(Y.set_axis(pd.date_range("2020", periods=len(Y))))
    check_contract(model.predict_proba([-3, 1, 4]))
    check_contract(model.predict_aggregate(3, "max", n_paths=20_000).iat[0, 0])
    check_contract(model.predict_aggregate(3, "sum", n_paths=20_000).iat[0, 0])
    step, total = model.predict_proba([2]), model.predict_aggregate([2], "min")
    assert_allclose(total.quantile([0.001, 0.5]), step.quantile([0.001, 0.5]))
    assert_allclose(total.var(), step.var())


@tolerant
@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        FGPMForecaster(),
        HARForecaster(log=True),
        FBMPredictor(transform="sqrt"),
        WienerHopfQueuePredictor(),
        WienerHopfQueuePredictor(queue=MM1Queue(0.5), method="markov"),
    ],
    ids=repr,
)
def test_zero_heavy_short_and_constant_series_keep_the_contract(model):
    waits = np.maximum(np.random.default_rng(0).normal(size=300), 0)
    series = {"zeros": waits, "short": 1 + waits[:12], "constant": np.full(30, 2.0)}
    model = model.clone().fit(pd.concat(map(pd.Series, series.values()), keys=series).to_frame())
    check_contract(model.predict_proba(2))
    check_contract(model.predict_aggregate(3))


def test_a_missing_outcome_is_left_out_of_the_log_loss():
    law = as_skpro(EXAMPLES["lognormal"])
    expected = -stats.lognorm(SPREADS[0], scale=np.exp(CENTRES[0])).logpdf(2)
    assert LogLoss()(pd.DataFrame([2.0, np.nan]), law) == pytest.approx(expected)
    assert law.log_pdf(pd.DataFrame([2, None], dtype="Int64")).isna()[0].tolist() == [False, True]


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_a_missing_outcome_is_left_out_of_the_crps(name):
    law, outcomes = as_skpro(EXAMPLES[name]), pd.DataFrame([2.0, np.nan])
    assert CRPS()(outcomes, law) == pytest.approx(CRPS()(outcomes[:1], law.iloc[[0]]))


def test_joint_paths_and_selections_of_them_give_nan_at_invalid_arguments():
    law = FBMPredictor().fit(Y).predict_proba(2, marginal=False)
    for part in (law, law.iloc[[1]], law.loc[law.index[:1]], law.iat[0, 0]):
        assert np.isnan(on_grid(part, "ppf", [95, np.nan])).all()
        assert np.isnan([at(part, name, np.nan) for name in ("cdf", "surv", "energy")]).all()
    outcomes = law.mean().round().astype("Int64").mask([[True], [False]])
    assert law.cdf(outcomes[::-1]).isna().to_numpy().tolist() == [[False], [True]]
    assert_array_equal(law.cdf(17), law.cdf(17.0))


def test_a_point_mass_anywhere_has_its_probability_for_a_density():
    draws = np.concatenate([stats.norm.ppf(LEVELS[0, 1::4]), np.full(5000, 0.1)])
    half_at_a_point = Tabulated.of(
        CENTRES, CENTRES / 3, 0 * ROWS, tabulate_draws(draws[None]), -np.inf
    )
    law = as_skpro(half_at_a_point)
    point = law.ppf(0.5)
    assert_allclose([law.pmf(point), law.pdf(point)], 0.5, rtol=1e-3)
    assert_allclose(law.pdf(point + 0.01), stats.norm.pdf(0.11) / 2, rtol=0.02)
    stretched = as_skpro(shifted(WAITS, WAITS.point, 2.0))
    assert_allclose(stretched.pdf(0), stats.expon.cdf(0.5), rtol=1e-3)
    assert_array_equal(as_skpro(EXAMPLES["certain"]).pmf(1), [[1], [0]])


def test_a_high_level_is_not_taken_for_a_point_mass():
    law = as_skpro(Normal(CENTRES + 1e10, SPREADS**2))
    assert_array_equal(law.pmf(law.mean()), 0)
    assert_allclose(law.pdf(law.mean())[0], stats.norm.pdf(0, scale=SPREADS))


def test_the_density_of_a_table_is_that_of_its_source():
    values = np.linspace(-3.5, 3.5, 29)[None]
    tables = tabulate_interpolated(stats.norm.ppf(LEVELS[0]), -np.inf)
    found = Tabulated.of(CENTRES, 0 * CENTRES, 0 * ROWS, tables, -np.inf).log_density(values)[:1]
    assert_allclose(found, stats.norm.logpdf(values), atol=0.1)


@tolerant
@pytest.mark.parametrize("transform", [None, "log"])
def test_quantiles_under_two_levels_of_columns(transform):
    wide = pd.concat({("bid", "b"): Y, ("bid", "a"): 2 * Y}, axis=1)
    model = FBMPredictor(transform=transform).fit(wide)
    expected = model.predict_quantiles(2, alpha=[0.2, 0.7])
    pd.testing.assert_frame_equal(model.predict_proba(2).quantile(np.array([0.2, 0.7])), expected)
    assert_allclose(model.predict_proba(2, marginal=False).quantile([0.2, 0.7]), expected, 0.01)
    check_invalid_arguments(model.predict_proba(2))


def test_an_empty_list_of_levels_is_refused():
    model = HARForecaster().fit(Y)
    with pytest.raises(ValueError, match="alpha is empty"):
        model.predict_quantiles(1, alpha=[])
    with pytest.raises(ValueError, match="coverage is empty"):
        model.predict_interval(1, coverage=[])
    with pytest.raises(ValueError, match="alpha is empty"):
        model.predict_proba(1).quantile([])


def test_a_normal_distribution_is_continuous_unless_it_has_a_point_mass():
    """skpro reads the tag, for one thing to plot a density and not a CDF."""
    spread_out = as_skpro(Normal(CENTRES, SPREADS**2))
    for law in (spread_out, spread_out.clone(), spread_out.iat[0, 0]):
        assert law.get_tag("distr:measuretype") == "continuous"
        assert np.isnan(np.asarray(law.log_pmf(np.nan))).all()
    assert as_skpro(EXAMPLES["certain"]).iat[0, 0].pmf(1) == 1
