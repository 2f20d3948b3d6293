"""Turning the columns of `X` into numeric regressors.

A numeric column is one regressor. A categorical column becomes a dummy variable for each category
but the first, which is the reference. The encoding is kept with the fit, so that later data get the
same regressors in the same order.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hurstcast._panel.io.numbers import as_numbers, is_category
from hurstcast._panel.io.tables import Table
from hurstcast._panel.limits import check_regressors
from hurstcast._warnings import warn


@dataclass(frozen=True, eq=False)
class Encoding:
    """The regressors that the columns of `X` give. Its fields are part of the saved format.

    Attributes
    ----------
    columns : tuple
        The names of the columns of `X` at the time of the fit.
    terms : tuple of pairs
        One for each regressor: `(column, None)` for a numeric column, or `(column, category)` for
        the dummy that marks a category.
    references : dict
        The first category of each categorical column. It has no dummy unless it is the only one.
        That dummy is then found to be constant, or to have gaps, like any other regressor.
    """

    columns: tuple[Hashable, ...] = ()
    terms: tuple[tuple[Hashable, Hashable], ...] = ()
    references: dict[Hashable, Hashable] = field(default_factory=dict)

    @classmethod
    def of(cls, X: Table) -> "Encoding":
        """Return the encoding of the `X` that a model is fitted with."""
        frame = pd.DataFrame(X)
        terms: list[tuple[Hashable, Hashable]] = []
        references = {}
        for label, column in frame.items():
            categories = _categories(column) if is_category(column) else []
            if categories:
                references[label] = categories[0]
                with_dummies = categories[1:] or categories
                terms += [(label, category) for category in with_dummies]
            else:
                terms.append((label, None))
        return cls(tuple(frame.columns), tuple(terms), references)

    @property
    def names(self) -> tuple[str, ...]:
        """What each regressor is called in messages and summaries."""
        return tuple(
            str(column) if category is None else f"{column}={category}"
            for column, category in self.terms
        )

    def with_new_categories(self, X: Table) -> "Encoding":
        """Return the encoding with a dummy added, at the end, for each category that is new in `X`.

        If there is none, the result is this same object.
        """
        new = self._unseen_categories(self._fitted_columns(X)) if self.references else []
        return replace(self, terms=(*self.terms, *new)) if new else self

    def encode(self, X: Table, n_series: int) -> pd.DataFrame:
        """Return the regressors as a float64 frame of shape `(n_rows, n_terms)`, indexed like `X`.

        A missing category makes all the dummies of its column NaN. An unseen one counts as the
        reference, with a warning. `n_series`, the number of series in `X`, is for the size limit.
        """
        frame = self._fitted_columns(X)
        check_regressors(len(frame), n_series, len(self.terms))
        if not self.references:
            return as_numbers(frame, "X")
        unseen = self._unseen_categories(frame)
        if unseen:
            column, category = unseen[0]
            warn(
                "new-category",
                f"X[{column!r}] has the category {category!r}, which the model has not seen, so it "
                f"counts as {self.references[column]!r}",
            )
        numbers = as_numbers(frame.drop(columns=list(self.references)), "X")
        cells = {column: frame[column].astype(object) for column in self.references}
        is_missing = {column: cells[column].isna().to_numpy() for column in cells}
        regressors = np.empty((len(self.terms), len(frame)))
        for regressor, (column, category) in zip(regressors, self.terms, strict=True):
            if category is None:
                regressor[:] = numbers[column]
            else:
                regressor[:] = np.where(is_missing[column], np.nan, cells[column].isin([category]))
        return pd.DataFrame(regressors.T, frame.index)

    def _fitted_columns(self, X: Table) -> pd.DataFrame:
        """Return the columns of `X` that the model was fitted with, in that order.

        They are matched by name, or by position if either side only numbers its columns.
        """
        frame = pd.DataFrame(X)
        given = tuple(frame.columns)
        if given == self.columns:
            return frame
        lacking = [name for name in self.columns if name not in given]
        if not lacking:
            return frame[list(self.columns)]
        numbered = tuple(range(len(self.columns)))
        either_is_numbered = numbered in (given, self.columns)
        if either_is_numbered and len(given) == len(self.columns):
            return frame.set_axis(pd.Index(self.columns, tupleize_cols=False), axis=1)
        raise ValueError(f"X lacks the columns {lacking}, which the model was fitted with")

    def _unseen_categories(self, frame: pd.DataFrame) -> list[tuple[Hashable, Hashable]]:
        """Return each `(column, category)` in `frame` that is neither a term nor a reference."""
        known = {*self.terms, *self.references.items()}
        return [
            (column, category)
            for column in self.references
            for category in _categories(frame[column])
            if (column, category) not in known
        ]


def _categories(column: pd.Series) -> list[Hashable]:
    """Return the categories that occur in a column, in their declared order or sorted as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().cat.categories.tolist()
    return sorted(column.dropna().astype(object).unique().tolist(), key=str)
