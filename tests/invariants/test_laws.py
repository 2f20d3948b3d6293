"""The quick run, on fixed seeds. `make invariants` is the long one."""

import pytest

from tests.invariants import choices
from tests.invariants.laws import LAWS
from tests.invariants.running import check, drawn_laws
from tests.invariants.scenario import Scenario
from tests.roster import NAMES

SEEDS = range(56)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_laws_hold(seed):
    if failures := check(seed):
        pytest.fail("\n".join(map(str, failures)), pytrace=False)


def test_the_fixed_seeds_draw_every_forecaster_law_and_kind_of_data():
    scenarios = list(map(Scenario, SEEDS))
    assert {scenario.name for scenario in scenarios} == set(NAMES)
    assert {name for scenario in scenarios for name in drawn_laws(scenario)} == set(LAWS)
    assert {scenario.index_kind for scenario in scenarios} == set(choices.INDEXES)
    assert {scenario.gaps for scenario in scenarios} == set(choices.GAPS)
    assert {scenario.shape for scenario in scenarios} == set(choices.SHAPES)
