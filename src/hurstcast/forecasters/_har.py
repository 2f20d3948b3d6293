"""The HAR forecaster."""

from collections.abc import Sequence

import numpy as np

from hurstcast._checks import check_choice, check_count
from hurstcast._models.har import HARModel
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.reporting import Fitted

_LONGEST_LAG = 1000


class HARForecaster(Forecaster):
    """Regress each value on the means of the last day, week and month (Corsi, 2009).

    The standard model of realized volatility. Later steps follow by iterating the regression.

    Parameters
    ----------
    lags : tuple of ints, up to 1,000
        How many past values each mean covers. One longer than a third of the data is left out.
    log : bool
        Whether to model the logarithm. Forecasts are then means in the units of y, and zero,
        negative and tiny values count as missing. In levels, quantiles can be negative.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.
    signals : bool
        Whether `X` holds past signals, such as the VIX. Pass it to `fit` and `update`; a forecast
        needs no future value of it, and reads none.

    Attributes
    ----------
    intercept_, sigma_ : float
    coefficients_ : tuple of floats
        One for each of `lags_`.
    lags_ : tuple of ints
    caveat_ : str
        The warning that the fit gave, if any.

    Notes
    -----
    y[t] = intercept + Σ coefficient · mean(y[t − lag], …, y[t − 1]) + ε, by least squares.
    Intervals allow for the error and the bias of the estimates.

    Examples
    --------
    >>> from hurstcast import HARForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> [round(x, 2) for x in HARForecaster(lags=(1, 7)).fit(load_series_a()).coefficients_]
    [0.31, 0.52]
    """

    intercept_ = Fitted()
    coefficients_ = Fitted(())
    lags_ = Fitted(())
    sigma_ = Fitted()

    _parameter_for_X = "signals=True"
    _test_parameters = ({}, {"lags": (1, 3), "log": True})

    def __init__(
        self,
        lags: Sequence[int] = (1, 5, 22),
        log: bool = False,
        calendar: object = None,
        signals: bool = False,
    ) -> None:
        self.lags = lags
        self.log = log
        self.calendar = calendar
        self.signals = signals
        super().__init__()

    def __dynamic_tags__(self) -> None:
        self.set_tags(**{"capability:exogenous": bool(self.signals)})

    def _model(self) -> HARModel:
        check_choice("log", self.log, (False, True))
        check_choice("signals", self.signals, (False, True))
        given = np.atleast_1d(np.asarray(self.lags, dtype=object))
        lags = tuple(check_count("lags", lag, 1, _LONGEST_LAG) for lag in given)
        if not lags or len(set(lags)) < len(lags):
            raise ValueError(f"lags must be one or more different whole numbers; got {self.lags!r}")
        return HARModel(lags, self.log)
