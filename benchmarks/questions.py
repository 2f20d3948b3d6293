"""Verdicts on long memory, quantiles of peaks and totals, filled gaps, and buffer overflow."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import PANEL, load
from scipy import stats
from statsmodels.datasets import nile

import hurstcast as hc
from hurstcast.diagnostics import memory_report
from hurstcast.processes import ARFIMA, FractionalGaussianNoise, FractionalTraffic

DAY = 48


def with_shifts(count, size):
    """White noise whose level jumps at so many random times, by about `size`."""

    def simulate(n, n_paths, rng):
        jumps = np.zeros((n_paths, n))
        for row in jumps:
            times = rng.choice(np.arange(n // 10, n - n // 10), count, replace=False)
            row[times] = size * rng.choice([-1, 1], count)
        return rng.normal(size=(n_paths, n)) + jumps.cumsum(axis=1)

    return simulate


def verdicts(folder):
    """On 200 simulations of 2,000 values each, and on three real series."""
    cases = {
        "fGn, H = 0.8": FractionalGaussianNoise(0.8).simulate,
        "fGn, H = 0.65": FractionalGaussianNoise(0.65).simulate,
        "ARFIMA(1, 0.3, 0), φ = 0.5": ARFIMA(0.3, (0.5,)).simulate,
        "white noise": ARFIMA(0.0).simulate,
        "AR(1), φ = 0.6": ARFIMA(0.0, (0.6,)).simulate,
        "AR(1), φ = 0.9": ARFIMA(0.0, (0.9,)).simulate,
        "one shift of ½": with_shifts(1, 0.5),
        "one shift of 2": with_shifts(1, 2.0),
        "ten shifts of 1": with_shifts(10, 1.0),
        "random walk": ARFIMA(1.0).simulate,
    }
    rng = np.random.default_rng(1)
    rows = {
        name: pd.Series([memory_report(y).verdict for y in draw(2000, 200, rng)]).value_counts() / 2
        for name, draw in cases.items()
    }
    print(pd.DataFrame(rows).T.fillna(0).to_string(float_format="%.1f"))
    real = {x: pd.read_csv(folder / f"{x}.csv")[PANEL[x]] for x in ("nile_min", "ethernet_traffic")}
    for name, y in (real | {"Nile flows": nile.load().data["volume"]}).items():
        report = memory_report(y)
        print(f"{name}: {report.verdict}, d = {report.memory:.2f}", np.round(report.interval, 2))


def breaches(name, levels, tail_chances):
    """Report how often outcomes lay beyond their quantiles, with a binomial test."""
    for level in levels:
        count, n = int(np.sum(np.less(tail_chances, 1 - level))), len(tail_chances)
        p = stats.binomtest(count, n, 1 - level).pvalue
        print(f"{name}, {level:.0%}: {count} of {n} ({count / n:.1%}), p = {p:.2f}")


def peaks(folder):
    """Tomorrow's peak load from six weeks, and ten-day returns that do not overlap."""
    y = pd.read_csv(folder / "eunite_load.csv")["load"].to_numpy(float)
    models = {
        "load, FOU": hc.FOUForecaster(sp=(DAY, 7 * DAY)),
        "load, Auto": hc.AutoLongMemoryForecaster(),
    }
    for name, model in models.items():
        chances = []
        for end in range(42 * DAY, len(y) - DAY + 1, 3 * DAY):
            law = model.fit(y[end - 42 * DAY : end]).predict_aggregate(DAY, "max", n_paths=3000)
            chances.append(1 - law.cdf(y[end : end + DAY].max()).iloc[0, 0])
        breaches(name, (0.95, 0.99), chances)

    from arch.data import nasdaq, sp500

    for name, data in (("S&P 500", sp500), ("Nasdaq", nasdaq)):
        y = np.log(data.load()["Adj Close"]).diff().dropna().reset_index(drop=True)
        model, chances = hc.MRWVolatilityForecaster(leverage=True).fit(y[:1000]), []
        for end in range(1000, len(y) - 9, 10):
            model.update(y[end - 10 : end], update_params=end % 250 == 0)
            law = model.predict_aggregate(10, n_paths=3000)
            chances.append(law.cdf(y[end : end + 10].sum()).iloc[0, 0])
        breaches(f"{name}, MRW with leverage", (0.95, 0.99), chances)


def gaps(folder):
    """RMSE over that of straight lines, on gaps of 1 to 14 values that hide a tenth of a series."""
    rows = {}
    for name in PANEL:
        y, ratios = load(folder, name), {}
        for model in (hc.AutoLongMemoryForecaster(), hc.FOUForecaster()):
            rng, ours, lines = np.random.default_rng(0), 0.0, 0.0
            for _ in range(max(3000 // len(y), 3)):
                starts = np.arange(rng.integers(5, 70), len(y) - 20, 70)
                hidden = np.concatenate([x + np.arange(rng.integers(1, 15)) for x in starts])
                holed = y.mask(y.index.isin(hidden))
                ours += ((model.fit(holed).impute() - y) ** 2).sum()
                lines += ((holed.interpolate() - y) ** 2).sum()
            ratios[type(model).__name__] = (ours / lines) ** 0.5
        rows[name] = ratios
    print(pd.DataFrame(rows).T.to_string(float_format="%.3f"))


def overflow(_):
    """Norros's formula over the share of 16 million slots with a backlog beyond the buffer."""
    for hurst in (0.5, 0.7, 0.85):
        traffic = FractionalTraffic(hurst, rate=100, peakedness=4)
        counts, ratios = traffic.simulate(2**19, 32, random_state=0), []
        for chance in (0.1, 0.01):
            walks = np.cumsum(counts - traffic.bandwidth(1000, chance), axis=1)
            backlog = walks - np.minimum(np.minimum.accumulate(walks, axis=1), 0)
            ratios.append(chance / np.mean(backlog > 1000))
        print(f"H = {hurst}: the formula is {ratios[0]:.1f} and {ratios[1]:.1f} times the share")


def main():
    """Run the chosen parts."""
    parts = {part.__name__: part for part in (verdicts, peaks, gaps, overflow)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", hc.HurstcastWarning)
    for name in options.only:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name](options.data)


if __name__ == "__main__":
    main()
