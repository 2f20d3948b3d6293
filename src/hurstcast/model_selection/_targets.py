"""What the data of a backtest are taken for: a level, a variance, a volatility or returns."""

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import TransformedTargetForecaster

from hurstcast._models.mrw.caveats import has_many_negatives, unlike_returns
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.model_selection._rolling import Plan
from hurstcast.model_selection._series import Series, parts_of


def target_of(forecasters: list[BaseForecaster], series: list[Series], plan: Plan) -> str:
    """What a volatility model among them takes y for, before the first origins; else "level".

    "positive" stands for data that the model takes for a proxy, but that could be anything.
    """
    models = [model for each in forecasters for model in _volatility_models(each)]
    if stated := [model.observed for model in models if model.observed != "auto"]:
        return stated[0]
    if not models:
        return "level"
    pasts = [one.values[: plan.origins(len(one.y))[0]] for one in series]
    longest = max((past[~np.isnan(past)] for past in pasts), key=len)
    if not has_many_negatives(longest):
        return "positive"
    return "level" if unlike_returns(longest) else "returns"


def _volatility_models(forecaster: BaseForecaster) -> list[MRWVolatilityForecaster]:
    """Those within it that see y itself, and not what a transformer made of it."""
    hidden = tuple(parts_of(forecaster, TransformedTargetForecaster))
    models = parts_of(forecaster, MRWVolatilityForecaster)
    return [model for prefix, model in models.items() if not prefix.startswith(hidden)]
