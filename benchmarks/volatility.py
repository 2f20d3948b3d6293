"""Out-of-sample QLIKE and value at risk, against log-HAR and GJR on all past data.

The log-HARs are refitted every day, and the other models every 250 days, always on all the past.
They forecast the variance of the next day from every day after the first 1,000, and the mean
variance of the next 5 and 20 days from every fifth day. DM is the Diebold–Mariano statistic against
the base, with Newey–West lags that span 40 days; below −2 the model is significantly better.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch import arch_model
from arch.data import nasdaq, sp500
from tqdm import tqdm

from hurstcast import HurstcastWarning, MRWVolatilityForecaster
from hurstcast.estimation import range_volatility

FIRST, REFIT, STRIDE = 1000, 250, 5
HORIZONS = np.array([1, 5, 20])
RISK_LEVELS = [0.01, 0.05]
LAGS = (1, 5, 22)
TARGETS = [0.975, 0.97, 0.99]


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
    """The origins that each fit serves. An origin counts the rows seen."""
    end = len(data) - HORIZONS[-1] + 1
    return [range(start, min(start + REFIT, end)) for start in range(FIRST, end, REFIT)]


def averaged(daily):
    """The mean over each horizon, from a row of daily values for each origin."""
    return np.cumsum(daily, axis=1)[:, HORIZONS - 1] / HORIZONS


def thinned(means):
    """The origins that are scored at each horizon, from a row for every origin."""
    return [means[:, 0], *means[::STRIDE, 1:].T]


def outcomes(daily):
    """What each origin's forecasts are scored against."""
    return averaged(np.lib.stride_tricks.sliding_window_view(daily, HORIZONS[-1])[FIRST:])


def mrw(data, column, leverage=False):
    """Variance forecasts from the measure or from returns; for returns, the value at risk too."""
    y, is_proxy = data[column], column == "variance"
    X = data[["returns"]] if leverage and is_proxy else None
    predict = "predict" if is_proxy else "predict_var"
    next_day, daily, risks = [], [], []
    for origins in blocks(data):
        model = MRWVolatilityForecaster(observed=column, leverage=leverage).fit(y[: origins[0]], X)
        for seen in origins[::STRIDE]:
            model.update(y[seen - STRIDE : seen], X, update_params=False)
            daily.append(np.ravel(getattr(model, predict)(np.arange(1, HORIZONS[-1] + 1))))
        # Rows that arrived after the fit have one-step forecasts from the rows before them alone.
        model.update(y[origins[0] : origins[-1] + 1], X, update_params=False)
        rows = np.arange(1 - len(origins), 1)
        next_day.append(np.ravel(getattr(model, predict)(rows)))
        if not is_proxy:
            risks.extend(model.predict_quantiles(rows, alpha=RISK_LEVELS).to_numpy())
    return [np.concatenate(next_day), *averaged(daily)[:, 1:].T], np.array(risks)


def trailing_means(values):
    """A column for each of the lags."""
    return np.transpose([pd.Series(values).rolling(lag, min_periods=1).mean() for lag in LAGS])


def daily_regressions(features, target, horizon):
    """At each origin, the coefficients and error variance from all the targets seen by then."""
    rows = np.column_stack([sm.add_constant(features)[:-horizon], target[horizon:]])[LAGS[-1] - 1 :]
    last = np.arange(FIRST, len(target) - HORIZONS[-1] + 1) - horizon - LAGS[-1]
    sums = np.cumsum(rows[:, :, None] * rows[:, None], axis=0)[last]
    coefficients = np.linalg.solve(sums[:, :-1, :-1], sums[:, :-1, -1:])[..., 0]
    squares = sums[:, -1, -1] - (coefficients * sums[:, -1, :-1]).sum(axis=1)
    return coefficients, squares / sums[:, 0, 0]


def direct_log_har(variance):
    """For each horizon, the logarithm of the mean on the logarithms of the recent means."""
    features, columns = np.log(trailing_means(variance)), []
    for horizon in HORIZONS:
        target = np.log(variance.rolling(horizon, min_periods=1).mean().to_numpy())
        coefficients, errors = daily_regressions(features, target, horizon)
        now = sm.add_constant(features)[FIRST - 1 : -HORIZONS[-1]]
        columns.append(np.exp((coefficients * now).sum(axis=1) + errors / 2))
    return thinned(np.transpose(columns))


def iterated_log_har(variance):
    """One regression of the logarithm on its own recent means, iterated."""
    logs, reach = np.log(variance.to_numpy()), LAGS[-1]
    coefficients, errors = daily_regressions(trailing_means(logs), logs, 1)
    taps = coefficients[:, 1:] @ [(np.arange(reach, 0, -1) <= lag) / lag for lag in LAGS]
    path = np.lib.stride_tricks.sliding_window_view(logs, reach)[FIRST - reach :][: len(taps)]
    response = np.tile(np.eye(reach)[-1], (len(taps), 1))
    for _ in range(HORIZONS[-1]):
        path = np.column_stack([path, coefficients[:, 0] + (taps * path[:, -reach:]).sum(axis=1)])
        response = np.column_stack([response, (taps * response[:, -reach:]).sum(axis=1)])
    spread = errors[:, None] * np.cumsum(response[:, reach - 1 : -1] ** 2, axis=1)
    return thinned(averaged(np.exp(path[:, reach:] + spread / 2)))


