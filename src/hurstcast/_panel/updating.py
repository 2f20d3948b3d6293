"""Taking the user's rows into a panel, in a fit or in an update."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hurstcast._panel import unlabelled
from hurstcast._panel.caveats import minding_seasons
from hurstcast._panel.column import Observations
from hurstcast._panel.io.containers import Data
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.io.tables import Key, Table, describe, split
from hurstcast._panel.panel import Estimator, Panel, with_new_dummies
from hurstcast._panel.time_index.calendars import Calendar
from hurstcast._panel.time_index.merging import merge, merge_tied
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, IntArray


def fitted(
    y: Data,
    X: Data | None,
    estimate: Estimator,
    calendar: Calendar | None,
    needs_regressors: bool,
) -> Panel:
    """Estimate each column of each series."""
    table = y.table
    encoding = Encoding() if X is None else Encoding.of(X.table)
    panel = Panel(
        members={},
        index_names=tuple(table.index.names),
        columns=(table.name,) if table.ndim == 1 else tuple(table.columns),
        is_series=table.ndim == 1,
        form=y.form,
        encoding=encoding,
        needs_regressors=needs_regressors,
    )
    series = list(split(table))
    X = unlabelled.placed(panel, X, table, calendar)
    regressors = Regressors(X, encoding, [key for key, _, _ in series])
    shared: dict[int, Timeline] = {}
    pending = {}
    for key, labels, values in series:
        if id(labels) not in shared:
            shared[id(labels)] = Timeline.of(labels, calendar)
        timeline = shared[id(labels)]
        known, present = regressors.along(key, labels, timeline)
        if needs_regressors and len(known):
            lacking = ~present & ~np.isnan(values).all(axis=0)
            regressors.check_present(lacking[None], key, labels)
        pending[key] = timeline, panel.histories(timeline, values, known, 0)
    _check_observed(panel, pending)
    return panel.having(pending, estimate)


def updated(
    old_panel: Panel,
    y: Table,
    X: Data | None,
    estimate: Estimator | None,
    calendar: Calendar | None,
    allows_ties: bool,
) -> Panel:
    """Merge rows by label, and estimate again if given an estimator. NaN erases nothing."""
    panel = old_panel
    if X is not None:
        panel = replace(panel, encoding=panel.encoding.extended(X.table))
    series = list(split(panel.with_columns(y)))
    regressors = Regressors(X, panel.encoding, [key for key, _, _ in series])
    merges = {}  # series that share their old labels and their new ones share a merge
    pending, retimed = {}, []
    for key, labels, new in series:
        member = panel.member(key)
        before = member.timeline
        history = member.tracks[0].history
        pair = id(before), id(labels)
        labels = before.comparable(labels, "y")
        old = np.array([track.history.values for track in member.tracks])
        if allows_ties and _may_be_tied(before, labels):
            merges[pair] = merge_tied(before, old, labels, new, calendar)
        elif pair not in merges:
            merges[pair] = merge(before, labels, calendar, len(series) * len(new))
        timeline, old_rows, new_rows = merges[pair]
        size = len(timeline.labels)
        known, present = regressors.along(key, labels, before)
        if panel.needs_regressors and len(known):
            was_seen = np.isin(new_rows, old_rows[~np.isnan(old).all(axis=0)])
            lacking = ~(present | was_seen | np.isnan(new).all(axis=0))
            regressors.check_present(lacking[None], key, labels)
        earlier = with_new_dummies(history.regressors, len(known))
        values = _overlaid(size, old, old_rows, new, new_rows)
        known = _overlaid(size, earlier, old_rows, known, new_rows)
        start = history.start - int(old_rows[0])
        histories = panel.histories(timeline, values, known, start)
        pending[key] = timeline, histories
        if histories[0].time_of(old_rows[-1]) != history.time_of(len(old_rows) - 1):
            retimed.append(key)
    if panel.encoding is not old_panel.encoding:
        for key in panel.members.keys() - pending.keys():
            member = panel.members[key]
            pending[key] = member.timeline, panel.cut(member, member.timeline)
    panel = panel.having(pending, estimate)
    return panel if estimate else minding_seasons(panel, retimed)


def _check_observed(panel: Panel, pending: dict[Key, tuple[Timeline, list[Observations]]]) -> None:
    """An empty series among others gets NaN forecasts, but there must be something to fit."""
    places = [
        (key, column, history)
        for key, (_, histories) in pending.items()
        for column, history in enumerate(histories)
    ]
    empty = [(key, column, history) for key, column, history in places if not history.span.stop]
    if not empty or (len(pending) > 1 and len(empty) < len(places)):
        return
    key, column, history = empty[0]
    if np.isnan(history.values).all():
        timeline, _ = pending[key]
        first = describe(timeline.labels[0])
        fault = f"y has no observed value, only NaN from {first} on; pass at least one number"
    else:
        worst, _ = panel.encoding.terms[np.isnan(history.regressors).sum(axis=1).argmax()]
        fault = f"X has a NaN at every observed row of y, most in {worst!r}; fill or drop it"
    where = panel.name_of(key, column)
    raise ValueError(f"{where}: {fault}" if where else fault)


def _may_be_tied(timeline: Timeline, new: pd.Index) -> bool:
    """Whether the labels are times of arrival, of which some are equal."""
    if new.dtype.kind not in "mM":
        return False
    if not new.is_unique:
        return True
    if timeline.regular:
        return False
    return not timeline.labels.is_unique or new[0] == timeline.labels[-1]


def _overlaid(
    size: int, old: FloatArray, old_rows: IntArray, new: FloatArray, new_rows: IntArray
) -> FloatArray:
    """Both on `size` columns. Where they meet, a new value wins unless it is NaN."""
    merged = np.full((len(old), size), np.nan)
    if len(old):
        unmoved = old_rows[-1] == len(old_rows) - 1
        merged[:, slice(len(old_rows)) if unmoved else old_rows] = old
        merged[:, new_rows] = np.where(np.isnan(new), merged[:, new_rows], new)
    return merged
