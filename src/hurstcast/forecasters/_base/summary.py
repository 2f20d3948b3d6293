"""What a forecaster's `summary()` returns: text, HTML for notebooks, and a table of numbers.

Each fit supplies its content as a `Description`. This module adds the sample, the tests of the
residuals and the caveats, and does the layout. A single fit is shown in full, as a few blocks of
cells; a panel gets one row for each fit.
"""

import html
import math
import textwrap

import numpy as np
import pandas as pd

from hurstcast._models.baseline import Baseline
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.scores import ljung_box
from hurstcast._models.wrappers.events import EVENT_PREFIX
from hurstcast._panel.panel import Panel
from hurstcast.forecasters._base.reporting import column_labels
from hurstcast.processes._fou import MAX_ORDER

# The layout, chosen by eye.
_MOST_ROWS_SHOWN = 30  # of a panel's summary; its `table` has them all
_NARROWEST_COLUMN = 12  # in characters
_COLUMN_GAP = 2  # the fewest spaces between two cells
_NOTE_WIDTH = 80  # the characters in a line of a note
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12  # the significant digits of the ends of an interval

_Z_95 = 1.96  # a 95% normal interval reaches this many standard errors to each side

# The significance level of the two residual tests. At 5%, one true model in ten would get a remark.
_TEST_LEVEL = 0.01

_UNBOUNDED = (-math.inf, math.inf)
_NON_NEGATIVE = (0.0, math.inf)

_PARAMETER_RANGES: dict[str, tuple[float, float]] = {
    "error_variance": _NON_NEGATIVE,
    "hurst": (0.0, 1.0),
    "lambda2": _NON_NEGATIVE,
    "nugget": _NON_NEGATIVE,
    "scale": _NON_NEGATIVE,
    "sigma": _NON_NEGATIVE,
    "tail_index": _NON_NEGATIVE,
    **{f"lambda[{i}]": _NON_NEGATIVE for i in range(MAX_ORDER)},  # every rate that FOU(p) can have
}
"""The range that an interval is clipped to, by the exact name in `Description.parameters`.

A parameter that is not listed is taken to be unbounded.
"""

Block = list[list[str]]
"""A table as rows of cells. The first cell names its row, and is empty in a row of headings."""


class Summary(str):
    """The text of a summary, which a notebook shows as HTML.

    Attributes
    ----------
    table : pandas.DataFrame
        Its numbers. For one fit it has the estimate and standard error of each parameter, and for
        several it has a row for each series and column.
    """

    table: pd.DataFrame
    _html: str

    def __repr__(self) -> str:
        """Return the text itself, so that a console shows it without quotes or escapes."""
        return str(self)

    def _repr_html_(self) -> str:
        """Return the HTML that IPython displays."""
        return self._html


def summarise(forecaster_name: str, panel: Panel, takes_a_season: bool) -> Summary:
    """Return the summary of one fit in full, or one with a row for each of many fits.

    `takes_a_season` says whether the forecaster has `sp`, so that a note may suggest a season.
    """
    if panel.is_single:
        return _summary_of_one(forecaster_name, panel, takes_a_season)
    return _summary_of_many(forecaster_name, panel)


def _summary_of_one(forecaster_name: str, panel: Panel, takes_a_season: bool) -> Summary:
    """Return the estimates of a panel's only fit, then its facts and tests, then any notes."""
    (column,) = panel.fitted_columns
    description = column.describe()
    headings = ["estimate", "standard error"]
    table = pd.DataFrame.from_dict(description.parameters, "index", columns=headings)
    test_rows, remarks = _residual_tests(column.estimated, takes_a_season)
    facts = [*_sample_rows(panel), *_fact_rows(description), *test_rows]
    blocks = [*_estimate_blocks(description), facts]
    notes = [f"Note: {note}." for note in (*column.caveats, *remarks)]
    text = [*map(_as_text, blocks), *(textwrap.fill(note, _NOTE_WIDTH) for note in notes)]
    markup = [*map(_as_html, blocks), *(f"<p>{html.escape(note)}</p>" for note in notes)]
    title = f"{forecaster_name}: {description.title}"
    return _titled_summary(title, table, "\n\n".join(text), "".join(markup))


def _summary_of_many(forecaster_name: str, panel: Panel) -> Summary:
    """Return a summary with a row for each fit. Columns that no fit fills are not shown."""
    rows = [_panel_row(column.describe()) for column in panel.fitted_columns]
    table = pd.DataFrame(rows, column_labels(panel))
    shown = table.dropna(axis="columns", how="all")
    options = {"float_format": "{:.4g}".format, "max_rows": _MOST_ROWS_SHOWN}
    title = f"{forecaster_name}: {len(table):,} series"
    return _titled_summary(title, table, shown.to_string(**options), shown.to_html(**options))


def _panel_row(description: Description) -> dict[str, object]:
    """Return one fit's row of a panel's table: each estimate and its error, then the facts.

    Events are only counted, among the facts, since each series may have dozens of its own.
    """
    row: dict[str, object] = {}
    for name, (value, error) in description.parameters.items():
        if not name.startswith(EVENT_PREFIX):
            row[name], row[f"se({name})"] = value, error
    return row | description.facts


