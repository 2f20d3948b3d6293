"""Turning the columns of `X` into regressors. A category becomes dummies."""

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
    """A term is a column and None, or a column and the category that its dummy marks.

    The first category of each such column is its `reference`, and has no dummy unless it is the
    only one. That dummy is then found to be constant, or to have gaps, like any other regressor.
    """

    columns: tuple[Hashable, ...] = ()
    terms: tuple[tuple[Hashable, Hashable], ...] = ()
    references: dict[Hashable, Hashable] = field(default_factory=dict)

    @classmethod
    def of(cls, X: Table) -> "Encoding":
        """The encoding of the columns that a model is fitted with."""
        frame = pd.DataFrame(X)
        terms: list[tuple[Hashable, Hashable]] = []
        references = {}
        for label, column in frame.items():
            categories = _categories(column) if is_category(column) else []
            if categories:
                references[label] = categories[0]
                terms += [(label, category) for category in categories[1:] or categories]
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

    def extended(self, X: Table) -> "Encoding":
        """With dummies for the categories that are new in `X`. They come last."""
        new = self._unseen(self._fitted_columns(X)) if self.references else []
        return replace(self, terms=(*self.terms, *new)) if new else self

    def encode(self, X: Table, n_series: int) -> pd.DataFrame:
        """The regressors as float64. A missing category makes all its dummies NaN."""
        frame = self._fitted_columns(X)
        check_regressors(len(frame), n_series, len(self.terms))
        if not self.references:
            return as_numbers(frame, "X")
        unseen = self._unseen(frame)
        if unseen:
            column, category = unseen[0]
            warn(
                "new-category",
                f"X[{column!r}] has the category {category!r}, which the model has not seen, so it "
                f"counts as {self.references[column]!r}",
            )
        numbers = as_numbers(frame.drop(columns=list(self.references)), "X")
        cells = {column: frame[column].astype(object) for column in self.references}
        missing = {column: cells[column].isna().to_numpy() for column in cells}
        regressors = np.empty((len(self.terms), len(frame)))
        for row, (column, category) in zip(regressors, self.terms, strict=True):
            if category is None:
                row[:] = numbers[column]
            else:
                row[:] = np.where(missing[column], np.nan, cells[column].isin([category]))
        return pd.DataFrame(regressors.T, frame.index)

    def _fitted_columns(self, X: Table) -> pd.DataFrame:
        """By name, or by position if either side has no names."""
        frame = pd.DataFrame(X)
        given = tuple(frame.columns)
        if given == self.columns:
            return frame
        lacking = [name for name in self.columns if name not in given]
        if not lacking:
            return frame[list(self.columns)]
        numbered = tuple(range(len(self.columns)))
        if len(given) == len(numbered) and numbered in (given, self.columns):
            return frame.set_axis(pd.Index(self.columns, tupleize_cols=False), axis=1)
        raise ValueError(f"X lacks the columns {lacking}, which the model was fitted with")

    def _unseen(self, frame: pd.DataFrame) -> list[tuple[Hashable, Hashable]]:
        known = {*self.terms, *self.references.items()}
        found = [(label, each) for label in self.references for each in _categories(frame[label])]
        return [term for term in found if term not in known]


def _categories(column: pd.Series) -> list[Hashable]:
    """Those that occur, in their declared order if there is one."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().cat.categories.tolist()
    return sorted(column.dropna().astype(object).unique().tolist(), key=str)
