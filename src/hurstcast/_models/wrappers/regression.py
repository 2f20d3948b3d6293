"""Regressors for models that cannot take them: their effect is subtracted, and then added back.

The coefficients are estimated once, and updates leave them as they are. Their error counts in every
forecast. With x the regressors of a row, and x̂ the inner model's forecast of them from their own
past, coefficients with the covariance matrix V add (x − x̂)ᵀ V (x − x̂) to the row's variance. For
white noise x̂ is the past mean, and this is the formula of least squares.

That error is taken to be independent of the inner model's. It is so if the inner model is the best
linear predictor on the whole sample, and nearly so for a window or a combination.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from hurstcast._batching import map_where
from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.mixtures import NormalMixture
from hurstcast._models.degenerate import degenerate_fit
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.model import Model
from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, WrapperModel
from hurstcast._models.wrappers.output_maps import OutputMap, Shift
from hurstcast._models.wrappers.selection import independent_regressors
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class RegressedModel(WrapperModel):
    """Fits the inner model to the residuals of a regression.

    The coefficients are the generalised least squares estimates under the `pilot`, a Gaussian
    model that takes regressors. A sample without regressors goes straight to the inner model.

    A regressor that wanders would be credited with any trend in the series, which is the spurious
    regression. So the pilot also gets a straight line, and keeps it if the BIC supports it. The
    line stays in the residuals, for the inner model to forecast.
    """

    pilot: Model

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        pilots = map_where(
            self._best_pilots,
            samples,
            where=lambda sample: len(sample.regressors),
            otherwise=lambda sample: None,
        )
        residuals = [
            sample if pilot is None else _residuals(sample, _coefficients(pilot, sample))
            for sample, pilot in zip(samples, pilots, strict=True)
        ]
        inner_fits = self.estimate_inner(samples, residuals)
        return [
            inner if pilot is None else FixedRegression.from_pilot(pilot, inner, sample)
            for sample, pilot, inner in zip(samples, pilots, inner_fits, strict=True)
        ]

    def _best_pilots(self, samples: list[Sample]) -> list[GaussianFit]:
        """Return the pilot's fit to each sample, with a line as a last regressor if need be."""
        fits_with_lines = map_where(
            self._fit_pilots,
            list(map(_with_line, samples)),
            where=self._can_estimate,
            otherwise=lambda sample: None,
        )
        return [
            with_line if with_line is not None and _needs_last_regressor(with_line) else plain
            for plain, with_line in zip(self._fit_pilots(samples), fits_with_lines, strict=True)
        ]

    def _can_estimate(self, sample: Sample) -> bool:
        """Return whether the regressors are independent, and leave the pilot something to fit."""
        independent = independent_regressors(sample, self.pilot.trend)
        return len(independent) == len(sample.regressors) and degenerate_fit(sample) is None

    def _fit_pilots(self, samples: list[Sample]) -> list[GaussianFit]:
        """Return the pilot model's fit to each sample."""
        pilots = []
        for fit in self.pilot.estimate_batch(samples):
            assert isinstance(fit, GaussianFit)
            pilots.append(fit)
        return pilots


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRegression(WrappedFit):
    """Regression coefficients that updates leave as they are, and a fit to their residuals.

    Attributes
    ----------
    regressor_coefficients : (n_regressors,)
        The estimated effect of each regressor.
    coefficient_error_factor : (n_regressors, n_regressors), optional
        A matrix F for which FᵀF is the covariance matrix of those estimates. None, as in saved
        formats 1 and 2, takes them as known.
    """

    kind: ClassVar[str] = "fixed-regression"

    regressor_coefficients: FloatArray
    coefficient_error_factor: FloatArray | None = None

    @classmethod
    def from_pilot(cls, pilot: GaussianFit, inner: Fit, sample: Sample | None = None) -> Self:
        """Return the regression that `pilot` estimated, around `inner`, a fit to its residuals.

        `sample` is the pilot's own by default. Another may leave out the pilot's last regressors.
        """
        sample = pilot.sample if sample is None else sample
        coefficients = _coefficients(pilot, sample)
        # The other columns are those of the pilot's trend. QR makes the factor square.
        factor = pilot.posterior.coefficient_error_factor[:, : len(coefficients)]
        return cls(
            sample=sample,
            inner=inner,
            regressor_coefficients=coefficients,
            coefficient_error_factor=pilot.model.scale * np.linalg.qr(factor)[1],
        )

    def to_inner(self, sample: Sample) -> Sample:
        return _residuals(sample, self.regressor_coefficients)

    def from_inner(self, rows: Rows) -> OutputMap:
        effect = self.regressor_coefficients @ rows.regressors
        if self.coefficient_error_factor is None:
            return Shift(effect)
        return _UncertainShift(effect, partial(self._forecast_error_factor, rows))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Impute as any wrapper does, but spare the coefficients' error if it is not wanted."""
        fit = self if wants_variance else replace(self, coefficient_error_factor=None)
        return WrappedFit.in_gaps(fit, sample, wants_variance)

    @property
    def n_own_parameters(self) -> float:
        return len(self.regressor_coefficients)

    @property
    def footprint(self) -> Footprint:
        inner = super().footprint
        # The error factor has a number for each regressor and step, and one working copy.
        return inner._replace(per_step=inner.per_step + 2 * len(self.regressor_coefficients))

    def describe(self) -> Description:
        description = super().describe()
        coefficients, factor = self.regressor_coefficients, self.coefficient_error_factor
        errors = coefficients * np.nan if factor is None else np.linalg.norm(factor, axis=0)
        estimates = zip(self.sample.regressor_names, coefficients, errors, strict=True)
        effects = {f"X[{name}]": (value, error) for name, value, error in estimates}
        return replace(description, parameters=description.parameters | effects)

    def _forecast_error_factor(self, rows: Rows) -> FloatArray:
        """Return G, (n_regressors, n_rows), for which GᵀG is what the coefficients' error adds.

        Each row of `coefficient_error_factor` is an independent error of one standard deviation.
        The matching row of G is how far the forecasts move if the coefficients move by that much.
        """
        assert self.coefficient_error_factor is not None
        forecasts = self._means_with(self.regressor_coefficients, rows)
        moved_coefficients = self.regressor_coefficients + self.coefficient_error_factor
        return np.array([self._means_with(moved, rows) - forecasts for moved in moved_coefficients])

    def _means_with(self, coefficients: FloatArray, rows: Rows) -> FloatArray:
        """Return the mean of each of the rows if these were the coefficients, as (n_rows,)."""
        residuals, effect = _residuals(rows.sample, coefficients), coefficients @ rows.regressors
        if rows.which == "gaps":
            imputed = self.inner.in_gaps(residuals, wants_variance=False)
            assert imputed is not None  # or there would be no distribution to add the error to
            return effect + imputed.mean
        is_unchanged = coefficients is self.regressor_coefficients
        inner = self.inner if is_unchanged else self.inner.condition_on(residuals)
        if rows.future is None:
            return effect + inner.in_sample().mean
        return effect + inner.point(self.inner_future(rows.future))


