"""RMSE on twelve real series, against R's forecast package.

Each series keeps its last 1,500 values. A model is fitted once on the first 60%, and then forecasts
1 and 10 steps from every later origin. docs/benchmarks.md says where the files are published.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from hurstcast import FOUForecaster, HurstcastWarning

PANEL = {
    "series_a": "concentration",
    "series_d": "viscosity",
    "nile_min": "level",
    "ethernet_traffic": "traffic",
    "video_vbr": "vbr",
    "nbs_weight": "deviation",
    "nhemi_temp": "anomaly",
    "campito": "width",
    "varve": "thickness",
    "turbulence_sb32": "velocity",
    "wind_10min": "speed",
    "realized_spx": "rv5",
}
LOGGED = {"varve", "realized_spx"}
HORIZONS = [1, 10]
MODELS = {"FOU": FOUForecaster()}


def load(folder, name):
    """One series of the panel."""
    values = pd.read_csv(folder / f"{name}.csv")[PANEL[name]].dropna().tail(1500)
    values = values.reset_index(drop=True).astype(float)
    return np.log(values) if name in LOGGED else values


def origins(y):
    """How many values have been seen at each forecast."""
    return np.arange(int(0.6 * len(y)), len(y) - max(HORIZONS) + 1)


def point_forecasts(forecaster, y):
    """A row for each origin, and a column for each horizon."""
    first, *later = origins(y)
    model = forecaster.clone().fit(y.iloc[:first], fh=HORIZONS)
    rows = [model.predict()]
    rows += [model.update(y.iloc[n - 1 : n], update_params=False).predict() for n in later]
    return np.array(rows)


def main():
    """Print each model's RMSE over that of R's arfima."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", HurstcastWarning)
    baselines = pd.read_csv(folder / "r_baselines.csv", index_col=["series", "model"])
    errors = {(name, f"R {model}"): list(row) for (name, model), row in baselines.iterrows()}
    for name in tqdm(PANEL, leave=False, disable=None):
        y = load(folder, name)
        truth = y.to_numpy()[origins(y)[:, None] + HORIZONS - 1]
        forecasts = {label: point_forecasts(model, y) for label, model in MODELS.items()}
        forecasts["last value"] = y.to_numpy()[origins(y) - 1, None]
        for label, forecast in forecasts.items():
            errors[name, label] = np.sqrt(np.mean((truth - forecast) ** 2, axis=0))
    for column, horizon in enumerate(HORIZONS):
        table = pd.Series({key: row[column] for key, row in errors.items()}).unstack()
        table = table.div(table.pop("R arfima"), axis=0)
        table.loc["geometric mean"] = np.exp(np.log(table).mean())
        print(f"\nRMSE over R arfima's, {horizon} ahead\n{table.to_string(float_format='%.3f')}")


if __name__ == "__main__":
    main()
