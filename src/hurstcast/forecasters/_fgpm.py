"""The fractional generalized Pareto motion forecaster."""

import copy
import math
from typing import Any, ClassVar

import numpy as np

from hurstcast._checks import (
    check_choice,
    check_count,
    check_optional,
    check_window,
    make_generator,
)
from hurstcast._models.diagnosis import nonstationarity
from hurstcast._models.fgpm.fit import ConditionalFit, IterationFit
from hurstcast._models.fit import Fit, Sample
from hurstcast._models.wrappers.season import fit_season, season_of
from hurstcast._typing import FloatArray, Seed
from hurstcast.estimation._fractional_memory import ORDER_BOUNDS, fit_memory
from hurstcast.estimation._rescaled_range import rescaled_range_slope
from hurstcast.estimation._tail import fit_sizes
from hurstcast.forecasters._adapter.base import Forecaster
from hurstcast.forecasters._adapter.reporting import Fitted

_TAIL_BOUNDS = (1.05, 100.0)
_MAX_PATHS = 10_000_000


class FGPMForecaster(Forecaster):
    """Forecast with fractional memory and heavy-tailed innovations (Song et al., 2022).

    The point forecast is the median, and an infinite variance is reported as infinite. If no value
    of y is negative, no forecast or quantile is. A parameter left at None is estimated.

    Parameters
    ----------
    T : positive int, optional
        How many past steps the model remembers. None means all. The iteration has no memory, so
        there it is how many of the last steps are fitted.
    method : {"conditional", "iteration"}
        "iteration" reproduces the paper's Monte Carlo difference scheme, a geometric random walk
        for positive data. It ignores `sp` and `memory`, and its paths can change sign.
    sp : positive int
        The period of a seasonal profile, which needs two periods of data. 1 means none.
    tail_index : float above 1, optional
        α. It is estimated within [1.05, 100]; 100 means tails no heavier than exponential.
    n_paths : int, at least 20
        How many paths give the quantiles beyond the first step.
    random_state : int, generator or None
        Seeds those paths. The seed is settled at `fit`, so all methods describe one law.
    memory : float in (−0.5, 1.5), optional
        D, the order of integration: d for a noise, and 1 + d for a motion.
    location : float, optional
        m, the level; for the iteration, the mean relative change.
    scale : positive float, optional
        δ, that of the innovations.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.

    Attributes
    ----------
    memory_, location_, tail_index_, scale_ : float
    hurst_ : float
        H = d + 1/α, at most 1, where α counts as 2 if it is above.
    long_memory_ : bool
        Whether αH > 1 holds, which is d > 0.
    profile_ : ndarray
        The seasonal profile, from the first row on.
    caveat_ : str
        The warning that the fit gave, if any.

    Notes
    -----
    (1 − B)^D (y − profile − m) = ε, with independent generalized double Pareto ε. D and m minimise
    the absolute innovations. See `hurstcast.processes.FractionalParetoMotion`.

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

    _keeps_sign = True

    memory_ = Fitted(0.0)
    location_ = Fitted()
    tail_index_ = Fitted(_TAIL_BOUNDS[1])
    scale_ = Fitted()
    hurst_ = Fitted(0.5)
    long_memory_ = Fitted(False)
    profile_ = Fitted(np.zeros(1))

    def __init__(
        self,
        T: int | None = None,
        method: str = "conditional",
        sp: int = 1,
        tail_index: float | None = None,
        n_paths: int = 20_000,
        random_state: Seed = 0,
        memory: float | None = None,
        location: float | None = None,
        scale: float | None = None,
        calendar: object = None,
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
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's conformance checks."""
        return [{"n_paths": 500}, {"T": 5, "sp": 2, "n_paths": 200}]

    def _check_parameters(self) -> None:
        check_window("T", self.T)
        check_choice("method", self.method, ("conditional", "iteration"))
        check_count("sp", self.sp)
        check_optional("tail_index", self.tail_index, 1)
        check_count("n_paths", self.n_paths, 20, _MAX_PATHS)
        check_optional("memory", self.memory, -0.5, 1.5)
        check_optional("location", self.location)
        check_optional("scale", self.scale, 0)
        self._seed()

    def _is_specified(self) -> bool:
        memory = 0.0 if self.method == "iteration" else self.memory
        return None not in (memory, self.location, self.tail_index, self.scale)

    def _estimate(self, sample: Sample) -> Fit:
        return self._iteration(sample) if self.method == "iteration" else self._conditional(sample)

    def _conditional(self, sample: Sample) -> Fit:
        T, (profile, widening, caveat) = check_window("T", self.T), fit_season(sample, int(self.sp))
        adjusted = sample.values - season_of(profile, sample)
        memory, location, innovations = fit_memory(adjusted, T, self.memory, self.location)
        if self.memory is None and min(abs(memory - end) for end in ORDER_BOUNDS) < 1e-3:
            cure = "y is very smooth; difference it" if memory > 0 else "y may be over-differenced"
            caveat = caveat or f"the estimate of memory is at its bound of {memory:.2f}: {cure}"
        one_sided = abs(np.sign(innovations).sum()) > 4 * len(innovations) ** 0.5
        if one_sided and not self._is_specified() and nonstationarity(Sample.of(adjusted)):
            caveat = (
                caveat or "y has a trend, which this model lags behind; difference or detrend y"
            )
        shared = self._shared_fields(innovations)
        # Least absolute deviations have the variance of least squares, with δ in place of σ.
        spread = math.sqrt(innovations @ innovations * math.pi**2 / 6) or math.nan
        shared["standard_errors"] |= {
            "memory": shared["scale"] / spread if self.memory is None else 0.0,
            "location": math.nan if self.location is None else 0.0,
        }
        return ConditionalFit(
            sample=sample,
            caveat=caveat,
            memory=memory,
            location=location,
            T=T,
            profile=profile,
            widening=widening,
            **shared,
        )

    def _iteration(self, sample: Sample) -> Fit:
        if (smallest := sample.observed.min()) <= 0:
            raise ValueError(
                f'method="iteration" needs positive data, but y has {smallest:g}; '
                'use method="conditional"'
            )
        changes = sample.values[1:] / sample.values[:-1] - 1
        if np.isnan(changes).all():  # no two values are neighbours
            changes = sample.observed[1:] / sample.observed[:-1] - 1
        changes = changes[~np.isnan(changes)][-(check_window("T", self.T) or 0) :]
        location = float(changes.mean()) if self.location is None else self.location
        shared = self._shared_fields(changes - location)
        shared["standard_errors"]["location"] = math.nan if self.location is None else 0.0
        slope = rescaled_range_slope(changes)  # which estimates d + ½
        memory = 1.0 if slope is None else float(np.clip(0.5 + slope, 0.51, 1.49))
        return IterationFit(sample=sample, memory=memory, location=location, **shared)

    def _shared_fields(self, innovations: FloatArray) -> dict[str, Any]:
        """The law of the innovations, and how to simulate from it."""
        alpha, scale = self.tail_index, self.scale
        if alpha is None or scale is None:
            bounds = _TAIL_BOUNDS if alpha is None else (alpha, alpha)
            alpha, scale = fit_sizes(np.abs(innovations), *bounds, self.scale)
        root = math.sqrt(max(len(innovations), 1))
        errors = {
            "tail_index": 0.0 if self.tail_index else alpha * (alpha + 1) / root,
            "scale": 0.0 if self.scale else scale * math.sqrt(2 + 2 / alpha) / root,
        }
        simulation = {"n_paths": int(self.n_paths), "seed": self._seed()}
        return {"tail_index": alpha, "scale": scale, "standard_errors": errors, **simulation}

    def _seed(self) -> int:
        """Drawn from a copy, so that a generator given as a parameter is left as it was."""
        return int(make_generator(copy.deepcopy(self.random_state)).integers(2**63))
