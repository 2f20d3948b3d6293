"""What every wrapper shares: it maps the sample in and the forecasts out, and forwards the rest.

A wrapper is two classes. Its `WrapperModel` estimates the wrapper's own parameters and has the
inner model fitted to what they leave. Its `WrappedFit` keeps those parameters, and implements
`to_inner` and `from_inner`. Every kind of forecast, updating and saving then follow from those two.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, final

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._models.degenerate import estimate_unless_degenerate
from hurstcast._models.description import Description, Likelihood, SecondOrder
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.model import Model
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._typing import DateArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class WrapperModel(Model):
    """A model that adjusts the samples for an `inner` model, and has that model's traits."""

    inner: Model

    def estimate_inner(self, samples: list[Sample], adjusted: list[Sample]) -> list[Fit]:
        """Return the inner model's fit to each `adjusted` version of the `samples`.

        The samples have been checked already. But adjusting one can leave a constant or a line, as
        it does when a season repeats exactly, and then the inner fit is a baseline.
        """
        pairs = zip(samples, adjusted, strict=True)
        if all(before.values is after.values for before, after in pairs):
            return self.inner.estimate_batch(adjusted)
        return estimate_unless_degenerate(self.inner, adjusted)

    @property
    def is_specified(self) -> bool:
        return self.inner.is_specified

    @property
    def trend(self) -> Trend:
        return self.inner.trend

    @property
    def needs_regressors(self) -> bool:
        return self.inner.needs_regressors

    @property
    def keeps_sign(self) -> bool:
        return self.inner.keeps_sign


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that a wrapper is asked about.

    Attributes
    ----------
    which
        "future" for the steps of `future`, "in-sample" for every row of `sample`, and "gaps" for
        its missing rows.
    sample
        The data, on the wrapper's own scale.
    future
        What is known of the steps after the sample, if they are the rows.
    """

    which: Literal["future", "in-sample", "gaps"]
    sample: Sample
    future: Future | None = None

    @property
    def times(self) -> IntArray:
        """The time of each row in steps, of shape (n_rows,)."""
        if self.future is not None:
            return self.sample.times_of(self.future)
        times = self.sample.times
        return times[np.isnan(self.sample.values)] if self.which == "gaps" else times

    @property
    def dates(self) -> DateArray:
        """The local date and time of each row, of shape (n_rows,). The sample must have dates."""
        if self.future is not None:
            return self.sample.dates_of(self.future)
        dates = self.sample.dates
        assert dates is not None
        return dates[np.isnan(self.sample.values)] if self.which == "gaps" else dates

    @property
    def regressors(self) -> FloatArray:
        """The regressors at each row, of shape (n_regressors, n_rows).

        A row of the sample whose regressor is missing is a gap, and gets the first row's value.
        """
        if self.future is not None:
            return self.future.regressors
        known = self.sample.regressors
        if self.which == "gaps":
            return known[:, np.isnan(self.sample.values)]
        return np.where(np.isnan(known), known[:, :1], known)


@dataclass(frozen=True, eq=False, kw_only=True)
class WrappedFit(Fit):
    """A fit whose `inner` fit sees an adjusted sample.

    A subclass implements `to_inner` and `from_inner`. If it estimates parameters or changes the
    unit of the data, it also states `n_own_parameters` or `log_jacobian`, for the likelihood. If
    it changes the shape or spread of the one-step errors too, it extends `likelihood`.
    """

    inner: Fit

    # What a wrapper states

    @abstractmethod
    def to_inner(self, sample: Sample) -> Sample:
        """Return the sample as the inner model sees it, with the same rows."""

    @abstractmethod
    def from_inner(self, rows: Rows) -> OutputMap:
        """Return the map that takes the inner model's forecasts of these rows back."""

    def inner_future(self, future: Future) -> Future:
        """Return the future as the inner model sees it: with regressors only if it has any."""
        return future if len(self.inner.sample.regressors) else future.without_regressors

    @property
    def n_own_parameters(self) -> float:
        """How many parameters this wrapper estimated."""
        return 0

    @property
    def log_jacobian(self) -> FloatArray:
        """The log derivative of `to_inner` at each observed value, of shape (n_observed,).

        The log likelihood gains one term for each value that it covers. A path's covers only the
        increments, so the term of its first value goes to the information criteria alone.
        """
        return np.zeros(len(self.sample.observed))

    def components(self) -> dict[str, FloatArray]:
        """Return each additive part that `to_inner` takes out, at every row, by a name to plot."""
        return {}

    # The forecasts that follow from that

    @final
    def condition_on(self, sample: Sample) -> Self:
        fit = replace(self, sample=sample)
        # The new fit is completed in place, so that it keeps what `to_inner` has cached.
        object.__setattr__(fit, "inner", self.inner.condition_on(fit.to_inner(sample)))
        return fit

    @final
    def point(self, future: Future) -> FloatArray:
        return self._map_of(future).point(self.inner, self.inner_future(future))

    @final
    def distribution(self, future: Future) -> ForecastDistribution:
        return self._map_of(future).distribution(self.inner.distribution(self.inner_future(future)))

    @final
    def covariance(self, future: Future) -> FloatArray:
        return self._map_of(future).covariance(self.inner, self.inner_future(future))

    @final
    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self._map_of(future).paths(self.inner, self.inner_future(future), n_paths, rng)

    @final
    def in_sample(self) -> ForecastDistribution:
        return self.from_inner(Rows("in-sample", self.sample)).distribution(self.inner.in_sample())

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        output = self.from_inner(Rows("gaps", sample))
        inner = self.inner.in_gaps(self.to_inner(sample), wants_variance or output.needs_variance)
        return None if inner is None else output.distribution(inner)

    def _map_of(self, future: Future) -> OutputMap:
        """Return the output map at the future steps."""
        return self.from_inner(Rows("future", self.sample, future))

    # Reports and traits, which are the inner fit's unless a wrapper adds to them

    def describe(self) -> Description:
        """Return the inner description, with any likelihood restated on this wrapper's scale."""
        inner = self.inner.describe()
        likelihood = self.likelihood() if inner.shows_likelihood else None
        if likelihood is None:
            return inner
        return replace(inner, facts=inner.facts | likelihood.as_facts())

    def likelihood(self) -> Likelihood | None:
        inner = self.inner.likelihood()
        if inner is None:
            return None
        of_first_value, of_the_rest = np.split(self.log_jacobian, [int(inner.is_of_increments)])
        return replace(
            inner,
            log_likelihood=inner.log_likelihood + float(of_the_rest.sum()),
            first_value_deviance=inner.first_value_deviance - 2 * float(of_first_value.sum()),
            n_parameters=inner.n_parameters + self.n_own_parameters,
        )

    def second_order(self) -> SecondOrder | None:
        return self.inner.second_order()

    @property
    def is_symmetric(self) -> bool:
        return self.inner.is_symmetric

    @property
    def has_variance(self) -> bool:
        return self.inner.has_variance

    @property
    def footprint(self) -> Footprint:
        per_step, per_distribution, n_matrices = self.inner.footprint
        return Footprint(per_step, per_distribution + 2, n_matrices + 1)

    def posteriors(self) -> list[Posterior]:
        return self.inner.posteriors()


def covered_rows(sample: Sample, likelihood: Likelihood) -> IntArray:
    """Return the rows that have a term in the likelihood: those observed, less a path's first."""
    return np.flatnonzero(~np.isnan(sample.values))[int(likelihood.is_of_increments) :]


def total_log_density(distribution: ForecastDistribution, values: FloatArray) -> float:
    """Return the sum of the log densities of `values`, which has one for each row."""
    return float(distribution.log_density(values[:, None]).sum())


def layers_of(fit: Fit) -> list[Fit]:
    """Return the fit and each fit that it wraps, from the outermost inwards."""
    layers = [fit]
    while isinstance(fit, WrappedFit):
        fit = fit.inner
        layers.append(fit)
    return layers


def reported_values(fit: Fit, name: str) -> Iterator[Any]:
    """Yield the field or property `name` of each layer that has one, from the outermost inwards."""
    for layer in layers_of(fit):
        if name in layer.__dataclass_fields__ or hasattr(type(layer), name):
            yield getattr(layer, name)
