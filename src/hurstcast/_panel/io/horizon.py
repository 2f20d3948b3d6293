"""Preparing the forecast horizon `fh` for sktime, which accepts fewer kinds of date than we do."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._checks import check_horizon
from hurstcast._panel.io.containers import plain_labels

_DATES = (datetime.date, np.datetime64, pd.Period)


def read_horizon(fh: Any) -> Any:
    """Return `fh` in a form that sktime accepts, without changing the user's object.

    A date of any type, or a list or array of them, becomes a pandas index. It has no `freq`, which
    could clash with that of `y`. To sktime a positive integer n means the steps 1 to n, so only its
    size is checked. Anything else is passed on for sktime to judge.
    """
    if isinstance(fh, int | np.integer | range):  # check the size before sktime lists every step
        check_horizon(len(fh) if isinstance(fh, range) else int(fh))
        return fh
    if isinstance(fh, ForecastingHorizon):  # copy it, since sktime writes its frequency into it
        values = fh.to_pandas()
        return ForecastingHorizon(_without_frequency(values), fh.is_relative)
    if isinstance(fh, _DATES):
        fh = [fh]
    if isinstance(fh, list | np.ndarray) and len(fh) and isinstance(fh[0], _DATES):
        fh = pd.Index(fh)
    if not isinstance(fh, pd.Index):
        return fh
    labels, _original_type = plain_labels(fh)  # Arrow or Python dates become NumPy-backed ones
    return _without_frequency(labels)


def _without_frequency(labels: pd.Index) -> pd.Index:
    """Return times or durations with no `freq`, and any other index unchanged."""
    return type(labels)(labels, freq=None) if labels.dtype.kind in "mM" else labels
