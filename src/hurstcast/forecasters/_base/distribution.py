"""What `predict_proba` returns: our predictive distributions as skpro distributions.

A `ForecastDistribution` is a flat list of rows, while an skpro distribution is a labelled table
with an entry for each time and variable. Normal forecasts become skpro's own normal distribution,
other marginals a `PredictiveDistribution`, and joint forecasts an empirical distribution of paths.

Importing this module imports skpro.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from skpro import distributions as skpro_distributions
from skpro.distributions.base import BaseDistribution

from hurstcast._checks import check_cells
from hurstcast._distributions import base, contract
from hurstcast._distributions.base import ForecastDistribution, map_row_blocks
from hurstcast._distributions.quadrature import beyond_the_rule, logit_quadrature
from hurstcast._quantile_tables import marked_as_quantiles
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.forecasters._base.internals import SubsetByCells

# The rule for energies, which give the CRPS. Their integrand has a kink at the observed value, so
# it is finer than the rule for moments, and it reaches to 1.5e-8 of 0 and 1. Chosen by judgement.
_LEVELS, _WEIGHTS = logit_quadrature(-18, 18, 721)

# skpro makes a table for each level or draw. These allow for its working space, by judgement.
_COPIES_PER_TABLE = 12  # the numbers held for each entry of a table
_ENTRIES_OF_OVERHEAD = 100  # the fixed cost of a table, counted in entries


class _ColumnAwareLocator:
    """skpro's `loc` indexer, mended so that `loc[:, ["a"]]` selects columns of a panel.

    skpro reads that key as the label of a row, unless the columns are given as an Index.
    """

    def __init__(self, skpro_locator: Any, columns: pd.Index) -> None:
        self._skpro_locator, self._columns = skpro_locator, columns

    def __getitem__(self, key: Any) -> Any:
        match key:
            case slice() as rows, list() as names if set(names) <= set(self._columns):
                key = rows, self._columns[self._columns.get_indexer(names)]
        return self._skpro_locator[key]


class _GuardedDistribution(BaseDistribution):
    """An skpro distribution that selects columns of a panel, and refuses oversized requests."""

    @property
    def loc(self) -> _ColumnAwareLocator:
        """Select rows and columns by label, as in pandas."""
        return _ColumnAwareLocator(super().loc, self.columns)

    def quantile(self, alpha: Any) -> pd.DataFrame:
        """Return the quantiles, with a column for each variable and each level in `alpha`."""
        levels = np.ravel(alpha).tolist()
        if not levels:
            raise ValueError("alpha is empty; give at least one level")
        self._check_size(len(levels))
        if not self.ndim:
            return super().quantile(levels)
        quantiles = np.stack([self.ppf(level) for level in levels], axis=-1)
        variables = self.columns.repeat(len(levels))
        names = [variables.get_level_values(depth) for depth in range(variables.nlevels)]
        columns = pd.MultiIndex.from_arrays([*names, np.tile(levels, len(self.columns))])
        return pd.DataFrame(quantiles.reshape(len(self.index), -1), self.index, columns)

    def sample(self, n_samples: int | None = None) -> Any:
        """Draw every entry independently. With `n_samples`, stack that many tables of draws."""
        self._check_size(n_samples or 1)
        return super().sample(n_samples)

    def energy(self, x: Any = None) -> Any:
        """Return E|Y − x|, or E|Y − Y′| without `x`, summed over the variables of each row.

        A row in which x is missing gives NaN. skpro would count that term as 0, and so give a
        missing outcome a negative CRPS.
        """
        if x is None:
            return super().energy()
        values = _as_floats(x)
        energies = super().energy(_labelled_like(x, values))
        if not self.ndim:
            return np.float64(np.nan) if np.isnan(values).any() else energies
        shape = x.shape if isinstance(x, pd.DataFrame) else self.shape
        return energies.mask(np.broadcast_to(np.isnan(values), shape).any(axis=1, keepdims=True))

    def _check_size(self, n_values: int) -> None:
        """Raise a ValueError if `n_values` values for every entry would take too much memory."""
        n_entries = math.prod(self.shape)
        n_cells = _COPIES_PER_TABLE * n_values * (n_entries + _ENTRIES_OF_OVERHEAD)
        check_cells(f"{n_values:,} values of each of {n_entries:,} distributions", n_cells)


class _Marginals(_GuardedDistribution):
    """An skpro distribution whose functions are those of `contract`, at the rows of `_entries`.

    The methods from `_ppf` to `_log_pdf` are the hooks behind skpro's public methods of the same
    names. Their arguments have the shape of the table.
    """

    def _entries(self) -> ForecastDistribution:
        """Return the distribution of each entry of the table, listed time by time."""
        raise NotImplementedError

    def ppf(self, p: Any) -> Any:
        """Return the quantiles at the levels `p`, or NaN for one outside [0, 1]."""
        quantiles = super().ppf(p)
        return marked_as_quantiles(quantiles) if self.ndim else quantiles

    def _ppf(self, p: FloatArray) -> FloatArray:
        return self._apply(contract.quantile, p)

    def _cdf(self, x: FloatArray) -> FloatArray:
        return self._apply(contract.cdf, x)

    def _surv(self, x: FloatArray) -> FloatArray:
        return 1 - self._cdf(x)

    def _pmf(self, x: FloatArray) -> FloatArray:
        return self._apply(contract.point_mass, x)

    def _log_pmf(self, x: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(x))

    def _pdf(self, x: FloatArray) -> FloatArray:
        return np.exp(self._log_pdf(x))

    def _log_pdf(self, x: FloatArray) -> FloatArray:
        return self._apply(contract.log_density, x)

    def _apply(
        self, function: Callable[[ForecastDistribution, FloatArray], FloatArray], arguments: Any
    ) -> FloatArray:
        """Return a function of each entry at its own argument, in the shape of the table."""
        column = _as_floats(arguments).reshape(-1, 1)
        results = map_row_blocks(
            self._entries(), lambda block, rows: function(block, column[rows]), width=1
        )
        return results.reshape(self.shape)


class Normal(_Marginals, skpro_distributions.Normal):
    """skpro's normal distribution, with our guards, and a point mass where there is no spread."""

    def __init__(self, mu: Any, sigma: Any, index: Any = None, columns: Any = None) -> None:
        super().__init__(mu, sigma, index=index, columns=columns)
        # skpro reads this tag to tell whether there are point masses, and what to plot by default.
        if (self._entries().variance == 0).any():
            self.set_tags(**{"distr:measuretype": "mixed"})

    def pmf(self, x: Any) -> Any:
        """Return the probability of exactly `x`, or NaN where that is missing."""
        if self.get_tag("distr:measuretype") == "continuous":
            return 0.0 * self.cdf(x)  # skpro would answer 0 without a look at x
        return super().pmf(x)

    def log_pmf(self, x: Any) -> Any:
        """Return the logarithm of `pmf`."""
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(x))

    def _entries(self) -> ForecastDistribution:
        mean, spread = (np.broadcast_to(x, self.shape).ravel() for x in (self.mu, self.sigma))
        return base.Normal(mean, np.where(spread <= _spread_of_a_point(mean), 0.0, spread**2))


