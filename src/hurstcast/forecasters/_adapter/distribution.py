"""Predictive laws as skpro distributions. Importing this module imports skpro."""

import numpy as np
import pandas as pd
from skpro import distributions
from skpro.distributions.base import BaseDistribution

from hurstcast._typing import FloatArray
from hurstcast.forecasters._adapter.laws import Marginals


def marginal_distribution(laws: Marginals, index: pd.Index, columns: pd.Index) -> BaseDistribution:
    """The distribution of laws that are listed column by column."""
    known = laws.as_skpro()
    assert known
    name, arguments = known
    tables = {key: value.reshape(len(columns), -1).T for key, value in arguments.items()}
    return getattr(distributions, name)(**tables, index=index, columns=columns)


def joint_distribution(paths: FloatArray, index: pd.Index, columns: pd.Index) -> BaseDistribution:
    """The empirical law of paths, indexed by row, column and path. Its draws are whole paths."""
    n_paths = paths.shape[-1]
    rows = index[np.tile(np.arange(len(index)), n_paths)]
    levels = [rows.get_level_values(level) for level in range(rows.nlevels)]
    stacked = pd.MultiIndex.from_arrays([np.arange(n_paths).repeat(len(index)), *levels])
    table = pd.DataFrame(paths.transpose(2, 0, 1).reshape(len(rows), -1), stacked, columns)
    return distributions.Empirical(table, time_indep=False, index=index, columns=columns)
