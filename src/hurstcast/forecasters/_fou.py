"""`FOUForecaster`: the parameters of an iterated fractional Ornstein–Uhlenbeck process, checked.

The estimation and the forecasts are in `_models/fou.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hurstcast._checks import check_choice, check_count, check_number, check_optional_number
from hurstcast._models.fou import FOUModel
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray
from hurstcast.estimation._parametric.fou import FOUProblem
from hurstcast.estimation._quadratic_variation import check_filter
from hurstcast.forecasters._base.gaussian import GaussianForecaster
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.processes._fou import MAX_ORDER


class FOUForecaster(GaussianForecaster):
    """Forecast with an iterated fractional Ornstein–Uhlenbeck process, FOU(p) (Kalemkerian).

    A stationary Gaussian model for series that revert to a mean, with paths of any roughness.
    Forecasts condition exactly on all the data. A parameter left at None is estimated.

    Parameters
    ----------
    T : positive float, optional
        The length of the interval [0, T] that the sample covers, which sets the unit of time.
        None means one unit a step. It changes forecasts only under the two-step estimator.
    order : int or tuple of ints
        An integer p repeats one rate p times. A tuple gives the multiplicities of distinct rates.
    method : {"auto", "two-step", "whittle", "ml", "moments"}
        "two-step" takes H and σ from the quadratic variation, then the rates from a weighted
        Whittle contrast on [0, T]. "moments" instead matches the variance, for one repeated rate.
        "whittle" fits all parameters to the sampled spectrum, and "ml" by restricted likelihood.
        "auto" is "two-step" if `T` is given; else "ml" up to 2,000 rows and "whittle" beyond.
    hurst : float in (0, 1), optional
        H, the Hurst exponent of the driving fractional Brownian motion. Lower is rougher.
    sigma : positive float, optional
        σ, the scale of the driving motion.
    lambdas : positive float or tuple, optional
        One rate λ for each distinct rate of `order`. An entry of None is estimated.
    mean : float, optional
        The level that y reverts to. By default it is estimated by generalised least squares at
        every forecast origin, and the intervals include its uncertainty.
    filter : tuple of floats, optional
        Coefficients that sum to zero, for the quadratic variation. The default is Daubechies'.
    weight : callable, optional
        The two-step weight of an array of frequencies. The default is x^2p / (1 + x^(2p + 3)).
    bounds : (float, float), optional
        The interval searched for each rate. The default is (0.01, 1.5) for "two-step"; otherwise
        from 0.01 per length of the sample to 50 per step.
    nugget : non-negative float or None
        The variance of independent measurement noise, relative to that of one step of the driving
        motion. None estimates it. The two-step methods allow no noise.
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
    hurst_, sigma_, mean_, nugget_ : float
        The parameters of those names, as given or estimated.
    lambdas_ : tuple of floats
        The distinct rates, in the unit of time that `T` sets.
    regressor_coefficients_ : ndarray
        The effect of each column of `X`.
    method_ : str
        The estimator that was used.
    log_likelihood_, aic_, bic_ : float
        From the exact Gaussian likelihood, whichever estimator was used.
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
    y − mean − Xβ is σB_H after p filters T_λ z(t) = ∫ exp(−λ(t − s)) dz(s), over s < t. See
    `hurstcast.processes.FractionalOrnsteinUhlenbeck`.

    References
    ----------
    Kalemkerian, a talk on iterated fractional Ornstein–Uhlenbeck processes.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> forecaster = FOUForecaster(T=11, order=2).fit(load_series_a())
    >>> forecaster.predict(fh=[1, 2]).round(2).tolist()
    [17.41, 17.41]
    """

    hurst_ = Fitted(0.5)
    lambdas_ = Fitted(())
    mean_ = Fitted()
    nugget_ = Fitted(0.0)
    method_ = Fitted("fallback")

    _test_parameters = ({}, {"T": 5.0, "order": 2})

    def __init__(
        self,
        T: float | None = None,
        order: int | tuple[int, ...] = 1,
        method: str = "auto",
        hurst: float | None = None,
        sigma: float | None = None,
        lambdas: float | Sequence[float | None] | None = None,
        mean: float | None = None,
        filter: Sequence[float] | None = None,
        weight: Callable[[FloatArray], FloatArray] | None = None,
        bounds: tuple[float, float] | None = None,
        nugget: float | None = 0.0,
        calendar: object = None,
        sp: float | tuple[float, ...] | str = 1,
        transform: str | None = None,
        point: str = "auto",
        holidays: object = None,
        outliers: str = "keep",
    ) -> None:
        self.T = T
        self.order = order
        self.method = method
        self.hurst = hurst
        self.sigma = sigma
        self.lambdas = lambdas
        self.mean = mean
        self.filter = filter
        self.weight = weight
        self.bounds = bounds
        self.nugget = nugget
        self.calendar = calendar
        self.sp = sp
        self.transform = transform
        self.point = point
        self.holidays = holidays
        self.outliers = outliers
        super().__init__()

    def _model(self) -> Model:
        check_choice("method", self.method, ("auto", "two-step", "whittle", "ml", "moments"))
        problem = self._problem()
        T = check_optional_number("T", self.T, 0)
        method = "two-step" if self.method == "auto" and T is not None else self.method
        if len(problem.multiplicities) > 1 and method == "moments":
            raise ValueError(f'method="moments" needs an integer order; got {self.order!r}')
        if self.nugget != 0 and method in ("two-step", "moments"):
            raise ValueError('a nugget needs method="whittle" or "ml", or else T=None')
        return self._wrapped(FOUModel(problem, T, method))

    def _problem(self) -> FOUProblem:
        """Check the order, the fixed parameters and the estimators' options, and return them."""
        multiplicities = tuple(check_count("order", p, 1, MAX_ORDER) for p in _as_list(self.order))
        check_count("the sum of order", sum(multiplicities), 1, MAX_ORDER)
        rates = [None] * len(multiplicities) if self.lambdas is None else _as_list(self.lambdas)
        if len(rates) != len(multiplicities):
            raise ValueError(
                f"lambdas must have one entry for each distinct rate of order={self.order!r}, "
                f"which is {len(multiplicities)}; got {self.lambdas!r}"
            )
        if not (self.weight is None or callable(self.weight)):
            raise ValueError(f"weight must be a function of the frequencies; got {self.weight!r}")
        return FOUProblem(
            multiplicities,
            hurst=check_optional_number("hurst", self.hurst, 0, 1),
            sigma=check_optional_number("sigma", self.sigma, 0),
            lambdas=tuple(check_optional_number("lambdas", rate, 0) for rate in rates),
            mean=check_optional_number("mean", self.mean),
            taps=check_filter(self.filter),
            weight=self.weight,
            bounds=None if self.bounds is None else _check_bounds(self.bounds),
            nugget=check_optional_number("nugget", self.nugget, 0, ends="[)"),
        )


def _as_list(value: Any) -> list[Any]:
    """Return the entries of a sequence or an array, or a lone value as a list of one."""
    return list(value) if isinstance(value, tuple | list) or np.ndim(value) else [value]


def _check_bounds(bounds: object) -> tuple[float, float]:
    """Return `bounds` as two positive numbers in increasing order, or raise a ValueError."""
    ends = [check_number("bounds", end, 0) for end in _as_list(bounds)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"bounds must be (low, high) with 0 < low < high; got {bounds!r}")
    return ends[0], ends[1]
