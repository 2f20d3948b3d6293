"""Accuracy on eight dated series of load, traffic and visits, over that of repeating last week.

Each series is forecast from eight origins, evenly spaced over its second half: 28 days ahead from
at most 1,461 if it is daily, and else 7 days ahead from at most 182. A score is the total absolute
error over that of last week's values. docs/benchmarks.md says where the series are published.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import hurstcast

N_ORIGINS = 8
COVERAGE = 0.9
DAY = pd.Timedelta(days=1)


def auto(past, horizon):
    """The default Auto's forecast, lower bound and upper bound."""
    warnings.simplefilter("ignore", hurstcast.HurstcastWarning)
    model = hurstcast.AutoLongMemoryForecaster().fit(past)
    return model.predict(horizon).to_numpy(), *model.predict_interval(coverage=COVERAGE).T.values


def mstl(past, horizon):
    """The same from statsforecast's MSTL, given the calendar's periods and y without gaps.

    What its seasons leave is smoothed without a trend. On these series that did better than its
    default, and than the same on logarithms.
    """
    from statsforecast.models import MSTL, AutoETS  # it needs an environment with pandas 2

    day = rows_per_day(past)
    periods = [day, 7 * day] if day > 1 else [7, 365][: 1 + (len(past) > 2 * 365)]
    filled = filled_from_earlier_weeks(past).bfill().to_numpy()
    model = MSTL(periods, AutoETS(model="ZNN"))
    forecast = model.forecast(filled, horizon, level=[round(100 * COVERAGE)])
    return [np.maximum(forecast[name], 0) for name in ("mean", "lo-90", "hi-90")]


MODELS = {"Auto": auto, "MSTL": mstl}


def rows_per_day(y):
    """How many steps of the series make a day."""
    return DAY // (y.index[1] - y.index[0])


def filled_from_earlier_weeks(y):
    """The series with each gap given the last value at the same time of the week."""
    return y.groupby(np.arange(len(y)) % (7 * rows_per_day(y))).ffill()


def read_series(folder):
    """Each series on its regular grid, by name."""
    table = pd.read_csv(folder / "activity" / "series.csv.gz")
    all_series = {}
    for name, rows in table.groupby("series"):
        y = pd.Series(rows["value"].to_numpy(float), pd.to_datetime(rows["time"]).rename(None))
        all_series[name] = y.asfreq(y.index.to_series().diff().min())
    return all_series


def splits(y):
    """The past and the future at each origin."""
    ahead, behind = (28 * DAY, 1461 * DAY) if rows_per_day(y) == 1 else (7 * DAY, 182 * DAY)
    step = y.index[1] - y.index[0]
    first, last = y.index[len(y) // 2].ceil("D"), (y.index[-1] + step - ahead).floor("D")
    for origin in pd.date_range(first, last, periods=N_ORIGINS).floor("D"):
        yield y[origin - behind : origin - step], y[origin : origin + ahead - step]


def errors(model, past, future):
    """The totals over the observed rows of one future, for a model and for last week."""
    point, lower, upper = MODELS[model](past, len(future))
    week = filled_from_earlier_weeks(past).to_numpy()[-7 * rows_per_day(past) :]
    return {
        "error": (future - point).abs().sum(),
        "baseline": (future - np.resize(week, len(future))).abs().sum(),
        "covered": ((lower <= future) & (future <= upper)).sum(),
        "observed": future.count(),
    }


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument("--jobs", type=int, default=1, help="how many fits to work on at once")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["Auto"])
    parser.add_argument("--series", nargs="+", help="by default, all")
    options = parser.parse_args()
    cases = [
        (name, model, past, future)
        for name, y in read_series(options.data).items()
        if not options.series or name in options.series
        for past, future in splits(y)
        for model in options.models
    ]
    work = Parallel(options.jobs, return_as="generator")(delayed(errors)(*c[1:]) for c in cases)
    index = pd.MultiIndex.from_tuples([case[:2] for case in cases], names=["series", "model"])
    results = pd.DataFrame(list(tqdm(work, total=len(cases), leave=False, disable=None)), index)
    totals = results.groupby(["series", "model"]).sum()
    scores = (totals["error"] / totals["baseline"]).unstack()
    coverage = (100 * totals["covered"] / totals["observed"]).unstack()
    scores.loc["geometric mean"], coverage.loc["mean"] = (
        np.exp(np.log(scores).mean()),
        coverage.mean(),
    )
    print(f"Absolute error over last week's\n{scores.to_string(float_format='%.3f')}")
    print(f"\nThe 90% interval covers, %\n{coverage.to_string(float_format='%.1f')}")


if __name__ == "__main__":
    main()
