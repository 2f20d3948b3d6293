"""Speed and memory, as ratios within one run.

The job is a default fit and 20-step intervals, through sktime's public methods, on fractional
Gaussian noise with H = 0.8. Times are medians over several series, after one run to warm up.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from sktime.forecasting.base import BaseForecaster
from sktime.split import SlidingWindowSplitter
from statsmodels.tsa.arima.model import ARIMA

from hurstcast import ARFIMAForecaster, AutoLongMemoryForecaster, FBMPredictor, FOUForecaster
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import all_forecasters, backtest
from hurstcast.processes import FractionalGaussianNoise

PEERS = Path(__file__).parent / "peers"
OURS = all_forecasters()
# Long runs leave out the two that search over models.
SINGLE_MODELS = {
    name: make for name, make in OURS.items() if not name.startswith(("Auto", "ARFIMA"))
}
ARMA = "statsmodels ARMA(1,1)"


def noise(n, count, missing=0.0):
    """So many series of length `n`, with a share of their values missing."""
    rng = np.random.default_rng(0)
    paths = FractionalGaussianNoise(0.8).simulate(n, count, rng)
    paths[rng.random(paths.shape) < missing] = np.nan
    return [pd.Series(path) for path in paths]


def panel_of(series):
    """The series as one panel."""
    return pd.concat(series, keys=range(len(series))).to_frame()


def job(make, y):
    """The job, for one of ours."""
    return make().fit(y).predict_interval(20)


def arma_job(y):
    """The job, for the peer that ratios refer to."""
    return ARIMA(y, order=(1, 0, 1)).fit().get_forecast(20).conf_int()


def seconds(function, *arguments):
    """The time of one call."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def typical(function, series):
    """The median time over the series."""
    function(series[0])
    return np.median([seconds(function, y) for y in series])


def outside(command, series, *extra):
    """The median time that a peer's script reports."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        pd.concat(series, axis=1).to_csv(path, header=False, index=False, na_rep="nan")
        return float(
            subprocess.run([*command, path, *extra], capture_output=True, check=True).stdout
        )


def show(title, table):
    """Print a table."""
    print(f"\n{title}\n{pd.DataFrame(table).T.to_string(float_format='%.1f')}", flush=True)


def single(options):
    """One series, against every peer that is present."""
    jobs = {name: partial(job, make) for name, make in OURS.items()} | {
        "ARFIMAForecaster, (0, d, 0)": partial(job, partial(ARFIMAForecaster, (0, None, 0))),
        "ARFIMAForecaster, (1, d, 1)": partial(job, partial(ARFIMAForecaster, (1, None, 1))),
        ARMA: arma_job,
        "arch GARCH(1,1)": lambda y: arch_model(y).fit(disp="off").forecast(horizon=20),
    }
    timers = {}
    for name in ("statsforecast", "whittlehurst"):
        if python := getattr(options, name):
            timers[name] = partial(outside, [python, PEERS / "other_environment.py", name])
    if shutil.which("Rscript"):
        arfima = partial(outside, ["Rscript", PEERS / "arfima.R"])
        timers |= {
            "R arfima": arfima,
            "R arfima, (0, d, 0)": lambda series: arfima(series, "fixed"),
        }
    table = {name: {} for name in jobs | timers}
    for n in (1000, 10_000):
        series = noise(n, 15)
        # The jobs take turns, so that a drift in the machine's speed touches them all alike.
        rounds = [
            {name: seconds(each, y) for name, each in jobs.items()} for y in series[:1] + series
        ]
        times = pd.DataFrame(rounds[1:]).median().to_dict()
        times |= {name: timer(series) for name, timer in timers.items()}
        for name, taken in times.items():
            table[name] |= {(n, "ms"): 1000 * taken, (n, "ratio"): times[ARMA] / taken}
    show(f"Times faster than {ARMA}", table)


def growth(_):
    """What ten times the data costs. Memory is the peak that Python and NumPy allocate."""
    table = {}
    for missing in (0.0, 0.01):
        for name, make in SINGLE_MODELS.items():
            times, peaks = [], []
            for n, count in [(10_000, 5), (100_000, 3), (1_000_000, 3)]:
                series = noise(n, count, missing)
                tracemalloc.start()
                job(make, series[0])
                peaks.append(tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
                times.append(np.median([seconds(job, make, y) for y in series]))
            table[f"{missing:.0%} missing", name] = {
                ("time ×", "to 1e5"): times[1] / times[0],
                ("time ×", "to 1e6"): times[2] / times[1],
                ("memory ×", "to 1e5"): peaks[1] / peaks[0],
                ("memory ×", "to 1e6"): peaks[2] / peaks[1],
                ("at 1e6", "s"): times[2],
                ("at 1e6", "MB"): peaks[2] / 1e6,
            }
    show("Growth with each tenfold length", table)


def backtests(_):
    """A step of a backtest, and `update_predict` against sktime's own."""
    table = {name: {} for name in OURS}
    for name, make in OURS.items():
        for n in (1000, 10_000, 100_000):
            (y,) = noise(n + 30, 1)
            model = make().fit(y[:n], fh=1)
            rows = [y[row : row + 1] for row in range(n, n + 30)]
            step = typical(lambda row, model=model: model.update(row, None, False).predict(), rows)
            table[name][n] = 1000 * step
    show("ms for update(update_params=False) and predict, by length", table)

    (y,) = noise(2001, 1)
    model, cv = FBMPredictor().fit(y[:1000]), SlidingWindowSplitter(fh=1, window_length=1)
    ours = typical(lambda y: model.update_predict(y, cv, update_params=False), [y[1000:]] * 3)
    theirs = seconds(BaseForecaster._predict_moving_cutoff, model, y[1000:], cv, None, False)
    print(f"\nupdate_predict on 1,000 origins: {ours:.2f} s; sktime's takes {theirs / ours:.0f}×")