@dataclass(frozen=True, eq=False)
class _UncertainShift(OutputMap):
    """Moves each forecast by a normal amount, which is independent of the inner model's error.

    Attributes
    ----------
    offset : (n_rows,)
        The mean of what is added to each forecast.
    error_factor
        Returns a matrix G, of shape (n_factors, n_rows), for which GᵀG is the covariance matrix of
        what is added. It is a function because it is costly, and a point forecast needs none.
    """

    offset: FloatArray
    error_factor: Callable[[], FloatArray]

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        added_variance = (self.error_factor() ** 2).sum(axis=0)
        if isinstance(inner, NormalMixture):
            spreads = np.sqrt(inner.spreads**2 + added_variance[:, None])
            return NormalMixture.of(inner.weights, inner.centres + self.offset[:, None], spreads)
        assert isinstance(inner, Normal)  # residuals have no floor, and their models are Gaussian
        return Normal(inner.mean + self.offset, inner.variance + added_variance)

    def point(self, inner: Fit, future: Future) -> FloatArray:
        return inner.point(future) + self.offset

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        factor = self.error_factor()
        return inner.covariance(future) + factor.T @ factor

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        paths, factor = inner.paths(future, n_paths, rng), self.error_factor()
        return paths + self.offset + rng.standard_normal((n_paths, len(factor))) @ factor


def _with_line(sample: Sample) -> Sample:
    """Return the sample with one more regressor, which rises evenly from its first row."""
    line = np.linspace(0.0, 1.0, len(sample.values))
    names = (*sample.regressor_names, "line")
    return replace(sample, regressors=np.vstack([sample.regressors, line]), regressor_names=names)


def _needs_last_regressor(pilot: GaussianFit) -> bool:
    """Return whether the square of the last coefficient's t statistic pays the BIC's price."""
    last = len(pilot.sample.regressors) - 1
    error = pilot.model.scale * np.linalg.norm(pilot.posterior.coefficient_error_factor[:, last])
    t_statistic = pilot.regressor_coefficients[last] / error
    return bool(t_statistic**2 > np.log(len(pilot.sample.observed)))


def _coefficients(pilot: GaussianFit, sample: Sample) -> FloatArray:
    """Return the pilot's coefficients of the sample's regressors, which come first in its own."""
    return pilot.regressor_coefficients[: len(sample.regressors)]


def _residuals(sample: Sample, coefficients: FloatArray) -> Sample:
    """Return the values less the effect of the regressors, as a sample without any."""
    return replace(Sample.of(sample.values - coefficients @ sample.regressors), is_signed=True)
