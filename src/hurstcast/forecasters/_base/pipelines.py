"""Noticing when a transformer of sktime's counts steps otherwise than we do."""

import inspect

import numpy as np
import pandas as pd

from hurstcast._panel.labels.timeline import Timeline
from hurstcast._panel.panel import Panel
from hurstcast._warnings import warn

# They undo their work by the distance between labels, taking one unit for one row.
_NEED_A_STEP_OF_ONE = {"Differencer"}
_NEED_NO_HOLES = {"Deseasonalizer", "ConditionalDeseasonalizer", "STLTransformer"}


def warn_if_sktime_counts_otherwise(panel: Panel) -> None:
    """Only the call stack can tell a forecaster that it is in a pipeline."""
    timelines = {id(member.timeline): member.timeline for member in panel.members.values()}
    at_risk = set[str]().union(*map(_misled_by, timelines.values()))
    frame = inspect.currentframe() if at_risk else None
    while frame:
        if frame.f_globals.get("__name__", "").startswith("sktime.forecasting.compose"):
            steps = [
                step for _, step in getattr(frame.f_locals.get("self"), "transformers_pre_", ())
            ]
            for step in [*steps, *(part for each in steps for part in each.get_params().values())]:
                if type(step).__name__ in at_risk:
                    warn(
                        f"sktime's {type(step).__name__} needs labels that rise by one a row, and "
                        "those of y do not, so this forecast may be far off; number the rows: "
                        "`y.reset_index(drop=True)`"
                    )
                    return
        frame = frame.f_back


def _misled_by(timeline: Timeline) -> set[str]:
    """With times they go by the frequency, and raise an error if there is none."""
    labels = timeline.labels
    if labels.dtype.kind in "mM":
        return set()
    is_period = isinstance(labels, pd.PeriodIndex)
    unit, ticks = (labels.freq.n, labels.asi8) if is_period else (1, labels)
    if np.int64(ticks[-1]) - np.int64(ticks[0]) == unit * (len(labels) - 1):
        return set()
    following = timeline.following(2)
    ahead = (following.asi8 if is_period else following)[-1] - ticks[-1]
    return _NEED_NO_HOLES if ahead == 2 * unit else _NEED_NO_HOLES | _NEED_A_STEP_OF_ONE
