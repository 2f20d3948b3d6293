"""The forecaster of waiting times, by Syski's Wiener–Hopf predictor or from a known queue.

This module checks the parameters and reports the predictor. The models are in `_models/queue/`.
"""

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
from hurstcast._models.queue.linear import LinearFit, LinearPredictor, TruncatedAutocovariance
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.model import QueueModel
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._typing import FloatArray
from hurstcast.forecasters._base import internals
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.persistence import on_a_snapshot
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.processes._on_off import OnOffQueue
from hurstcast.processes._queue import MarkovQueue

# The first check of a user's autocovariance covers a window of at most this many times its length,
# since the cost grows with the square. It is a round number chosen by judgement.
_CHECKED_WINDOW_FACTOR = 10


class WienerHopfQueuePredictor(Forecaster):
    """Forecast the waits of successive calls, or any stationary series (Syski).

    A call is a customer of the queue, and rows count calls, not clock time. If no value of y is
    negative, no forecast or quantile is, and the predictive distribution can have a point mass at
    zero: the chance that a call does not wait.

    Parameters
    ----------
    T : positive int, optional
        How many past waits the linear forecast uses, by solving their Toeplitz system. None means
        all, by solving the Wiener–Hopf equation.
    queue : MM1Queue, MMcQueue, GIG1Queue or OnOffQueue, optional
        A known queue from `hurstcast.processes`. It gives the mean, the covariance and the form of
        the distribution. By default they come from the data, and the covariance is that of an
        autoregression, fitted by Burg's method with the order by AIC.
    method : {"linear", "markov"}, default "linear"
        "linear" is the best linear forecast. "markov" is the exact distribution given the last wait
        alone, so `T` has no effect on it. It needs `queue` to be an `MM1Queue`, a `GIG1Queue` or an
        `OnOffQueue`. For the last of these its mean is Syski's φ, which the linear forecast can
        beat.
    autocovariance : array-like of shape (n_lags,), optional
        Your own autocovariance, from lag 0, in place of `queue`. Later lags are zero. It must be
        positive definite.
    mean : float, optional
        The mean wait, for the linear forecast. The default is that of `queue`, or else of the data.
        With `method="markov"` it has no effect, and gets a warning if it is not the queue's.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.

    Attributes
    ----------
    mean_ : float
        The mean wait that the forecasts return to.
    order_ : int
        How many past waits have a weight in the one-step linear forecast. It is 0 for "markov".
    error_variance_ : float
        The linear predictor's mean squared error one step ahead. It is NaN for "markov".
    caveat_ : str
        The text of the warnings about the fit and its data, if any.

    Notes
    -----
    With the mean w and the autocovariance C, the linear forecast of y[n + h] is

        w + Σ aₖ (y[n − k] − w),   where   C(h + j) = Σ aₖ C(j − k)   for all j ≥ 0.

    This Wiener–Hopf equation is solved by factorising the spectrum, which gives the Wold
    representation y[n] = w + Σ γₖ e[n − k], with uncorrelated innovations e of variance 1.

    The linear forecast is the mean of the predictive distribution, whose form comes from `queue` or
    else from a bootstrap of the training errors that followed similar forecasts. So `predict_var`
    depends on how busy the queue is, whereas `error_variances` is the average that theory gives.

    References
    ----------
    Syski, on the linear prediction of waiting times.

    Daley (1968), for the autocovariance of the waits in an M/M/1 queue.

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

    @on_a_snapshot
    def predict_no_wait(self, fh: Any = None) -> pd.Series | pd.DataFrame:
        """Return the probability that each call does not wait.

        Parameters
        ----------
        fh : int, list, array or ForecastingHorizon, optional
            The calls to forecast, as in `predict`. The default is the horizon given to `fit`.

        Returns
        -------
        pd.Series or pd.DataFrame
            The probabilities, with the labels that `predict` would give.

        Notes
        -----
        This is the predictive distribution function at zero. So for a series with negative values
        it is the probability of a value of zero or less.

        Examples
        --------
        >>> import pandas as pd
        >>> from hurstcast import WienerHopfQueuePredictor
        >>> from hurstcast.processes import MM1Queue
        >>> predictor = WienerHopfQueuePredictor(queue=MM1Queue(0.8), method="markov")
        >>> predictor.fit(pd.Series([2.0, 0.0])).predict_no_wait([1]).round(3).tolist()
        [0.556]
        """
        self.check_is_fitted()
        query = self._query(internals.checked_horizon(self, fh), None)
        return query.like_y(query.cdf([0.0]))

    def wold_coefficients(self, n: int) -> FloatArray:
        """Return the weights γ of a wait on its orthonormal innovations, newest first.

        They are those of the Wold representation, so neither `T` nor `method` affects them.

        Parameters
        ----------
        n : int, from 1 to 1,000,000
            The number of weights.

        Returns
        -------
        ndarray of shape (n,)
            γ₀ to γₙ₋₁. The first is the standard deviation of the one-step error from the whole
            past.

        Raises
        ------
        ValueError
            If the fit is to several series, or to one that is degenerate, such as a constant.
        """
        return self._predictor().wold_coefficients(check_count("n", n, 1, MAX_HORIZON))

    def predictor_coefficients(self, horizon: int = 1, n: int | None = None) -> FloatArray:
        """Return the weights a of the past waits in the linear forecast, newest first.

        They apply to the waits less their mean. With `method="markov"` they are still those of the
        best linear forecast for the queue.

        Parameters
        ----------
        horizon : int, from 1 to 1,000,000, default 1
            How many calls ahead the forecast is.
        n : int, from 1 to 1,000,000, optional
            The number of weights, which are cut off or padded with zeros to that length. By default
            there are `T` of them, or as many as are not zero.

        Returns
        -------
        ndarray of shape (n,)
            a₀ to aₙ₋₁, where a₀ is the weight of the last wait.

        Raises
        ------
        ValueError
            If the fit is to several series, or to one that is degenerate, such as a constant.
        """
        weights = self._predictor().lag_weights(check_count("horizon", horizon, 1, MAX_HORIZON))
        n = len(weights) if n is None else check_count("n", n, 1, MAX_HORIZON)
        return np.pad(weights[:n], (0, max(n - len(weights), 0)))

    def error_variances(self, horizon: int) -> FloatArray:
        """Return the theoretical mean squared error of the linear forecast at each step.

        It is an average over all states of the queue, and takes the mean and the covariance as
        known. For the variance given the present state, use `predict_var`.

        Parameters
        ----------
        horizon : int, from 1 to 1,000,000
            The last step.

        Returns
        -------
        ndarray of shape (horizon,)
            The errors at steps 1 to `horizon`. If `T` is None, that at step h is Σ γₖ², over k < h.

        Raises
        ------
        ValueError
            If the fit is to several series, or to one that is degenerate, such as a constant.
        """
        return self._predictor().error_variances(check_count("horizon", horizon, 1, MAX_HORIZON))

    def _predictor(self) -> LinearPredictor:
        """Return the linear predictor of the one fitted series. A "markov" fit builds it anew."""
        self.check_is_fitted()
        if self._panel.is_single:
            fit = self._panel.fitted_columns[0].current
            if isinstance(fit, LinearFit):
                return fit.predictor
            if isinstance(fit, MarkovFit | OnOffFit):
                return self._model().predictor(fit.sample)
        raise ValueError("the linear predictor needs a fit to one series that is not degenerate")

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
        autocovariance = self._checked_autocovariance(window)
        return QueueModel(window, self.queue, self.method, autocovariance, mean)

    def _checked_autocovariance(self, window: int | None) -> FloatArray | None:
        """Return a copy of the user's autocovariance, if any, or raise if it is invalid.

        Without a `window`, it is the spectral factorisation that refuses one that is not positive
        definite, later on. With one, Schur's algorithm is run here for that purpose alone.
        """
        if self.autocovariance is None:
            return None
        if self.queue is not None:
            raise ValueError("pass queue or autocovariance, not both")
        values = check_series("autocovariance", self.autocovariance, 1)
        if np.isnan(values).any():
            raise ValueError(f"autocovariance has NaN at lag {np.isnan(values).argmax()}")
        if window:
            n_lags = min(window, _CHECKED_WINDOW_FACTOR * len(values)) + 1
            no_series = np.empty((0, n_lags))
            innovations(TruncatedAutocovariance(values).autocovariance(n_lags), no_series)
        return values.copy()
