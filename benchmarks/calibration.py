"""How often intervals and standard errors cover, and fits warn, on each model's own simulations.

Each model has its defaults and estimates every parameter. A law with an atom, like a queue's at
zero, cannot have every coverage; so an outcome counts as the share of its own probability that lies
between the two levels.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import hurstcast as hc
from hurstcast import processes

STEPS = [1, 10, 50]
COVERAGES = [0.8, 0.95]
CHUNK = 100
HAR_TAPS = tuple(0.35 * (k < 1) + 0.35 / 5 * (k < 5) + 0.2 / 22 for k in range(22))


class Case(NamedTuple):
    """A forecaster, draws from its model, and the true value of rows of its summary."""

    forecaster: object
    simulate: Callable
    truth: dict


def fractional_pareto(n, n_paths, random_state):
    """Noise that has run for as long again before it is seen."""
    return processes.FractionalParetoMotion(0.25, 1.5).simulate_noise(n, n_paths, n, random_state)


CASES = {
    "fBm": Case(
        hc.FBMPredictor(),
        processes.FractionalBrownianMotion(0.7).simulate,
        {"hurst": 0.7, "sigma": 1, "drift": 0},
    ),
    "rough fBm": Case(hc.FBMPredictor(), processes.FractionalBrownianMotion(0.1).simulate, {}),
    "fGn": Case(
        hc.FBMPredictor(),
        processes.FractionalGaussianNoise(0.8).simulate,
        {"hurst": 0.8, "sigma": 1, "drift": 0},
    ),
    "FOU": Case(
        hc.FOUForecaster(),
        processes.FractionalOrnsteinUhlenbeck(0.4, (0.2,)).simulate,
        {"hurst": 0.4, "sigma": 1, "lambda[0]": 0.2, "mean": 0},
    ),
    "ARFIMA": Case(
        hc.ARFIMAForecaster(),
        processes.ARFIMA(0.3).simulate,
        {"memory": 0.3, "sigma": 1, "mean": 0},
    ),
    "HAR": Case(
        hc.HARForecaster(),
        processes.ARFIMA(0.0, HAR_TAPS).simulate,
        {"mean of 1": 0.35, "mean of 5": 0.35, "sigma": 1},
    ),
    "MRW": Case(
        hc.MRWVolatilityForecaster(),
        processes.MultifractalRandomWalk(0.03, T=500).simulate_volatility,
        {"lambda2": 0.03},
    ),
    "fGPm": Case(hc.FGPMForecaster(), fractional_pareto, {"memory": 0.25}),
    "queue": Case(hc.WienerHopfQueuePredictor(), processes.MM1Queue(0.8).simulate, {"mean": 4}),
    "Auto": Case(hc.AutoLongMemoryForecaster(), processes.ARFIMA(0.3).simulate, {}),
}


def covered(law, outcomes, coverage):
    """The share of each outcome's own probability that lies within the central `coverage`."""
    below, upto = (law.cdf(outcomes + shift).to_numpy() for shift in (-1e-9, 1e-9))
    low, high = (1 - coverage) / 2, (1 + coverage) / 2
    inside = upto.clip(low, high) - below.clip(low, high)
    has_atom = upto - below > 1e-6
    return np.where(
        has_atom, inside / np.where(has_atom, upto - below, 1), (low < upto) & (upto < high)
    )


def trial(name, n, chunk):
    """The coverages on one chunk of simulations, and the share of its fits that warn."""
    warnings.simplefilter("ignore", hc.HurstcastWarning)
    forecaster, simulate, truth = CASES[name]
    paths = pd.DataFrame(simulate(n + STEPS[-1], CHUNK, random_state=1000 * n + chunk).T)
    fitted = forecaster.clone().fit(paths[:n])
    law, outcomes = fitted.predict_proba(STEPS), paths.iloc[n - 1 + np.array(STEPS)]
    row = {
        f"{coverage:.0%} at {step}": share
        for coverage in COVERAGES
        for step, share in zip(STEPS, covered(law, outcomes, coverage).mean(axis=1), strict=True)
    }
    if truth:
        table = fitted.summary().table
        for parameter, value in truth.items():
            errors = table[f"se({parameter})"]
            row[parameter] = np.mean(abs(table[parameter] - value) <= 1.96 * errors)
    row["warns"] = np.mean(np.ravel(fitted.caveat_) != "")
    return {"model": name, "n": n, **row}


def main():
    """Print the three tables, in per cent."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--lengths", nargs="+", type=int, default=[50, 200, 1000])
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    rows = Parallel(options.jobs)(
        delayed(trial)(name, n, chunk)
        for name in options.models
        for n in options.lengths
        for chunk in range(max(options.series // CHUNK, 1))
    )
    table = 100 * pd.DataFrame(rows).groupby(["model", "n"], sort=False).mean()
    warns = table.pop("warns").unstack(sort=False)
    intervals = table.filter(like="%")
    print(intervals.round(1).to_string(), end="\n\n")
    print("Estimates within 1.96 standard errors of the truth")
    print(table.drop(columns=intervals.columns).round(1).to_string(na_rep=""), end="\n\n")
    print("Fits with any warning")
    print(warns.round(1).to_string())


if __name__ == "__main__":
    main()
