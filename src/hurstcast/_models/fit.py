"""What a model is given, and what it gives back. Everything here is arrays and integer steps."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._linalg.posterior import Posterior
from hurstcast._typing import FloatArray, IntArray

POINT_SIZE = 48
"""The working space of a point forecast, in numbers a step."""


@dataclass(frozen=True, eq=False)
class Sample:
    """One series, from its first observed value to its last. NaN marks a gap."""

    values: FloatArray
    regressors: FloatArray  # one row each
    regressor_names: tuple[str, ...] = ()
    start: int = 0  # the first row, counted from the first row of the first fit
    clock: IntArray | None = None  # each row's time in steps, if dates set it apart
    periods: tuple[float, ...] | None = None  # those of the calendar, in steps; None without dates
    is_signed: bool = False  # whether it may be negative, whatever was seen so far

    @classmethod
    def of(cls, values: FloatArray) -> "Sample":
        """A sample without regressors."""
        return cls(values, np.empty((0, len(values))))

    @property
    def observed(self) -> FloatArray:
        """The values without the gaps."""
        missing = np.isnan(self.values)
        return self.values[~missing] if missing.any() else self.values

    @cached_property
    def floor(self) -> float:
        """Zero if no value is negative, and otherwise −∞."""
        return -np.inf if self.is_signed or (self.values < 0).any() else 0.0

    @property
    def times(self) -> IntArray:
        """The time of each row, which sets its phase in a season."""
        return self.start + np.arange(len(self.values)) if self.clock is None else self.clock

    def times_of(self, future: "Future") -> IntArray:
        """The time of each step after the sample."""
        if future.clock is not None:
            return future.clock
        last = self.start + len(self.values) - 1 if self.clock is None else self.clock[-1]
        return last + np.arange(1, future.horizon + 1)

    def starts_with(self, other: "Sample") -> bool:
        """Whether this sample is `other`, with or without further rows."""
        n = len(other.values)
        pairs = (self.values[:n], other.values), (self.regressors[:, :n], other.regressors)
        # Comparing the bits is the quick way to count NaN as equal to NaN.
        return all(np.array_equal(a.view(np.int64), b.view(np.int64)) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Future:
    """The steps after a sample, with one column of `regressors` for each."""

    regressors: FloatArray
    clock: IntArray | None = None  # as for a sample

    @classmethod
    def of(cls, horizon: int) -> "Future":
        """So many steps without regressors."""
        return cls(np.empty((0, horizon)))

    @property
    def horizon(self) -> int:
        """How many steps there are."""
        return self.regressors.shape[-1]

    @property
    def plain(self) -> "Future":
        """The same steps without regressors."""
        return Future(self.regressors[:0], self.clock)


@dataclass(frozen=True)
class Description:
    """What `summary()` shows. A parameter's standard error is 0 if fixed, and NaN if unknown."""

    title: str
    parameters: dict[str, tuple[float, float]]
    facts: dict[str, object] = field(default_factory=dict)
    table: dict[str, dict[str, float]] = field(default_factory=dict)  # shown instead of parameters
    only_in_tables: tuple[str, ...] = ()  # facts that would mislead without an interval
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # if not symmetric


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """The `values` that a model takes to be stationary, their fitted covariance, and their name."""

    values: FloatArray
    autocovariance: FloatArray
    subject: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(ABC):
    """A model with its parameters settled, conditioned on a sample.

    A fit never changes. Its other fields are plain data, and are saved under their names and the
    class's `kind`: both are part of the file format. Anything derived is a cached property.
    """

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Fit"]]] = {}

    sample: Sample
    caveat: str = ""  # a warning for the user

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Fit.kinds[cls.kind] = cls

    def __getstate__(self) -> dict[str, object]:  # workers get the fields, not the caches
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_symmetric(self) -> bool:
        """Whether the point forecast is the median too."""
        return True

    @property
    def has_variance(self) -> bool:
        """Whether the errors have a finite variance."""
        return True

    @property
    def step_size(self) -> int:
        """The working space of `marginals`, in numbers a step."""
        return POINT_SIZE

    @property
    def law_size(self) -> int:
        """The numbers that one step's distribution holds."""
        return 2

    @property
    def n_matrices(self) -> int:
        """How many matrices of its result's size `covariance` holds; `paths` holds one more."""
        return 2

    def given(self, sample: Sample) -> Self:
        """The same parameters, conditioned on another sample."""
        return replace(self, sample=sample)

    def noting(self, caveat: str) -> Self:
        """The same fit with this caveat, if there is one, before its own."""
        return replace(self, caveat=joined(caveat, self.caveat)) if caveat else self

    def copy(self) -> Self:
        """The same fit, with caches of its own."""
        return replace(self)

    def posteriors(self) -> list[Posterior]:
        """Those that a forecast needs, so that many fits can have them solved together."""
        return []

    def point(self, future: Future) -> FloatArray:
        """The point forecasts."""
        return self.marginals(future).point

    @abstractmethod
    def marginals(self, future: Future) -> ForecastDistribution:
        """The law of each future value."""

    @abstractmethod
    def covariance(self, future: Future) -> FloatArray:
        """The covariance matrix of the future values."""

    @abstractmethod
    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Joint draws of the future, one a row."""

    @abstractmethod
    def in_sample(self) -> ForecastDistribution:
        """The law of each value of the sample, given those before it."""

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """The law of each gap of a sample given both sides, or None if the model cannot say.

        That sample may start and end with gaps. The variances are dear, and zero unless wanted.
        """
        return None

    def second_order(self) -> SecondOrder | None:
        """For plots, if the model has a covariance."""
        return None

    def describe(self) -> Description:
        """The parameters, for `summary()`. A fit that is only part of another needs none."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class OuterFit(Fit):
    """A fit that transforms the sample for an `inner` one, and shares that one's attributes."""

    inner: Fit

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    @property
    def log_likelihood(self) -> float:
        """That of the sample in its own units, if the inner fit has one."""
        return self.__getattr__("log_likelihood") + self._log_slopes

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion("aic", 2.0)

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return self._criterion("bic", math.log(self.n_terms))

    @property
    def is_symmetric(self) -> bool:
        return self.inner.is_symmetric

    @property
    def has_variance(self) -> bool:
        return self.inner.has_variance

    @property
    def step_size(self) -> int:
        return self.inner.step_size

    @property
    def law_size(self) -> int:
        return self.inner.law_size + 2

    @property
    def n_matrices(self) -> int:
        return self.inner.n_matrices + 1

    def copy(self) -> Self:
        return replace(self, inner=self.inner.copy())

    def posteriors(self) -> list[Posterior]:
        return self.inner.posteriors()

    def second_order(self) -> SecondOrder | None:
        return self.inner.second_order()

    @property
    def _n_parameters(self) -> float:
        """How many this layer estimated."""
        return 0

    @property
    def _log_slopes(self) -> float:
        """The logarithm of this layer's Jacobian."""
        return 0.0

    def _criterion(self, name: str, cost: float) -> float:
        return getattr(self.inner, name) + cost * self._n_parameters - 2 * self._log_slopes

    def _described(self, facts: dict[str, object]) -> Description:
        """The inner description, with these facts and this layer's information criteria."""
        inner = self.inner.describe()
        if "AIC" in inner.facts:
            facts |= {"log likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}
        return replace(inner, facts=inner.facts | facts)


def joined(*caveats: str) -> str:
    """The caveats that are not empty, as one."""
    return ". Also, ".join(dict.fromkeys(caveat for caveat in caveats if caveat))
