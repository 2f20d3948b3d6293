"""What a model is given, and what it gives back. Everything here is arrays and integer steps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._laws.marginals import Marginals
from hurstcast._typing import FloatArray

POINT_SIZE = 48
"""The working space of a point forecast, in numbers a step."""


@dataclass(frozen=True, eq=False)
class Sample:
    """One series, from its first observed value to its last. NaN marks a gap."""

    values: FloatArray
    regressors: FloatArray  # one row each
    regressor_names: tuple[str, ...] = ()
    start: int = 0  # the first row, counted from the first row of the first fit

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
        return -np.inf if (self.values < 0).any() else 0.0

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
        return Future(self.regressors[:0])


@dataclass(frozen=True)
class Description:
    """What `summary()` shows. A parameter's standard error is 0 if fixed, and NaN if unknown."""

    title: str
    parameters: dict[str, tuple[float, float]]
    facts: dict[str, object] = field(default_factory=dict)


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

    def point(self, future: Future) -> FloatArray:
        """The point forecasts."""
        return self.marginals(future).point

    @abstractmethod
    def marginals(self, future: Future) -> Marginals:
        """The law of each future value."""

    @abstractmethod
    def covariance(self, future: Future) -> FloatArray:
        """The covariance matrix of the future values."""

    @abstractmethod
    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Joint draws of the future, one a row."""

    @abstractmethod
    def in_sample(self) -> Marginals:
        """The law of each value of the sample, given those before it."""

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
    def step_size(self) -> int:
        return self.inner.step_size

    @property
    def law_size(self) -> int:
        return self.inner.law_size + 2

    @property
    def n_matrices(self) -> int:
        return self.inner.n_matrices + 1

    def second_order(self) -> SecondOrder | None:
        return self.inner.second_order()


def joined(*caveats: str) -> str:
    """The caveats that are not empty, as one."""
    return ". Also, ".join(dict.fromkeys(caveat for caveat in caveats if caveat))
