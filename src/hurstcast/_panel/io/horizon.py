"""Preparing the forecast horizon `fh` for sktime, which accepts fewer kinds of date than we do."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._checks import MAX_CELLS, check_horizon
from hurstcast._panel.io.containers import plain_labels
from hurstcast._panel.limits import check_table

_DATES = (datetime.date, np.datetime64, pd.Period)


def read_horizon(fh: Any) -> Any:
    """Return `fh` in a form that sktime accepts, without changing the user's object.

    A date of any type, or a list or array of them, becomes a pandas index. It has no `freq`, which
    could clash with that of `y`. Anything else is passed on for sktime to judge, unless it is vast.
    """
    _check_size(fh)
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


def _check_size(fh: Any) -> None:
    """Refuse steps that are too many or too far, before sktime lists them or overflows on them.

    To sktime a positive integer n means the steps 1 to n.
    """
    if isinstance(fh, ForecastingHorizon):  # its integers may be labels, which can have any size
        check_table(len(fh.to_pandas()), 1)
        return
    if isinstance(fh, pd.RangeIndex):
        fh = range(fh.start, fh.stop, fh.step)
    if isinstance(fh, range):
        ends = [fh[0], fh[-1]] if fh else []
    elif isinstance(fh, np.ndarray | pd.Index) and fh.dtype.kind in "iu" and fh.size:
        ends = [fh.min(), fh.max()]
    elif isinstance(fh, np.ndarray | pd.Index) and fh.dtype == object:
        ends = np.ravel(fh).tolist()
    else:
        ends = fh if isinstance(fh, list) else [fh]
    # NumPy counts its durations as integers, but they are no steps.
    integers = [end for end in ends if isinstance(end, int | np.integer)]
    steps = [int(end) for end in integers if not isinstance(end, np.timedelta64)]
    check_horizon(max(steps, default=0))
    if min(steps, default=0) < -MAX_CELLS:
        raise ValueError(f"fh reaches back to step {min(steps):,}, beyond the limit of any series")
    if isinstance(fh, range):
        check_table(len(fh), 1)


def _without_frequency(labels: pd.Index) -> pd.Index:
    """Return times or durations with no `freq`, and any other index unchanged."""
    return type(labels)(labels, freq=None) if labels.dtype.kind in "mM" else labels
