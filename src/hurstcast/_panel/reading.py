"""Reading the tables of a fit or an update into a `Revision` of the panel."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hurstcast._panel import unlabelled
from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.io.tables import Key, Table, format_label, split_by_series
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.revision import (
    RevisedSeries,
    Revision,
    first_rows,
    revised_series,
    with_new_dummies,
)
from hurstcast._panel.time_index.calendars import Calendar
from hurstcast._panel.time_index.merging import Merge, merge, merge_tied
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import warn

_ROUNDING = 1e-6  # the relative change that storing a value as float32 may cause, rounded up


def read_fit(
    y: InputTable, X: InputTable | None, calendar: Calendar | None, needs_regressors: bool
) -> Revision:
    """Return the revision that gives an empty panel every series of `y`."""
    table = y.table
    panel = Panel(
        series_by_key={},
        index_names=tuple(table.index.names),
        columns=(table.name,) if table.ndim == 1 else tuple(table.columns),
        is_series=table.ndim == 1,
        container_info=y.container_info,
        encoding=Encoding() if X is None else Encoding.of(X.table),
        needs_regressors=needs_regressors,
    )
    all_series = list(split_by_series(table))
    X = unlabelled.label_regressors(panel, X, table, calendar)
    regressors = Regressors(X, panel.encoding, [key for key, _, _ in all_series])
    timelines: dict[int, Timeline] = {}  # series with the same labels share one object
    revised = {}
    for key, labels, values in all_series:
        if id(labels) not in timelines:
            timelines[id(labels)] = Timeline.of(labels, calendar)
        timeline = timelines[id(labels)]
        known, has_row_in_X = regressors.at_labels(key, labels, timeline)
        if needs_regressors and len(known):
            is_lacking = ~has_row_in_X & ~np.isnan(values).all(axis=0)
            regressors.check_present(is_lacking[None], key, labels)
        revised[key] = revised_series(panel, timeline, values, known, start=0)
    revision = Revision(panel, revised)
    _check_observed(revision)
    return revision


def read_update(
    panel: Panel, y: Table, X: InputTable | None, calendar: Calendar | None, allows_ties: bool
) -> Revision:
    """Return the revision that merges the rows of `y` into the panel, by their labels.

    A new value replaces an old one with the same label, but NaN erases nothing. If the model
    `allows_ties`, rows may instead share a time stamp.
    """
    old_encoding = panel.encoding
    if X is not None:
        panel = replace(panel, encoding=panel.encoding.with_new_categories(X.table))
    all_series = list(split_by_series(panel.with_columns(y)))
    regressors = Regressors(X, panel.encoding, [key for key, _, _ in all_series])
    merges: dict[tuple[int, int], Merge] = {}  # shared where the old and the new labels both are
    revised, restarted = {}, []
    for key, given_labels, values in all_series:
        series = panel.series(key)
        pair = id(series.timeline), id(given_labels)
        labels = series.timeline.comparable(given_labels, "y")
        if allows_ties and _may_be_tied(series.timeline, labels):
            merges[pair] = merge_tied(series.timeline, _values_of(series), labels, values, calendar)
        elif pair not in merges:
            merges[pair] = merge(series.timeline, labels, calendar, len(all_series) * len(values))
        revised[key] = _merged_series(panel, key, merges[pair], labels, values, regressors)
        if _starts_again(series, merges[pair], values):
            restarted.append(key)
    if restarted:
        _warn_of_restart(panel, restarted[0])
    if panel.encoding is not old_encoding:  # a new category gives every series one more dummy
        for key in panel.series_by_key.keys() - revised.keys():
            series = panel.series_by_key[key]
            revised[key] = first_rows(panel, series, series.timeline)
    return Revision(panel, revised)


def _merged_series(
    panel: Panel,
    key: Key,
    merged: Merge,
    labels: pd.Index,
    values: FloatArray,
    regressors: Regressors,
) -> RevisedSeries:
    """Return one series with its new `values`, of shape (n_columns, n_new), among its old ones."""
    series = panel.series_by_key[key]
    timeline, old_rows, new_rows = merged
    old_values, old = _values_of(series), series.fitted_columns[0].observations
    known, has_row_in_X = regressors.at_labels(key, labels, series.timeline)
    if panel.needs_regressors and len(known):
        was_observed = np.isin(new_rows, old_rows[~np.isnan(old_values).all(axis=0)])
        is_lacking = ~(has_row_in_X | was_observed | np.isnan(values).all(axis=0))
        regressors.check_present(is_lacking[None], key, labels)
    n_rows = len(timeline.labels)
    old_regressors = with_new_dummies(old.regressors, len(known))
    revised = revised_series(
        panel,
        timeline,
        values=_overlaid(n_rows, old_values, old_rows, values, new_rows),
        regressors=_overlaid(n_rows, old_regressors, old_rows, known, new_rows),
        start=old.start - int(old_rows[0]),
    )
    is_retimed = revised.columns[0].time_of(old_rows[-1]) != old.time_of(len(old_rows) - 1)
    return revised._replace(is_retimed=is_retimed)


def _starts_again(series: FittedSeries, merged: Merge, values: FloatArray) -> bool:
    """Return whether new `values`, (n_columns, n_new), look like a batch whose labels start again.

    Such a batch begins at the first row, or is numbered from 0 or 1. It changes most of the values
    that it meets, or lies apart from them all. With dates it must also stop short of the last row,
    since otherwise it is a revised copy of the history. A lone row is a revision, unless its label
    is 0 or 1, as after `reset_index`.
    """
    timeline, old_rows, new_rows = merged
    labels = timeline.labels
    has_integers = labels.dtype.kind in "iu"
    is_numbered_afresh = has_integers and labels[new_rows[0]] in (0, 1)
    if new_rows[0] > old_rows[0] and not (is_numbered_afresh and labels[old_rows[0]] == 0):
        return False
    if len(new_rows) == 1 and not is_numbered_afresh:
        return False
    if new_rows[-1] >= old_rows[-1] and not has_integers:
        return False
    if is_numbered_afresh and new_rows[-1] < old_rows[0]:  # earlier rows would adjoin the old ones
        spacings = np.diff(labels)
        return bool(spacings[new_rows[-1]] > spacings[old_rows[0] :].max(initial=1))
    _, in_old, in_new = np.intersect1d(old_rows, new_rows, assume_unique=True, return_indices=True)
    old, new = _values_of(series)[:, in_old], values[:, in_new]
    is_telling = np.abs(old) + np.abs(new) > 0  # not NaN, nor two zeros, which agree by chance
    is_changed = ~np.isclose(new[is_telling], old[is_telling], rtol=_ROUNDING, atol=0)
    return bool(2 * np.count_nonzero(is_changed) > len(is_changed))


def _warn_of_restart(panel: Panel, key: Key) -> None:
    """Warn that an update of the series with this key seems to number its rows afresh."""
    cutoff = format_label((*key, panel.series_by_key[key].timeline.labels[-1]))
    warn(
        "ambiguous-input",
        "the labels of y start again, so its rows replace or precede old ones. If they are new "
        f"rows, fit again, and then give them the labels after {cutoff} or pass them as an array",
    )


def _values_of(series: FittedSeries) -> FloatArray:
    """Return the values seen so far, of shape (n_columns, n_rows)."""
    return np.array([column.observations.values for column in series.fitted_columns])


def _check_observed(revision: Revision) -> None:
    """Refuse data with nothing to fit. An empty series among others gets NaN forecasts instead."""
    columns = revision.observations
    empty = [column_id for column_id, observations in columns.items() if not observations.span.stop]
    others_can_be_fitted = len(revision.series_by_key) > 1 and len(empty) < len(columns)
    if not empty or others_can_be_fitted:
        return
    (key, _), observations = empty[0], columns[empty[0]]
    if np.isnan(observations.values).all():
        first = format_label(revision.series_by_key[key].timeline.labels[0])
        fault = f"y has no observed value, only NaN from {first} on; pass at least one number"
    else:
        n_missing = np.isnan(observations.regressors).sum(axis=1)
        worst, _ = revision.panel.encoding.terms[n_missing.argmax()]
        fault = f"X has a NaN at every observed row of y, most in {worst!r}; fill or drop it"
    name = revision.panel.name_of(empty[0])
    raise ValueError(f"{name}: {fault}" if name else fault)


def _may_be_tied(timeline: Timeline, new: pd.Index) -> bool:
    """Return whether the labels are times of arrival, of which some are equal."""
    if new.dtype.kind not in "mM":
        return False
    if not new.is_unique:
        return True
    if timeline.regular:
        return False
    return not timeline.labels.is_unique or new[0] == timeline.labels[-1]


def _overlaid(
    n_rows: int, old: FloatArray, old_rows: IntArray, new: FloatArray, new_rows: IntArray
) -> FloatArray:
    """Place old and new values at their rows, in one array of shape (len(old), n_rows).

    Where both have a row, the new value wins unless it is NaN. A row that neither has is NaN.
    """
    merged = np.full((len(old), n_rows), np.nan)
    if len(old):
        old_rows_are_first = old_rows[-1] == len(old_rows) - 1  # a slice is then much quicker
        merged[:, slice(len(old_rows)) if old_rows_are_first else old_rows] = old
        merged[:, new_rows] = np.where(np.isnan(new), merged[:, new_rows], new)
    return merged
