"""Accuracy on twelve real series, against R's forecast package and statsmodels.

Each series keeps its last 1,500 values. A model is fitted once on the first 60%, and then forecasts
1 and 10 steps from every later origin. docs/benchmarks.md says where the files are published.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import norm
from statsmodels.tsa.arima.model import ARIMA
from tqdm import tqdm

import hurstcast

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
LEVELS = np.array([0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975])
MODELS = {
    "Auto": hurstcast.AutoLongMemoryForecaster(),
    "ARFIMA": hurstcast.ARFIMAForecaster(),
    "FOU": hurstcast.FOUForecaster(),
    "FBM": hurstcast.FBMPredictor(),
    "FGPM": hurstcast.FGPMForecaster(n_paths=5000),
    "HAR": hurstcast.HARForecaster(),
    "Queue": hurstcast.WienerHopfQueuePredictor(),
    "MRW": hurstcast.MRWVolatilityForecaster(),
}
ARMA = "ARMA by AIC"


def load(folder, name):
    """One series of the panel."""
    values = pd.read_csv(folder / f"{name}.csv")[PANEL[name]].dropna().tail(1500)
    values = values.reset_index(drop=True).astype(float)
    return np.log(values) if name in LOGGED else values


def origins(y):
    """How many values have been seen at each forecast."""
    return np.arange(int(0.6 * len(y)), len(y) - max(HORIZONS) + 1)


def ours(forecaster, y):
    """Point forecasts and quantiles, by origin and horizon."""
    model = forecaster.clone().fit(y[: origins(y)[0]], fh=HORIZONS)
    points, quantiles = [], []
    for seen in origins(y):
        model.update(y[seen - 1 : seen], update_params=False)
        points.append(model.predict())
        quantiles.append(model.predict_quantiles(alpha=list(LEVELS)))
    return np.array(points), np.array(quantiles)


def arma(y):
    """The same from statsmodels, with p and q up to 3 chosen by AIC."""
    training = y[: origins(y)[0]]
    fits = [ARIMA(training, order=(p, 0, q)).fit() for p, q in product(range(4), repeat=2)]
    whole = min(fits, key=lambda fit: fit.aic).apply(y)
    forecasts = [whole.get_prediction(n, n + max(HORIZONS) - 1, dynamic=True) for n in origins(y)]
    means, spreads = np.array([(x.predicted_mean, x.se_mean) for x in forecasts]).swapaxes(0, 1)
    means, spreads = means[:, np.array(HORIZONS) - 1], spreads[:, np.array(HORIZONS) - 1]
    return means, means[..., None] + spreads[..., None] * norm.ppf(LEVELS)


def scores(folder, name, models):
    """Each model's scores on one series, for each horizon."""
    warnings.showwarning = lambda *_: None  # statsmodels overrides any filter on its own warnings
    y = load(folder, name)
    truth = y.to_numpy()[origins(y)[:, None] + HORIZONS - 1]
    results = {label: ours(MODELS[label], y) for label in models if label != "MRW" or y.min() > 0}
    results[ARMA] = arma(y)
    rows = {
        ("RMSE", "last value"): np.sqrt(
            np.mean((truth - y.to_numpy()[origins(y) - 1, None]) ** 2, axis=0)
        )
    }
    for label, (points, quantiles) in results.items():
        errors = truth[..., None] - quantiles
        rows["RMSE", label] = np.sqrt(np.mean((truth - points) ** 2, axis=0))
        rows["pinball", label] = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(
            axis=(0, 2)
        )
        for score, end in [("80% covers", 2), ("95% covers", 0)]:
            rows[score, label] = 100 * np.mean(
                (errors[..., end] >= 0) & (errors[..., -1 - end] <= 0), axis=0
            )
    for _, row in pd.read_csv(folder / "r_baselines.csv").query("series == @name").iterrows():
        rows["RMSE", f"R {row['model']}"] = row[["rmse_h1", "rmse_h10"]].to_numpy(dtype=float)
    return pd.DataFrame(rows, HORIZONS)


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument("--jobs", type=int, default=1, help="how many series to work on at once")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    options = parser.parse_args()
    work = Parallel(options.jobs, return_as="generator")(
        delayed(scores)(options.data, x, options.models) for x in PANEL
    )
    table = pd.concat(list(tqdm(work, total=len(PANEL), leave=False, disable=None)), keys=PANEL)
    summary = {}
    for horizon in HORIZONS:
        at = table.xs(horizon, level=1)
        rmse = at["RMSE"].div(at["RMSE", "R arfima"], axis=0)
        rmse.loc["geometric mean"] = np.exp(np.log(rmse).mean())
        print(f"\nRMSE over R arfima's, {horizon} ahead")
        print(rmse.to_string(float_format="%.3f", na_rep=""))
        summary["pinball", horizon] = np.exp(
            np.log(at["pinball"].div(at["pinball", ARMA], axis=0)).mean()
        )
        summary |= {(score, horizon): at[score].mean() for score in ("80% covers", "95% covers")}
    print(f"\nPinball over that of {ARMA}, and coverage (MRW: positive series)")
    print(pd.DataFrame(summary).sort_index(axis=1).to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
