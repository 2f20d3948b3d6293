import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.diagnostics import memory_report
from hurstcast.estimation import memory_local_whittle
from hurstcast.estimation._spurious_memory import qu_test, spectrum_levels_off
from hurstcast.processes import ARFIMA, FractionalGaussianNoise
from tests.support import assert_share

Y = load_series_a()


def test_qus_test_seldom_rejects_true_long_memory():
    results = np.array([qu_test(y) for y in ARFIMA(0.3).simulate(4000, 500, random_state=0)])
    assert_share(results[:, 0] > results[:, 1], 0.05)


@pytest.mark.parametrize(
    ("process", "addition", "verdict"),
    [
        (FractionalGaussianNoise(0.8), 0.0, "long"),
        (ARFIMA(0.0, (0.6,)), 0.0, "short"),
        (ARFIMA(0.0), np.arange(2000) > 700, "level shifts"),
        (ARFIMA(1.0), 0.0, "nonstationary"),
        (FractionalGaussianNoise(0.8), 5 * np.sin(np.arange(2000) * np.pi / 12), "long"),
    ],
)
@pytest.mark.slow
def test_verdicts_are_mostly_right(process, addition, verdict):
    verdicts = [memory_report(y + addition).verdict for y in process.simulate(2000, 40, 0)]
    assert verdicts.count(verdict) >= 34


def test_a_report_prints_and_plots_for_dated_data_with_gaps():
    y = pd.Series(Y.mask(Y.index % 20 == 7).to_numpy(), pd.date_range("2020", periods=197))
    report = memory_report(y + 3 * (y.index.dayofweek > 4), sp=7)
    assert report.memory == pytest.approx(memory_local_whittle(y).memory, abs=0.1)
    assert f"Verdict: {report.verdict}" in str(report)
    assert "Seasons taken out: 7" in str(report)
    assert_allclose(report.plot().lines[0].get_ydata(), report.by_bandwidth["memory"])
    assert memory_report(Y[:32]).verdict == "unclear"
    with pytest.raises(ValueError, match="one series"):
        memory_report(pd.DataFrame({"a": Y, "b": Y}))


@pytest.mark.parametrize("rise", [4, 200])
def test_a_trend_does_not_pass_for_long_memory(rise):
    rows = ARFIMA(0.0).simulate(2000, 20, random_state=0) + np.linspace(0, rise, 2000)
    verdicts = [memory_report(y, sp=1).verdict for y in rows]
    assert set(verdicts) <= {"level shifts", "unclear"}


def test_memory_is_found_beside_a_steep_trend():
    y = FractionalGaussianNoise(0.8).simulate(2000, random_state=0)
    report = memory_report(y + np.arange(2000), sp=1)
    assert report.memory == pytest.approx(memory_report(y, sp=1).memory, abs=0.03)
    assert "a straight line was taken out" in str(report)
    assert not memory_report(y, sp=1).has_trend


@pytest.mark.parametrize("sp", ["auto", 7, (1, 7)])
def test_absent_dates_do_not_shift_the_season_of_a_report(sp):
    rng, days = np.random.default_rng(0), pd.date_range("2020", periods=600)
    noise = pd.Series(rng.normal(size=600), days)[rng.random(600) > 0.05]
    report = memory_report(noise + 5 * (noise.index.dayofweek > 4), sp)
    assert report.periods == (7,)
    assert report.memory == pytest.approx(memory_report(noise, sp=1).memory, abs=0.05)


def test_strong_memory_in_a_short_series_is_not_called_short():
    series = FractionalGaussianNoise(0.9).simulate(500, 60, random_state=0)
    assert sum(memory_report(y).verdict == "short" for y in series) <= 3


def test_a_report_warns_of_a_sentinel_and_of_a_year_that_it_cannot_take_out():
    y = pd.Series(np.random.default_rng(0).standard_normal(600), pd.date_range("2020", periods=600))
    with pytest.warns(HurstcastWarning, match="far from all others"):
        memory_report(y.mask(y.index == "2020-06-01", -999))
    with pytest.warns(HurstcastWarning, match="under two years"):
        memory_report(y + 3 * np.sin(2 * np.pi * np.arange(600) / 365))


@pytest.mark.parametrize(("quick", "slow"), [(0.5, 0.97), (0.6, 0.99)])
def test_two_short_time_scales_are_not_long_memory(quick, slow):
    rng = np.random.default_rng(0)
    stores = [
        (1 - ar**2) ** 0.5 * ARFIMA(0.0, (ar,)).simulate(16_000, 5, rng) for ar in (quick, slow)
    ]
    verdicts = [memory_report(y, sp=1).verdict for y in sum(stores)]
    assert verdicts.count("long") + verdicts.count("nonstationary") <= 1


@pytest.mark.parametrize("process", [FractionalGaussianNoise(0.8), ARFIMA(0.3, (0.9,))])
def test_a_power_law_seldom_seems_to_level_off(process):
    assert sum(map(spectrum_levels_off, process.simulate(1000, 60, random_state=0))) <= 3
