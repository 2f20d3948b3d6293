"""What the data of a backtest are taken for, which decides how their forecasts are scored.

The target is one of these names. A user can state the first four.

- "level": an ordinary series.
- "variance" or "volatility": a proxy for the variance of returns, or for its square root.
- "returns": a series whose variance is what the forecasts are about.
- "positive": data that a volatility model takes for a proxy, but that could be anything. QLIKE is
  then shown, but does not rank.
- "squared returns": returns whose values and forecasts `select_T` has already squared.
"""

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import TransformedTargetForecaster

from hurstcast._models.mrw.caveats import has_many_negatives, how_unlike_returns
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.model_selection._parts import parts_of
from hurstcast.model_selection._plan import BacktestPlan
from hurstcast.model_selection._series import BacktestSeries


def infer_target(
    forecasters: list[BaseForecaster], panel: list[BacktestSeries], plan: BacktestPlan
) -> str:
    """Return what a volatility model among the forecasters takes y for; "level" if there is none.

    Unless a model states it in `observed`, the series with the longest past decides. Only its rows
    before the first origin are looked at, so that the scored values cannot choose their own score.
    """
    models = [model for forecaster in forecasters for model in _volatility_models(forecaster)]
    if stated := [model.observed for model in models if model.observed != "auto"]:
        return stated[0]
    if not models:
        return "level"
    pasts = [series.values[: plan.origins(len(series.y))[0]] for series in panel]
    longest = max((past[~np.isnan(past)] for past in pasts), key=len)
    if not has_many_negatives(longest):
        return "positive"
    return "level" if how_unlike_returns(longest) else "returns"


def _volatility_models(forecaster: BaseForecaster) -> list[MRWVolatilityForecaster]:
    """Return the volatility models in a forecaster that see y itself, and no transform of it."""
    pipeline_prefixes = tuple(parts_of(forecaster, TransformedTargetForecaster))
    models = parts_of(forecaster, MRWVolatilityForecaster)
    return [model for prefix, model in models.items() if not prefix.startswith(pipeline_prefixes)]
