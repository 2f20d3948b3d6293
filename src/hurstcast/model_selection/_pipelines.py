"""Noticing when a transformer in an sktime pipeline would miscount the rows.

sktime's `Differencer` and its seasonal adjustments undo their work by the distance between labels.
On integers and periods they take one unit for one row, so if the labels skip, they return wrong
forecasts without any error. Dates and durations are safe: there they go by the frequency, and raise
an error if there is none.

A forecaster cannot tell that it is inside a pipeline, but `compare`, `backtest` and `select_T` are
given the whole of it, and so they check. A backtest replaces integer labels by row numbers, which
leaves only periods at risk. The forecaster that `select_T` returns is fitted on the user's labels.
"""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.base import BaseTransformer
from sktime.transformations.detrend import ConditionalDeseasonalizer, Deseasonalizer, STLTransformer
from sktime.transformations.difference import Differencer

from hurstcast._panel.time_index.ticks import to_ticks
from hurstcast._warnings import Caveat
from hurstcast.model_selection._parts import parts_of
from hurstcast.model_selection._series import split_series

_COUNT_BY_LABEL = (Differencer, Deseasonalizer, ConditionalDeseasonalizer, STLTransformer)


def check_pipeline_labels(
    forecaster: BaseForecaster, past: pd.Index, future: pd.Index
) -> list[Caveat]:
    """Return a caveat if a pipeline would go wrong when fitted on `past` to forecast `future`.

    A seasonal adjustment counts its phase from the first row, so any skipped label misleads it. A
    `Differencer` counts from the last fitted row, so only a label skipped after that does.
    """
    labels = past.append(future)
    if not _skips_labels(labels):
        return []
    misled = _label_counting_transformers(forecaster)
    if not _skips_labels(labels[len(past) - 1 :]):
        misled = [step for step in misled if not isinstance(step, Differencer)]
    return [_caveat(misled[0])] if misled else []


def check_fitted_pipeline(forecaster: BaseForecaster, y: Any) -> list[Caveat]:
    """Return a caveat if a pipeline that is fitted on `y`, a series or a panel, may go wrong.

    The labels that it will be asked for are not known. If those of `y` skip, later ones may too.
    """
    transformers = _label_counting_transformers(forecaster)
    if not transformers:
        return []
    panel = split_series(y, None, [forecaster])
    is_at_risk = any(_skips_labels(series.y.index) for series in panel)
    return [_caveat(transformers[0])] if is_at_risk else []


def _label_counting_transformers(forecaster: BaseForecaster) -> list[BaseTransformer]:
    """Return the transformers that count by label and that a forecaster applies to y.

    They may be nested at any depth. Those that act on `X` or on the forecasts are never undone, and
    so are left out.
    """
    return [
        transformer
        for pipeline in parts_of(forecaster, TransformedTargetForecaster).values()
        for _, step in pipeline.transformers_pre_
        for transformer in parts_of(step, _COUNT_BY_LABEL).values()
    ]


def _skips_labels(labels: pd.Index) -> bool:
    """Return whether the labels are integers or periods that do not rise by one unit a row."""
    if isinstance(labels, pd.PeriodIndex):
        unit = labels.freq.n  # a period of "2D" has the ordinal of its first day
    elif labels.dtype.kind in "iu":
        unit = 1
    else:
        return False
    return bool((np.diff(to_ticks(labels, wall=False)) != unit).any())


def _caveat(transformer: BaseTransformer) -> Caveat:
    """Return the caveat that names a misled transformer, and says how to avoid the trap."""
    return Caveat(
        "pipeline",
        f"sktime's {type(transformer).__name__} needs labels that rise by one a row, and those of "
        "y do not, so this forecast may be far off; number the rows: `y.reset_index(drop=True)`",
    )
