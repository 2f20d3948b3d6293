"""A check of whether the series of a panel move together, which their sample paths do not.

Each column of each series has a model of its own, so the paths of two columns are independent. A
total across columns, such as a portfolio's return, then has the wrong spread if their errors are
correlated.
"""

import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hurstcast._models.fit import without_caches
from hurstcast._models.scores import on_recent_rows
from hurstcast._panel.panel import ColumnId, Panel
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat

# These round numbers keep the check to a second or two, and suffice to see a correlation of 0.3.
_MAX_COLUMNS = 50  # that it looks at, spread evenly over the panel
_MAX_ROWS = 500  # the latest rows of each
_MIN_ERRORS = 20  # of a column; with fewer, no correlation could be told from chance

# The dependence matters if some weighted total of the columns has this many times the variance that
# independent paths give it. It is a round number, which for two columns is a correlation of 0.3.
_VARIANCE_RATIO = 1.3

# For k independent columns of n errors, the largest eigenvalue of the correlation matrix lies near
# the Marchenko–Pastur edge (1 + √(k/n))². With this margin added to √k, about 1% of simulated
# independent panels passed it, for k from 2 to 50 and n from 25 to 500.
_EDGE_MARGIN = 0.3

# The chance that any pair of independent columns seems correlated. In the same simulations
# at most 0.3% did, and under 2% if all the columns shared a pattern of volatility.
_PAIR_SIGNIFICANCE = 0.001

# A panel never changes, and its check can take longer than the paths. It is kept while it lives.
_findings: WeakKeyDictionary[Panel, tuple[Caveat, ...]] = WeakKeyDictionary()


def check_independence(panel: Panel) -> tuple[Caveat, ...]:
    """Warn if the one-step errors of the panel's columns are correlated, by enough to matter."""
    if panel not in _findings:
        _findings[panel] = tuple(_check_correlations(panel))
    return _findings[panel]


def _check_correlations(panel: Panel) -> Iterator[Caveat]:
    """Yield a caveat if many columns share a factor, or if any two are closely tied.

    The correlations are those of the errors' ranks, so that one shared shock cannot decide them.
    """
    errors = _recent_errors(panel)
    if errors.shape[1] < 2:
        return
    centred = errors.rank() - errors.rank().mean()
    standardised = (centred / np.sqrt((centred**2).sum())).fillna(0.0).to_numpy()
    correlations = standardised.T @ standardised
    n_errors = errors.count().to_numpy()
    n_effective = min(n_errors.min(), _effective_length(standardised))
    if _share_a_factor(correlations, n_effective) or _has_tied_pair(correlations, n_errors):
        between = np.triu(correlations, 1)
        first, second = np.unravel_index(np.abs(between).argmax(), between.shape)
        yield Caveat(
            "correlated",
            f"the errors of {errors.columns[first]} and {errors.columns[second]} have a "
            f"correlation of {between[first, second]:.2f}, but the paths of different series are "
            "independent; for a total across series, such as a portfolio, fit that total itself",
        )


def _effective_length(standardised: FloatArray) -> float:
    """Return the number of equally volatile rows that would give correlations as noisy as these.

    `standardised` is (n_rows, n_columns), and each column has a sum of squares of 1. Uncorrelated
    columns that are quiet at the same times, such as weekends, have fewer rows in effect.
    """
    squares = standardised**2
    variances = (squares.T @ squares)[np.triu_indices(squares.shape[1], 1)]  # of each correlation
    return float(1 / variances.mean()) if variances.any() else math.inf


def _share_a_factor(correlations: FloatArray, n_errors: float) -> bool:
    """Return whether some weighted total of all the columns has too large a variance.

    `correlations` has the shape (n_columns, n_columns), and each rests on `n_errors` rows.
    """
    # The largest eigenvalue is the most by which a weighted total's variance is understated.
    variance_ratio = np.linalg.eigvalsh(correlations)[-1]
    by_chance = (1 + (math.sqrt(len(correlations)) + _EDGE_MARGIN) / math.sqrt(n_errors)) ** 2
    return bool(variance_ratio > max(_VARIANCE_RATIO, by_chance))


def _has_tied_pair(correlations: FloatArray, n_errors: IntArray) -> bool:
    """Return whether any two columns are correlated, by Bonferroni's test on all the pairs.

    The largest eigenvalue misses such a pair among many independent columns, or beside a short one.
    """
    first, second = np.triu_indices(len(n_errors), 1)
    # An absent error counts as zero, so the longer column bounds the variance under independence.
    standard_errors = 1 / np.sqrt(np.maximum(n_errors[first], n_errors[second]) - 1)
    by_chance = -ndtri(_PAIR_SIGNIFICANCE / (2 * len(first))) * standard_errors
    thresholds = np.maximum(_VARIANCE_RATIO - 1, by_chance)
    return bool((np.abs(correlations[first, second]) > thresholds).any())


def _recent_errors(panel: Panel) -> pd.DataFrame:
    """Return the latest one-step errors of some columns, side by side and aligned by label."""
    column_ids = [(key, n) for key in panel.series_by_key for n in range(len(panel.columns))]
    if len(column_ids) < 2:
        return pd.DataFrame()
    chosen = column_ids[:: math.ceil(len(column_ids) / _MAX_COLUMNS)]
    by_name = {panel.name_of(column_id): _errors_of(panel, column_id) for column_id in chosen}
    usable = {
        name: errors
        for name, errors in by_name.items()
        if errors.count() >= _MIN_ERRORS and errors.nunique() > 1
    }
    return pd.concat(usable, axis=1, sort=False) if usable else pd.DataFrame()


def _errors_of(panel: Panel, column_id: ColumnId) -> pd.Series:
    """Return a column's latest one-step errors, by label. Of tied labels, the last is kept."""
    column = panel.column(column_id)
    if len(column.current.sample.observed) < _MIN_ERRORS:
        return pd.Series(dtype=np.float64)
    fit = on_recent_rows(without_caches(column.current), _MAX_ROWS)
    try:
        errors = (fit.sample.values - fit.in_sample().point)[-_MAX_ROWS:]
    except np.linalg.LinAlgError:  # data without noise can leave no in-sample errors
        return pd.Series(dtype=np.float64)
    labels = panel.series_by_key[column_id[0]].timeline.labels[column.observations.span]
    labels = labels[-len(errors) :]
    return pd.Series(errors, labels)[~labels.duplicated(keep="last")]
