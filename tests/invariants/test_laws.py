"""The quick run, on fixed seeds. `make invariants` is the long one."""

import pytest

from tests.invariants.running import check

SEEDS = range(40)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_laws_hold(seed):
    if failures := check(seed):
        pytest.fail("\n".join(map(str, failures)), pytrace=False)
