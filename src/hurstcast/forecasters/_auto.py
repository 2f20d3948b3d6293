"""The forecaster for those who would rather not choose a model."""

import numpy as np

from hurstcast._checks import check_count
from hurstcast._models.auto.model import AutoModel
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.reporting import Fitted


class AutoLongMemoryForecaster(Forecaster):
    """Fit a few models of long and short memory, and combine them.

    The candidates are fractional noise, fBm with and without drift, FOU with and without
    measurement noise, two ARFIMA models and ARMA(1, 1). Each horizon weighs them by their errors at
    that horizon in the training data. Intervals and paths come from the mixture. Where the data
    call for it, its errors are skewed or heavy-tailed, and widen after a turbulent spell.

    Parameters
    ----------
    sp : positive int
        The period of a seasonal profile, which needs two periods of data. 1 means none.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.

    Attributes
    ----------
    weights_ : dict
        Each candidate's weight one step ahead. The set of candidates may change between releases.
    profile_ : ndarray
        The seasonal profile, from the first row on.
    caveat_ : str
        The warning that the fit gave, if any.

    Examples
    --------
    >>> from hurstcast import AutoLongMemoryForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> AutoLongMemoryForecaster().fit(load_series_a()).predict(fh=[1, 10]).round(1).tolist()
    [17.4, 17.3]
    """

    weights_ = Fitted({})
    profile_ = Fitted(np.zeros(1))

    _test_parameters = ({}, {"sp": 3})

    def __init__(self, sp: int = 1, calendar: object = None) -> None:
        self.sp = sp
        self.calendar = calendar
        super().__init__()

    def _model(self) -> AutoModel:
        return AutoModel(check_count("sp", self.sp))
