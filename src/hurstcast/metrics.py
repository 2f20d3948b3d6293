"""Forecast metrics and measures of risk that sktime lacks.

`WillmottIndex` and `QLIKE` are sktime metrics: call one with the observed values and the forecasts,
or pass it as `scoring` to a search or to `evaluate`. `expected_shortfall` takes a predictive
distribution.
"""

import math
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

from hurstcast._checks import check_choice, check_number
from hurstcast._distributions.tails import pickands_shape
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.forecasters._base.internals import across_columns, error_metric_base, weighted_rows

__all__ = ["QLIKE", "WillmottIndex", "expected_shortfall"]

_ErrorMetric: Any = error_metric_base()  # sktime's base class for metrics of point forecasts

# The expected shortfall averages quantiles at evenly spaced logits of the share of the tail. These
# are round numbers, chosen by judgement: each point costs one call for quantiles.
_LOGIT_STEP = 0.25
_INNERMOST_LOGIT = 16  # within 2e-7 of the whole tail
_OUTERMOST_PROBABILITY = 1e-11  # 1 less this still has five of its digits
_LEAST_REACH = -12  # the logit that the points reach even in a tail of less probability than that
_SHAPE_SPAN = 8  # the steps between the three quantiles that give the shape of the far tail
_SHAPE_TOLERANCE = 1e-4  # a shape this close to 1 cannot be told from it
_HIGHEST_LEVEL = 1 - 1e-16  # the largest float below 1, at which a quantile is still finite


class WillmottIndex(_ErrorMetric):
    """Willmott's index of agreement, from 0 to 1. Higher is better.

    It compares errors with the spread of the scored values about their mean, so on a single point
    it is 0 whatever the error. Score pooled forecasts with `hurstcast.model_selection` rather than
    averaging it over one-step folds. It also rewards forecasts that vary as much as the data, so
    read it beside the RMSE: on Series A the last value has the highest index of all.

    Parameters
    ----------
    order : {2, 1}
        The power h. W2 is Willmott's original index, and W1 its absolute-error form.
    multioutput : "uniform_average", "raw_values" or array-like of shape (n_columns,)
        Whether to average over the columns, keep them apart, or weigh them.
    multilevel : {"uniform_average", "uniform_average_time", "raw_values"}
        Whether to average over the series of a panel, pool their rows, or keep them apart.
    by_index : bool
        Whether to give a value for each row instead of one for all.

    Notes
    -----
    W = 1 − Σ |y − ŷ|^h / Σ (|ŷ − ȳ| + |y − ȳ|)^h, with ȳ the mean of the observed values.

    Examples
    --------
    >>> import numpy as np
    >>> from hurstcast.metrics import WillmottIndex
    >>> float(WillmottIndex(order=1)(np.array([1.0, 2.0, 3.0]), np.array([1.0, 2.0, 4.0])))
    0.8
    """

    _tags: ClassVar[dict[str, object]] = {"lower_is_better": False}

    def __init__(
        self,
        order: int = 2,
        multioutput: Any = "uniform_average",
        multilevel: str = "uniform_average",
        by_index: bool = False,
    ) -> None:
        self.order = order
        self.name = "WillmottIndex" if order == 2 else f"WillmottIndex{order}"
        super().__init__(multioutput=multioutput, multilevel=multilevel, by_index=by_index)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"order": 1}]

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        """Return the index of frames of the shape `(n_rows, n_columns)`, as `multioutput` asks."""
        check_choice("order", self.order, (1, 2))
        if len(y_true) == 1:
            warn(
                "not-scored",
                "Willmott's index means nothing on one point; "
                "pool the forecasts with hurstcast.model_selection.pooled_scores",
            )
        weights = weighted_rows(self, y_true.notna() * 1.0, kwargs)
        centre = (weights * y_true).sum() / weights.sum()
        errors = (y_true - y_pred).abs() ** self.order
        potential_errors = ((y_pred - centre).abs() + (y_true - centre).abs()) ** self.order
        # A missing observation is left out, but a missing forecast makes the index NaN.
        total_error = (weights * errors).mask(y_true.isna(), 0.0).sum(skipna=False)
        total_potential = (weights * potential_errors).sum()
        # A perfect forecast of a constant has 0 for both, and scores 1.
        index = 1 - total_error / np.maximum(total_potential, np.finfo(float).tiny)
        return across_columns(self, index)


