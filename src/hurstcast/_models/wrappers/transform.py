"""A square root or logarithm that is taken before a model is fitted, and undone in its forecasts.

The same wrapper, with no transform, puts a floor at zero under a series that was never negative.
Under "auto" that floor is soft for a series that has kept clear of zero.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from hurstcast._batching import map_where
from hurstcast._checks import counted
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.covariance import can_reach, covariance_of_function, with_variances
from hurstcast._distributions.mixtures import NormalMixture
from hurstcast._distributions.shifted import shifted
from hurstcast._distributions.soft_floor import SoftFloored, bent
from hurstcast._distributions.transformed import BackTransformed, ValueTransform
from hurstcast._models.checks import check_growth
from hurstcast._models.description import Description, Likelihood, SecondOrder, first_value_deviance
from hurstcast._models.fit import Fit, Footprint, with_caveats
from hurstcast._models.floor import clearance, lift_to_floor
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Future, Sample
from hurstcast._models.seasonal_scale import scale_of_season
from hurstcast._models.wrappers.base import (
    Rows,
    WrappedFit,
    WrapperModel,
    covered_rows,
    total_log_density,
)
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._power_transform import prefers_square_root

# Mean forecasts are called biased if their total is off by this share, and by more than chance.
# It is a round number, at which a planner who adds them up would be misled.
_MOST_BIAS = 0.15
# The first rows are left out of that total: this many for each coefficient of the mean, since the
# error of a coefficient that rests on fewer swamps the forecasts.
_SETTLING_ROWS = 5
# "auto" gives up the logarithm if a mean forecast is over _MOST_GROWTH times the largest value. It
# looks ahead by half of the sample, up to a limit that bounds the work. Both are round numbers.
_MOST_GROWTH, _LONGEST_CHECKED_HORIZON = 3.0, 1000
_LARGEST_LOG_COVARIANCE = 300  # its exponential can still be squared in float64
# A mixture's correlations come from so many paths, for horizons up to so many steps. Both are round
# numbers, which keep the paths to 32 MB and give each step a hundred of them.
_N_CORRELATION_PATHS, _LONGEST_SIMULATED_HORIZON = 20_000, 200


class _Transform(NamedTuple):
    """The transform of one sample. `TransformedFit` explains the fields."""

    transform: str | None
    offset: float
    least: float

    def apply(self, sample: Sample) -> Sample:
        """Return the sample on the transformed scale."""
        values = sample.values
        if self.transform == "log":
            values = np.where(values + self.offset <= 0, self.least - self.offset, values)
        transformed = ValueTransform(self.transform, self.offset).forward(values)
        return replace(sample, values=transformed, is_signed=True)


@dataclass(frozen=True, eq=False)
class TransformedModel(WrapperModel):
    """Fits the inner model on the scale of a transform.

    Attributes
    ----------
    transform
        "sqrt", "log", None for the floor alone, or "auto" to choose among those three.
    point
        What the point forecast is: "mean", "median", or "auto" for the median under a transform
        and the inner model's own point forecast otherwise.
    corrects_skew
        Whether "auto" may take the square root just to make the errors symmetric. It is False for
        an inner model that has skewed errors of its own.
    """

    transform: str | None
    point: str = "auto"
    corrects_skew: bool = True

    @property
    def keeps_sign(self) -> bool:
        return True

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        fits = self._estimate(samples, list(map(self._choose_transform, samples)))
        if self.transform != "auto":
            return list(fits)
        fits = map_where(
            lambda wild: self._estimate([fit.sample for fit in wild], ["sqrt"] * len(wild)),
            fits,
            where=lambda fit: fit.transform == "log" and _runs_away(fit),
        )
        # The square of a value without a variance has no mean, and its intervals are vast.
        return map_where(
            self._estimate_untransformed,
            fits,
            where=lambda fit: fit.transform and not fit.has_variance,
        )

    def _choose_transform(self, sample: Sample) -> str | None:
        """Return the transform for this sample. Negative values, or zeros alone, allow none."""
        if sample.floor < 0 or not sample.observed.max() > 0:
            return None
        if self.transform != "auto":
            return self.transform
        is_steadier = prefers_square_root(sample.values, sample.times, self.corrects_skew)
        has_effects = len(sample.regressors) and self.inner.needs_regressors
        if has_effects:  # under a logarithm they would be extrapolated exponentially
            return "sqrt" if is_steadier and not _effects_fit_better_untransformed(sample) else None
        return scale_of_season(sample) or ("sqrt" if is_steadier else None)

    def _estimate(self, samples: list[Sample], names: list[str | None]) -> list["TransformedFit"]:
        """Return the checked fit to each sample under the transform of that name."""
        transforms = list(map(_transform_of, samples, names))
        inner_fits = self.estimate_inner(samples, list(map(_Transform.apply, transforms, samples)))
        fits = []
        for sample, transform, inner in zip(samples, transforms, inner_fits, strict=True):
            centre = "median" if transform.transform and self.point == "auto" else self.point
            may_be_soft = self.transform == "auto" and transform.transform != "log"
            lowest = clearance(sample.observed) if may_be_soft else 0.0
            fit = TransformedFit(
                sample=sample, inner=inner, centre=centre, lowest=lowest, **transform._asdict()
            )
            of_means = list(_check_mean_in_tail(fit)) or _check_mean_bias(fit)
            fits.append(with_caveats(fit, [*self._check_transform(fit), *of_means]))
        return fits

    def _estimate_untransformed(self, fits: list["TransformedFit"]) -> list[Fit]:
        """Return new fits to the samples of these, without a transform."""
        return list(self._estimate([fit.sample for fit in fits], [None] * len(fits)))

    def _check_transform(self, fit: "TransformedFit") -> Iterator[Caveat]:
        """Warn if the transform was not applied as asked, or if "auto" should have been "log"."""
        if self.transform in ("sqrt", "log") and fit.sample.floor < 0:
            yield Caveat(
                "transform",
                f'y has negative values, so transform="{self.transform}" was not applied',
            )
        if fit.offset:
            yield Caveat(
                "transform",
                f'y has zeros, so {fit.offset:.3g} was added before the logarithm; or use "sqrt"',
            )
        if self.transform == "auto" and fit.transform != "log":
            yield from check_growth(fit.sample)


@dataclass(frozen=True, eq=False, kw_only=True)
class TransformedFit(WrappedFit):
    """A fit whose `inner` fit is on the scale of a transform.

    Attributes
    ----------
    transform
        "sqrt", "log" or None.
    centre
        The point forecast: "mean", "median", or "auto" for that of the inner fit.
    offset
        What is added before the logarithm, because the training data had zeros.
    least
        Half of the least positive training value. It replaces a later value with no logarithm.
    lowest
        The least training value if the floor is soft, and 0 if it is hard.
    """

    kind: ClassVar[str] = "transformed"

    transform: str | None
    centre: str = "auto"
    offset: float = 0.0
    least: float = 0.0
    lowest: float = 0.0

    def to_inner(self, sample: Sample) -> Sample:
        return _Transform(self.transform, self.offset, self.least).apply(sample)

    def from_inner(self, rows: Rows) -> OutputMap:
        floor = 0.0 if self.transform == "log" else self.sample.floor
        lowest = self._lowest_before(rows) if self.lowest and floor == 0 else None
        return _InverseTransform(self._scale, floor, self.centre, lowest)

    def _lowest_before(self, rows: Rows) -> FloatArray:
        """Return the least value known at each row, from training or from an update: (n_rows,)."""
        values = rows.sample.values
        running = np.fmin.accumulate(np.append(self.lowest, values)).clip(min=0.0)
        if rows.future is not None:
            return np.full(rows.future.horizon, running[-1])
        return running[:-1] if rows.which == "in-sample" else running[:-1][np.isnan(values)]

    @property
    def log_jacobian(self) -> FloatArray:
        observed = self.sample.observed
        # A zero counts by its probability, which no change of variable alters.
        return np.where(observed == 0, 0.0, self._scale.log_jacobian(observed))

    def likelihood(self) -> Likelihood | None:
        """Return the likelihood of y, in which a zero at the floor counts by its probability.

        A probability, unlike a density, has no unit. So the information criteria spread each one
        over a standard deviation of y. If an update has brought negative values to a transform,
        which is meant for data without any, the result is NaN.
        """
        likelihood, observed = super().likelihood(), self.sample.observed
        if likelihood is None or observed.min() > 0:
            return likelihood
        if self.sample.floor < 0:
            return replace(likelihood, log_likelihood=math.nan) if self.transform else likelihood
        if likelihood.is_of_increments and observed[0] == 0:  # it has no Jacobian to give it a unit
            likelihood = replace(likelihood, first_value_deviance=first_value_deviance(observed))
        rows = covered_rows(self.sample, likelihood)
        zero_rows = rows[self.sample.values[rows] == 0]
        if not len(zero_rows):
            return likelihood
        unfloored, zeros = self.inner.in_sample().take(zero_rows), np.zeros(len(zero_rows))
        floored = _InverseTransform(self._scale, 0.0, self.centre).distribution(unfloored)
        as_density = total_log_density(unfloored, self.inner.sample.values[zero_rows])
        gain = total_log_density(floored, zeros) - as_density
        return replace(
            likelihood,
            log_likelihood=likelihood.log_likelihood + gain,
            floor_deviance=len(zeros) * math.log(observed.var() or 1.0),
        )

    @property
    def footprint(self) -> Footprint:
        # The moments on the user's scale take several passes over each inner distribution.
        for_moments = 8 * self.inner.footprint.per_distribution
        footprint = super().footprint
        return footprint._replace(per_step=footprint.per_step + for_moments)

    def check_data(self) -> Iterator[Caveat]:
        """Warn of values that an update has brought, and that have no logarithm."""
        if self.transform != "log":
            return
        if count := int(np.sum(self.sample.values + self.offset <= 0)):
            yield Caveat(
                "unusable-values",
                f"y has {counted(count, 'value')} without a logarithm, taken as "
                f"{self.least - self.offset:.3g}; fit again, or use another transform",
            )

    def second_order(self) -> SecondOrder | None:
        inner = self.inner.second_order()
        if inner is None or self.transform is None:
            return inner
        return replace(inner, variable=f"{self.transform}({inner.variable})")

    def describe(self) -> Description:
        facts = {"transform": self.transform or "none"}
        if self.transform:
            facts["point forecast"] = self.centre
        description = super().describe()
        return replace(description, facts=description.facts | facts)

    @cached_property
    def _scale(self) -> ValueTransform:
        """The transform as a function, with its inverse and its derivative."""
        return ValueTransform(self.transform, self.offset)


@dataclass(frozen=True)
class _InverseTransform(OutputMap):
    """Undoes the transform `scale`, and raises any value below `floor` to it.

    `centre` says what the point forecast is, as in `TransformedFit`. An inner forecast that has
    sunk far below the floor is first lifted, as `lift_to_floor` explains. If the floor is soft,
    `lowest` has the least value known at each row, and forecasts are bent below that.
    """

    scale: ValueTransform
    floor: float
    centre: str
    lowest: FloatArray | None = None

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        lift = lift_to_floor(inner, self._inner_floor)
        if lift.any():
            inner = shifted(inner, lift)
        hard = BackTransformed.of(inner, self.scale, self.floor, self.centre)
        if self.lowest is None:
            return hard
        return SoftFloored.softening(hard, self._knees(inner.point))

    def point(self, inner: Fit, future: Future) -> FloatArray:
        if self.centre == "auto":  # which occurs only without a transform
            return np.maximum(inner.point(future), self.floor)
        if self.centre == "median" and inner.is_symmetric:  # a monotone map keeps the median
            return self.scale.inverse(inner.point(future), self.floor)
        return super().point(inner, future)

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        """Return the exact variances, with correlations that allow for the transform and floor.

        Those are exact for normal inner errors. A mixture's are simulated, since its wide
        components weigh more once they are bent. Any other errors are taken to be normal, and so is
        a mixture whose horizon is too long to simulate.
        """
        matrix, marginals = inner.covariance(future), inner.distribution(future)
        variances = self.distribution(marginals).variance
        if not (np.isfinite(matrix).all() and np.isfinite(variances).all()):
            return np.full_like(matrix, np.inf)
        means = marginals.mean + lift_to_floor(marginals, self._inner_floor)
        knees = None if self.lowest is None else self._knees(marginals.point)[:, None]
        inverse = partial(self._inverse, knees=knees)
        bend = self._inner_floor if knees is None else float(self.scale.forward(knees.max()))
        meets_floor = can_reach(bend, means, matrix)
        is_bent_mixture = isinstance(marginals, NormalMixture) and (self.scale.name or meets_floor)
        if is_bent_mixture and future.horizon <= _LONGEST_SIMULATED_HORIZON:
            values = inverse((means + _errors_with_covariance(inner, future, matrix)).T)
            matrix = np.atleast_2d(np.cov(values))
        elif meets_floor:
            matrix = covariance_of_function(inverse, means, matrix)
        elif self.scale.name == "log":  # Cov(exp u, exp v) is proportional to exp Cov(u, v) − 1
            matrix = np.expm1(matrix * min(1.0, _LARGEST_LOG_COVARIANCE / (matrix.max() + 1e-300)))
        elif self.scale.name == "sqrt":  # Cov(u², v²) = 2 Cov(u, v) (2 E u E v + Cov(u, v))
            matrix *= 2 * np.abs(np.outer(means, means)) + matrix
        return with_variances(matrix, variances)

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        paths = inner.paths(future, n_paths, rng)
        knees = None if self.lowest is None else self._knees(inner.point(future))
        return self._inverse(paths + self._lift(inner, future), knees)

    @property
    def needs_variance(self) -> bool:
        return self.scale.name is not None and self.centre == "mean"

    @property
    def _inner_floor(self) -> float:
        """The floor on the scale of the transform. It is −∞ if no forecast can reach it."""
        return float(self.scale.forward(np.array(self.floor)))

    def _inverse(self, values: FloatArray, knees: FloatArray | None) -> FloatArray:
        """Take values back to the user's units, above a hard floor or a soft one with `knees`."""
        if knees is None:
            return self.scale.inverse(values, self.floor)
        return bent(self.scale.inverse(values, -np.inf), knees)

    def _knees(self, inner_points: FloatArray) -> FloatArray:
        """Return where the soft floor begins to bend each row, given its inner point forecast.

        That is at most half of the point forecast. So a series that is forecast to fall goes on
        falling, and the floor is hard again if that forecast reaches zero.
        """
        assert self.lowest is not None
        return np.minimum(self.lowest, self.scale.inverse(inner_points, 0.0) / 2)

    def _lift(self, inner: Fit, future: Future) -> FloatArray:
        """Return how far each step's inner forecast is lifted, of shape (horizon,)."""
        if not (inner.point(future) < self._inner_floor).any():  # which saves the distribution
            return np.zeros(future.horizon)
        return lift_to_floor(inner.distribution(future), self._inner_floor)