def sweeps(options):
    """Panels, one series and a backtest. The peers go series by series."""
    series, y = noise(250, 200), load_series_a()
    ragged = [each[: 100 + 3 * number // 2] for number, each in enumerate(noise(400, 200))]
    cases = {
        "200 × 250": (series, lambda make: job(make, panel_of(series))),
        "200 × 100–400": (ragged, lambda make: job(make, panel_of(ragged))),
        "backtest": ([y[:n] for n in range(147, 197)], lambda make: backtest(make(), y)),
    }
    table = {name: {} for name in OURS}
    for case, (parts, run) in cases.items():
        sample = parts[:: len(parts) // 10]
        arma_job(sample[0])
        peer_times = []
        for name, make in OURS.items():
            job(make, y)
            ratios = []
            for _ in range(options.repeats):  # in turns, as the machine's speed drifts
                peer_times.append(np.mean([seconds(arma_job, each) for each in sample]))
                ratios.append(peer_times[-1] * len(parts) / seconds(run, make))
            table[name][case] = np.median(ratios)
        arma = np.median(peer_times)
        for name in ("AutoETS", "AutoARIMA") if options.statsforecast else ():
            command = [options.statsforecast, PEERS / "other_environment.py", name]
            table.setdefault(name, {})[case] = arma / outside(command, sample)
        table.setdefault(f"{ARMA}, ms", {})[case] = 1000 * arma
    show(f"Times faster than {ARMA}", table)


def large_panels(_):
    """FOU on many series of 100 values, each count in a process of its own."""
    script = (
        "import sys, resource, warnings, speed; warnings.simplefilter('ignore');"
        "y = speed.panel_of(speed.noise(100, int(sys.argv[1])));"
        "print(speed.seconds(speed.job, speed.FOUForecaster, y),"
        "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)"
    )
    table = {}
    for count in (1000, 10_000, 100_000):
        found = subprocess.check_output(
            [sys.executable, "-c", script, str(count)], cwd=PEERS.parent
        )
        table[count] = dict(zip(("s", "peak MB"), map(float, found.split()), strict=True))
    show("FOUForecaster, by the number of series", table)


def cluster(_):
    """A quick model and the slowest, with one and two workers."""
    compare_backends(FOUForecaster, 4000)
    compare_backends(AutoLongMemoryForecaster, 400)


def compare_backends(forecaster, n_series):
    """Time a panel of series of 250 points on each backend."""
    from dask.distributed import Client, LocalCluster

    y = panel_of(noise(250, n_series))

    def timed(backend, **parameters):
        config = {"backend:parallel": backend, "backend:parallel:params": parameters}
        make = forecaster().set_config(**config).clone
        job(make, y.loc[:15])  # starts the workers
        return seconds(job, make, y)

    times = {"serial": timed(None), "loky, 2 workers": timed("loky", n_jobs=2)}
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    for count in (1, 2):
        with LocalCluster(n_workers=count, **local) as workers, Client(workers):
            times[f"Dask, {count} worker{'s' * (count > 1)}"] = timed("dask")
    ratios = {name: {"s": s, "speed-up": times["serial"] / s} for name, s in times.items()}
    show(f"{forecaster.__name__} on {n_series:,} series of 250 points", ratios)


def start_up(_):
    """What importing the package adds to importing sktime's forecasting base."""
    script = (
        "import time; a = time.perf_counter(); import sktime.forecasting.base;"
        "b = time.perf_counter(); import hurstcast; print((time.perf_counter() - b) / (b - a))"
    )
    shares = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(7)]
    print(f"\nimport hurstcast adds {np.median(shares):.0%} to sktime's forecasting base")


def main():
    """Run the chosen parts."""
    everything = single, sweeps, growth, backtests, large_panels, cluster, start_up
    parts = {part.__name__: part for part in everything}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--repeats", type=int, default=5, help="of each sweep")
    parser.add_argument("--statsforecast", help="a Python interpreter that has it")
    parser.add_argument("--whittlehurst", help="a Python interpreter that has it")
    options = parser.parse_args()
    warnings.showwarning = lambda *_: None  # statsmodels overrides any filter on its own warnings
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
