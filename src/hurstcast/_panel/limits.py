"""Refusing a request that would exhaust memory or time, before any of its work starts.

Sizes are counted in cells: the float64 numbers held at once, working space included. They are
cautious estimates, built from each fit's `Footprint`, and `check_cells` compares them with the
limit. `docs/data.md` lists the limits for users.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._models.fit import POINT_FORECAST_CELLS, Fit
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.tables import format_label
from hurstcast._typing import IntArray

AnswerKind = Literal["points", "quantiles", "distribution", "covariance", "paths"]
"""What a request asks for, in the word that its error message uses.

"quantiles" stands for any numbers that are read off the predictive distributions, such as
variances. With "distribution", the distributions themselves are kept.
"""

MAX_JOINT_HORIZON = 10_000
"""The furthest step of a covariance matrix or a sample path.

It is a round number, at which one covariance matrix takes 800 MB.
"""

# These limits are round numbers, chosen by judgement to lie beyond any ordinary use.
_MAX_UNASKED_STEPS = 20_000_000  # that are worked out on the way to those in fh, in all the series
_MAX_REGRESSORS = 1000  # more suggest that a column of identifiers was taken for categories
_MAX_SKIPPED_ROWS = 20_000  # that an update may leave as a gap, unless the series is longer

# The work of a request is counted in the values that it draws or computes, over all its series.
# Each series has an allowance of its own, which covers the default paths up to 100 steps or more,
# so that an ordinary request is never refused for the size of its panel alone. Beyond that they
# share an amount that takes some minutes. Both are round numbers.
_WORK_PER_SERIES = 6_000_000  # values
_SHARED_WORK = 5_000_000_000  # values, over all the series
_CELLS_PER_VALUE = 4  # the working space that a footprint allows for one simulated value, at least

# These allowances for working space are cautious round numbers, chosen by judgement.
_RESULT_COPIES = 2  # a result is held in parts, and again when they are joined
_LABEL_CELLS = 4  # for the label and the step of one row of a table
_QUANTILE_COPIES = 4  # of a distribution's numbers, while one quantile is found
_POINT_CELLS_PER_REGRESSOR = 6  # for each step of a point forecast
_IN_SAMPLE_MATRICES = 2  # of shape (n_regressors, n_regressors), for each row of the sample
_PANEL_X_COPIES = 3  # of the regressors of all the series, while they are read
_SERIES_X_COPIES = 16  # of the regressors of one series, while it is fitted


def check_request(
    work: Sequence[tuple[FittedColumn, IntArray]], kind: AnswerKind, width: int = 1
) -> None:
    """Raise an error if the forecasts of these columns, each at its steps, would be too large.

    `width` is how many numbers each step gets: the number of quantile levels, or of paths.
    """
    n_rows = sum(len(steps) for _, steps in work)
    horizons = [column.horizon(steps) for column, steps in work]
    if kind == "covariance":
        width = max(len(steps) for _, steps in work)
    check_table(n_rows, width)

    n_unasked = sum(horizons) - n_rows
    if n_unasked > _MAX_UNASKED_STEPS:
        raise ValueError(
            f"fh skips {n_unasked:,} steps over all the series, which must be worked out too, "
            f"above the limit of {_MAX_UNASKED_STEPS:,}; ask for nearer steps, or fit fewer series"
        )
    is_joint = kind in ("covariance", "paths")
    if is_joint and max(horizons) > MAX_JOINT_HORIZON:
        raise ValueError(
            f"covariances and sample paths have a limit of {MAX_JOINT_HORIZON:,} steps, "
            f"and fh needs {max(horizons):,}; ask for a shorter horizon"
        )

    # The columns take turns with their working space, so only the largest counts.
    peaks = [
        _peak_cells(column.current, steps, horizon, kind, width)
        for (column, steps), horizon in zip(work, horizons, strict=True)
    ]
    check_cells(f"the {kind} up to step {horizons[np.argmax(peaks)]:,}", max(peaks))
    if kind == "distribution":
        kept = sum(len(steps) * column.current.footprint.per_distribution for column, steps in work)
        check_cells("the distributions of all the series", _RESULT_COPIES * kept)

    if is_joint:
        n_values = sum(horizon * (horizon + width) for horizon in horizons)
    elif kind == "points":
        n_values = sum(horizons)
    else:
        n_values = sum(peaks) // _CELLS_PER_VALUE
    check_work(f"the {kind}", n_values, len(work))


def exceeds_work_limit(n_values: int, n_series: int) -> bool:
    """Return whether drawing or computing so many values, over all the series, is too much."""
    return n_values > _SHARED_WORK + _WORK_PER_SERIES * n_series


def check_work(what: str, n_values: int, n_series: int) -> None:
    """Raise an error if the product of series, steps and paths is too large to finish soon."""
    if exceeds_work_limit(n_values, n_series):
        raise ValueError(
            f"{what} would need at least {n_values:,} values (series × steps × paths), above the "
            f"limit of {_SHARED_WORK + _WORK_PER_SERIES * n_series:,}; ask for fewer paths, steps "
            "or series at a time"
        )


def check_table(n_rows: int, n_columns: int) -> None:
    """Raise an error if a table of this shape, with its labels, would be too large."""
    n_cells = _RESULT_COPIES * n_rows * (n_columns + _LABEL_CELLS)
    check_cells(f"a table of {n_rows:,} rows and {n_columns:,} columns", n_cells)


def check_regressors(n_rows: int, n_series: int, n_regressors: int) -> None:
    """Raise an error if X is too large to fit, once its categories are counted as dummies.

    `n_rows` counts the rows of all its `n_series` series.
    """
    if n_regressors > _MAX_REGRESSORS:
        raise ValueError(
            f"X has {n_regressors:,} regressors, with one for each category, above the limit of "
            f"{_MAX_REGRESSORS:,}; drop columns, or merge categories"
        )
    cells_per_regressor = max(_PANEL_X_COPIES * n_rows, _SERIES_X_COPIES * n_rows // n_series)
    check_cells(f"a fit to X's {n_regressors:,} regressors", cells_per_regressor * n_regressors)


def check_skipped(n_skipped: int, n_rows: int, n_series: int, label: object) -> None:
    """Raise an error if an update would leave so long a gap that its `label` is probably wrong.

    The gap has `n_skipped` rows, and the series has `n_rows` others. A gap no longer than those is
    always allowed. A longer one must also suit the panel, as all `n_series` may get one like it.
    """
    limit = max(n_rows, min(_MAX_SKIPPED_ROWS, _MAX_UNASKED_STEPS // n_series))
    if n_skipped > limit:
        raise ValueError(
            f"y has the label {format_label(label)}, which leaves a gap of {n_skipped:,} rows, "
            f"above the limit of {limit:,}; correct the label, or call fit on the new data"
        )


def _peak_cells(fit: Fit, steps: IntArray, horizon: int, kind: AnswerKind, width: int) -> int:
    """Return the most cells that one fit holds at once, which is the most that any stage needs.

    The fit forecasts all of `horizon` steps, of which `steps` are wanted.
    """
    n_rows, n_regressors = len(fit.sample.values), len(fit.sample.regressors)
    has_past_steps = steps[0] <= 0  # for which the regression is solved again at every row
    in_sample = _IN_SAMPLE_MATRICES * n_rows * n_regressors**2 if has_past_steps else 0
    if kind == "points":
        cells_per_step = POINT_FORECAST_CELLS + _POINT_CELLS_PER_REGRESSOR * n_regressors
        return max(in_sample, horizon * cells_per_step)

    footprint = fit.footprint
    if kind == "quantiles":
        last_stage = len(steps) * width * footprint.per_distribution * _QUANTILE_COPIES
    elif kind == "covariance":
        last_stage = footprint.n_matrices * horizon**2
    elif kind == "paths":
        draws = width * (len(steps) + horizon)  # at the wanted steps, and at all of them
        last_stage = (footprint.n_matrices + 1) * (horizon**2 + draws)
    else:
        last_stage = 0
    return max(in_sample, horizon * footprint.per_step, last_stage)
