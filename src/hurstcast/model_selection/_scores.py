"""From forecasts to losses, and from losses to scores that are fair across series.

A case is one step from one origin of one series, so most arrays here have the shape
`(n_series, n_origins, n_steps)`. Each case has a loss, and a score pools the losses of a series.
The scaled scores divide each loss by the error of the naive forecast before its origin, which lets
series in different units count alike. A case whose loss is NaN is left out of every mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import warn
from hurstcast.model_selection._plan import FIRST_QUANTILE, POINT, VARIANCE, BacktestPlan
from hurstcast.model_selection._series import BacktestSeries

SERIES_AXIS, ORIGIN_AXIS, STEP_AXIS = 0, 1, 2
WITHIN_SERIES = (ORIGIN_AXIS, STEP_AXIS)  # the axes to pool for one score a series

DECILES = tuple(k / 10 for k in range(1, 10))  # the levels over which the pinball loss is averaged
CRITERIA = ("mase", "rmsse", "pinball", "qlike", "rmse", "mae", "w1", "w2")
WILLMOTT_INDEXES = ("w1", "w2")  # the only criteria on which higher is better
_ROOT_MEAN_SQUARES = ("rmsse", "rmse")

# A naive error below this share of the values around the origin is taken for rounding error. It is
# a few hundred times the precision of a float, which leaves room for a chain of arithmetic.
_ROUNDING_LEVEL = 1e-13

# Single precision, or a difference of large totals, leaves rounding errors up to this share. A real
# series can move as little, so such a scale is dropped only if it would make the naive forecast's
# own scaled error this large. Both are round numbers, chosen by judgement.
_COARSE_ROUNDING_LEVEL, _ABSURD_SCALED_ERROR = 1e-6, 1e4


@dataclass(frozen=True, eq=False)
class Actuals:
    """The values that the forecasts are scored against, and the scales of their errors.

    Attributes
    ----------
    observed : array of shape (n_series, n_origins, n_steps)
        The value of each case, or NaN if it is missing.
    absolute_scale, squared_scale : arrays of shape (n_series, n_origins, 1)
        The mean absolute and mean squared error of the naive forecast, over the rows that a fit at
        the origin sees. A scale of zero, or of mere rounding error, is stored as NaN, so that its
        cases go unscored.
    """

    observed: FloatArray
    absolute_scale: FloatArray
    squared_scale: FloatArray

    @classmethod
    def of(
        cls, panel: list[BacktestSeries], plan: BacktestPlan, sp: int = 1, power: int = 1
    ) -> "Actuals":
        """Collect the values to this `power`. The naive forecast is the value `sp` rows before."""
        observed, scales = [], []
        for series in panel:
            values = series.values**power
            origins = np.array(plan.origins(len(values)))
            observed.append(values[origins[:, None] + plan.steps - 1])
            errors = _naive_errors(values, plan.window_start(origins), origins, sp)
            latest = pd.Series(values).ffill().to_numpy()[origins - 1]
            is_rounding_error = _is_rounding_error(errors[0], latest, observed[-1])
            scales.append(np.where(is_rounding_error, np.nan, errors))
        absolute, squared = np.array(scales).swapaxes(0, 1)[..., None]
        return cls(np.array(observed), absolute, squared)


def _is_rounding_error(scales: FloatArray, latest: FloatArray, observed: FloatArray) -> BoolArray:
    """Return whether the mean absolute change before each origin, `(n_origins,)`, is only rounding.

    `latest` is the last value before each origin, and `observed`, `(n_origins, n_steps)`, has those
    that follow it.
    """
    sizes = np.fmax(np.abs(latest), np.fmax.reduce(np.abs(observed), axis=1))
    moves = np.fmax.reduce(np.abs(observed - latest[:, None]), axis=1)
    may_be_rounding = scales <= _COARSE_ROUNDING_LEVEL * sizes
    is_absurd = moves >= _ABSURD_SCALED_ERROR * scales
    return np.asarray((scales <= _ROUNDING_LEVEL * sizes) | (may_be_rounding & is_absurd))


def _naive_errors(values: FloatArray, starts: IntArray, origins: IntArray, sp: int) -> FloatArray:
    """Return the mean absolute and mean squared change over `sp` rows, `(2, n_origins)`.

    Each mean covers the rows from a start up to its origin, and is NaN if they have no change.
    """
    sp = min(sp, len(values))  # any longer lag leaves no change either
    changes = np.abs(values[sp:] - values[: len(values) - sp])
    terms = np.nan_to_num([~np.isnan(changes), changes, changes**2])
    # Column k has the totals of the first k changes, so a window's total is a difference of two.
    running = np.pad(terms, ((0, 0), (1, sp))).cumsum(axis=1)
    totals = running[:, np.maximum(origins - sp, starts)] - running[:, starts]
    counts, sums = totals[0], totals[1:]
    return np.where(sums > 0, sums, np.nan) / counts.clip(1)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One forecaster's forecasts beside the actual values, from which its scores follow.

    Attributes
    ----------
    actuals : Actuals
        What the forecasts are scored against.
    forecasts : array of shape (n_series, n_origins, n_steps, n_statistics)
        The forecasts of each series, laid out as in `Outcome.forecasts`.
    levels : tuple of float
        The levels of the quantiles among those statistics.
    target : str
        What the data are taken for; `_targets.py` lists the names. Only QLIKE depends on it.
    """

    actuals: Actuals
    forecasts: FloatArray
    levels: tuple[float, ...] = ()
    target: str = "level"

    @property
    def points(self) -> FloatArray:
        """The point forecast of each case."""
        return self.forecasts[..., POINT]

    @property
    def variances(self) -> FloatArray:
        """The predictive variance of each case."""
        return self.forecasts[..., VARIANCE]

    def quantile(self, level: float) -> FloatArray:
        """Return each case's predictive quantile at `level`, which must be one of `levels`."""
        return self.forecasts[..., FIRST_QUANTILE + self.levels.index(level)]

    @cached_property
    def errors(self) -> FloatArray:
        """The observed value less the point forecast, for each case."""
        return self.actuals.observed - self.points

    def losses(self, criterion: str) -> FloatArray:
        """Return the loss of each case under one of the `CRITERIA`.

        Willmott's indexes are no means of losses. They get the absolute or squared errors that
        their numerators are made of.
        """
        if criterion == "qlike":
            return self._qlike_losses()
        if criterion == "pinball":
            return self._pinball_losses()
        scales = {"mase": self.actuals.absolute_scale, "rmsse": self.actuals.squared_scale}
        return np.abs(self.errors) ** _error_power(criterion) / scales.get(criterion, 1.0)

    def score(self, criterion: str, axis: tuple[int, ...]) -> FloatArray:
        """Return the score of the cases, pooled over `axis`, which must keep the series apart."""
        mean_loss = mean_of_present(self.losses(criterion), axis)
        if criterion in _ROOT_MEAN_SQUARES:
            return np.sqrt(mean_loss)
        if criterion not in WILLMOTT_INDEXES:
            return mean_loss
        # `hurstcast.metrics.WillmottIndex` gives the formula.
        observed = self.actuals.observed
        centre = np.expand_dims(mean_of_present(observed, axis), axis)
        potential_errors = np.abs(self.points - centre) + np.abs(observed - centre)
        potential_loss = mean_of_present(potential_errors ** _error_power(criterion), axis)
        return 1 - mean_loss / np.maximum(potential_loss, np.finfo(float).tiny)

    def is_below(self, level: float, inclusive: bool = False) -> FloatArray:
        """Return 1 for each case whose value is under its quantile at `level`, and 0 otherwise.

        A case that lacks the value or the quantile gets NaN.
        """
        excess = self.actuals.observed - self.quantile(level)
        return np.where(np.isnan(excess), np.nan, excess <= 0 if inclusive else excess < 0)

    def _pinball_losses(self) -> FloatArray:
        """Return each case's mean pinball loss over the deciles, scaled as for the MASE."""
        excesses = self.actuals.observed - np.array([self.quantile(level) for level in DECILES])
        levels = np.reshape(DECILES, (-1, 1, 1, 1))
        losses = excesses * (levels - (excesses < 0))
        return losses.mean(axis=0) / self.actuals.absolute_scale

    def _qlike_losses(self) -> FloatArray:
        """Return each case's QLIKE loss, v/f − ln(v/f) − 1, for a variance v and its forecast f.

        This is the loss of `hurstcast.metrics.QLIKE`, except that a return of zero counts too.
        """
        observed, forecast = self.actuals.observed, self.points
        if self.target == "returns":
            observed, forecast = observed**2, forecast**2 + self.variances
        elif self.target == "volatility":  # a negative forecast stays negative
            observed, forecast = observed**2, forecast * np.abs(forecast)
        positive_forecast = np.where(forecast > 0, forecast, np.nan)
        ratio = np.where(observed > 0, observed, np.nan) / positive_forecast
        is_impossible = (forecast <= 0) & (observed > 0)
        losses = np.where(is_impossible, np.inf, ratio - np.log(ratio) - 1)
        if self.target not in ("returns", "squared returns"):
            return losses
        # Leaving out the zero returns would favour too high a variance. Their loss is ln f plus an
        # infinite term that is the same for all models. That term is dropped, and f is taken
        # relative to the series' mean square, to keep the loss free of units.
        mean_square = np.expand_dims(mean_of_present(observed, WITHIN_SERIES), WITHIN_SERIES)
        loss_at_zero = np.log(positive_forecast / np.where(mean_square, mean_square, np.nan))
        return np.where(observed == 0, loss_at_zero, losses)


def _error_power(criterion: str) -> int:
    """Return the power, 1 or 2, to which a criterion raises the size of each error."""
    return 2 if criterion in (*_ROOT_MEAN_SQUARES, "w2") else 1


def as_losses(scores: FloatArray, criterion: str) -> FloatArray:
    """Return the scores with the sign that makes lower better."""
    return -scores if criterion in WILLMOTT_INDEXES else scores


def mean_of_present(values: FloatArray, axis: int | tuple[int, ...] | None = None) -> FloatArray:
    """Return the mean of the values that are not NaN, or NaN, with no warning, if there is none."""
    count = (~np.isnan(values)).sum(axis)
    return np.nansum(values, axis) / np.where(count > 0, count, np.nan)


def warn_of_unscored_series(panel: list[BacktestSeries], actuals: Actuals) -> None:
    """Warn of series that have only NaN after their origins, as short columns of a frame may."""
    empty = np.flatnonzero(np.isnan(actuals.observed).all(axis=WITHIN_SERIES))
    if len(empty):
        warn(
            "not-scored",
            f"{len(empty)} of {len(panel)} series, such as {panel[empty[0]].name!r}, have no "
            "value after their origins and are not scored; pass a panel without trailing NaN",
        )
