"""The Wiener–Hopf predictor of waiting times."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hurstcast._checks import (
    MAX_HORIZON,
    check_choice,
    check_count,
    check_optional_number,
    check_series,
    check_window,
)
from hurstcast._linalg.schur import innovations
from hurstcast._models.queue.linear import LinearFit, LinearPredictor, ListedCovariance
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.model import QueueModel
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._typing import FloatArray
from hurstcast.forecasters._base import internals
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.persistence import all_or_nothing
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.processes._on_off import OnOffQueue
from hurstcast.processes._queue import MarkovQueue


class WienerHopfQueuePredictor(Forecaster):
    """Forecast the waits of successive calls, or any stationary series (Syski).

    Rows count calls, not clock time. If no value of y is negative, no forecast or quantile is, and
    the law has an atom at zero.

    Parameters
    ----------
    T : positive int, optional
        How many past waits the linear forecast uses, by solving their Toeplitz system. None means
        all, by solving the Wiener–Hopf equation.
    queue : MM1Queue, MMcQueue, GIG1Queue or OnOffQueue, optional
        From `hurstcast.processes`; it gives the mean, the covariance and the distribution's shape.
        By default they come from the data, by Burg's method with the order by AIC.
    method : {"linear", "markov"}
        "markov" is the exact distribution given the last wait alone, so `T` has no effect. It needs
        `queue`. For an `OnOffQueue` its mean is Syski's φ, which the linear forecast can beat.
    autocovariance : array-like, optional
        Your own covariance, from lag 0, in place of `queue`. Later lags are zero.
    mean : float, optional
        The mean wait. The default is that of `queue`, or else of the data.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.

    Attributes
    ----------
    mean_ : float
    order_ : int
        How many past waits have a weight in the one-step forecast.
    error_variance_ : float
        The linear predictor's mean squared error one step ahead.
    caveat_ : str
        The warning that the fit gave, if any.

    Notes
    -----
    The linear forecast is mean + Σ a_k (y[n − k] − mean). It is the mean of the distribution,
    whose shape comes from `queue` or else from the training errors that followed similar forecasts.
    So `predict_var` depends on how busy the queue is, whereas `error_variances` is the average that
    theory gives.

    Examples
    --------
    >>> from hurstcast import WienerHopfQueuePredictor
    >>> from hurstcast.processes import MM1Queue
    >>> queue = MM1Queue(arrival_rate=0.8, service_rate=1.0)
    >>> predictor = WienerHopfQueuePredictor(queue=queue).fit(queue.simulate(500, random_state=0))
    >>> predictor.predictor_coefficients(horizon=1, n=3).round(3)
    array([0.937, 0.007, 0.005])
    """

    _allows_ties = True

    mean_ = Fitted()
    order_ = Fitted(0)
    error_variance_ = Fitted()

    _test_parameters = ({}, {"T": 3, "autocovariance": (5.0, 2.0)})

    def __init__(
        self,
        T: int | None = None,
        queue: Any = None,
        method: str = "linear",
        autocovariance: ArrayLike | None = None,
        mean: float | None = None,
        calendar: object = None,
    ) -> None:
        self.T = T
        self.queue = queue
        self.method = method
        self.autocovariance = autocovariance
        self.mean = mean
        self.calendar = calendar
        super().__init__()

    @all_or_nothing
    def predict_no_wait(self, fh: Any = None) -> pd.Series | pd.DataFrame:
        """The probability that each call does not wait, in the shape of `predict`."""
        self.check_is_fitted()
        query = self._query(internals.checked_horizon(self, fh), None)
        return query.like_y(query.evaluate("cdf", [0.0]))

    def wold_coefficients(self, n: int) -> FloatArray:
        """γ: the weights of a wait on the last `n` orthonormal innovations, newest first."""
        return self._predictor().wold_coefficients(check_count("n", n, 1, MAX_HORIZON))

    def predictor_coefficients(self, horizon: int = 1, n: int | None = None) -> FloatArray:
        """a: the weights of the last `n` centred waits, newest first, `horizon` calls ahead.

        By default there are `T` of them, or as many as are not zero.
        """
        weights = self._predictor().lag_weights(check_count("horizon", horizon, 1, MAX_HORIZON))
        n = len(weights) if n is None else check_count("n", n, 1, MAX_HORIZON)
        return np.pad(weights[:n], (0, max(n - len(weights), 0)))

    def error_variances(self, horizon: int) -> FloatArray:
        """The linear predictor's mean squared error at steps 1 to `horizon`, in theory."""
        return self._predictor().error_variances(check_count("horizon", horizon, 1, MAX_HORIZON))

    def _predictor(self) -> LinearPredictor:
        self.check_is_fitted()
        fit = self._panel.fitted_columns[0].current
        if self._panel.is_single and isinstance(fit, MarkovFit | OnOffFit):
            return self._model().predictor(fit.sample)
        if not (self._panel.is_single and isinstance(fit, LinearFit)):
            raise ValueError(
                "the linear predictor needs a fit to one series that is not degenerate"
            )
        return fit.predictor

    def _model(self) -> QueueModel:
        window = check_window("T", self.T)
        check_choice("method", self.method, ("linear", "markov"))
        mean = check_optional_number("mean", self.mean)
        if self.method == "markov" and not isinstance(self.queue, MarkovQueue | OnOffQueue):
            raise ValueError(
                'method="markov" needs queue to be an MM1Queue, a GIG1Queue or an OnOffQueue; '
                f"got {self.queue!r}"
            )
        if not (self.queue is None or hasattr(self.queue, "autocovariance")):
            raise ValueError(
                f"queue must be a model such as hurstcast.processes.MM1Queue; got {self.queue!r}"
            )
        return QueueModel(window, self.queue, self.method, self._given_lags(window), mean)

    def _given_lags(self, window: int | None) -> FloatArray | None:
        if self.autocovariance is None:
            return None
        if self.queue is not None:
            raise ValueError("pass queue or autocovariance, not both")
        lags = check_series("autocovariance", self.autocovariance, 1)
        if np.isnan(lags).any():
            raise ValueError(f"autocovariance has NaN at lag {np.isnan(lags).argmax()}")
        if window:  # Schur's algorithm refuses an indefinite matrix, as the factorisation would
            size = min(window, 10 * len(lags)) + 1
            innovations(ListedCovariance(lags).autocovariance(size), np.empty((0, size)))
        return lags.copy()