def gjr(data):
    """From arch, with skewed t errors: variance forecasts and the one-day value at risk."""
    daily, risks = [], []
    for origins in blocks(data):
        model = arch_model(data["returns"][: origins[-1]], o=1, dist="skewt")
        fit = model.fit(last_obs=origins[0], disp="off")
        daily.append(fit.forecast(horizon=int(HORIZONS[-1]), start=origins[0] - 1).variance.values)
        quantiles = model.distribution.ppf(RISK_LEVELS, fit.params.to_numpy()[-2:])
        risks.append(fit.params["mu"] + daily[-1][:, :1] ** 0.5 * quantiles)
    return thinned(averaged(np.vstack(daily))), np.vstack(risks)


def compare(forecasts, truth, base):
    """Each model's QLIKE over the base's, and its Diebold–Mariano statistic."""
    losses = {
        name: [y / f - np.log(y / f) - 1 for y, f in zip(thinned(truth), columns, strict=True)]
        for name, columns in forecasts.items()
    }
    theirs, rows = losses.pop(base), {}
    for name, ours in losses.items():
        ratios, statistics = [], []
        for own, other, lags in zip(ours, theirs, [40, 40 // STRIDE, 40 // STRIDE], strict=True):
            test = sm.OLS(own - other, np.ones_like(own))
            statistics.append(test.fit(cov_type="HAC", cov_kwds={"maxlags": lags}).tvalues[0])
            ratios.append(own.mean() / other.mean())
        rows[name] = ratios + statistics
    return pd.DataFrame(rows, pd.MultiIndex.from_product([["QLIKE", "DM"], HORIZONS])).T


def report(title, tables):
    """Geometric means of the ratios, and medians of the statistics, over the series."""
    by_model = pd.concat(tables).groupby(level=1, sort=False)
    ratios = by_model.agg(lambda x: np.exp(np.log(x.abs()).mean()))[["QLIKE"]]
    table = pd.concat([ratios, by_model.median()[["DM"]]], axis=1)
    print(f"\n{title} ({', '.join(tables)})\n{table.to_string(float_format='%.3f')}", flush=True)
    return table


def proxy_table(data, leverage):
    """Models of the measured variance."""
    forecasts = {
        "direct log-HAR": direct_log_har(data["variance"]),
        "iterated log-HAR": iterated_log_har(data["variance"]),
        "MRW": mrw(data, "variance")[0],
    }
    if leverage:
        forecasts["MRW, leverage"] = mrw(data, "variance", leverage=True)[0]
    return compare(forecasts, outcomes(data["variance"]), "direct log-HAR")


def returns_tables(data):
    """Models of returns alone, scored on squared returns, and their breaches."""
    results = {
        "GJR": gjr(data),
        "MRW": mrw(data, "returns"),
        "MRW, leverage": mrw(data, "returns", leverage=True),
    }
    next_return = data["returns"].to_numpy()[FIRST : 1 - HORIZONS[-1], None]
    breaches = {
        name: 100 * np.mean(next_return < risk, axis=0) for name, (_, risk) in results.items()
    }
    forecasts = {name: result[0] for name, result in results.items()}
    return (
        compare(forecasts, outcomes(data["returns"] ** 2).clip(1e-8), "GJR"),
        pd.DataFrame(breaches, [f"{level:.0%}" for level in RISK_LEVELS]).T,
    )


def main():
    """Print the tables, and whether the targets are met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder with the realized variances")
    realized, ranges = load(parser.parse_args().data)
    warnings.simplefilter("ignore", HurstcastWarning)
    with_returns = {name: data for name, data in (realized | ranges).items() if "returns" in data}

    def each(panel, function, *arguments):
        items = tqdm(panel.items(), leave=False, disable=None)
        return {name: function(data, *arguments) for name, data in items}

    if realized:
        table = report("Realized variance", each(realized, proxy_table, False))
        print(f"MRW at most {TARGETS}: {(table.loc['MRW', 'QLIKE'] <= TARGETS).tolist()}")
    report("Daily ranges", each(ranges, proxy_table, True))
    results = each(with_returns, returns_tables)
    report("Returns alone", {name: tables[0] for name, tables in results.items()})
    table = pd.concat(tables[1] for tables in results.values()).groupby(level=0, sort=False).mean()
    print(f"\nDays beyond the value at risk, %\n{table.to_string(float_format='%.2f')}")
    print(f"MRW at most GJR at 1%: {table.loc['MRW', '1%'] <= table.loc['GJR', '1%']}")


if __name__ == "__main__":
    main()
