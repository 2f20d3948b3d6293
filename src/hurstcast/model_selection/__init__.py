"""Comparing forecasters on rolling origins, and tuning them with sktime or scikit-learn."""

from hurstcast.model_selection._backtest import backtest, pooled_scores
from hurstcast.model_selection._compare import compare
from hurstcast.model_selection._comparison import Comparison
from hurstcast.model_selection._regressor import ForecastRegressor
from hurstcast.model_selection._selection import Selection, select_T
from hurstcast.model_selection._spaces import all_forecasters, search_space

__all__ = [
    "Comparison",
    "ForecastRegressor",
    "Selection",
    "all_forecasters",
    "backtest",
    "compare",
    "pooled_scores",
    "search_space",
    "select_T",
]
