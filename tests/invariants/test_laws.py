"""The quick run, on fixed seeds. `make invariants` is the long one."""

import pytest

from tests.invariants import choices, human
from tests.invariants.laws import LAWS
from tests.invariants.running import check, drawn_laws
from tests.invariants.scenario import Scenario
from tests.roster import NAMES

SEEDS = range(56)

# Cases too rare for the seeds above: the seed, and the law that it tests.
RARE_CASES = {
    "the mean of the iteration": (968000469, "distribution"),
    "a mixture's correlations above a floor": (968000487, "paths"),
    "a mixture's correlations under a logarithm": (968001327, "paths"),
    "the median of a simulation of counts": (148935749, "distribution"),
    "the kernel after a zero": (968000553, "in_sample"),
    "HAR without a complete run of lags": (968000818, "in_sample"),
    "log HAR without a complete run of lags": (968000597, "in_sample"),
    "a drifting season whose cycle ends with a gap": (554402820, "in_sample"),
    "an updated baseline": (968000886, "in_sample"),
    "an updated baseline after a gap": (968001270, "in_sample"),
    "a short queue in the sample": (614371540, "in_sample"),
    "a tie in a weighted median": (674470136, "units"),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_laws_hold(seed):
    if failures := check(seed):
        pytest.fail("\n".join(map(str, failures)), pytrace=False)


@pytest.mark.parametrize("case", RARE_CASES)
def test_the_laws_hold_in_rare_cases(case):
    seed, law = RARE_CASES[case]
    if failures := check(seed, [law]):
        pytest.fail(str(failures[0]), pytrace=False)


def test_the_fixed_seeds_draw_every_forecaster_law_and_kind_of_data():
    scenarios = list(map(Scenario, SEEDS))
    assert {scenario.name for scenario in scenarios} == set(NAMES)
    assert {name for scenario in scenarios for name in drawn_laws(scenario)} == set(LAWS)
    assert {scenario.index_kind for scenario in scenarios} == set(choices.INDEXES)
    assert {scenario.gaps for scenario in scenarios} == set(choices.GAPS)
    assert {scenario.shape for scenario in scenarios} == {*choices.SHAPES, *human.SHAPES}
