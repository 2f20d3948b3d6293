"""`Fit`, the contract that every fitted model meets, and functions on the parts of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._linalg.posterior import Posterior
from hurstcast._models.description import Description, Likelihood, SecondOrder
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

AnyFit = TypeVar("AnyFit", bound="Fit")

POINT_FORECAST_CELLS = 48
"""The numbers held for each step of a point forecast: a cautious count of its FFT buffers."""


class Footprint(NamedTuple):
    """A cautious estimate of the memory that a fit's forecasts need, counted in float64 numbers.

    Every request is checked against it before the work starts; see `_panel/limits.py`.

    Attributes
    ----------
    per_step
        The working space of `Fit.distribution`, for each step of the horizon.
    per_distribution
        What the finished distribution of one step keeps.
    n_matrices
        How many matrices of its result's size `Fit.covariance` holds. `Fit.paths` holds one more.
    """

    per_step: int = POINT_FORECAST_CELLS
    per_distribution: int = 2
    n_matrices: int = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(ABC):
    """A model with its parameters settled, conditioned on a sample.

    A fit never changes. A subclass adds its parameters as fields, which hold plain data or other
    fits, and keeps anything derived from them in cached properties. The fields are saved under
    their names and the class's `kind`, so both are part of the file format.

    Attributes
    ----------
    sample
        The data that forecasts are conditioned on.
    estimate_caveats
        What was wrong when the parameters were estimated, such as an estimate at its bound. They
        hold until the next estimate. Caveats about the present data are never stored: see
        `check_data`.
    """

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Fit"]]] = {}  # every subclass, by its kind

    sample: Sample
    estimate_caveats: tuple[Caveat, ...] = ()

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Fit.kinds[cls.kind] = cls

    def __getstate__(self) -> dict[str, object]:  # workers get the fields, not the caches
        return {field.name: getattr(self, field.name) for field in fields(self)}

    # Forecasts

    def condition_on(self, sample: Sample) -> Self:
        """Return the fit with the same parameters, conditioned on another sample."""
        return replace(self, sample=sample)

    def point(self, future: Future) -> FloatArray:
        """Return the point forecasts, of shape (horizon,)."""
        return self.distribution(future).point

    @abstractmethod
    def distribution(self, future: Future) -> ForecastDistribution:
        """Return the predictive distribution of each future value, with a row for each step."""

    @abstractmethod
    def covariance(self, future: Future) -> FloatArray:
        """Return the covariance matrix of the future values, of shape (horizon, horizon)."""

    @abstractmethod
    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return joint draws of the future values, of shape (n_paths, horizon)."""

    @abstractmethod
    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row of the sample, given the rows before it."""

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the distribution of each missing value of `sample`, given both its sides.

        Unlike the fit's own sample, this one may start and end with gaps. The variances are costly,
        so they may be left at zero unless they are wanted. A model that can only look forwards
        returns None, and the fallback imputer is used.
        """
        return None

    # Reports

    def check_data(self) -> Iterable[Caveat]:
        """Return what is wrong with the present sample. It must depend on the fields alone."""
        return ()

    def describe(self) -> Description:
        """Return the content of `summary()`. A fit that is only a part of another needs none."""
        raise NotImplementedError

    def likelihood(self) -> Likelihood | None:
        """Return the likelihood of the sample in its own units, if the model has one."""
        return None

    def second_order(self) -> SecondOrder | None:
        """Return the stationary series behind the model and its covariance, if there is one."""
        return None

    # Traits, whose defaults suit a Gaussian model

    @property
    def is_symmetric(self) -> bool:
        """Whether the point forecast is the median too."""
        return True

    @property
    def has_variance(self) -> bool:
        """Whether the forecast errors have a finite variance."""
        return True

    @property
    def footprint(self) -> Footprint:
        """The memory that forecasts need."""
        return Footprint()

    def posteriors(self) -> list[Posterior]:
        """Return the linear systems behind a forecast, so that many can be solved as one batch."""
        return []

    @cached_property
    def data_caveats(self) -> tuple[Caveat, ...]:
        """The result of `check_data`, worked out once."""
        return tuple(self.check_data())


def with_caveats(fit: AnyFit, caveats: Iterable[Caveat]) -> AnyFit:
    """Return the fit with these caveats about its estimate, in front of those that it has."""
    new = tuple(caveat for caveat in caveats if caveat not in fit.estimate_caveats)
    return replace(fit, estimate_caveats=new + fit.estimate_caveats) if new else fit


def without_caches(fit: AnyFit) -> AnyFit:
    """Return a copy of the fit, and of the fits inside it, that shares no cached property."""
    parts: dict[str, Any] = {}
    for name, part in parts_of(fit):
        is_single = isinstance(part, Fit)
        parts[name] = without_caches(part) if is_single else tuple(map(without_caches, part))
    return replace(fit, **parts)


def parts_of(fit: Fit) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each field that holds a fit, or a tuple of fits."""
    for field in fields(fit):
        value = getattr(fit, field.name)
        is_tuple_of_fits = isinstance(value, tuple) and value and isinstance(value[0], Fit)
        if isinstance(value, Fit) or is_tuple_of_fits:
            yield field.name, value
