"""`ARFIMAForecaster`: the parameters of a fractionally integrated ARMA model, and their checks.

The estimation and the forecasts are in `_models/arfima.py`.
"""

from collections.abc import Sequence

import numpy as np

from hurstcast._checks import check_choice, check_count, check_optional_number
from hurstcast._models.arfima import ARFIMAModel
from hurstcast._models.model import Model
from hurstcast.estimation._parametric.arfima import ARFIMAProblem
from hurstcast.forecasters._base.gaussian import GaussianForecaster
from hurstcast.forecasters._base.reporting import Fitted

# The largest p or q. It is a round number, chosen by judgement to bound the size of the search.
_MAX_ORDER = 50


class ARFIMAForecaster(GaussianForecaster):
    """Forecast with a fractionally integrated ARMA model, ARFIMA(p, d, q).

    Forecasts condition exactly on all the data. The ARMA part is stationary and invertible by
    construction, and a d from ½ on is handled by differencing once.

    Parameters
    ----------
    order : (p, d, q), optional
        p and q are whole numbers up to 50, and d lies in (−0.5, 1.5). An entry of None, or all if
        `order` is None, is estimated: p and q by Whittle's AIC, from 0 to 2 each.
    method : {"auto", "whittle", "ml"}
        "ml" is the exact restricted likelihood. "auto" uses it up to 2,000 rows, and Whittle's
        approximation beyond.
    sigma : positive float, optional
        The standard deviation of the innovations.
    mean : float, optional
        Giving it keeps d below ½. By default it is estimated by generalised least squares at every
        forecast origin, and the intervals include its uncertainty.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.
    sp : number, tuple of numbers, or "auto"
        The period of a season, in steps; 1 means none. It may be fractional, and needs two periods
        of data. "auto" finds any seasons, among those of the calendar if y has dates.
    transform : {None, "sqrt", "log", "auto"}
        The scale that the model is fitted on; its other parameters are on that scale too. "auto"
        takes the logarithm or the square root if a daily or weekly swing grows with the level of a
        positive y, and else the square root if its changes do. Forecasts are in the units of y, and
        are never negative if y is not.
    point : {"auto", "mean", "median"}
        What `predict` is. "auto" is the median under a transform, and otherwise the mean.
    holidays : dates, or a mapping from date to name, optional
        The past and future holidays of a dated y, such as `holidays.US()` from the package of that
        name. Each name gets an effect of its own, and so do the days beside them.
    outliers : {"keep", "auto"}
        "auto" sets gross values aside as gaps, in `fit` and in `update`.

    Attributes
    ----------
    order_ : (int, float, int)
        (p, d, q), as given or estimated.
    memory_, sigma_, mean_ : float
        d, the standard deviation of the innovations, and the mean. From d = ½ on there is no mean.
    ar_, ma_ : tuples of floats
        The coefficients of the AR and MA parts, with the signs of statsmodels.
    regressor_coefficients_ : ndarray
        The effect of each column of `X`.
    log_likelihood_, aic_, bic_ : float
        From the exact Gaussian likelihood; from d = ½ on, that of the differences.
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

    Notes
    -----
    φ(B) (1 − B)^d (y − mean − Xβ) = θ(B) ε, where B is the backshift operator, φ and θ are the AR
    and MA polynomials, and ε is Gaussian white noise. See `hurstcast.processes.ARFIMA`.

    References
    ----------
    Granger & Joyeux (1980); Hosking (1981).

    Examples
    --------
    >>> from hurstcast import ARFIMAForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> round(ARFIMAForecaster(order=(0, None, 0)).fit(load_series_a()).memory_, 2)
    0.43
    """

    order_ = Fitted((0, 0.0, 0))
    memory_ = Fitted(0.0)
    ar_ = Fitted(())
    ma_ = Fitted(())
    mean_ = Fitted()

    _test_parameters = ({"order": (0, None, 0)}, {"order": (None, 1, 0), "method": "whittle"})

    def __init__(
        self,
        order: Sequence[float | None] | None = None,
        method: str = "auto",
        sigma: float | None = None,
        mean: float | None = None,
        calendar: object = None,
        sp: float | tuple[float, ...] | str = 1,
        transform: str | None = None,
        point: str = "auto",
        holidays: object = None,
        outliers: str = "keep",
    ) -> None:
        self.order = order
        self.method = method
        self.sigma = sigma
        self.mean = mean
        self.calendar = calendar
        self.sp = sp
        self.transform = transform
        self.point = point
        self.holidays = holidays
        self.outliers = outliers
        super().__init__()

    def _model(self) -> Model:
        check_choice("method", self.method, ("auto", "whittle", "ml"))
        order = (None,) * 3 if self.order is None else self.order
        if not isinstance(order, tuple | list | np.ndarray) or len(order) != 3:
            raise ValueError(f"order must be (p, d, q), with None for an estimate; got {order!r}")
        p = None if order[0] is None else check_count("p of order", order[0], 0, _MAX_ORDER)
        q = None if order[2] is None else check_count("q of order", order[2], 0, _MAX_ORDER)
        d = check_optional_number("d of order", order[1], -0.5, 1.5)
        sigma = check_optional_number("sigma", self.sigma, 0)
        mean = check_optional_number("mean", self.mean)
        is_nonstationary = d is not None and d >= 0.5
        if mean is not None and is_nonstationary:
            raise ValueError(f"a series with d ≥ 0.5 has no mean; got order={self.order!r}")
        return self._wrapped(ARFIMAModel(ARFIMAProblem(p, d, q, sigma, mean), self.method))
