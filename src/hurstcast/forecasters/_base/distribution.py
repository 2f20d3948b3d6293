"""Predictive laws as skpro distributions. Importing this module imports skpro."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from skpro import distributions
from skpro.distributions.base import BaseDistribution

from hurstcast._checks import check_cells
from hurstcast._distributions import base
from hurstcast._distributions.base import ForecastDistribution, in_blocks
from hurstcast._distributions.quadrature import level_rule
from hurstcast._typing import FloatArray, IntArray
from hurstcast.forecasters._base.internals import SubsetByCells

_LEVELS, _WEIGHTS = level_rule(-18, 18, 721)
_LEAST_ATOM = 1e-9  # a smaller jump of the distribution function is rounding


class _Locator:
    """skpro reads `loc[:, ["a"]]` on a panel as a row's key, unless the columns are an Index."""

    def __init__(self, inner: Any, columns: pd.Index) -> None:
        self._inner, self._columns = inner, columns

    def __getitem__(self, key: Any) -> Any:
        match key:
            case slice() as rows, list() as names if set(names) <= set(self._columns):
                key = rows, self._columns[self._columns.get_indexer(names)]
        return self._inner[key]


class _Guarded(BaseDistribution):
    """What we mend in any distribution: columns of a panel, and requests beyond the limits."""

    @property
    def loc(self) -> _Locator:
        """Select rows and columns by label, as in pandas."""
        return _Locator(super().loc, self.columns)

    def quantile(self, alpha: Any) -> pd.DataFrame:
        """A column for each level in `alpha` of each variable."""
        self._check_size(np.size(alpha))
        return super().quantile(alpha)

    def sample(self, n_samples: int | None = None) -> Any:
        """Independent draws of every entry; with `n_samples`, that many tables stacked."""
        self._check_size(n_samples or 1)
        return super().sample(n_samples)

    def _check_size(self, n_each: int) -> None:
        count = math.prod(self.shape)
        size = 12 * n_each * (count + 100)  # skpro makes a table for each
        check_cells(f"{n_each:,} values of each of {count:,} distributions", size)


class Normal(_Guarded, distributions.Normal):
    """skpro's normal distribution."""


class PredictiveDistribution(SubsetByCells, _Guarded):
    """Laws that skpro has no class for. `cells` says which of `laws` each entry has."""

    _tags: ClassVar[dict[str, object]] = {
        "capabilities:exact": ["mean", "var", "cdf", "ppf"],
        "capabilities:approx": ["energy", "pdf", "log_pdf", "pdfnorm"],
        "distr:measuretype": "mixed",
    }

    def __init__(
        self, laws: ForecastDistribution, cells: IntArray, index: Any = None, columns: Any = None
    ) -> None:
        self.laws = laws
        self.cells = cells
        super().__init__(index=index, columns=columns)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({type(self.laws).__name__}, shape={self.shape})"

    def _mean(self) -> FloatArray:
        return np.asarray(self.laws.mean[self.cells])

    def _var(self) -> FloatArray:
        return np.asarray(self.laws.variance[self.cells])

    def _ppf(self, p: FloatArray) -> FloatArray:
        levels = np.reshape(p, (-1, 1))
        return self._for_each(lambda laws, rows: laws.quantile(levels[rows]), 1)

    def _cdf(self, x: FloatArray) -> FloatArray:
        values = np.reshape(x, (-1, 1))
        return self._for_each(lambda laws, rows: laws.cdf(values[rows]), 1)

    def _pdf(self, x: FloatArray) -> FloatArray:
        return np.exp(self._log_pdf(x))

    def _pmf(self, x: FloatArray) -> FloatArray:
        jump = self._cdf(x) - self._cdf(np.nextafter(x, -np.inf))
        return np.where(jump > _LEAST_ATOM, jump, 0.0)

    def _log_pdf(self, x: FloatArray) -> FloatArray:
        values = np.reshape(x, (-1, 1))
        return self._for_each(lambda laws, rows: laws.log_density(values[rows]), 1)

    def _energy_x(self, x: FloatArray) -> FloatArray:
        """E|Y − x|, as an integral over the quantile function."""
        values = np.reshape(x, (-1, 1))
        return self._integral(lambda quantiles, rows: np.abs(quantiles - values[rows]))

    def _energy_self(self) -> FloatArray:
        """E|Y − Y′|, likewise."""
        return self._integral(lambda quantiles, _: quantiles * 2 * (2 * _LEVELS - 1))

    def _for_each(
        self, function: Callable[[ForecastDistribution, slice], FloatArray], width: int
    ) -> FloatArray:
        return in_blocks(self.laws.take(np.ravel(self.cells)), function, width).reshape(self.shape)

    def _integral(self, integrand: Callable[[FloatArray, slice], FloatArray]) -> FloatArray:
        """Over the levels, summed across each row."""
        self._check_size(len(_LEVELS))

        def integrals(laws: ForecastDistribution, rows: slice) -> FloatArray:
            return integrand(laws.quantile(_LEVELS[None]), rows) @ _WEIGHTS

        values = self._for_each(integrals, len(_LEVELS))
        return values.sum(axis=-1) if self.ndim else values


def marginal_distribution(
    laws: ForecastDistribution, index: pd.Index, columns: pd.Index
) -> BaseDistribution:
    """The distribution of laws that are listed column by column."""

    def as_table(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(columns), -1).T

    if not isinstance(laws, base.Normal):
        return PredictiveDistribution(laws, as_table(np.arange(len(laws.mean))), index, columns)
    # skpro divides by the spread, and so needs it positive.
    least = np.maximum(1e-17 * np.abs(laws.mean), 1e-100)
    spread = np.maximum(np.sqrt(laws.variance), least)
    return Normal(as_table(laws.mean), as_table(spread), index=index, columns=columns)


def joint_distribution(paths: FloatArray, index: pd.Index, columns: pd.Index) -> BaseDistribution:
    """The empirical law of paths, indexed by column, row and path. Its draws are whole paths."""
    n_paths = paths.shape[-1]
    rows = index[np.tile(np.arange(len(index)), n_paths)]
    levels = [rows.get_level_values(level) for level in range(rows.nlevels)]
    stacked = pd.MultiIndex.from_arrays([np.arange(n_paths).repeat(len(index)), *levels])
    table = pd.DataFrame(paths.transpose(2, 1, 0).reshape(len(rows), -1), stacked, columns)
    return distributions.Empirical(table, time_indep=False, index=index, columns=columns)