class _PathsLocator:
    """An indexer of `Empirical`, mended so that a selection is of our class and not skpro's."""

    def __init__(self, locator: Any) -> None:
        self._locator = locator

    def __getitem__(self, key: Any) -> Any:
        selection = self._locator[key]
        selection.__class__ = Empirical  # ours adds no state, and building it would sort again
        return selection


class Empirical(_GuardedDistribution, skpro_distributions.Empirical):
    """skpro's distribution of sample paths, with our guards, and NaN at an invalid argument."""

    @property
    def loc(self) -> Any:
        """Select rows and columns by label, as in pandas."""
        return _PathsLocator(super().loc)

    @property
    def iloc(self) -> Any:
        """Select rows and columns by position, as in pandas."""
        return _PathsLocator(super().iloc)

    def ppf(self, p: Any) -> Any:
        """Return the quantiles of the paths at the levels `p`, or NaN for one outside [0, 1]."""
        levels = _as_floats(p)
        return self._where_valid(super().ppf, p, (levels >= 0) & (levels <= 1))

    def cdf(self, x: Any) -> Any:
        """Return the share of the paths at or below `x`, or NaN where that is missing."""
        return self._where_valid(super().cdf, x, ~np.isnan(_as_floats(x)))

    def surv(self, x: Any) -> Any:
        """Return the share of the paths above `x`, or NaN where that is missing."""
        return 1 - self.cdf(x)

    def _where_valid(
        self, method: Callable[[Any], Any], arguments: Any, is_valid: BoolArray
    ) -> Any:
        """Call one of skpro's methods at the valid arguments, and give NaN for the others."""
        results = method(_labelled_like(arguments, np.where(is_valid, _as_floats(arguments), 0.5)))
        if not self.ndim:
            return results if is_valid else np.float64(np.nan)
        return results.where(np.broadcast_to(is_valid, results.shape))


