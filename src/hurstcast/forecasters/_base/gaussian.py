"""The base class of the forecasters whose model is a Gaussian process: FOU, fBm and ARFIMA."""

from typing import ClassVar

import numpy as np

from hurstcast.forecasters._base.reporting import Fitted, FittedCriterion
from hurstcast.forecasters._base.seasonal import SeasonalForecaster


class GaussianForecaster(SeasonalForecaster):
    """A forecaster that takes regressors, and reports a scale and an exact likelihood.

    The model that a subclass passes to `_wrapped` must estimate a `GaussianFit`.
    """

    _tags: ClassVar[dict[str, object]] = {"capability:exogenous": True}

    sigma_ = Fitted()
    regressor_coefficients_ = Fitted(np.empty(0))
    log_likelihood_ = FittedCriterion()
    aic_ = FittedCriterion()
    bic_ = FittedCriterion()