def _errors_with_covariance(fit: Fit, future: Future, covariance: FloatArray) -> FloatArray:
    """Return draws of a fit's forecast errors, (n_paths, horizon), with exactly its `covariance`.

    Matching the moments leaves simulation error only in what a transform adds to a straight line.
    The seed is fixed, so that every call gives the same answer.
    """
    errors = fit.paths(future, _N_CORRELATION_PATHS, np.random.default_rng(0))
    errors = errors - errors.mean(axis=0)
    drawn = np.atleast_2d(np.cov(errors.T))
    return errors @ (_symmetric_root(covariance) @ np.linalg.pinv(_symmetric_root(drawn))).T


def _symmetric_root(covariance: FloatArray) -> FloatArray:
    """Return the symmetric square root, which changes little if the matrix does."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(eigenvalues, 0.0))) @ vectors.T


def _runs_away(fit: TransformedFit) -> bool:
    """Return whether a fit to logarithms has mean forecasts far above anything in its sample.

    Both a trend and a growing variance of the logarithm make the mean grow exponentially.
    """
    sample = fit.sample
    for horizon in (1, min(len(sample.values) // 2, _LONGEST_CHECKED_HORIZON)):
        future = Future(np.repeat(sample.regressors[:, -1:], horizon, axis=1))
        # One step is enough to rule out a Pareto tail, whose long horizons are slow to simulate.
        if not fit.distribution(future).mean.max() < _MOST_GROWTH * sample.observed.max():
            return True
    return False


def _effects_fit_better_untransformed(sample: Sample) -> bool:
    """Return whether a regression of y is likelier than one of its square root.

    A skewed regressor makes y skewed, and its changes large where it is high, though its errors are
    neither. The root would then bend an effect that is straight. As in `prefers_square_root`, the
    errors are changes with a Laplace distribution. A zero has no density under the root, so for a
    series with any the result is False.
    """
    observed = sample.observed
    if not observed.min() > 0:
        return False

    def mean_error(values: FloatArray) -> float:
        """Return the mean absolute change that neither the regressors nor a drift explain."""
        remainder = without_regressor_effects(replace(sample, values=values))
        changes = np.diff(remainder[~np.isnan(remainder)])
        return float(np.abs(changes - changes.mean()).mean())

    # The geometric mean of the root's slope gives its errors the unit of y, as in Box–Cox.
    slope = math.exp(ValueTransform("sqrt", 0.0).log_jacobian(observed).mean())
    return mean_error(sample.values) < mean_error(np.sqrt(sample.values)) / slope


def _transform_of(sample: Sample, name: str | None) -> _Transform:
    """Return the transform of this name, with the offset that any zeros of the sample need."""
    observed = sample.observed
    least = float(observed[observed > 0].min(initial=np.inf)) / 2
    needs_offset = name == "log" and observed.min() == 0
    return _Transform(name, least if needs_offset else 0.0, least)


def _check_mean_in_tail(fit: TransformedFit) -> Iterator[Caveat]:
    """Warn if the point forecast is a mean that lies beyond nearly all of its own distribution.

    Under a logarithm, a small chance of a large error can decide the mean. A plain lognormal
    forecast does this only if its logarithm has a standard deviation above 4.6.
    """
    if fit.transform != "log" or fit.centre != "mean":
        return
    next_step = fit.distribution(Future(fit.sample.regressors[:, -1:]))
    if next_step.mean[0] > next_step.quantile(np.array([[0.99]]))[0, 0]:
        yield Caveat(
            "biased-mean",
            "the mean forecast lies above its own 99% quantile, since rare large errors of the "
            'logarithm decide it; pass point="median", or transform="sqrt"',
        )


def _check_mean_bias(fit: TransformedFit) -> Iterator[Caveat]:
    """Warn if the one-step mean forecasts of the training rows do not add up to their values.

    Means are asked for in order to be added up. On skewed data the floor at zero, or a wrong shape
    of the errors, can bias them.
    """
    values, observed = fit.sample.values, fit.sample.observed
    stays_far_from_zero = observed.std() < observed.mean() / 2
    if fit.centre != "mean" or fit.sample.floor < 0 or stays_far_from_zero:
        return
    means = fit.in_sample().mean
    n_coefficients = len(fit.sample.regressors) + 2  # with a mean and a drift
    rows = np.flatnonzero(np.isfinite(means + values))[_SETTLING_ROWS * n_coefficients :]
    total, errors = values[rows].sum(), means[rows] - values[rows]
    two_standard_errors = 2 * np.linalg.norm(errors)
    if total and abs(errors.sum()) > max(_MOST_BIAS * total, two_standard_errors):
        yield Caveat(
            "biased-mean",
            f"the mean forecasts of the training rows add up to {means[rows].sum() / total:.0%} of "
            "their values, so later means may be biased too; try another transform or model",
        )