class PredictiveDistribution(SubsetByCells, _Marginals):
    """A table of marginal distributions for which skpro has no class.

    The methods from `_mean` to `_energy_self` are the hooks behind skpro's public methods of the
    same names. Their arguments have the shape of the table.

    Parameters
    ----------
    marginals : ForecastDistribution
        The distributions, as a flat list of rows.
    cells : ndarray of int, of shape (n_times, n_variables)
        The row of `marginals` for each entry. Selecting part of the table changes only this.
    index, columns : pandas.Index, optional
        The labels of the table.
    """

    _tags: ClassVar[dict[str, object]] = {
        "capabilities:exact": ["mean", "var", "cdf", "ppf"],
        "capabilities:approx": ["energy", "pdf", "log_pdf", "pdfnorm"],
        "distr:measuretype": "mixed",
    }

    def __init__(
        self,
        marginals: ForecastDistribution,
        cells: IntArray,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.marginals = marginals
        self.cells = cells
        super().__init__(index=index, columns=columns)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({type(self.marginals).__name__}, shape={self.shape})"

    def _mean(self) -> FloatArray:
        return np.asarray(self.marginals.mean[self.cells])

    def _var(self) -> FloatArray:
        return np.asarray(self.marginals.variance[self.cells])

    def _energy_x(self, x: FloatArray) -> FloatArray:
        """Return E|Y − x| = ∫ |Q(p) − x| dp, where Q is the quantile function."""
        values = _as_floats(x).reshape(-1, 1)
        return self._integrate(lambda quantiles, rows: np.abs(quantiles - values[rows]))

    def _energy_self(self) -> FloatArray:
        """Return E|Y − Y′| = ∫ 2 (2p − 1) Q(p) dp, for two independent draws Y and Y′.

        A constant integrates to 0, so the median is taken off Q, lest it count as part of a tail.
        """
        factors, median = 2 * (2 * _LEVELS - 1), [len(_LEVELS) // 2]
        return self._integrate(lambda quantiles, _: factors * (quantiles - quantiles[:, median]))

    def _entries(self) -> ForecastDistribution:
        return self.marginals.take(np.ravel(self.cells))

    def _integrate(self, integrand: Callable[[FloatArray, slice], FloatArray]) -> FloatArray:
        """Integrate over the levels, and sum over the variables as skpro's energies do.

        `integrand` receives the quantiles of some entries, `(n_entries, n_levels)`, and the slice
        that says which entries they are. The result has the shape `(n_times,)`.

        A tail without a mean is cut off where the rule ends. Both energies would be infinite, and
        their difference, the CRPS, would be NaN even where it is finite.
        """
        self._check_size(len(_LEVELS))

        def block_integrals(block: ForecastDistribution, rows: slice) -> FloatArray:
            """Return the integral for each entry of the block."""
            values, indices = integrand(block.quantile(_LEVELS[None]), rows), block.tail_indices()
            with_a_mean = np.where(indices > 1, indices, np.inf)
            return values @ _WEIGHTS + beyond_the_rule(values, with_a_mean, _WEIGHTS)

        integrals = map_row_blocks(self._entries(), block_integrals, width=len(_LEVELS))
        return integrals.reshape(self.shape).sum(axis=-1) if self.ndim else integrals.reshape(())


def marginal_distribution(
    marginals: ForecastDistribution, index: pd.Index, columns: pd.Index
) -> BaseDistribution:
    """Return `marginals` as an skpro distribution with these labels.

    Their rows list all the times of the first column, then those of the second, and so on.
    """

    def as_table(values: np.ndarray) -> np.ndarray:
        """Reshape one value for each row of `marginals` to `(n_times, n_variables)`."""
        return values.reshape(len(columns), -1).T

    if not isinstance(marginals, base.Normal):
        cells = as_table(np.arange(len(marginals.mean)))
        return PredictiveDistribution(marginals, cells, index, columns)
    spread = np.maximum(np.sqrt(marginals.variance), _spread_of_a_point(marginals.mean))
    return Normal(as_table(marginals.mean), as_table(spread), index=index, columns=columns)


def joint_distribution(paths: FloatArray, index: pd.Index, columns: pd.Index) -> BaseDistribution:
    """Return the empirical distribution of `paths`, of shape `(n_variables, n_times, n_paths)`.

    Its draws are whole paths, so they keep the dependence between the times.
    """
    n_paths = paths.shape[-1]
    # skpro takes the paths one below the other, with the number of the path as the outer level.
    labels = index[np.tile(np.arange(len(index)), n_paths)]
    label_levels = [labels.get_level_values(level) for level in range(labels.nlevels)]
    path_numbers = np.arange(n_paths).repeat(len(index))
    stacked_index = pd.MultiIndex.from_arrays([path_numbers, *label_levels])
    table = pd.DataFrame(paths.transpose(2, 1, 0).reshape(len(labels), -1), stacked_index, columns)
    return Empirical(table, time_indep=False, index=index, columns=columns)


def _spread_of_a_point(means: FloatArray) -> FloatArray:
    """Return the standard deviation that stands for a point mass, since skpro divides by it.

    It is below the rounding error of the mean.
    """
    return np.maximum(1e-17 * np.abs(means), 1e-100)


def _as_floats(arguments: Any) -> FloatArray:
    """Return a user's arguments as float64, with NaN for any of pandas' missing values."""
    return np.where(pd.isna(arguments), np.nan, arguments).astype(np.float64)


def _labelled_like(arguments: Any, values: FloatArray) -> Any:
    """Return `values` with the labels of `arguments`, if those are a table that skpro aligns."""
    if isinstance(arguments, pd.DataFrame):
        return pd.DataFrame(values, arguments.index, arguments.columns)
    return values