def _titled_summary(title: str, table: pd.DataFrame, text: str, markup: str) -> Summary:
    """Return the summary with this title above both its plain text and its HTML markup."""
    summary = Summary(f"{title}\n\n{text}")
    summary.table = table
    summary._html = f"<p><b>{html.escape(title)}</b></p>{markup}"
    return summary


def _estimate_blocks(description: Description) -> list[Block]:
    """Return the model's custom table if it has one, and a block of the parameters not in it."""
    custom_table = description.table
    custom_names = next(iter(custom_table.values()), {})  # every column has the same rows
    custom_rows = [
        [name, *(f"{column[name]:.5g}" for column in custom_table.values())]
        for name in custom_names
    ]
    parameter_rows = [
        [name, f"{value:.5g}", _error_cell(error), _interval_cell(name, description)]
        for name, (value, error) in description.parameters.items()
        if name not in custom_names
    ]
    blocks = []
    if custom_rows:
        blocks.append([["", *custom_table], *custom_rows])
    if parameter_rows:
        blocks.append([["", "estimate", "standard error", "95% interval"], *parameter_rows])
    return blocks


def _error_cell(error: float) -> str:
    """Return a standard error as text. An error of 0 marks a fixed value, and NaN is left blank."""
    if error == 0:
        return "fixed"
    return "" if math.isnan(error) else f"{error:.3g}"


def _interval_cell(name: str, description: Description) -> str:
    """Return a parameter's 95% interval as text, or a blank if it has no usable standard error.

    Unless the fit supplies an interval, it is the normal one, clipped to the parameter's range.
    """
    value, error = description.parameters[name]
    if not 0 < error < math.inf:
        return ""
    lowest, highest = _PARAMETER_RANGES.get(name, _UNBOUNDED)
    clipped = max(value - _Z_95 * error, lowest), min(value + _Z_95 * error, highest)
    low, high = description.intervals.get(name, clipped)
    # The two ends have about this many leading digits in common, and two more tell them apart.
    shared_digits = math.ceil(math.log10(abs(value) / error + 1))
    digits = min(max(_FEWEST_DIGITS, shared_digits + 2), _MOST_DIGITS)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _sample_rows(panel: Panel) -> Block:
    """Return the size and the end labels of the sample that a lone fit was estimated from."""
    (series,), (column,) = panel.series_by_key.values(), panel.fitted_columns
    sample = column.estimated.sample
    first_row = sample.start - column.observations.start
    ends = series.timeline.labels[[first_row, first_row + len(sample.values) - 1]]
    return [["observations", str(len(sample.observed))], ["sample", " to ".join(ends.astype(str))]]


def _fact_rows(description: Description) -> Block:
    """Return a row for each of the fit's facts that belongs in the text."""
    return [
        [name, f"{fact:.6g}" if isinstance(fact, float) else str(fact)]
        for name, fact in description.facts.items()
        if name not in description.only_in_tables
    ]


def _residual_tests(fit: Fit, takes_a_season: bool) -> tuple[Block, list[str]]:
    """Return the rows of Ljung–Box tests of the errors and their squares, and any remarks on them.

    Both are empty if the fit is a baseline, or its one-step errors cannot be tested.
    """
    if isinstance(fit, Baseline):
        return [], []
    try:
        result = ljung_box(fit)
    except np.linalg.LinAlgError:
        # On data without noise the fitted covariance can be singular. There are then no one-step
        # errors to test, but the rest of the summary holds.
        return [], []
    if result is None:  # too few values
        return [], []
    n_lags, p_of_errors, p_of_squares = result
    rows = [
        [f"Ljung–Box p, {n_lags} lags", f"{p_of_errors:.3f}"],
        ["the same, squared", f"{p_of_squares:.3f}"],
    ]
    remarks = []
    if p_of_errors < _TEST_LEVEL:
        example = ", such as a season" if takes_a_season else ""
        remarks.append(
            f"the errors are autocorrelated, so the model misses some pattern{example}; "
            "see plot_diagnostics"
        )
    if p_of_squares < _TEST_LEVEL:
        remarks.append(
            "large errors come in spells, so the intervals are too narrow in some periods and too "
            "wide in others"
        )
    return rows, remarks


def _as_text(block: Block) -> str:
    """Return a block as lines of text, with the names flush left and other cells flush right."""
    columns = zip(*block, strict=True)
    name_width, *widths = [max(map(len, column)) + _COLUMN_GAP for column in columns]
    widths = [max(width, _NARROWEST_COLUMN) for width in widths]
    lines = []
    for name, *cells in block:
        line = name.ljust(name_width) + "".join(map(str.rjust, cells, widths))
        lines.append(line.rstrip())
    return "\n".join(lines)


def _as_html(block: Block) -> str:
    """Return a block as an HTML table. A row without a name holds the headings."""
    rows = []
    for name, *cells in block:
        tag = "td" if name else "th"
        markup = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
        rows.append(f"<tr><th>{html.escape(name)}</th>{markup}</tr>")
    return f"<table>{''.join(rows)}</table>"
