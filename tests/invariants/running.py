"""Checking the laws on a seed, and saying how to reproduce what fails."""

import traceback
import warnings
from typing import NamedTuple

from hurstcast import HurstcastWarning
from tests.invariants.laws import ESTIMATING_LAWS, LAWS, QUICK_LAWS
from tests.invariants.scenario import Scenario
from tests.invariants.tolerances import Violation

# How many quick laws a scenario draws. With more, 2,000 take well over five minutes on two cores.
N_QUICK_LAWS = 4


class Failure(NamedTuple):
    """A law that a scenario broke, or an error that it met on the way."""

    seed: int
    scenario: str
    law: str
    message: str

    def __str__(self):
        return (
            f"{self.scenario}\n  {self.law}: {self.message}\n"
            f"  python -m tests.invariants {self.seed} --law {self.law}"
        )


def drawn_laws(scenario):
    """Return the names of some of the quick laws, and of one of those that estimate again."""
    numbers = scenario.rng("quick laws").permutation(len(QUICK_LAWS))[:N_QUICK_LAWS]
    laws = [*(QUICK_LAWS[number] for number in numbers), scenario.pick("law", ESTIMATING_LAWS)]
    return [law.__name__ for law in laws]


def check(seed, law_names=None):
    """Return the failures of a seed's scenario under these laws, by default those that it draws."""
    scenario, failures = Scenario(seed), []
    for name in law_names or drawn_laws(scenario):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # such as an overflow in NumPy
                warnings.simplefilter("ignore", HurstcastWarning)  # many settings suit y badly
                LAWS[name](scenario)
        except Violation as violation:
            failures.append(Failure(seed, str(scenario), name, str(violation)))
        except Exception:  # every scenario is valid, so any error is a failure too
            failures.append(Failure(seed, str(scenario), name, traceback.format_exc(limit=-3)))
    return failures
