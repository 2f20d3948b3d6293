"""What a rolling backtest asks of a forecaster, and what it gets back.

An origin is the point from which a forecast is made, given as the number of rows seen so far. Step
1 from the origin 100 is therefore the row at position 100.
"""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hurstcast._checks import check_cells, check_horizon
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

POINT, VARIANCE, FIRST_QUANTILE = 0, 1, 2
"""The positions of the statistics of one forecast, along the last axis of `Outcome.forecasts`."""

# What a backtest holds, in numbers of eight bytes. The first two allow half as much again as was
# measured on 200,000 cases, with intervals and without. The last is a cautious count from the code.
_COPIES_OF_A_FORECAST = 3  # in its job's outcome, in its series', and beside the actual values
_CELLS_PER_CASE = 25  # the losses of a case, and its row in the table of forecasts, with copies
_CELLS_PER_OUTCOME = 200  # the Python objects that go with one forecaster on one series


@dataclass(frozen=True)
class BacktestPlan:
    """Where the origins are, and what is asked at each. All the series share one plan.

    Attributes
    ----------
    steps : tuple of int
        The steps to forecast from each origin, in increasing order.
    n_origins : int
        How many origins each series has.
    stride : int
        The number of rows from one origin to the next.
    window : int or None
        How many rows a fit sees. None means all those up to its origin.
    refit_every : int
        The forecaster is fitted at every so many origins, and only updated at those in between.
        With 0 it is fitted at the first alone.
    levels : tuple of float
        The levels of the quantiles to ask for, in increasing order.
    wants_variance : bool
        Whether to ask for the predictive variance.
    """

    steps: tuple[int, ...]
    n_origins: int
    stride: int = 1
    window: int | None = None
    refit_every: int = 1
    levels: tuple[float, ...] = ()
    wants_variance: bool = False

    @property
    def n_statistics(self) -> int:
        """How many numbers make up one forecast: the point, the variance and the quantiles."""
        return FIRST_QUANTILE + len(self.levels)

    @property
    def overlap(self) -> int:
        """How many neighbouring origins forecast across the same row, and so share its error."""
        return -(-self.steps[-1] // self.stride)  # rounded up

    def check_size(self, n_forecasters: int, n_series: int) -> None:
        """Raise an error if this plan, for so many forecasters and series, is beyond the limits."""
        check_horizon(self.steps[-1])
        per_case = _COPIES_OF_A_FORECAST * self.n_statistics + _CELLS_PER_CASE
        per_outcome = self.n_origins * len(self.steps) * per_case + _CELLS_PER_OUTCOME
        check_cells(
            f"a backtest of {n_forecasters:,} × {n_series:,} × {self.n_origins:,} × "
            f"{len(self.steps):,} forecasts (models, series, origins and steps)",
            n_forecasters * n_series * per_outcome,
        )

    def origins(self, n_rows: int) -> range:
        """Return the origins in a series. The last step from the last origin is its last row."""
        last = n_rows - self.steps[-1]
        return range(last - (self.n_origins - 1) * self.stride, last + 1, self.stride)

    def window_start(self, origin: Any) -> Any:
        """Return the position of the first row that a fit sees, for one origin or an array."""
        window = min(self.window or sys.maxsize, sys.maxsize)  # NumPy takes no larger integer
        return np.maximum(origin - window, 0)


@dataclass(eq=False)
class Outcome:
    """The result of running one forecaster on one series.

    Attributes
    ----------
    forecasts : array of shape (n_origins, n_steps, n_statistics)
        The point forecast, the variance, and the quantile at each of the plan's levels. Any that
        was not asked for, or that the forecaster does not give, is NaN.
    error : Exception or None
        What the forecaster raised, if it failed.
    interval_error : Exception or None
        What it raised if it gave its point forecasts, but not its variances or quantiles.
    warnings : list of Caveat
        The warnings of hurstcast that arose on the way. They have not been issued yet.
    seconds : float
        The time taken. Series that ran in one job get equal shares of its time.
    """

    forecasts: FloatArray
    error: Exception | None = None
    interval_error: Exception | None = None
    warnings: list[Caveat] = field(default_factory=list)
    seconds: float = 0.0
