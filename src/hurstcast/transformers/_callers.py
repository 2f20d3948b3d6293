"""Finding out what a transformer is being used for, so that it can warn of a misuse.

An sktime pipeline hands each quantile to `inverse_transform` in a table just like that of a point
forecast. That is right only for a transform of one value at a time. Neither the table nor sktime's
interface tells the two apart, but the calls in progress do, however the pipeline was put together
and whoever wrote its forecaster. The answers decide only on warnings, and never on a number.
"""

import inspect
from typing import NamedTuple

from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster

_PROBABILISTIC_METHODS = ("predict_interval", "predict_quantiles", "predict_var", "predict_proba")


class _Call(NamedTuple):
    """A method that is running, and the object that it belongs to, if there is one."""

    owner: object
    method: str


def in_probabilistic_forecast() -> bool:
    """Return whether a forecaster is making intervals, quantiles, variances or a distribution."""
    return _innermost_request().method in _PROBABILISTIC_METHODS


def in_distribution_query() -> bool:
    """Return whether a predictive distribution is working out a quantile, a density or the like."""
    return isinstance(_innermost_request().owner, BaseDistribution)


def in_forecast_that_skips_steps() -> bool:
    """Return whether a forecaster is forecasting some step without all the steps before it."""
    forecaster = _innermost_request().owner
    if not (isinstance(forecaster, BaseForecaster) and forecaster.fh.is_relative):
        return False
    steps = forecaster.fh.to_pandas()
    return bool(steps.dtype.kind in "iu" and steps.max() > (steps > 0).sum())


def _innermost_request() -> _Call:
    """Return the latest call in progress that asks for a forecast, or queries a distribution.

    Earlier ones do not count. A wrapper such as `ConformalIntervals` makes its intervals from a
    pipeline's point forecasts, which are right.
    """
    frame = inspect.currentframe()
    while frame:
        method = frame.f_code.co_name
        owner = frame.f_locals.get("self") if "self" in frame.f_code.co_varnames else None
        is_forecasting = method == "predict" or method in _PROBABILISTIC_METHODS
        if isinstance(owner, BaseDistribution) or (
            is_forecasting and isinstance(owner, BaseForecaster)
        ):
            return _Call(owner, method)
        frame = frame.f_back
    return _Call(None, "")
