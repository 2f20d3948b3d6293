"""FGPMForecaster on load, wind and traffic, and the queue predictor on a job log.

Every forecast comes from a fit to the window before its origin. Pinball loss is the mean over 13
levels, and all forecasts are clipped at zero. docs/benchmarks.md lists the files' sources.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from tqdm import tqdm

from hurstcast import (
    AutoLongMemoryForecaster,
    FBMPredictor,
    FGPMForecaster,
    WienerHopfQueuePredictor,
)

LEVELS = np.array([0.005, 0.05, *np.arange(1, 10) / 10, 0.95, 0.995])
DAY = 48


def ours(forecaster):
    """A method, as all are here: from a window, a horizon and a period to a table of quantiles."""

    def quantiles(window, horizon, sp):
        model = forecaster.clone()
        model = (model if model.sp == "auto" else model.set_params(sp=sp)).fit(window)
        return model.predict_quantiles(horizon, alpha=list(LEVELS)).to_numpy()

    return quantiles


def seasonal_naive(window, horizon, sp):
    """The last period again, with normal errors."""
    spread = np.nanstd(window[sp:] - window[:-sp]) * np.sqrt(np.arange(horizon) // sp + 1)
    last = pd.Series(window).ffill().to_numpy()[-sp:]
    return np.resize(last, horizon)[:, None] + np.outer(spread, norm.ppf(LEVELS))


def ets(window, horizon, sp):
    """Additive Holt–Winters without trend, from statsmodels, with normal errors."""
    window = pd.Series(window).interpolate(limit_direction="both").to_numpy()
    season = {"seasonal": "add", "seasonal_periods": sp} if sp > 1 else {}
    fit = ExponentialSmoothing(window, initialization_method="heuristic", **season).fit()
    spread = np.std(fit.resid) * np.sqrt(
        1 + np.arange(horizon) * fit.params["smoothing_level"] ** 2
    )
    return fit.forecast(horizon)[:, None] + np.outer(spread, norm.ppf(LEVELS))


def fbm_iteration(window, horizon, sp):
    """The paper's rival: its difference scheme with normal shocks. At unit steps H drops out."""
    changes = window[1:] / window[:-1] - 1
    shocks = np.random.default_rng(0).normal(size=(4000, horizon))
    paths = window[-1] * np.cumprod(1 + np.nanmean(changes) + np.nanstd(changes) * shocks, axis=1)
    return np.quantile(paths, LEVELS, axis=0).T


METHODS = {
    "FGPM": ours(FGPMForecaster()),
    "FBMPredictor": ours(FBMPredictor()),
    "Auto": ours(AutoLongMemoryForecaster()),
    "seasonal naive": seasonal_naive,
    "ETS": ets,
    "FGPM, iteration": ours(FGPMForecaster(method="iteration")),
    "fBm iteration": fbm_iteration,
}
ITERATIONS = ("FGPM, iteration", "fBm iteration")  # which need positive data

# Song et al.'s tables 3 and 4: the maximum and mean error in per cent, for each of HOURS.
HOURS = (6, 12, 18, 24)
PUBLISHED = {
    "Friday": {
        "published fGPm": (0.93, 0.42, 1.40, 0.46, 1.48, 0.47, 2.28, 0.74),
        "published fBm": (1.26, 0.44, 1.95, 0.60, 2.00, 0.89, 3.04, 0.95),
    },
    "Saturday": {
        "published fGPm": (0.69, 0.36, 0.94, 0.39, 1.32, 0.45, 1.59, 0.62),
        "published fBm": (1.01, 0.56, 1.38, 0.69, 2.66, 0.72, 3.51, 1.09),
    },
}


def chosen(names, naive_period=None):
    """The named methods. Seasonal naive may look back another period than the season's."""
    naive = {"seasonal naive": lambda y, h, sp: seasonal_naive(y, h, naive_period or sp)}
    return {name: (METHODS | naive)[name] for name in names}


