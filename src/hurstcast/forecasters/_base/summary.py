"""`summary()`, as text and as a table for notebooks."""

import html
import math
import textwrap

import pandas as pd

from hurstcast._models.baseline import Baseline
from hurstcast._models.fit import Description, Fit
from hurstcast._models.scores import ljung_box
from hurstcast._panel.panel import Panel
from hurstcast.forecasters._base.reporting import track_index

_MOST_ROWS_SHOWN = 30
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


def summarise(name: str, panel: Panel) -> Summary:
    """One fit in full, or a row for each of many."""
    descriptions = [track.estimated.describe() for track in panel.tracks]
    if panel.is_single:
        (found,), columns = descriptions, ["estimate", "standard error"]
        table = pd.DataFrame.from_dict(found.parameters, "index", columns=columns)
        fit, title = panel.tracks[0].estimated, f"{name}: {found.title}"
        tests, remarks = _residual_tests(fit)
        facts = [*_span(panel), *_facts(found), *tests]
        notes = [f"Note: {note}." for note in (fit.caveat, *remarks) if note]
        blocks = [*_estimates(found), facts]
        text = "\n\n".join([*map(_as_text, blocks), *(textwrap.fill(x, 80) for x in notes)])
        body = "".join([*map(_as_html, blocks), *(f"<p>{html.escape(x)}</p>" for x in notes)])
    else:
        table = pd.DataFrame(list(map(_row, descriptions)), track_index(panel))
        title = f"{name}: {len(table):,} series"
        options = {"float_format": "{:.4g}".format, "max_rows": _MOST_ROWS_SHOWN}
        shown = table.dropna(axis="columns", how="all")
        text, body = shown.to_string(**options), shown.to_html(**options)
    summary = Summary(f"{title}\n\n{text}")
    summary.table, summary._html = table, f"<p><b>{html.escape(title)}</b></p>{body}"
    return summary


def _estimates(found: Description) -> list[Block]:
    """The model's own table if it has one, and the parameters that it lacks."""
    listed = next(iter(found.table.values()), {})
    own = [[name, *(f"{column[name]:.5g}" for column in found.table.values())] for name in listed]
    others = []
    for name, (value, error) in found.parameters.items():
        cells = ["fixed" if error == 0 else "" if math.isnan(error) else f"{error:.3g}", ""]
        if 0 < error < math.inf:
            digits = min(max(3, 2 + math.ceil(math.log10(abs(value) / error + 1))), 12)
            low = max(value - 1.96 * error, 0.0 if name.startswith(_POSITIVE) else -math.inf)
            high = min(value + 1.96 * error, 1.0 if name == "hurst" else math.inf)
            low, high = found.intervals.get(name, (low, high))
            cells[1] = f"{low:.{digits}g} to {high:.{digits}g}"
        if name not in listed:
            others.append([name, f"{value:.5g}", *cells])
    heads = list(found.table), ["estimate", "standard error", "95% interval"]
    return [[["", *head], *rows] for head, rows in zip(heads, (own, others), strict=True) if rows]


def _span(panel: Panel) -> Block:
    (member,), (track,) = panel.members.values(), panel.tracks
    sample = track.estimated.sample
    first = sample.start - track.history.start
    ends = member.timeline.labels[[first, first + len(sample.values) - 1]]
    return [["observations", str(len(sample.observed))], ["sample", " to ".join(ends.astype(str))]]


def _facts(found: Description) -> Block:
    shown = {name: fact for name, fact in found.facts.items() if name not in found.only_in_tables}
    return [[name, f"{x:.6g}" if isinstance(x, float) else str(x)] for name, x in shown.items()]


def _residual_tests(fit: Fit) -> tuple[Block, list[str]]:
    if isinstance(fit, Baseline) or not (found := ljung_box(fit)):
        return [], []
    lags, plain, squared = found
    rows = [[f"Ljung–Box p, {lags} lags", f"{plain:.3f}"], ["the same, squared", f"{squared:.3f}"]]
    remarks = {
        "the errors are autocorrelated, so the model misses some pattern, such as a season; see "
        "plot_diagnostics": plain,
        "large errors come in spells, so the intervals are too narrow in some periods and too wide "
        "in others": squared,
    }
    return rows, [remark for remark, p in remarks.items() if p < _LEVEL]


def _as_text(block: Block) -> str:
    first, *others = (max(map(len, column)) + 2 for column in zip(*block, strict=True))
    return "\n".join(
        (name.ljust(first) + "".join(map(str.rjust, cells, (max(x, 12) for x in others)))).rstrip()
        for name, *cells in block
    )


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
