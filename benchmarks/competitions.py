"""Accuracy on 731 seasonal, trending and intermittent series, over that of R's ETS.

Each model is fitted once on all but the last values of a series, on an integer index. MASE and MSIS
(of the 95% interval) are averaged within a collection, and divided by ETS's. The last row is the
geometric mean over the collections. docs/benchmarks.md says where the series are published.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import hurstcast

# Auto is given nothing. The others get the period, as the peers do.
MODELS = {
    "Auto": hurstcast.AutoLongMemoryForecaster(),
    "FOU": hurstcast.FOUForecaster(transform="auto"),
    "FBM": hurstcast.FBMPredictor(transform="auto"),
    "ARFIMA": hurstcast.ARFIMAForecaster(transform="auto"),
    "FGPM": hurstcast.FGPMForecaster(transform="auto", n_paths=5000),
}
PEERS = ["ets", "theta", "arima", "mean_of_three"]


def scores(name, y, sp, horizon):
    """One model's scores on one series."""
    warnings.simplefilter("ignore", hurstcast.HurstcastWarning)
    model = MODELS[name].clone() if name == "Auto" else MODELS[name].clone().set_params(sp=sp)
    training, truth = y[:-horizon], y[-horizon:]
    point = model.fit(training).predict(horizon).ravel()
    low, high = model.predict_interval(coverage=0.95).to_numpy().T
    scale = np.abs(training[sp:] - training[:-sp]).mean()
    missed = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return {
        "mase": np.abs(truth - point).mean() / scale,
        "msis": np.mean(high - low + 40 * missed) / scale,
        "coverage": np.mean(missed == 0),
    }


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument("--jobs", type=int, default=1, help="how many series to work on at once")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    options = parser.parse_args()
    folder = options.data / "competitions"
    series = pd.read_csv(folder / "series.csv.gz").groupby(["collection", "series"])["y"]
    cases = pd.read_csv(folder / "meta.csv").merge(
        pd.Series(options.models, name="method"), "cross"
    )
    work = Parallel(options.jobs, return_as="generator")(
        delayed(scores)(
            case.method,
            series.get_group((case.collection, case.series)).to_numpy(float),
            case.sp,
            case.horizon,
        )
        for case in cases.itertuples()
    )
    ours = cases.join(pd.DataFrame(tqdm(work, total=len(cases), leave=False, disable=None)))
    every = pd.concat([ours, pd.read_csv(folder / "baselines.csv")])
    for score in ("mase", "msis", "coverage"):
        table = every.pivot_table(score, "collection", "method", sort=False)[options.models + PEERS]
        if score == "coverage":
            table = 100 * table
            table.loc["mean"] = table.mean()
        else:
            table = table.div(table.pop("ets"), axis=0)
            table.loc["geometric mean"] = np.exp(np.log(table).mean())
        title = (
            "The 95% interval covers, %" if score == "coverage" else f"{score.upper()} over ETS's"
        )
        print(f"\n{title}\n{table.to_string(float_format='%.3f')}")


if __name__ == "__main__":
    main()
