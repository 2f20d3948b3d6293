"""The ARFIMA forecaster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

import numpy as np

from hurstcast._checks import check_choice, check_count, check_optional
from hurstcast._linalg.autoregression import from_reflections
from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import stationarity_caveat
from hurstcast._models.fit import Description, Sample
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.wrappers.regression import check_independent
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Estimate, Family
from hurstcast.estimation._likelihood import choose_family, fit_gaussian
from hurstcast.estimation._whittle import standard_errors
from hurstcast.forecasters._adapter.gaussian_forecaster import GaussianForecaster
from hurstcast.forecasters._adapter.reporting import Fitted
from hurstcast.processes import ARFIMA

_SEARCHED_ORDERS = (0, 1, 2)
_MAX_ORDER = 50
_STATIONARY, _INTEGRATED = (-0.49, 0.49), (0.5, 1.49)
_LARGEST_REFLECTION = 0.995
_MOST_PERSISTENT = 0.999  # no root is nearer the unit circle, so covariances are quick to sum
_LARGEST_GAIN = 1e7  # variance over that of the innovations; more would cost too many digits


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

    Attributes
    ----------
    order_ : (int, float, int)
    memory_, sigma_, mean_ : float
        `memory_` is d. From d = ½ on there is no mean.
    ar_, ma_ : tuples of floats
        With the signs of statsmodels.
    regressor_coefficients_ : ndarray
        The effect of each column of `X`.
    log_likelihood_, aic_, bic_ : float
        Exact; from d = ½ on, for the differences.
    caveat_ : str
        The warning that the fit gave, if any.

    Notes
    -----
    φ(B) (1 − B)^d (y − mean − Xβ) = θ(B) ε. See `hurstcast.processes.ARFIMA`.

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

    def __init__(
        self,
        order: Sequence[float | None] | None = None,
        method: str = "auto",
        sigma: float | None = None,
        mean: float | None = None,
        calendar: object = None,
    ) -> None:
        self.order = order
        self.method = method
        self.sigma = sigma
        self.mean = mean
        self.calendar = calendar
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's conformance checks."""
        return [{"order": (0, None, 0)}, {"order": (None, 1, 0), "method": "whittle"}]

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("auto", "whittle", "ml"))
        check_optional("sigma", self.sigma, 0)
        if check_optional("mean", self.mean) is not None and (self._orders()[1] or 0) >= 0.5:
            raise ValueError(f"a series with d ≥ 0.5 has no mean; got order={self.order!r}")

    def _orders(self) -> tuple[Sequence[int], float | None, Sequence[int]]:
        """The candidates for p, d if it is given, and the candidates for q."""
        order = (None,) * 3 if self.order is None else self.order
        if not isinstance(order, tuple | list | np.ndarray) or len(order) != 3:
            raise ValueError(f"order must be (p, d, q), with None for an estimate; got {order!r}")
        p, q = (
            _SEARCHED_ORDERS if x is None else [check_count(f"{name} of order", x, 0, _MAX_ORDER)]
            for name, x in (("p", order[0]), ("q", order[2]))
        )
        return p, check_optional("d of order", order[1], -0.5, 1.5), q

    def _estimate(self, sample: Sample) -> "ARFIMAFit":
        (ps, d, qs), data = self._orders(), (sample.values, sample.regressors)
        check_independent(sample, Trend(mean=self.mean))
        ranges = [_STATIONARY] if (d or 0) < 0.5 else [_INTEGRATED]
        if d is None and self._family(0, 0, _STATIONARY).suited_to(sample.values).trend.integrated:
            ranges.append(_INTEGRATED)
        shapes = [x for x in product(ps, qs, ranges) if 8 * (x[0] + x[1]) <= len(sample.observed)]
        shapes = shapes or [(ps[0], qs[0], each) for each in ranges]
        # An autoregressive root near 1 mimics a difference, so a difference must earn its place.
        costs = [p + q + 2.0 * (each is _INTEGRATED) for p, q, each in shapes]
        family = choose_family([self._family(*shape) for shape in shapes], costs, *data)
        found, method = _fit_without_units(family, sample, self.method)
        process = family.build(found.parameters)
        assert isinstance(process, ARFIMA)
        process = _solvable(process)
        caveat = stationarity_caveat(sample) if process.memory < 0.5 else ""
        if not caveat and d is None and process.memory in (_STATIONARY[0], _INTEGRATED[1]):
            cure = "difference y" if process.memory > 0 else "y may be over-differenced"
            caveat = f"the estimate of d is at its bound of {process.memory}; {cure}"
        fixed = {"memory": d, "sigma": self.sigma, "mean": self.mean}
        fields = vars(replace(process, sigma=found.scale))
        return ARFIMAFit(sample=sample, caveat=caveat, method=method, fixed=fixed, **fields)

    def _family(self, p: int, q: int, memories: tuple[float, float]) -> Family:
        """Its parameters are the partial autocorrelations of φ and of θ, then d unless given."""
        d = self._orders()[1]

        def build(x: FloatArray) -> ARFIMA:
            ar = -from_reflections(x[:p])[1:] * _MOST_PERSISTENT ** np.arange(1, p + 1)
            ma = from_reflections(x[p : p + q])[1:]
            return ARFIMA(float(x[-1]) if d is None else d, tuple(ar.tolist()), tuple(ma.tolist()))

        def grid(first_ars: list[float], first_mas: list[float], shares: list[float]) -> FloatArray:
            starts = product(first_ars, first_mas, np.interp(shares, [0, 1], memories))
            rows = [[*a * np.eye(1, p)[0], *b * np.eye(1, q)[0], c] for a, b, c in starts]
            return np.unique(np.array(rows), axis=0)[:, : p + q + (d is None)]

        # Persistence can come from d, or from a root near 1.
        starts = [grid([-0.3, 0.3], [-0.2, 0.2], [0.25, 0.6, 0.9])]
        starts += [grid([0.7, 0.95], [0.0, 0.6, 0.85], [0.2, 0.5, 0.7])] * (p > 0)
        box = [(-_LARGEST_REFLECTION, _LARGEST_REFLECTION)] * (p + q) + [memories] * (d is None)
        lower, upper = np.reshape(box, (-1, 2)).T
        return Family(
            build,
            lower,
            upper,
            starts,
            Trend(mean=self.mean),
            self.sigma,
            increments=lambda x: build(x).increments,
            has_variance=memories is _STATIONARY,
            has_peaks=p > 1,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ARFIMAFit(GaussianFit):
    """A fitted ARFIMA model."""

    kind: ClassVar[str] = "arfima"

    memory: float
    ar: tuple[float, ...]
    ma: tuple[float, ...]
    sigma: float
    method: str
    fixed: dict[str, float | None]  # the memory, sigma and mean that the user fixed

    @property
    def order(self) -> tuple[int, float, int]:
        """(p, d, q)."""
        return len(self.ar), self.memory, len(self.ma)

    @property
    def n_estimated(self) -> int:
        """How many of the coefficients, d and σ were estimated."""
        return len(self.ar + self.ma) + [self.fixed["memory"], self.fixed["sigma"]].count(None)

    def _build(self) -> GaussianModel:
        process = ARFIMA(self.memory, self.ar, self.ma)
        if self.memory >= 0.5:
            return GaussianModel(process.increments, Trend(integrated=True), self.sigma)
        return GaussianModel(process, Trend(mean=self.fixed["mean"]), self.sigma)

    def describe(self) -> Description:
        """The parameters, for `summary()`."""
        (p, d, q), free = self.order, self.fixed["memory"] is None

        def build(x: FloatArray) -> ARFIMA:
            return ARFIMA(x[-1] if free else d, tuple(x[:p]), tuple(x[p : p + q]))

        point = np.array([*self.ar, *self.ma, *[d] * free])
        *errors, log_sigma = standard_errors(
            build, point, self.n_terms, self.fixed["sigma"] is None
        )
        names = [f"ar[{k + 1}]" for k in range(p)] + [f"ma[{k + 1}]" for k in range(q)]
        rows = {"memory": (d, errors[-1] if free else 0.0)}
        rows |= {name: (point[k], errors[k]) for k, name in enumerate(names)}
        rows |= {"sigma": (self.sigma, self.sigma * log_sigma)} | self._trend_parameters()
        return Description(
            f"ARFIMA({p}, {d:.2g}, {q})", rows, {"method": self.method, **self._criteria()}
        )


def _fit_without_units(family: Family, sample: Sample, method: str) -> tuple[Estimate, str]:
    """Search on rounded multiples of the standard deviation, which are the same in any unit.

    Where AR and MA roots nearly cancel, the last bits of the data would steer the search.
    """
    unit, mean, scale = float(sample.observed.std()) or 1.0, family.trend.mean, family.scale
    family = replace(family, trend=Trend(mean=mean and mean / unit), scale=scale and scale / unit)
    found, method = fit_gaussian(
        family, (sample.values / unit).round(10), sample.regressors, method
    )
    return replace(found, scale=scale or unit * found.scale), method


def _solvable(process: ARFIMA) -> ARFIMA:
    """Move roots inwards if they crowd the unit circle, as they do on data without noise."""
    while process.ar:
        stationary = process if process.memory < 0.5 else process.increments
        if 0 < stationary.autocovariance(1)[0] < _LARGEST_GAIN:
            break
        process = replace(process, ar=tuple(x * 0.995**k for k, x in enumerate(process.ar, 1)))
    return process
