"""`AutoLongMemoryForecaster`, for those who would rather not choose a model.

This file has its parameters and their checks. The candidates and their weights are in
`_models/auto`.
"""

import numpy as np

from hurstcast._checks import check_choice
from hurstcast._models.auto.model import AutoModel
from hurstcast._models.fou import FOUModel
from hurstcast._models.model import Model
from hurstcast._models.wrappers.regression import RegressedModel
from hurstcast.estimation._parametric.fou import FOUProblem
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.forecasters._base.seasonal import SeasonalForecaster


class AutoLongMemoryForecaster(SeasonalForecaster):
    """Find the season and the scale, fit a few models of long and short memory, and combine them.

    The candidates are fractional noise, fBm with and without drift, the Theta method, a damped
    trend, FOU with and without measurement noise, two ARFIMA models and ARMA(1, 1). Each horizon
    weighs them by their errors at that horizon in the training data. Intervals and paths come from
    the mixture. Where the data call for it, its errors are skewed or heavy-tailed, and widen after
    a turbulent spell. If no value of y is negative, no forecast, bound or path is.

    Parameters
    ----------
    sp : number, tuple of numbers, or "auto"
        The period of a season, in steps; 1 means none. It may be fractional, and needs two periods
        of data. "auto" finds any seasons, among those of the calendar if y has dates.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.
    transform : {None, "sqrt", "log", "auto"}
        The scale that the model is fitted on; its other parameters are on that scale too. "auto"
        takes the logarithm or the square root if a daily or weekly swing grows with the level of a
        positive y, and else the square root if its changes do. Forecasts are in the units of y, and
        are never negative if y is not.
    point : {"auto", "mean", "median"}
        What `predict` is. "auto" is the median under a transform, and otherwise the mean.
    regress : bool
        Whether to use `X`. Its effect is estimated once, by generalised least squares, and the
        intervals allow for the error of that estimate.
    holidays : dates, or a mapping from date to name, optional
        The past and future holidays of a dated y, such as `holidays.US()` from the package of that
        name. Each name gets an effect of its own, and so do the days beside them.
    outliers : {"keep", "auto"}
        "auto" sets gross values aside as gaps, in `fit` and in `update`.

    Attributes
    ----------
    weights_ : dict
        Each candidate's weight one step ahead. The set of candidates may change between releases.
    memory_ : float
        The memory parameter d, from the candidate with the most weight of those that estimate it.
    regressor_coefficients_ : ndarray
        The effect of each column of `X`.
    sp_ : number or tuple of numbers
        The seasonal period or periods in use; 1 means none.
    transform_ : {None, "sqrt", "log"}
        The transform in use.
    profile_ : ndarray
        The latest seasonal profile, from the phase of the first row on.
    outliers_ : pandas.Index
        The labels of the values that are set aside.
    caveat_ : str
        The text of all present warnings, each with its code; empty if there are none.

    References
    ----------
    Gripenberg & Norros (1996) for fBm; Kalemkerian for FOU; Granger & Joyeux (1980) and Hosking
    (1981) for ARFIMA; Hyndman & Billah (2003) for the Theta method.

    Examples
    --------
    >>> from hurstcast import AutoLongMemoryForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> AutoLongMemoryForecaster().fit(load_series_a()).predict(fh=[1, 10]).round(1).tolist()
    [17.4, 17.3]
    """

    weights_ = Fitted({})
    memory_ = Fitted(0.0)
    regressor_coefficients_ = Fitted(np.empty(0))

    _parameter_for_X = "regress=True"
    _test_parameters = ({}, {"sp": 3, "transform": None, "regress": True})

    def __init__(
        self,
        sp: float | tuple[float, ...] | str = "auto",
        calendar: object = None,
        transform: str | None = "auto",
        point: str = "auto",
        regress: bool = False,
        holidays: object = None,
        outliers: str = "auto",
    ) -> None:
        self.sp = sp
        self.calendar = calendar
        self.transform = transform
        self.point = point
        self.regress = regress
        self.holidays = holidays
        self.outliers = outliers
        super().__init__()

    def __dynamic_tags__(self) -> None:
        """Tell sktime that the forecaster takes X only if `regress` is set."""
        self.set_tags(**{"capability:exogenous": bool(self.regress)})

    def _model(self) -> Model:
        check_choice("regress", self.regress, (False, True))
        model: Model = AutoModel()
        if self.regress:
            # The candidates take no regressors, so a FOU fit estimates their effect first.
            model = RegressedModel(model, pilot=FOUModel(FOUProblem()))
        return self._wrapped(model, is_auto=True)
