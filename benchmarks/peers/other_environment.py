"""Median seconds for a peer that needs its own environment, on each column of a CSV file."""

import sys
import time
from functools import partial

import numpy as np


def statsforecast(y):
    """ARMA(1,1) with 20-step intervals."""
    from statsforecast.models import ARIMA

    ARIMA(order=(1, 0, 1)).fit(y).predict(20, level=[90])


def automatic(name, y):
    """One of statsforecast's searches, with 20-step intervals."""
    from statsforecast import models

    getattr(models, name)().fit(y).predict(20, level=[90])


def whittlehurst(y):
    """The estimate of H, and no forecast."""
    from whittlehurst import whittle

    whittle(y)


if __name__ == "__main__":
    name, seconds = sys.argv[1], []
    job = partial(automatic, name) if name.startswith("Auto") else globals()[name]
    columns = [column[~np.isnan(column)] for column in np.loadtxt(sys.argv[2], delimiter=",").T]
    job(columns[0])  # compiles, the first time
    for series in columns:
        start = time.perf_counter()
        job(series)
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))
