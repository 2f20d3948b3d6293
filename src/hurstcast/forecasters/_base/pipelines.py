"""Noticing when a transformer of sktime's counts steps otherwise than we do."""

import inspect
from collections.abc import Iterator

import pandas as pd

from hurstcast._panel.panel import Panel
from hurstcast._panel.time_index.ticks import to_ticks
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._warnings import warn

# They undo their work by the distance between labels, taking one unit for one row.
_NEED_A_STEP_OF_ONE = {"Differencer"}
_NEED_NO_HOLES = {"Deseasonalizer", "ConditionalDeseasonalizer", "STLTransformer"}


def warn_if_sktime_counts_otherwise(panel: Panel) -> None:
    """Only the call stack can tell a forecaster that it is in a pipeline."""
    timelines = {id(member.timeline): member.timeline for member in panel.members.values()}
    at_risk = {name for timeline in timelines.values() for name in _misled_by(timeline)}
    if not at_risk:
        return
    for transformer in _transformers_of_callers():
        name = type(transformer).__name__
        if name in at_risk:
            warn(
                "pipeline",
                f"sktime's {name} needs labels that rise by one a row, and those of y do not, so "
                "this forecast may be far off; number the rows: `y.reset_index(drop=True)`",
            )
            return


def _transformers_of_callers() -> Iterator[object]:
    """The first steps of each pipeline on the call stack, and whatever those steps wrap."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals.get("__name__", "").startswith("sktime.forecasting.compose"):
            pipeline = frame.f_locals.get("self")
            steps = [step for _, step in getattr(pipeline, "transformers_pre_", ())]
            yield from steps
            for step in steps:
                yield from step.get_params().values()
        frame = frame.f_back


def _misled_by(timeline: Timeline) -> set[str]:
    """With times they go by the frequency, and raise an error if there is none."""
    labels = timeline.labels
    if labels.dtype.kind in "mM":
        return set()
    unit = labels.freq.n if isinstance(labels, pd.PeriodIndex) else 1
    first = to_ticks(labels[:1], wall=False)[0]
    last = to_ticks(labels[-1:], wall=False)[0]
    if last - first == unit * (len(labels) - 1):
        return set()
    if timeline.is_given:  # a calendar has holes of its own, and may end soon
        return _NEED_NO_HOLES | _NEED_A_STEP_OF_ONE
    ahead = to_ticks(timeline.following(2), wall=False)[-1] - last
    return _NEED_NO_HOLES if ahead == 2 * unit else _NEED_NO_HOLES | _NEED_A_STEP_OF_ONE
