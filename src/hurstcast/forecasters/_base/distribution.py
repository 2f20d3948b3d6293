"""Predictive laws as skpro distributions. Importing this module imports skpro."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit
from skpro import distributions
from skpro.distributions.base import BaseDistribution

from hurstcast._laws.marginals import Marginals
from hurstcast._typing import FloatArray, IntArray
from hurstcast.forecasters._base.internals import SubsetByCells

_LOGITS = np.linspace(-18, 18, 721)


class PredictiveDistribution(SubsetByCells, BaseDistribution):
    """Laws that skpro has no class for. `cells` says which of `laws` each entry has."""

    _tags: ClassVar[dict[str, object]] = {
        "capabilities:exact": ["mean", "var", "cdf", "ppf"],
        "capabilities:approx": ["energy", "pdf", "log_pdf", "pdfnorm"],
        "distr:measuretype": "mixed",
    }

    def __init__(
        self, laws: Marginals, cells: IntArray, index: Any = None, columns: Any = None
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
        return self._each().quantile(np.reshape(p, (-1, 1))).reshape(self.shape)

    def _cdf(self, x: FloatArray) -> FloatArray:
        return self._each().cdf(np.reshape(x, (-1, 1))).reshape(self.shape)

    def _pdf(self, x: FloatArray) -> FloatArray:
        width = 1e-4 * (self._ppf(np.full(self.shape, 0.99)) - self._ppf(np.full(self.shape, 0.01)))
        rise = self._cdf(x + width) - self._cdf(x - width)
        return np.asarray(rise / np.maximum(2 * width, 1e-300))

    def _pmf(self, x: FloatArray) -> FloatArray:
        jump = self._cdf(x) - self._cdf(np.nextafter(x, -np.inf))
        return np.where(jump > 1e-9, jump, 0.0)

    def _log_pdf(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.log(np.maximum(self._pdf(x), np.finfo(float).tiny)))

    def _energy_x(self, x: FloatArray) -> FloatArray:
        """E|Y − x|, as an integral over the quantile function."""
        _, weights, quantiles = self._quantile_grid()
        return self._by_row(np.abs(quantiles - np.reshape(x, (-1, 1))) @ weights)

    def _energy_self(self) -> FloatArray:
        """E|Y − Y′|, likewise."""
        levels, weights, quantiles = self._quantile_grid()
        return self._by_row(quantiles @ (2 * (2 * levels - 1) * weights))

    def _each(self) -> Marginals:
        return self.laws.take(np.ravel(self.cells))

    def _quantile_grid(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        levels = expit(_LOGITS)
        weights = levels * (1 - levels)
        return levels, weights / weights.sum(), self._each().quantile(levels[None])

    def _by_row(self, values: FloatArray) -> FloatArray:
        return values.reshape(self.shape).sum(axis=-1) if self.ndim else values.reshape(())


def marginal_distribution(laws: Marginals, index: pd.Index, columns: pd.Index) -> BaseDistribution:
    """The distribution of laws that are listed column by column."""
    if (known := laws.as_skpro()) is None:
        cells = np.arange(len(laws.mean)).reshape(len(columns), -1).T
        return PredictiveDistribution(laws, cells, index, columns)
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
