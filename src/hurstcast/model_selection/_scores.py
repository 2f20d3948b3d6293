"""From forecasts to losses, and from losses to scores that are fair across series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import warn
from hurstcast.model_selection._rolling import FIRST_QUANTILE, POINT, VARIANCE, Plan
from hurstcast.model_selection._series import Series

DECILES = tuple(k / 10 for k in range(1, 10))
CRITERIA = ("mase", "rmsse", "pinball", "qlike", "rmse", "mae", "w1", "w2")
GAINS = ("w1", "w2")  # where higher is better
_ROOTS = ("rmsse", "rmse")


@dataclass(frozen=True, eq=False)
class Truth:
    """What happened, by series, origin and step; and the naive errors before each origin."""

    observed: FloatArray
    absolute_scale: FloatArray
    squared_scale: FloatArray

    @classmethod
    def of(cls, series: list[Series], plan: Plan, sp: int = 1, power: int = 1) -> "Truth":
        """For the values to this `power`. A scale of zero is NaN, so its cases go unscored."""
        observed, scales = [], []
        for one in series:
            values = one.values**power
            origins = np.array(plan.origins(len(values)))
            observed.append(values[origins[:, None] + plan.steps - 1])
            scales.append(_naive_errors(values, plan.start(origins), origins, sp))
        absolute, squared = np.array(scales).swapaxes(0, 1)[..., None]
        return cls(np.array(observed), absolute, squared)


def _naive_errors(values: FloatArray, starts: IntArray, origins: IntArray, sp: int) -> FloatArray:
    """The mean absolute and mean squared change over `sp` rows, from each start to its origin."""
    changes = np.abs(values[sp:] - values[: max(len(values) - sp, 0)])
    terms = np.nan_to_num([~np.isnan(changes), changes, changes**2])
    running = np.pad(terms, ((0, 0), (1, sp))).cumsum(axis=1)
    totals = running[:, np.maximum(origins - sp, starts)] - running[:, starts]
    counts, sums = totals[0], totals[1:]
    return np.where(sums > 0, sums, np.nan) / counts.clip(1)


@dataclass(frozen=True, eq=False)
class Record:
    """One forecaster's `numbers` beside the truth, by series, origin and step."""

    truth: Truth
    numbers: FloatArray
    levels: tuple[float, ...] = ()
    target: str = "level"

    @property
    def points(self) -> FloatArray:
        """The point forecasts."""
        return self.numbers[..., POINT]

    @property
    def variances(self) -> FloatArray:
        """Those of the forecasts."""
        return self.numbers[..., VARIANCE]

    def quantile(self, level: float) -> FloatArray:
        """At one of the `levels`."""
        return self.numbers[..., FIRST_QUANTILE + self.levels.index(level)]

    @cached_property
    def errors(self) -> FloatArray:
        """Observed less forecast."""
        return self.truth.observed - self.points

    def losses(self, criterion: str) -> FloatArray:
        """Of each case. Willmott's indexes are tested by the errors that they are made of."""
        if criterion == "qlike":
            return self._qlike()
        if criterion == "pinball":
            misses = self.truth.observed - np.array(list(map(self.quantile, DECILES)))
            levels = np.reshape(DECILES, (-1, 1, 1, 1))
            return (misses * (levels - (misses < 0))).mean(axis=0) / self.truth.absolute_scale
        scale = {"mase": self.truth.absolute_scale, "rmsse": self.truth.squared_scale}
        return np.abs(self.errors) ** _power(criterion) / scale.get(criterion, 1.0)

    def score(self, criterion: str, axis: tuple[int, ...]) -> FloatArray:
        """Pooled over these axes, which leave the series apart."""
        loss = mean(self.losses(criterion), axis)
        if criterion not in GAINS:
            return np.sqrt(loss) if criterion in _ROOTS else loss
        observed = self.truth.observed
        centre = np.expand_dims(mean(observed, axis), axis)
        reach = np.abs(self.points - centre) + np.abs(observed - centre)
        potential = mean(reach ** _power(criterion), axis)
        return 1 - loss / np.maximum(potential, np.finfo(float).tiny)

    def below(self, level: float, or_at: bool = False) -> FloatArray:
        """1 where the outcome is under the quantile, 0 where not, and NaN where either is."""
        gap = self.truth.observed - self.quantile(level)
        return np.where(np.isnan(gap), np.nan, gap <= 0 if or_at else gap < 0)

    def _qlike(self) -> FloatArray:
        """As in `hurstcast.metrics.QLIKE`, but a return of zero counts too."""
        observed, forecast = self.truth.observed, self.points
        if self.target == "returns":
            observed, forecast = observed**2, forecast**2 + self.variances
        elif self.target == "volatility":
            observed, forecast = observed**2, forecast * np.abs(forecast)
        positive = np.where(forecast > 0, forecast, np.nan)
        ratio = np.where(observed > 0, observed, np.nan) / positive
        losses = np.where((forecast <= 0) & (observed > 0), np.inf, ratio - np.log(ratio) - 1)
        if self.target not in ("returns", "squared returns"):
            return losses
        # Without them too high a variance would win. Only the term that no model changes is lost.
        usual = np.expand_dims(mean(observed, (1, 2)), (1, 2))
        return np.where(observed == 0, np.log(positive / np.where(usual, usual, np.nan)), losses)


def _power(criterion: str) -> int:
    """That to which a criterion raises the size of each error."""
    return 2 if criterion in (*_ROOTS, "w2") else 1


def as_losses(scores: FloatArray, criterion: str) -> FloatArray:
    """The scores, with the sign that makes lower better."""
    return -scores if criterion in GAINS else scores


def mean(values: FloatArray, axis: int | tuple[int, ...] | None = None) -> FloatArray:
    """Of those that are not NaN; NaN if there is none."""
    count = (~np.isnan(values)).sum(axis)
    return np.nansum(values, axis) / np.where(count > 0, count, np.nan)


def warn_of_unscored(series: list[Series], truth: Truth) -> None:
    """Name a series that has only NaN after its origins, as a short column of a wide frame may."""
    empty = np.flatnonzero(np.isnan(truth.observed).all(axis=(1, 2)))
    if len(empty):
        warn(
            "not-scored",
            f"{len(empty)} of {len(series)} series, such as {series[empty[0]].name!r}, have no "
            "value after their origins and are not scored; pass a panel without trailing NaN",
        )
