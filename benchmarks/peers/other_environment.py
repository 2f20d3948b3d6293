"""Median seconds for a peer that needs its own environment, on each column of a CSV file."""

import sys
import time

import numpy as np


def statsforecast(y):
    """ARMA(1,1) with 20-step intervals."""
    from statsforecast.models import ARIMA

    ARIMA(order=(1, 0, 1)).fit(y).predict(20, level=[90])


def whittlehurst(y):
    """The estimate of H, and no forecast."""
    from whittlehurst import whittle

    whittle(y)


if __name__ == "__main__":
    job, seconds = globals()[sys.argv[1]], []
    for series in np.loadtxt(sys.argv[2], delimiter=",").T.copy():
        job(series)  # compiles, the first time
        start = time.perf_counter()
        job(series)
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))
