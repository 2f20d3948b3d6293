"""Reading `fh` before sktime does."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._checks import check_horizon
from hurstcast._panel.io.containers import plain_labels

_DATES = (datetime.date, np.datetime64, pd.Period)


def read_horizon(fh: Any) -> Any:
    """`fh` in a form that sktime takes, with dates of any type, and with no frequency to clash."""
    if isinstance(fh, int | np.integer | range):  # before sktime lists every step
        check_horizon(len(fh) if isinstance(fh, range) else int(fh))
        return fh
    if isinstance(fh, ForecastingHorizon):  # sktime would write its frequency into the user's
        values = fh.to_pandas()
        return ForecastingHorizon(_without_frequency(values), fh.is_relative)
    if isinstance(fh, _DATES):
        fh = [fh]
    if isinstance(fh, list | np.ndarray) and len(fh) and isinstance(fh[0], _DATES):
        fh = pd.Index(fh)
    if not isinstance(fh, pd.Index):
        return fh
    labels, _ = plain_labels(fh)
    return _without_frequency(labels)


def _without_frequency(labels: pd.Index) -> pd.Index:
    return type(labels)(labels, freq=None) if labels.dtype.kind in "mM" else labels
