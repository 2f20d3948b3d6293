"""What the forecasters with `sp`, `transform` and `point` share."""

from numbers import Real
from typing import Any

import numpy as np

from hurstcast._checks import check_choice
from hurstcast._models.fitting import Check
from hurstcast._models.model import Model
from hurstcast._models.seasonality import check_season_left_out
from hurstcast._models.wrappers.season import SeasonalModel
from hurstcast._models.wrappers.transform import TransformedModel
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._base.reporting import Fitted


class SeasonalForecaster(Forecaster):
    """Its `_model` is `_wrapped` in a season and a transform."""

    sp: object
    transform: str | None
    point: str

    sp_ = Fitted(1, can_be_fixed=False)
    transform_ = Fitted(None)
    profile_ = Fitted(np.zeros(1))

    def _wrapped(self, model: Model, is_auto: bool = False) -> Model:
        check_choice("transform", self.transform, (None, "sqrt", "log", "auto"))
        check_choice("point", self.point, ("auto", "mean", "median"))
        periods = _periods(self.sp)
        has_season = periods != ()
        # Adding a season back, or taking a mean, would undo the floor that such a model has itself.
        needs_a_floor = model.keeps_sign and (has_season or self.point == "mean")
        if has_season:
            model = SeasonalModel(model, periods)
        if self.transform or is_auto or needs_a_floor:
            model = TransformedModel(model, self.transform, self.point, corrects_skew=not is_auto)
        return model

    def _checks(self) -> tuple[Check, ...]:
        return (check_season_left_out,) if _periods(self.sp) == () else ()


def _periods(sp: object) -> tuple[float, ...] | None:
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
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return value == 1 or 2 <= float(value) < np.inf
