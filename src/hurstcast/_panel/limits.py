"""The size of the work that a request asks for, checked before any of it starts.

Sizes count the numbers held at once, working space included.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._models.fit import POINT_FORECAST_CELLS
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.tables import format_label
from hurstcast._typing import IntArray

Answer = Literal["points", "quantiles", "distribution", "covariance", "paths"]

MAX_JOINT_HORIZON = 10_000

_MOST_UNASKED_STEPS = 20_000_000
_MOST_REGRESSORS = 1000
_MOST_SKIPPED_ROWS = 20_000
_PASSES = 4  # over a distribution's numbers, to find a quantile
_PER_CELL = 16  # of the data, in a fit


def check_request(
    work: Sequence[tuple[FittedColumn, IntArray]], answer: Answer, width: int = 1
) -> None:
    """Refuse an answer at these steps of these tracks. `width` is how many levels or paths."""
    n_rows = sum(len(steps) for _, steps in work)
    horizons = [fitted_column.horizon(steps) for fitted_column, steps in work]
    if answer == "covariance":
        width = max(len(steps) for _, steps in work)
    check_table(n_rows, width)
    unasked = sum(horizons) - n_rows
    if unasked > _MOST_UNASKED_STEPS:
        raise ValueError(
            f"fh skips {unasked:,} steps over all the series, which must be worked out too, above "
            f"the limit of {_MOST_UNASKED_STEPS:,}; ask for nearer steps, or fit fewer series"
        )
    if answer in ("covariance", "paths") and max(horizons) > MAX_JOINT_HORIZON:
        raise ValueError(
            f"covariances and sample paths have a limit of {MAX_JOINT_HORIZON:,} steps, "
            f"and fh needs {max(horizons):,}; ask for a shorter horizon"
        )
    sizes = [
        _size(fitted_column, steps, horizon, answer, width)
        for (fitted_column, steps), horizon in zip(work, horizons, strict=True)
    ]
    check_cells(f"the {answer} up to step {horizons[np.argmax(sizes)]:,}", max(sizes))
    if answer == "distribution":
        kept = sum(
            len(steps) * fitted_column.current.footprint.per_distribution
            for fitted_column, steps in work
        )
        check_cells("the distributions of all the series", 2 * kept)


def check_table(n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too large. Its labels and their steps count as four columns."""
    size = 2 * n_rows * (n_columns + 4)
    check_cells(f"a table of {n_rows:,} rows and {n_columns:,} columns", size)


def check_regressors(n_rows: int, n_series: int, n_regressors: int) -> None:
    """Refuse an X that is too wide, once its categories are counted as dummies."""
    if n_regressors > _MOST_REGRESSORS:
        raise ValueError(
            f"X has {n_regressors:,} regressors, with one for each category, above the limit of "
            f"{_MOST_REGRESSORS:,}; drop columns, or merge categories"
        )
    largest = max(3 * n_rows, _PER_CELL * n_rows // n_series)
    check_cells(f"a fit to X's {n_regressors:,} regressors", largest * n_regressors)


def check_skipped(n_skipped: int, n_rows: int, n_series: int, label: object) -> None:
    """Refuse an update that would leave a vast gap. Its label is more likely wrong."""
    limit = min(max(_MOST_SKIPPED_ROWS, n_rows), max(_MOST_UNASKED_STEPS // n_series, n_rows))
    if n_skipped > limit:
        raise ValueError(
            f"y has the label {format_label(label)}, which leaves a gap of {n_skipped:,} rows, "
            f"above the limit of {limit:,}; correct the label, or call fit on the new data"
        )


def _size(
    fitted_column: FittedColumn, steps: IntArray, horizon: int, answer: Answer, width: int
) -> int:
    fit = fitted_column.current
    size = 0
    if steps[0] <= 0:  # the regression is solved again at every row
        size = 2 * len(fit.sample.values) * len(fit.sample.regressors) ** 2
    if answer == "points":
        return max(size, horizon * (POINT_FORECAST_CELLS + 6 * len(fit.sample.regressors)))
    size = max(size, horizon * fit.footprint.per_step)
    if answer == "quantiles":
        return max(size, len(steps) * width * fit.footprint.per_distribution * _PASSES)
    if answer == "covariance":
        return max(size, fit.footprint.n_matrices * horizon**2)
    if answer == "paths":
        return max(
            size, (fit.footprint.n_matrices + 1) * (horizon**2 + width * (len(steps) + horizon))
        )
    return size