def paper_report(day, cases, methods):
    """The errors over the first hours of the day, as in the paper; the mean of the cases."""
    rows = dict(PUBLISHED[day])
    truth = np.array([outcome for _, outcome in cases])
    for name, method in methods.items():
        points = np.array([method(window, DAY, DAY)[:, len(LEVELS) // 2] for window, _ in cases])
        errors = 100 * np.abs(points / truth - 1)
        spans = [errors[:, : hours * DAY // 24] for hours in HOURS]
        rows[name] = np.ravel([(span.max(axis=1).mean(), span.mean()) for span in spans])
    columns = pd.MultiIndex.from_product([[f"{hours} h" for hours in HOURS], ["max", "mean"]])
    table = pd.DataFrame(list(rows.values()), list(rows), columns)
    print(f"\nLoad, the paper's {day}: error in per cent ({len(cases)} Januaries)")
    print(table.to_string(float_format="%.2f"))


def report(title, cases, sp, methods):
    """Score each method on (window, outcome) pairs."""
    truth, rows = np.concatenate([outcome for _, outcome in cases]), {}
    if not all(np.nanmin(window) > 0 for window, _ in cases):
        methods = {name: method for name, method in methods.items() if name not in ITERATIONS}
    for name, method in tqdm(methods.items(), leave=False, disable=None):
        quantiles = np.vstack([method(window, len(outcome), sp) for window, outcome in cases])
        errors = (truth[:, None] - quantiles.clip(0))[~np.isnan(truth)]
        point = np.abs(errors[:, len(LEVELS) // 2])
        rows[name] = (
            {"MAPE %": 100 * np.mean(point / truth)}
            if truth.min() > 0.1 * truth.mean()
            else {"MAE": point.mean()}
        )
        rows[name]["pinball"] = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
        rows[name]["99% covers"] = 100 * np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))
    print(
        f"\n{title} ({len(cases)} origins)\n{pd.DataFrame(rows).T.to_string(float_format='%.3f')}"
    )


def rolling(values, window, horizon, stride):
    """Windows and what followed them, skipping those that are half missing."""
    origins = range(window, len(values) - horizon + 1, stride)
    cases = [(values[t - window : t], values[t : t + horizon]) for t in origins]
    return [case for case in cases if np.isnan(case[0]).mean() < 0.5 and not np.isnan(case[0][-1])]


def load_cases(load, weekday, days_back, first_only):
    """Forecast each such weekday from earlier days; or only the first possible one of each year."""
    days = pd.DataFrame(load.to_numpy().reshape(-1, DAY), load.index[::DAY])
    cases = {}
    for target in days.index[days.index.weekday == weekday]:
        training = target - pd.to_timedelta(days_back, "D")
        if training[0] >= days.index[0] and (not first_only or training[0].year == target.year):
            case = days.loc[training].to_numpy().ravel(), days.loc[target].to_numpy()
            cases.setdefault(target.year if first_only else target, case)
    return list(cases.values())


def queue_report(waits):
    """RMSE 1 and 10 jobs ahead, fitted on 3,000 jobs and again every 100."""
    errors = {name: [] for name in ("WienerHopfQueuePredictor", "mean", "last value")}
    covered = []
    for start in tqdm(range(3000, len(waits) - 110, 100), leave=False, disable=None):
        model = WienerHopfQueuePredictor().fit(waits[start - 3000 : start], fh=[1, 10])
        for seen in range(start, start + 100):
            model.update(waits[seen - 1 : seen], update_params=False)
            truth = waits.to_numpy()[[seen, seen + 9]]
            forecasts = model.predict().to_numpy(), model.mean_, waits[seen - 1]
            for row, forecast in zip(errors.values(), forecasts, strict=True):
                row.append(truth - forecast)
        covered += list(
            waits[start : start + 99]
            <= model.predict_quantiles(np.arange(-98, 1), alpha=0.99).iloc[:, 0]
        )
    table = pd.DataFrame(
        {name: np.sqrt(np.mean(np.square(e), axis=0)) for name, e in errors.items()}, [1, 10]
    )
    print(f"\nKTH SP2 waits, RMSE in seconds\n{table.T.to_string(float_format='%.0f')}")
    print(f"The one-step 99% upper bound holds for {np.mean(covered):.1%} of the jobs.")


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=list(METHODS),
        default=list(METHODS),
        help="those to run on load, wind and traffic; all by default, and Auto is slow",
    )
    arguments = parser.parse_args()
    folder, methods = arguments.data, chosen(arguments.methods)
    weekend_methods = chosen(arguments.methods, naive_period=2 * DAY)
    warnings.showwarning = lambda *_: None  # statsmodels overrides any filter on its own warnings

    def read(name, column, **options):
        return pd.read_csv(folder / f"{name}.csv", **options)[column].astype(float)

    timed = {"index_col": "time", "parse_dates": True}
    load = read("eunite_load", "load", **timed)
    paper_report("Friday", load_cases(load, 4, [4, 3, 2, 1], True), methods)
    paper_report("Saturday", load_cases(load, 5, [14, 13, 7, 6], True), weekend_methods)
    for first_only, when in [(True, "the paper's January cases"), (False, "every week")]:
        report(
            f"Load, Friday from Monday–Thursday, {when}",
            load_cases(load, 4, [4, 3, 2, 1], first_only),
            DAY,
            methods,
        )
        report(
            f"Load, Saturday from two weekends, {when}",
            load_cases(load, 5, [14, 13, 7, 6], first_only),
            DAY,
            weekend_methods,
        )
    report(
        "Load, six weeks and a weekly profile",
        rolling(load.to_numpy(), 42 * DAY, DAY, 5 * DAY),
        7 * DAY,
        methods,
    )
    wind = read("wind_10min", "speed", **timed).resample("10min").mean()
    report("Wind, 1 to 24 steps", rolling(wind.to_numpy(), 2000, 24, 169), 1, methods)
    traffic = read("ethernet_traffic", "traffic").to_numpy()
    report("Ethernet traffic, 1 to 10 steps", rolling(traffic, 1000, 10, 15), 1, methods)
    queue_report(read("queue_hpc_kth_sp2", "wait_s"))


if __name__ == "__main__":
    main()
