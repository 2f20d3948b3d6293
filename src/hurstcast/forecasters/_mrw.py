"""`MRWVolatilityForecaster`: the parameters of the multifractal random walk, and their checks.

It also turns the fitted model into a term structure and a smile of implied volatilities, and warns
if the data seem to be in the wrong units for those. The estimation and the forecasts are in
`_models/mrw`.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hurstcast._checks import (
    check_choice,
    check_count,
    check_number,
    check_optional_number,
    check_window,
)
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.mrw.model import MRWModel
from hurstcast._models.wrappers.time_of_day import (
    TimeOfDayFit,
    TimeOfDayModel,
    without_daily_pattern,
)
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.limits import MAX_JOINT_HORIZON
from hurstcast._panel.time_index.ticks import local_dates
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.reporting import Fitted
from hurstcast.processes._smile import mixture_smile

# What hurst="auto" means for log volatility. The value was set before the trials on realized
# volatility, in which estimating H from 1,000 days gained nothing consistent over it.
_DEFAULT_HURST = 0.1
# What it means for the square root of a proxy: picked from about 20 settings tried on 8 indices.
_DEFAULT_ROOT_HURST = 0.2

# The plausible range of one step's volatility, in decimals: 0.05% to 25%. Outside it the data are
# suspected of being in other units. Both are round numbers, chosen by judgement.
_LOWEST_VOLATILITY, _HIGHEST_VOLATILITY = 5e-4, 0.25

# Volatility proxies typically give λ² near 0.02, and so their squares give four times that. This
# threshold between the two is chosen by judgement.
_HIGHEST_LAMBDA2 = 0.06


class MRWVolatilityForecaster(Forecaster):
    """Forecast volatility with the multifractal random walk (Duchon, Robert & Vargas).

    Given a proxy, such as realized variance or the daily range, `predict` is its mean in the same
    units. Given returns, `predict` is the mean return, `predict_var` the variance forecast, and
    the quantiles have heavy tails and may be skewed, so that they serve as value at risk.

    Parameters
    ----------
    T : float of at least 1, None or "auto"
        The correlation length of volatility, in steps. None means infinite. "auto" means 250 for
        a proxy under `method="auto"`, and infinite otherwise.
    observed : {"auto", "volatility", "variance", "returns"}
        What y is. "auto" means returns if over 15% of the non-zero values are negative, and
        volatility otherwise. Forecasts of a variance are the same either way, but say "variance"
        to get `lambda2_`, the term structure and the smile right.
    method : {"auto", "kriging", "kernel"}
        "kriging" conditions exactly on the logarithm of a proxy, or on squared returns, allowing
        for measurement noise. "auto" does too, but takes the mean of a proxy from kriging its
        square root, which is more accurate. "kernel" is the paper's forecast, with weights that
        sum to 1; with a finite `T` it uses K_{L,T}.
    lambda2 : float in (0, 0.25), optional
        λ², the intermittency: half the slope of the logvariogram.
    hurst : float in [0, 0.5], None or "auto"
        The roughness of log volatility under kriging. 0 is the paper's logarithmic kernel, and
        None estimates it. "auto" means 0.1, and 0.2 for the square root of a proxy.
    window : positive int, optional
        How many past values the forecast uses. None means all.
    leverage : bool
        Whether recent falls raise the forecast. With a proxy, pass the returns as the first column
        of `X` to `fit` and `update`. Rows of `X` after the forecast origin are never read.
    calendar : pandas frequency or DatetimeIndex, optional
        The times of future rows, if the index does not tell.
    signals : bool
        Whether `X` holds past signals, such as the VIX, after any returns that `leverage` takes.
        Pass it to `fit` and `update`; a forecast needs no future value of it.

    Attributes
    ----------
    lambda2_, hurst_ : float
        The intermittency and the roughness of log volatility, as given or estimated.
    nugget_ : float
        The variance of the measurement noise, in units of λ².
    observed_ : {"volatility", "variance", "returns"}
        How y was read.
    caveat_ : str
        The text of all present warnings, each with its code; empty if there are none.

    Notes
    -----
    ln volatility = λX + constant, where Var(X(t) − X(s)) grows like |t − s|^2H, or like
    2 ln |t − s| at H = 0. Returns are forecast through their squares, not their logarithms, so
    zeros are harmless. See `hurstcast.processes.MultifractalRandomWalk`. On dated intraday bars,
    volatility also gets a factor for each time of day, if that forecasts better.

    References
    ----------
    Duchon, Robert & Vargas (2012), Forecasting volatility with the multifractal random walk model.
    *Mathematical Finance* 22, 83–108.

    Examples
    --------
    >>> from hurstcast import MRWVolatilityForecaster
    >>> from hurstcast.processes import MultifractalRandomWalk
    >>> returns = MultifractalRandomWalk(0.03, T=500, sigma=0.01).simulate(2000, random_state=0)
    >>> forecaster = MRWVolatilityForecaster().fit(returns)
    >>> value_at_risk = forecaster.predict_quantiles(fh=1, alpha=0.01)
    >>> forecaster.observed_, bool(value_at_risk.iloc[0, 0] < 0)
    ('returns', True)
    """

    lambda2_ = Fitted(0.0)
    hurst_ = Fitted(0.1)
    nugget_ = Fitted(0.0)
    observed_ = Fitted("volatility")

    _parameter_for_X = "signals=True"
    _test_parameters = ({}, {"T": 20, "method": "kernel", "observed": "returns", "leverage": True})

    def __init__(
        self,
        T: float | str | None = "auto",
        observed: str = "auto",
        method: str = "auto",
        lambda2: float | None = None,
        hurst: float | str | None = "auto",
        window: int | None = None,
        leverage: bool = False,
        calendar: object = None,
        signals: bool = False,
    ) -> None:
        self.T = T
        self.observed = observed
        self.method = method
        self.lambda2 = lambda2
        self.hurst = hurst
        self.window = window
        self.leverage = leverage
        self.calendar = calendar
        self.signals = signals
        super().__init__()

    def __dynamic_tags__(self) -> None:
        """Tell sktime that X is taken only for `signals`, or for the returns beside a proxy."""
        takes_returns = bool(self.leverage) and self.observed != "returns"
        self.set_tags(**{"capability:exogenous": takes_returns or bool(self.signals)})

    def term_structure(self, n_steps: int) -> pd.DataFrame:
        """Return the variance and kurtosis of the return from now to each maturity.

        Parameters
        ----------
        n_steps : positive int
            The longest maturity.

        Returns
        -------
        pandas.DataFrame
            A row for each maturity in steps, with the "variance" of the whole return, the
            "volatility" per step, and the return's "excess_kurtosis".
        """
        self.check_is_fitted()
        n_steps = check_count("n_steps", n_steps, 1, MAX_JOINT_HORIZON)
        column = self._panel.fitted_columns[0]
        fit, observations = without_daily_pattern(column.current), column.observations
        if not (self._panel.is_single and isinstance(fit, VolatilityFit)):
            raise ValueError("the term structure needs a fit to one series with varying volatility")
        self._warn_if_a_variance(fit)
        # The fit's sample ends at the last observed value, but maturities count from the cutoff.
        n_trailing_gaps = len(observations.values) - observations.span.stop
        variance, kurtosis = fit.term_structure(n_trailing_gaps, _daily_factors(column, n_steps))
        maturity = pd.RangeIndex(1, n_steps + 1, name="maturity")
        columns = {"volatility": np.sqrt(variance / maturity), "excess_kurtosis": kurtosis}
        return pd.DataFrame({"variance": variance, **columns}, maturity)

    def smile(
        self, strikes: ArrayLike, spot: float, maturity: int, percent: bool = False
    ) -> pd.DataFrame:
        """Return implied volatilities and call prices under the fitted model.

        The prices are free of arbitrage at every strike. They are those of a return with the
        variance and kurtosis of `term_structure`, without skew or interest. Near the money the
        smile is the paper's `hurstcast.processes.implied_volatility`.

        Parameters
        ----------
        strikes : array-like of positive floats
            The strike prices, in the units of `spot`.
        spot : positive float
            The price now.
        maturity : positive int
            The time to expiry, in steps.
        percent : bool
            Whether the fitted data were in per cent rather than decimals.

        Returns
        -------
        pandas.DataFrame
            A row for each strike, with the Bachelier "implied_volatility" per step, in the units
            of the data, and the "call_price".
        """
        maturity = check_count("maturity", maturity, 1, MAX_JOINT_HORIZON)
        moments = self.term_structure(maturity).iloc[-1]
        strikes = np.atleast_1d(strikes)
        unit = 100 if percent else 1
        variance = moments["variance"] / unit**2
        kurtosis = max(moments["excess_kurtosis"], 0.0)
        _warn_of_wrong_units(math.sqrt(variance / maturity), percent)
        prices, volatility_to_maturity = mixture_smile(strikes, spot, variance, kurtosis)
        volatility_per_step = unit * volatility_to_maturity / maturity**0.5
        columns = {"implied_volatility": volatility_per_step, "call_price": prices}
        return pd.DataFrame(columns, pd.Index(strikes, name="strike"))

    def _warn_if_a_variance(self, fit: VolatilityFit) -> None:
        """Warn if y was read as a volatility, but looks like a variance.

        There are two signs: a variance is very small, and has four times the usual λ². One is
        enough if the reading was our guess, and it takes both to doubt the user's word.
        """
        if fit.observed != "volatility":
            return
        is_small = np.median(fit.sample.observed) < _LOWEST_VOLATILITY
        is_too_intermittent = fit.lambda2 > _HIGHEST_LAMBDA2
        signs = is_small, is_too_intermittent
        is_our_guess = self.observed == "auto"
        if all(signs) or (any(signs) and is_our_guess):
            warn(
                "ambiguous-input",
                "y was read as a volatility, but looks like a variance; say which it is with "
                'observed="variance" or observed="volatility"',
            )

    def _model(self) -> TimeOfDayModel:
        check_choice("observed", self.observed, ("auto", "volatility", "variance", "returns"))
        check_choice("method", self.method, ("auto", "kriging", "kernel"))
        check_choice("signals", self.signals, (False, True))
        check_choice("leverage", self.leverage, (False, True))
        hurst: float | None = _DEFAULT_HURST
        root_hurst: float | None = _DEFAULT_ROOT_HURST
        if not _is_auto(self.hurst):
            hurst = root_hurst = check_optional_number("hurst", self.hurst, 0, 0.5, "[]")
        model = MRWModel(
            observed=self.observed,
            T=_correlation_length(self.T),
            method=self.method,
            lambda2=check_optional_number("lambda2", self.lambda2, 0, 0.25),
            hurst=hurst,
            root_hurst=root_hurst,
            window=check_window("window", self.window),
            leverage=self.leverage,
            signals=self.signals,
        )
        return TimeOfDayModel(model, model.quantities_of)


def _daily_factors(column: FittedColumn, n_steps: int) -> FloatArray:
    """Return the factor of the time of day on y at each step after the cutoff, as `(n_steps,)`."""
    if not isinstance(column.current, TimeOfDayFit):
        return np.ones(n_steps)
    dates = local_dates(column.timeline.following(n_steps))
    assert dates is not None
    _, factors = column.current.pattern.at(dates)
    return factors


def _is_auto(value: object) -> bool:
    """Return whether the value is "auto". A bare `==` would compare an array entry by entry."""
    return isinstance(value, str) and value == "auto"


def _correlation_length(T: object) -> float | None:
    """Check `T`, and return it as the model takes it: None for "auto", and infinity for None."""
    if _is_auto(T):
        return None
    return math.inf if T is None else check_number("T", T, 1, math.inf, "[]")


def _warn_of_wrong_units(volatility: float, percent: bool) -> None:
    """Warn if the volatility of one step is implausible in a way that `percent` would explain.

    `volatility` is in decimals, provided that the user's `percent` is right.
    """
    finding = f"the volatility is {100 * volatility:.3g}% a step"
    if volatility > _HIGHEST_VOLATILITY and not percent:
        warn("ambiguous-input", f"{finding}; if y is in per cent, pass percent=True")
    elif volatility < _LOWEST_VOLATILITY and percent:
        warn("ambiguous-input", f"{finding}; if y is in decimals, pass percent=False")
