"""`HARForecaster`: the parameters of the heterogeneous autoregression, and their checks.

The estimation and the forecasts are in `_models/har`.
"""

from collections.abc import Sequence

import numpy as np

from hurstcast._checks import check_choice, check_count
from hurstcast._models.har.model import HARModel
from hurstcast._models.wrappers.time_of_day import TimeOfDayModel
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.reporting import Fitted

# The most values that one mean may cover: about four years of trading days. It is a round number,
# chosen by judgement to bound the work of iterating the regression.
_LONGEST_LAG = 1000


class HARForecaster(Forecaster):
    """Regress each value on the means of the last day, week and month (Corsi, 2009).

    This heterogeneous autoregression (HAR) is the standard model of realized volatility. Later
    steps follow by iterating the regression.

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
        The constant of the regression, and the standard deviation of its errors.
    coefficients_ : tuple of floats
        The slope on the mean for each of `lags_`.
    lags_ : tuple of ints
        Those of `lags` that the data were long enough for.
    caveat_ : str
        The text of all present warnings, each with its code; empty if there are none.

    Notes
    -----
    y[t] = intercept + Σ coefficient · mean(y[t − lag], …, y[t − 1]) + ε, by least squares.
    Estimates that would make the forecasts run away are damped until they are stable. Intervals
    allow for the error and the bias of the estimates. On dated intraday bars, a pattern by time of
    day is taken out first and put back in the forecasts, if that forecasts better.

    References
    ----------
    Corsi (2009).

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
        """Tell sktime that the forecaster takes X only if `signals` is set."""
        self.set_tags(**{"capability:exogenous": bool(self.signals)})

    def _model(self) -> TimeOfDayModel:
        check_choice("log", self.log, (False, True))
        check_choice("signals", self.signals, (False, True))
        # As objects, each entry reaches its check as the user gave it.
        given = np.atleast_1d(np.asarray(self.lags, dtype=object))
        lags = tuple(check_count("lags", lag, 1, _LONGEST_LAG) for lag in given)
        has_repeats = len(set(lags)) < len(lags)
        if not lags or has_repeats:
            raise ValueError(f"lags must be one or more different whole numbers; got {self.lags!r}")
        model = HARModel(lags, self.log)
        return TimeOfDayModel(model, model.quantities_of)
