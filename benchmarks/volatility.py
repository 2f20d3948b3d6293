"""Out-of-sample QLIKE of volatility forecasts, against HAR, log-HAR, GARCH and GJR.

Every model is fitted on the last 1,000 days, again every 250 days, and forecasts the mean variance
of the next 1, 5 and 20 days from every day. DM is the Diebold–Mariano statistic against the base,
with 40 Newey–West lags; below −2 the model is significantly better.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch import arch_model
from arch.data import nasdaq, sp500
from tqdm import tqdm

from hurstcast import HARForecaster, HurstcastWarning, MRWVolatilityForecaster
from hurstcast.estimation import range_volatility
from hurstcast.metrics import QLIKE

WINDOW, REFIT = 1000, 250
HORIZONS = np.array([1, 5, 20])
RISK_LEVELS = [0.01, 0.05]


def load(folder):
    """Frames of "variance", "returns" in per cent, or both, by kind of measure and by name."""
    ranges = {}
    for name, source in {"S&P 500": sp500, "Nasdaq": nasdaq}.items():
        prices = source.load()
        variance = (100 * range_volatility(prices["High"], prices["Low"])) ** 2
        ranges[name] = {"variance": variance, "returns": 100 * np.log(prices["Close"]).diff()}
    realized = {}
    if folder:
        kernels = pd.read_csv(folder / "realized_kernel.csv", index_col="date")
        realized = {name: {"variance": 1e4 * column} for name, column in kernels.items()}
        spx = pd.read_csv(folder / "realized_spx.csv")
        returns = 100 * np.log(spx["close_price"]).diff()
        realized["SPX"] = {"variance": 1e4 * spx["rv5"], "returns": returns}

    def usable(columns):
        return pd.DataFrame(columns).dropna().query("variance > 0").reset_index(drop=True)

    return [{name: usable(each) for name, each in panel.items()} for panel in (realized, ranges)]


def blocks(data):
    """The training rows and the forecast origins of each fit. An origin counts the rows seen."""
    end = len(data) - HORIZONS[-1] + 1
    for start in range(WINDOW, end, REFIT):
        yield slice(start - WINDOW, start), range(start, min(start + REFIT, end))


def averaged(daily):
    """The mean over each horizon, from a row of daily values for each origin."""
    return np.cumsum(daily, axis=1)[:, HORIZONS - 1] / HORIZONS


def outcomes(daily):
    """What each origin's forecasts are scored against."""
    return averaged(np.lib.stride_tricks.sliding_window_view(daily, HORIZONS[-1])[WINDOW:])


def rolled(forecaster, data, column):
    """The forecaster at each origin in turn."""
    y, X = data[column], data[["returns"]] if "returns" in data else None
    for training, origins in blocks(data):
        model = forecaster.clone().fit(y[training], X, fh=HORIZONS[-1])
        for seen in origins:
            yield model.update(y[seen - 1 : seen], X, update_params=False)


def from_proxy(forecaster, data):
    """Forecasts of the measured variance."""
    daily = np.array([model.predict() for model in rolled(forecaster, data, "variance")])
    return averaged(daily).clip(data["variance"][:WINDOW].min())  # HAR in levels can go negative


def from_returns(forecaster, data):
    """Forecasts of the variance of returns, and their one-day value at risk."""
    daily, risks = [], []
    for model in rolled(forecaster, data, "returns"):
        daily.append(model.predict_var(HORIZONS[-1]).iloc[:, 0])
        risks.append(model.predict_quantiles(1, alpha=RISK_LEVELS).iloc[0])
    return averaged(daily), np.array(risks)


def direct_log_har(data):
    """A regression for each horizon, rather than one that is iterated."""
    variance = data["variance"]
    design = sm.add_constant(np.log(np.transpose([variance.rolling(k).mean() for k in (1, 5, 22)])))
    forecasts = []
    for training, origins in blocks(data):
        columns = []
        for horizon in HORIZONS:
            rows = np.arange(training.start + 21, training.stop - horizon)
            target = np.log(variance.rolling(horizon).mean().to_numpy()[rows + horizon])
            fit = sm.OLS(target, design[rows]).fit()
            linear = fit.predict(design[np.array(origins) - 1])
            columns.append(np.exp(linear + fit.scale / 2))
        forecasts.append(np.transpose(columns))
    return np.vstack(forecasts)


def garch(data, asymmetric):
    """From arch, with normal errors: variance forecasts and the one-day value at risk."""
    daily, risks = [], []
    for training, origins in blocks(data):
        model = arch_model(data["returns"][training.start : origins[-1]], o=int(asymmetric))
        fit = model.fit(last_obs=WINDOW, disp="off")
        forecast = fit.forecast(horizon=int(HORIZONS[-1]), start=WINDOW - 1)
        daily.append(forecast.variance.to_numpy())
        risks.append(
            fit.params["mu"] + daily[-1][:, :1] ** 0.5 * model.distribution.ppf(RISK_LEVELS)
        )
    return averaged(np.vstack(daily)), np.vstack(risks)


