"""`FBMPredictor`: the parameters of the fractional Brownian motion model, and their checks.

The estimation and the forecasts are in `_models/fbm`.
"""

from hurstcast._checks import check_choice, check_optional_number, check_window
from hurstcast._models.fbm.model import FBMModel
from hurstcast._models.model import Model
from hurstcast.estimation._parametric.fbm import FBMProblem
from hurstcast.forecasters._base.gaussian import GaussianForecaster
from hurstcast.forecasters._base.reporting import Fitted


class FBMPredictor(GaussianForecaster):
    """Forecast fractional Brownian motion or its increments (Gripenberg & Norros, 1996).

    The simplest model with long memory: one exponent sets the dependence at every lag. A parameter
    left at None is estimated.

    Parameters
    ----------
    T : positive int, optional
        How many past increments the forecast conditions on. None means all. An unknown drift is
        estimated from those alone, so give `drift` with a short window.
    observed : {"auto", "path", "increments"}
        Whether y is the motion, or fractional Gaussian noise such as traffic per slot. "auto"
        takes the one whose spectrum fits better, but never reads a cycle as a path. If noise wins
        only narrowly, the intervals allow for both readings.
    method : {"exact", "kernel"}
        "exact" conditions on the samples. "kernel" uses the paper's weight function for a
        continuous record, integrated over each step; its intervals allow for the difference.
    hurst : float in (0, 1), optional
        H, the Hurst exponent. Above ½ the increments have long memory; at ½ they are independent.
    sigma : positive float, optional
        σ, the standard deviation of an increment.
    drift : float, optional
        The mean increment. By default it is estimated by generalised least squares at every
        forecast origin, and the intervals include its uncertainty.
    estimator : {"whittle", "ml", "quadratic-variation", "rescaled-range"}
        How H is estimated. See `hurstcast.estimation`.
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
    hurst_, sigma_, drift_ : float
        The parameters of those names, as given or estimated.
    observed_ : {"path", "increments"}
        How y was read.
    regressor_coefficients_ : ndarray
        The effect of each column of `X`. With `T` or the kernel method they are estimated once,
        from all the data. The intervals allow for their error.
    log_likelihood_, aic_, bic_ : float
        From the exact Gaussian likelihood of all the increments, whatever `T` is.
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
    A path is y(t) = y(0) + drift · t + Xβ + σZ(t), with Var(Z(t) − Z(s)) = |t − s|^2H. See
    `hurstcast.processes.FractionalBrownianMotion`.

    References
    ----------
    Gripenberg & Norros (1996), On the prediction of fractional Brownian motion. *Journal of Applied
    Probability* 33, 400–410.

    Examples
    --------
    >>> from hurstcast import FBMPredictor
    >>> from hurstcast.processes import FractionalTraffic
    >>> counts = FractionalTraffic(hurst=0.8, rate=100).simulate(2000, random_state=0)
    >>> predictor = FBMPredictor().fit(counts)
    >>> predictor.observed_, round(predictor.hurst_, 1)
    ('increments', 0.8)
    """

    hurst_ = Fitted(0.5)
    drift_ = Fitted()
    observed_ = Fitted("increments")

    _test_parameters = (
        {},
        {"T": 5, "observed": "path", "method": "kernel", "sp": 3, "transform": "sqrt"},
    )

    def __init__(
        self,
        T: int | None = None,
        observed: str = "auto",
        method: str = "exact",
        hurst: float | None = None,
        sigma: float | None = None,
        drift: float | None = None,
        estimator: str = "whittle",
        calendar: object = None,
        sp: float | tuple[float, ...] | str = 1,
        transform: str | None = None,
        point: str = "auto",
        holidays: object = None,
        outliers: str = "keep",
    ) -> None:
        self.T = T
        self.observed = observed
        self.method = method
        self.hurst = hurst
        self.sigma = sigma
        self.drift = drift
        self.estimator = estimator
        self.calendar = calendar
        self.sp = sp
        self.transform = transform
        self.point = point
        self.holidays = holidays
        self.outliers = outliers
        super().__init__()

    def _model(self) -> Model:
        check_choice("observed", self.observed, ("auto", "path", "increments"))
        check_choice("method", self.method, ("exact", "kernel"))
        estimators = ("whittle", "ml", "quadratic-variation", "rescaled-range")
        check_choice("estimator", self.estimator, estimators)
        problem = FBMProblem(
            hurst=check_optional_number("hurst", self.hurst, 0, 1),
            sigma=check_optional_number("sigma", self.sigma, 0),
            drift=check_optional_number("drift", self.drift),
            estimator=self.estimator,
        )
        window = check_window("T", self.T)
        return self._wrapped(FBMModel(problem, self.observed, self.method, window))
