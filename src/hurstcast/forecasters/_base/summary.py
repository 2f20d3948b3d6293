"""`summary()`, as text and as a table for notebooks."""

import html
import math
import textwrap
from contextlib import suppress

import numpy as np
import pandas as pd

from hurstcast._models.baseline import Baseline
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.scores import ljung_box
from hurstcast._panel.panel import Panel
from hurstcast.forecasters._base.reporting import column_labels

_MOST_ROWS_SHOWN = 30
_NARROWEST_COLUMN = 12
_POSITIVE = ("hurst", "sigma", "scale", "lambda", "nugget", "tail_index", "error_variance")
_LEVEL = 0.01  # of the residual tests; at 5%, one true model in ten would get a remark

Block = list[list[str]]
"""Rows of cells. The first cell of each names it."""


class Summary(str):
    """The text of a summary. `table` has its numbers as a DataFrame."""

    table: pd.DataFrame
    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarise(name: str, panel: Panel, takes_a_season: bool) -> Summary:
    """One fit in full, or a row for each of many."""
    return _in_full(name, panel, takes_a_season) if panel.is_single else _by_row(name, panel)


def _in_full(name: str, panel: Panel, takes_a_season: bool) -> Summary:
    fit = panel.fitted_columns[0].estimated
    found = fit.describe()
    columns = ["estimate", "standard error"]
    table = pd.DataFrame.from_dict(found.parameters, "index", columns=columns)
    tests, remarks = _residual_tests(fit, takes_a_season)
    facts = [*_span(panel), *_facts(found), *tests]
    blocks = [*_estimates(found), facts]
    notes = [f"Note: {note}." for note in (*panel.fitted_columns[0].caveats, *remarks)]
    text = [_as_text(block) for block in blocks] + [textwrap.fill(note, 80) for note in notes]
    body = [_as_html(block) for block in blocks] + [f"<p>{html.escape(note)}</p>" for note in notes]
    return _summary(f"{name}: {found.title}", table, "\n\n".join(text), "".join(body))


def _by_row(name: str, panel: Panel) -> Summary:
    rows = [_row(fitted_column.estimated.describe()) for fitted_column in panel.fitted_columns]
    table = pd.DataFrame(rows, column_labels(panel))
    shown = table.dropna(axis="columns", how="all")
    options = {"float_format": "{:.4g}".format, "max_rows": _MOST_ROWS_SHOWN}
    title = f"{name}: {len(table):,} series"
    return _summary(title, table, shown.to_string(**options), shown.to_html(**options))


def _summary(title: str, table: pd.DataFrame, text: str, body: str) -> Summary:
    summary = Summary(f"{title}\n\n{text}")
    summary.table = table
    summary._html = f"<p><b>{html.escape(title)}</b></p>{body}"
    return summary


def _estimates(found: Description) -> list[Block]:
    """The model's own table if it has one, and the parameters that it lacks."""
    listed = next(iter(found.table.values()), {})
    own = [[name, *(f"{column[name]:.5g}" for column in found.table.values())] for name in listed]
    others = [
        [name, f"{value:.5g}", _error_cell(error), _interval_cell(name, found)]
        for name, (value, error) in found.parameters.items()
        if name not in listed
    ]
    blocks = []
    if own:
        blocks.append([["", *found.table], *own])
    if others:
        blocks.append([["", "estimate", "standard error", "95% interval"], *others])
    return blocks


def _error_cell(error: float) -> str:
    if error == 0:
        return "fixed"
    return "" if math.isnan(error) else f"{error:.3g}"


def _interval_cell(name: str, found: Description) -> str:
    """Within the parameter's range, and with enough digits to tell its ends apart."""
    value, error = found.parameters[name]
    if not 0 < error < math.inf:
        return ""
    digits = min(max(3, 2 + math.ceil(math.log10(abs(value) / error + 1))), 12)
    low = max(value - 1.96 * error, 0.0 if name.startswith(_POSITIVE) else -math.inf)
    high = min(value + 1.96 * error, 1.0 if name == "hurst" else math.inf)
    low, high = found.intervals.get(name, (low, high))
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _span(panel: Panel) -> Block:
    (fitted_series,), (fitted_column,) = panel.series_by_key.values(), panel.fitted_columns
    sample = fitted_column.estimated.sample
    first = sample.start - fitted_column.observations.start
    ends = fitted_series.timeline.labels[[first, first + len(sample.values) - 1]]
    return [["observations", str(len(sample.observed))], ["sample", " to ".join(ends.astype(str))]]


def _facts(found: Description) -> Block:
    return [
        [name, f"{fact:.6g}" if isinstance(fact, float) else str(fact)]
        for name, fact in found.facts.items()
        if name not in found.only_in_tables
    ]


def _residual_tests(fit: Fit, takes_a_season: bool) -> tuple[Block, list[str]]:
    found = None
    with suppress(np.linalg.LinAlgError):  # data without noise can leave no in-sample errors
        found = None if isinstance(fit, Baseline) else ljung_box(fit)
    if found is None:
        return [], []
    lags, plain, squared = found
    rows = [[f"Ljung–Box p, {lags} lags", f"{plain:.3f}"], ["the same, squared", f"{squared:.3f}"]]
    remarks = []
    if plain < _LEVEL:
        example = ", such as a season" if takes_a_season else ""
        remarks.append(
            f"the errors are autocorrelated, so the model misses some pattern{example}; "
            "see plot_diagnostics"
        )
    if squared < _LEVEL:
        remarks.append(
            "large errors come in spells, so the intervals are too narrow in some periods and too "
            "wide in others"
        )
    return rows, remarks


def _as_text(block: Block) -> str:
    name_width, *widths = [max(map(len, column)) + 2 for column in zip(*block, strict=True)]
    widths = [max(width, _NARROWEST_COLUMN) for width in widths]
    lines = []
    for name, *cells in block:
        line = name.ljust(name_width) + "".join(map(str.rjust, cells, widths))
        lines.append(line.rstrip())
    return "\n".join(lines)


def _as_html(block: Block) -> str:
    def row(name: str, *cells: str) -> str:
        tag = "td" if name else "th"
        inner = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
        return f"<tr><th>{html.escape(name)}</th>{inner}</tr>"

    return f"<table>{''.join(row(*cells) for cells in block)}</table>"


def _row(description: Description) -> dict[str, object]:
    row: dict[str, object] = {}
    for name, (value, error) in description.parameters.items():
        row[name], row[f"se({name})"] = value, error
    return row | description.facts