def compare(forecasts, truth, base):
    """Each model's QLIKE over the base's, and its Diebold–Mariano statistic."""
    loss = QLIKE(multioutput="raw_values", by_index=True)
    losses = {name: loss(truth, forecast).to_numpy() for name, forecast in forecasts.items()}
    rows = {}
    for name, own in losses.items():
        tests = (sm.OLS(gap, np.ones_like(gap)) for gap in (own - losses[base]).T)
        statistics = [np.nan] * len(HORIZONS)
        if name != base:
            statistics = [t.fit(cov_type="HAC", cov_kwds={"maxlags": 40}).tvalues[0] for t in tests]
        rows[name] = [*own.mean(axis=0) / losses[base].mean(axis=0), *statistics]
    return pd.DataFrame(rows, pd.MultiIndex.from_product([["QLIKE", "DM"], HORIZONS])).T


def report(title, tables):
    """Geometric means of the ratios, and medians of the statistics, over the series."""
    by_model = pd.concat(tables).groupby(level=1, sort=False)
    ratios = by_model.agg(lambda x: np.exp(np.log(x.abs()).mean()))[["QLIKE"]]
    table = pd.concat([ratios, by_model.median()[["DM"]]], axis=1)
    print(f"\n{title} ({', '.join(tables)})\n{table.to_string(float_format='%.3f', na_rep='')}")


def proxy_table(data, with_returns):
    """Models of the measured variance. GARCH is rescaled to the measure's trailing level."""
    make = partial(MRWVolatilityForecaster, observed="variance", window=WINDOW)
    models = {"MRW": make(), "log-HAR": HARForecaster(log=True), "HAR": HARForecaster()}
    forecasts = {name: from_proxy(model, data) for name, model in models.items()}
    forecasts["direct log-HAR"] = direct_log_har(data)
    if with_returns:
        forecasts["MRW, leverage"] = from_proxy(make(leverage=True), data)
        level = trailing_level(data)
        forecasts |= {"GARCH": garch(data, False)[0] * level, "GJR": garch(data, True)[0] * level}
    else:
        forecasts["MRW, kernel"] = from_proxy(make(method="kernel"), data)
    return compare(forecasts, outcomes(data["variance"]), "log-HAR")


def trailing_level(data):
    """The measured variance over the squared returns, in the window before each origin."""
    ratio = data["variance"].rolling(WINDOW).sum() / (data["returns"] ** 2).rolling(WINDOW).sum()
    return ratio.to_numpy()[WINDOW - 1 : -HORIZONS[-1], None]


def returns_tables(data):
    """Models of returns alone: scored on the measure and on squared returns, and their breaches."""
    make = partial(MRWVolatilityForecaster, observed="returns", window=WINDOW)
    results = {
        "MRW": from_returns(make(), data),
        "MRW, leverage": from_returns(make(leverage=True), data),
        "GARCH": garch(data, False),
        "GJR": garch(data, True),
    }
    forecasts = {name: result[0] for name, result in results.items()}
    next_return = data["returns"].to_numpy()[WINDOW : 1 - HORIZONS[-1], None]
    breaches = {
        name: 100 * np.mean(next_return < risk, axis=0) for name, (_, risk) in results.items()
    }
    squares = outcomes(data["returns"] ** 2).clip(1e-8)
    return (
        compare(forecasts, outcomes(data["variance"]) / trailing_level(data), "GARCH"),
        compare(forecasts, squares, "GARCH"),
        pd.DataFrame(breaches, [f"{level:.0%}" for level in RISK_LEVELS]).T,
    )


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder with the realized variances")
    realized, ranges = load(parser.parse_args().data)
    warnings.simplefilter("ignore", HurstcastWarning)
    with_returns = {name: data for name, data in (realized | ranges).items() if "returns" in data}

    def each(panel, function):
        return {
            name: function(data) for name, data in tqdm(panel.items(), leave=False, disable=None)
        }

    if realized:
        report("Realized variance", each(realized, partial(proxy_table, with_returns=False)))
    report("A measure and returns", each(with_returns, partial(proxy_table, with_returns=True)))
    results = each(with_returns, returns_tables)
    measure, squares, breaches = ({name: row[i] for name, row in results.items()} for i in range(3))
    report("Returns alone, scored on the measure", measure)
    report("Returns alone, scored on squared returns", squares)
    table = pd.concat(breaches).groupby(level=1, sort=False).mean()
    print(f"\nDays beyond the value at risk, %\n{table.to_string(float_format='%.2f')}")


if __name__ == "__main__":
    main()
