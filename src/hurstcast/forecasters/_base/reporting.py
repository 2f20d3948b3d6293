"""Fitted attributes and `summary()`."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from sktime.exceptions import NotFittedError

from hurstcast._models.fit import Description
from hurstcast._panel.panel import Panel

_MOST_ROWS_SHOWN = 30


class Fitted:
    """A fitted attribute such as `hurst_`, read on demand from the fit's attribute `hurst`.

    With several series or columns it is a pandas Series. `neutral` stands in for a series too
    degenerate to estimate from, unless the user fixed the parameter and it `can_be_fixed`.
    """

    def __init__(self, neutral: object = math.nan, can_be_fixed: bool = True) -> None:
        self._neutral, self._can_be_fixed = neutral, can_be_fixed

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name.removesuffix("_")

    def __get__(self, forecaster: Any, owner: type) -> Any:
        if forecaster is None:
            return self
        if not forecaster.is_fitted:
            raise NotFittedError(f"{self._name}_ is known only after fit; call fit first")
        panel = forecaster._panel
        given = getattr(forecaster, self._name, None) if self._can_be_fixed else None
        fallback = self._neutral if given is None or isinstance(given, str) else given
        values = [getattr(track.estimated, self._name, fallback) for track in panel.tracks]
        values = [
            value.copy() if isinstance(value, np.ndarray | dict) else value for value in values
        ]
        return values[0] if panel.is_single else pd.Series(values, _track_index(panel))


class Summary(str):
    """The text of a summary. `table` has its numbers as a DataFrame."""

    table: pd.DataFrame

    def __repr__(self) -> str:
        return str(self)


def summarise(name: str, panel: Panel) -> Summary:
    """One fit in full, or a row for each of many."""
    fits = [track.estimated for track in panel.tracks]
    descriptions = [fit.describe() for fit in fits]
    if panel.is_single:
        columns = ["estimate", "standard error"]
        table = pd.DataFrame.from_dict(descriptions[0].parameters, "index", columns=columns)
        text = _single(name, descriptions[0], len(fits[0].sample.observed), fits[0].caveat)
    else:
        table = pd.DataFrame([_row(each) for each in descriptions], _track_index(panel))
        body = table.to_string(float_format="{:.4g}".format, max_rows=_MOST_ROWS_SHOWN)
        text = f"{name}: {len(fits):,} series\n\n{body}"
    summary = Summary(text)
    summary.table = table
    return summary


def _single(name: str, description: Description, n_observed: int, caveat: str) -> str:
    facts = {"observations": n_observed, **description.facts}
    width = max(map(len, [*facts, *description.parameters])) + 2
    lines, shown_in_table = [f"{name}: {description.title}", ""], dict[str, float]()
    if description.table:
        columns = description.table.values()
        shown_in_table = next(iter(columns))
        lines.append(" " * width + "".join(f"{head:>12}" for head in description.table))
        for row in shown_in_table:
            lines.append(f"{row:{width}}" + "".join(f"{column[row]:12.5g}" for column in columns))
    parameters = {key: x for key, x in description.parameters.items() if key not in shown_in_table}
    if parameters:
        lines.append(f"{'':{width}}{'estimate':>12}{'standard error':>17}")
    for parameter, (value, error) in parameters.items():
        shown = "fixed" if error == 0 else "" if math.isnan(error) else f"{error:.3g}"
        lines.append(f"{parameter:{width}}{value:12.5g}{shown:>17}".rstrip())
    lines.append("")
    for fact, shown_fact in facts.items():
        shown = f"{shown_fact:.6g}" if isinstance(shown_fact, float) else str(shown_fact)
        lines.append(f"{fact:{width}}{shown:>12}")
    if caveat:
        lines += ["", *textwrap.wrap(f"Note: {caveat}.", 80)]
    return "\n".join(lines)


def _row(description: Description) -> dict[str, object]:
    row: dict[str, object] = {}
    for name, (value, error) in description.parameters.items():
        row[name], row[f"se({name})"] = value, error
    return row | description.facts


def _track_index(panel: Panel) -> pd.Index:
    keys, names = list(panel.members), list(panel.index_names[:-1])
    if len(panel.columns) > 1:
        columns = pd.MultiIndex.from_frame(panel.form.columns(panel.columns).to_frame())
        keys = [(*key, *column) for key in keys for column in columns]
        names += panel.form.column_levels
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return index if index.nlevels > 1 else index.get_level_values(0)
