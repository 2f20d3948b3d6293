"""The base class of the forecasters with the parameters `sp`, `transform` and `point`.

No model deals with these itself. They become wrappers around it, which prepare the sample and undo
their step in the forecasts: y is transformed first, then its calendar events are taken out, and
then its seasons.
"""

import copy
from numbers import Real
from typing import Any, Self

import numpy as np

from hurstcast._checks import check_choice
from hurstcast._models.fitting import Check
from hurstcast._models.model import Model
from hurstcast._models.seasonality import check_season_left_out
from hurstcast._models.wrappers.day_flags import DayFlagsModel
from hurstcast._models.wrappers.events import EventsModel
from hurstcast._models.wrappers.season import SeasonalModel
from hurstcast._models.wrappers.transform import TransformedModel
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.holidays import YearlyCalendar, check_holidays
from hurstcast.forecasters._base.reporting import Fitted, FittedOutliers


class SeasonalForecaster(Forecaster):
    """A forecaster that can transform the data and remove seasons before its model sees them.

    A subclass has the five parameters below, and its `_model` ends by calling `_wrapped`.
    """

    sp: object
    transform: str | None
    point: str
    holidays: object
    outliers: str

    # Without the wrapper that has these fields, they report that nothing was done.
    sp_ = Fitted(1, can_be_fixed=False)
    transform_ = Fitted(None)
    profile_ = Fitted(np.zeros(1))
    outliers_ = FittedOutliers()

    def clone(self) -> Self:
        """Return an unfitted forecaster with the same parameters."""
        twin = super().clone()
        # sktime copies any dict into a plain one, which could no longer fill in further years.
        if isinstance(self.holidays, YearlyCalendar):
            twin.set_params(holidays=copy.deepcopy(self.holidays))
        return twin

    def _wrapped(self, model: Model, is_auto: bool = False) -> Model:
        """Check `sp`, `transform` and `point`, and return the model in the wrappers they need.

        `is_auto` marks the model of `AutoLongMemoryForecaster`. It always gets the transform's
        wrapper, for its floor at zero, and it has skewed errors of its own.
        """
        check_choice("transform", self.transform, (None, "sqrt", "log", "auto"))
        check_choice("point", self.point, ("auto", "mean", "median"))
        periods = _seasonal_periods(self.sp)
        has_season = periods != ()  # None, for "auto", counts as a season
        # Adding a season back, or taking a mean, would undo the floor that such a model has itself.
        is_adjusted = has_season or self.holidays is not None
        needs_a_floor = model.keeps_sign and (is_adjusted or self.point == "mean")
        if has_season:
            model = SeasonalModel(model, periods)
        holidays = check_holidays(self.holidays)
        if holidays is not None or periods is None:
            model = EventsModel(model, holidays, finds_events=periods is None)
        if has_season and self.get_tag("capability:exogenous"):
            model = DayFlagsModel(model)
        if self.transform or is_auto or needs_a_floor:
            model = TransformedModel(model, self.transform, self.point, corrects_skew=not is_auto)
        return model

    def _sets_outliers_aside(self) -> bool:
        check_choice("outliers", self.outliers, ("keep", "auto"))
        return self.outliers == "auto"

    def _checks(self) -> tuple[Check, ...]:
        """Return the check for a season that was overlooked, if the user asked for none."""
        return (check_season_left_out,) if _seasonal_periods(self.sp) == () else ()


def _seasonal_periods(sp: object) -> tuple[float, ...] | None:
    """Check `sp`, and return its distinct periods in increasing order, with whole ones as ints.

    The result is empty if there is no season, and None if the periods are to be detected.
    """
    if isinstance(sp, str) and sp == "auto":
        return None
    given = sp.tolist() if isinstance(sp, np.ndarray) else sp
    periods: list[Any] = list(given) if isinstance(given, tuple | list) else [given]
    if not all(map(_is_period, periods)):
        raise ValueError(
            f'sp must be 1, a number of at least 2, a tuple of those, or "auto"; got {sp!r}'
        )
    numbers = {float(period) for period in periods} - {1.0}
    return tuple(int(number) if number.is_integer() else number for number in sorted(numbers))


def _is_period(value: object) -> bool:
    """Return whether the value is 1, for no season, or a finite number of at least 2."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return value == 1 or 2 <= float(value) < np.inf