class QLIKE(_ErrorMetric):
    """The quasi-likelihood loss of variance forecasts. Lower is better, and 0 is perfect.

    It has no units, and it ranks forecasts correctly even when the observed variance is a noisy
    proxy (Patton, 2011). Pass variances, not volatilities. Observed values that are missing, zero
    or negative are left out. A forecast that is not positive has an infinite loss.

    Parameters
    ----------
    multioutput : "uniform_average", "raw_values" or array-like of shape (n_columns,)
        Whether to average over the columns, keep them apart, or weigh them.
    multilevel : {"uniform_average", "uniform_average_time", "raw_values"}
        Whether to average over the series of a panel, pool their rows, or keep them apart.
    by_index : bool
        Whether to give a value for each row instead of one for all.

    Notes
    -----
    QLIKE is the mean of y/ŷ − ln(y/ŷ) − 1, for observed variances y and their forecasts ŷ.

    Examples
    --------
    >>> import numpy as np
    >>> from hurstcast.metrics import QLIKE
    >>> round(float(QLIKE()(np.array([2.0, 1.0]), np.array([1.0, 1.0]))), 4)
    0.1534
    """

    def __init__(
        self,
        multioutput: Any = "uniform_average",
        multilevel: str = "uniform_average",
        by_index: bool = False,
    ) -> None:
        super().__init__(multioutput=multioutput, multilevel=multilevel, by_index=by_index)

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        """Return the mean loss of `(n_rows, n_columns)` frames, as `multioutput` asks."""
        losses = weighted_rows(self, self._losses(y_true, y_pred), kwargs)
        return across_columns(self, losses.mean())

    def _evaluate_by_index(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        """Return the loss of each row, with the columns combined as `multioutput` asks."""
        losses = weighted_rows(self, self._losses(y_true, y_pred), kwargs)
        return across_columns(self, losses)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"multilevel": "uniform_average_time"}]

    def _losses(self, y_true: pd.DataFrame, y_pred: pd.DataFrame) -> pd.DataFrame:
        """Return the loss of each cell, with NaN where the observed variance is not positive."""
        n_left_out = int((y_true <= 0).sum().sum())
        if n_left_out:
            warn(
                "not-scored",
                f"QLIKE leaves out {n_left_out} observed variances that are zero or negative",
            )
        is_valid = (y_pred > 0) & (y_pred < np.inf)
        ratio = y_true.where(y_true > 0) / y_pred.where(is_valid)
        # A forecast of no variance, or of an infinite one, is infinitely wrong.
        return (ratio - np.log(ratio) - 1).mask(~is_valid & (y_true > 0), np.inf)


def expected_shortfall(distribution: Any, level: float = 0.025) -> pd.DataFrame | float:
    """Return the mean outcome beyond a quantile, in the units and with the sign of the outcome.

    Parameters
    ----------
    distribution : skpro distribution
        From `predict_proba` or `predict_aggregate`.
    level : float in (0, 1)
        The level of the quantile. Up to ½ the mean is of the outcomes below it, such as the worst
        returns. Above ½ it is of those above, such as the highest loads.

    Returns
    -------
    pandas.DataFrame or float
        A value for each row and column of the distribution, or one number for a scalar one. It is
        infinite for a tail that has no mean.

    Notes
    -----
    With the quantile function Q and α for `level`, the lower tail has the mean ∫ Q(αs) ds and the
    upper tail ∫ Q(1 − (1 − α)s) ds, for shares s from 0 to 1. The integral is taken by the
    trapezoid rule in the logit of s, as far as a probability of 1e-11. Beyond that the quantiles
    are continued as a generalised Pareto tail, which matters if the tail index is near 1.

    Examples
    --------
    >>> from skpro.distributions import Normal
    >>> expected_shortfall(Normal([[0.0]], 1.0), level=0.025).round(3).iloc[0, 0].item()
    -2.338
    """
    level = check_number("level", level, 0, 1)
    is_upper_tail = level > 0.5
    tail_mass, side = (1 - level, 1.0) if is_upper_tail else (level, -1.0)
    outermost_logit = min(math.log(_OUTERMOST_PROBABILITY / tail_mass), _LEAST_REACH)
    shares = expit(np.arange(outermost_logit, _INNERMOST_LOGIT, _LOGIT_STEP))
    levels = np.minimum(1 - tail_mass * shares, _HIGHEST_LEVEL) if is_upper_tail else level * shares
    weights = shares * (1 - shares)  # ds/d(logit)
    weights[0] /= -math.expm1(-_LOGIT_STEP)  # the outermost point stands for all beyond it too
    weights /= weights.sum()

    # Quantiles are multiplied by `side`, so that they grow outwards in either tail.
    mean: Any = 0.0
    far_quantiles: list[FloatArray] = []
    for weight, probability in zip(weights, levels.tolist(), strict=True):
        table = distribution.ppf(probability)
        quantiles = side * np.asarray(table, dtype=np.float64)
        mean = mean + weight * quantiles
        if len(far_quantiles) <= 2 * _SHAPE_SPAN:
            far_quantiles.append(quantiles)
    mean = mean + weights[0] * _mean_excess(distribution, far_quantiles)
    if is_upper_tail:  # its quantiles may be capped short of overflow, which hides their growth
        mean = np.where(np.isposinf(np.asarray(distribution.mean(), np.float64)), np.inf, mean)
    shortfall = side * mean + 0.0  # adding zero turns the −0.0 of a floor into 0.0
    if isinstance(table, pd.DataFrame):
        return pd.DataFrame(shortfall, table.index, table.columns)
    return np.float64(shortfall)


def _mean_excess(distribution: Any, far_quantiles: list[FloatArray]) -> FloatArray:
    """Return how far the tail beyond the outermost quantile lies past it, on average.

    `far_quantiles` are tables of the upper quantiles, or of minus the lower ones, from the
    outermost inwards. In a generalised Pareto tail of shape ξ, each step outwards has exp(ξh) times
    the rise of the last and exp(−h) times its weight, where h is `_LOGIT_STEP`. The sum of that
    geometric series is infinite for ξ ≥ 1. Three quantiles give ξ, as in Pickands' estimator.
    """
    outer, middle, inner = far_quantiles[::_SHAPE_SPAN]
    shape = pickands_shape(outer, middle, inner, _SHAPE_SPAN * _LOGIT_STEP)
    if (shape > 0.5).any():  # which a finite variance rules out in the limit
        has_variance = np.isfinite(np.asarray(distribution.var(), np.float64))
        shape = np.where(has_variance, np.minimum(shape, 0.5), shape)
    with np.errstate(divide="ignore", invalid="ignore"):  # such cells are set by the conditions
        excess = (outer - far_quantiles[1]) / np.expm1(_LOGIT_STEP * (1 - shape))
    return np.select([np.isneginf(shape), shape > 1 - _SHAPE_TOLERANCE], [0.0, np.inf], excess)
