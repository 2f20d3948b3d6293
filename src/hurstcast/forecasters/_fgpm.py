"""`FGPMForecaster`: the parameters of fractional generalized Pareto motion, and their checks.

The estimation and the forecasts are in `_models/fgpm`.
"""

import copy
from typing import ClassVar

from hurstcast._checks import (
    check_choice,
    check_count,
    check_optional_number,
    check_window,
    make_generator,
)
from hurstcast._models.fgpm.model import FGPMModel
from hurstcast._models.fitting import Check
from hurstcast._models.model import Model
from hurstcast._typing import Seed
from hurstcast.estimation._tail import TAIL_BOUNDS
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.forecasters._base.seasonal import SeasonalForecaster

# The range of `n_paths`. Fewer leave no path beyond a 95% quantile, and the upper limit, chosen by
# judgement, keeps the draws of one step to 80 MB.
_MIN_PATHS, _MAX_PATHS = 20, 10_000_000


class FGPMForecaster(SeasonalForecaster):
    """Forecast with fractional memory and heavy-tailed innovations (Song et al., 2022).

    The default point forecast is the median, and an infinite variance is reported as infinite. If
    no value of y is negative, no forecast or quantile is. A parameter left at None is estimated.

    Parameters
    ----------
    T : positive int, optional
        How many past steps the model remembers. None means all. The iteration has no memory, so
        there it is how many of the last steps are fitted.
    method : {"conditional", "iteration"}
        "iteration" reproduces the paper's Monte Carlo difference scheme, a geometric random walk
        for positive data. It ignores `sp`, `transform`, `holidays` and `memory`, and its paths can
        change sign.
    sp : number, tuple of numbers, or "auto"
        The period of a season, in steps; 1 means none. It may be fractional, and needs two periods
        of data. "auto" finds any seasons, among those of the calendar if y has dates.
    tail_index : float above 1, optional
        α, the power at which the tails of the innovations decay. It is estimated within
        [1.05, 100]; 100 means tails no heavier than exponential.
    n_paths : int, at least 20
        How many paths give the quantiles beyond the first step.
    random_state : int, generator or None
        Seeds those paths. The seed is settled at `fit`, so all methods describe one distribution.
    memory : float in (−0.5, 1.5), optional
        D, the order of integration: d for a noise, and 1 + d for a motion.
    location : float, optional
        m, the level; for the iteration, the mean relative change.
    scale : positive float, optional
        δ, the scale of the innovations.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.
    transform : {None, "sqrt", "log", "auto"}
        The scale that the model is fitted on; its other parameters are on that scale too. "auto"
        takes the logarithm or the square root if a daily or weekly swing grows with the level of a
        positive y, and else the square root if its changes do. Forecasts are in the units of y, and
        are never negative if y is not.
    point : {"auto", "mean", "median"}
        What `predict` is. "auto" is the median.
    holidays : dates, or a mapping from date to name, optional
        The past and future holidays of a dated y, such as `holidays.US()` from the package of that
        name. Each name gets an effect of its own, and so do the days beside them.
    outliers : {"keep", "auto"}
        "auto" sets gross values aside as gaps, in `fit` and in `update`.

    Attributes
    ----------
    memory_, location_, tail_index_, scale_ : float
        The parameters of those names, as given or estimated.
    hurst_ : float
        H = d + 1/α, at most 1, where α counts as 2 if it is above.
    long_memory_ : bool
        Whether αH > 1 holds, which is d > 0.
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
    (1 − B)^D (y − season − m) = ε, with independent generalized double Pareto ε. D and m minimise
    the absolute innovations. See `hurstcast.processes.FractionalParetoMotion`.

    References
    ----------
    Song, Duan, Chen, Zio, Yan & Cai (2022), Finite iterative forecasting model based on fractional
    generalized Pareto motion.

    Examples
    --------
    >>> from hurstcast import FGPMForecaster
    >>> from hurstcast.processes import FractionalParetoMotion
    >>> y = FractionalParetoMotion(memory=0.25, tail_index=1.5).simulate_noise(5000, random_state=0)
    >>> forecaster = FGPMForecaster().fit(y)
    >>> round(forecaster.memory_, 2), forecaster.long_memory_
    (0.25, True)
    >>> float(forecaster.predict_var(fh=1).iloc[0, 0])
    inf
    """

    _tags: ClassVar[dict[str, object]] = {
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    memory_ = Fitted(0.0)
    location_ = Fitted()
    tail_index_ = Fitted(TAIL_BOUNDS[1])
    scale_ = Fitted()
    hurst_ = Fitted(0.5)
    long_memory_ = Fitted(False)

    _test_parameters = ({"n_paths": 500}, {"T": 5, "sp": 2, "n_paths": 200})

    def __init__(
        self,
        T: int | None = None,
        method: str = "conditional",
        sp: float | tuple[float, ...] | str = 1,
        tail_index: float | None = None,
        n_paths: int = 20_000,
        random_state: Seed = 0,
        memory: float | None = None,
        location: float | None = None,
        scale: float | None = None,
        calendar: object = None,
        transform: str | None = None,
        point: str = "auto",
        holidays: object = None,
        outliers: str = "keep",
    ) -> None:
        self.T = T
        self.method = method
        self.sp = sp
        self.tail_index = tail_index
        self.n_paths = n_paths
        self.random_state = random_state
        self.memory = memory
        self.location = location
        self.scale = scale
        self.calendar = calendar
        self.transform = transform
        self.point = point
        self.holidays = holidays
        self.outliers = outliers
        super().__init__()

    def _model(self) -> Model:
        check_choice("method", self.method, ("conditional", "iteration"))
        model = FGPMModel(
            T=check_window("T", self.T),
            method=self.method,
            tail_index=check_optional_number("tail_index", self.tail_index, 1),
            n_paths=check_count("n_paths", self.n_paths, _MIN_PATHS, _MAX_PATHS),
            memory=check_optional_number("memory", self.memory, -0.5, 1.5),
            location=check_optional_number("location", self.location),
            scale=check_optional_number("scale", self.scale, 0),
            # Drawn from a copy, so that a generator given as a parameter is left as it was.
            seed=int(make_generator(copy.deepcopy(self.random_state)).integers(2**63)),
            point=self.point,
        )
        # The iteration uses no wrapper, but invalid `sp`, `transform` or `point` are still refused.
        wrapped = self._wrapped(model)
        return model if self.method == "iteration" else wrapped

    def _checks(self) -> tuple[Check, ...]:
        """Return no check of the season for the iteration, since `sp` would not help it."""
        return () if self.method == "iteration" else super()._checks()
