"""Forecast metrics and measures of risk that sktime lacks."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

from hurstcast._checks import check_choice, check_number
from hurstcast._warnings import warn
from hurstcast.forecasters._base.internals import across_columns, error_metric_base, weighted_rows

__all__ = ["QLIKE", "WillmottIndex", "expected_shortfall"]

_ErrorMetric: Any = error_metric_base()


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
    multioutput, multilevel, by_index
        As for every sktime metric.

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
        """Parameters for sktime's conformance checks."""
        return [{}, {"order": 1}]

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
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
        potential = ((y_pred - centre).abs() + (y_true - centre).abs()) ** self.order
        total = (weights * errors).mask(y_true.isna(), 0.0).sum(skipna=False)
        index = 1 - total / np.maximum((weights * potential).sum(), np.finfo(float).tiny)
        return across_columns(self, index)


class QLIKE(_ErrorMetric):
    """The quasi-likelihood loss of variance forecasts. Lower is better, and 0 is perfect.

    It has no units, and it ranks forecasts correctly even when the observed variance is a noisy
    proxy (Patton, 2011). Pass variances, not volatilities. Observed values that are missing, zero
    or negative are left out. A forecast that is not positive has an infinite loss.

    Notes
    -----
    The mean of y/ŷ − ln(y/ŷ) − 1. It takes the parameters that every sktime metric does.

    Examples
    --------
    >>> import numpy as np
    >>> from hurstcast.metrics import QLIKE
    >>> round(float(QLIKE()(np.array([2.0, 1.0]), np.array([1.0, 1.0]))), 4)
    0.1534
    """

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        losses = weighted_rows(self, self._losses(y_true, y_pred), kwargs)
        return across_columns(self, losses.mean())

    def _evaluate_by_index(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        losses = weighted_rows(self, self._losses(y_true, y_pred), kwargs)
        return across_columns(self, losses)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's conformance checks."""
        return [{}, {"multilevel": "uniform_average_time"}]

    def _losses(self, y_true: pd.DataFrame, y_pred: pd.DataFrame) -> pd.DataFrame:
        left_out = int((y_true <= 0).sum().sum())
        if left_out:
            warn(
                "not-scored",
                f"QLIKE leaves out {left_out} observed variances that are zero or negative",
            )
        valid = (y_pred > 0) & (y_pred < np.inf)
        ratio = y_true.where(y_true > 0) / y_pred.where(valid)
        # A forecast of no variance, or of an infinite one, is infinitely wrong.
        return (ratio - np.log(ratio) - 1).mask(~valid & (y_true > 0), np.inf)


def expected_shortfall(distribution: Any, level: float = 0.025) -> pd.DataFrame:
    """The mean outcome beyond a quantile, in the units and with the sign of the outcome.

    Parameters
    ----------
    distribution : skpro distribution
        From `predict_proba` or `predict_aggregate`.
    level : float in (0, 1)
        That of the quantile. Up to ½ the mean is of the outcomes below it, such as the worst
        returns. Above ½ it is of those above, such as the highest loads.

    Examples
    --------
    >>> from skpro.distributions import Normal
    >>> expected_shortfall(Normal([[0.0]], 1.0), level=0.025).round(3).iloc[0, 0].item()
    -2.338
    """
    level = check_number("level", level, 0, 1)
    # The trapezoid rule on the logit of the share of the tail, which reaches far into it.
    shares = expit(np.arange(-30, 16, 0.25))
    levels = level * shares if level <= 0.5 else np.minimum(1 - (1 - level) * shares, 1 - 1e-16)
    weights = shares * (1 - shares) / (shares @ (1 - shares))
    quantiles = map(distribution.ppf, levels.tolist())
    mean: Any = sum(weight * each for weight, each in zip(weights, quantiles, strict=True))
    # No grid of quantiles can show that the upper tail has no mean.
    return mean.mask(np.isposinf(distribution.mean()), np.inf) if level > 0.5 else mean
