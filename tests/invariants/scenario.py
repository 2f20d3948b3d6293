"""A forecaster, its settings and its data, all drawn from one integer."""

import copy
import zlib
from functools import cached_property

import numpy as np
import pandas as pd

import hurstcast
from tests.invariants import choices, human

N_LATER = 6  # the rows after the fitted ones, which updates add
HORIZON = 6  # the steps that are forecast


class Scenario:
    """All that the laws need. The same seed always gives the same scenario.

    Attributes
    ----------
    name, settings
        The class of the forecaster, and its arguments.
    is_human
        Whether the series is one of human activity, from `human.py`.
    index_kind, gaps, shape
        The rows of the tables in `choices` that the data come from.
    n_fitted
        How many rows the forecaster is fitted on.
    n_seen
        How many rows the `model` has seen: the fitted ones, and in some scenarios the later ones.
    labels
        The labels of the fitted rows, the later ones and the horizon.
    y
        The fitted rows and the later ones.
    X
        The regressors or signals at all the `labels`, or None.
    """

    def __init__(self, seed):
        self.seed = seed
        self.name = self.pick("forecaster", choices.SETTINGS)
        self.is_human = seed % human.EVERY == human.REMAINDER
        self.index_kind = self.pick("index", human.INDEXES if self.is_human else choices.INDEXES)
        make_index, self.period = choices.INDEXES[self.index_kind]
        self.settings = self._draw_settings()
        self.gaps = self.pick("gaps", choices.GAPS)
        if self.is_human:
            self.shape = self.pick("shape", human.SHAPES)
            self.n_fitted = human.n_fitted_rows(self.rng("length"))
        else:
            self.shape = self.pick("shape", choices.suitable_shapes(self.settings))
            self.n_fitted = choices.n_fitted_rows(self.shape, self.rng("length"))
        self.n_seen = self.n_fitted + self.pick("updated", (0, 0, N_LATER))

        self.labels, calendar = make_index(self.n_fitted + N_LATER + HORIZON, self.rng("labels"))
        if isinstance(self.labels, pd.DatetimeIndex) and self.pick("no freq", (False, True)):
            self.labels = pd.DatetimeIndex(self.labels, freq=None)
        if calendar is not None and self.pick("calendar", (False, True)):
            self.settings["calendar"] = calendar
        if "holidays" in self.settings:
            self.settings["holidays"] = human.holidays(self.settings["holidays"], self.labels)
        self.X = self._draw_X()
        self.y = self.draw_series("y")

    def __str__(self):
        settings = ", ".join(f"{name}={value!r:.40}" for name, value in self.settings.items())
        return (
            f"seed {self.seed}: {self.name}({settings}); shape: {self.shape}; "
            f"index: {self.index_kind}; gaps: {self.gaps}; X: {self.X is not None}; "
            f"rows: {self.n_fitted} fitted, {self.n_seen} seen"
        )

    def rng(self, purpose):
        """Return a new generator, whose stream depends on the seed and the purpose alone."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def pick(self, purpose, options):
        """Return one of the options, or one of the keys of a table."""
        return list(options)[self.rng(purpose).integers(len(options))]

    def draw_series(self, purpose):
        """Return a series with the scenario's shape, labels, kind of gaps and regressors."""
        rng, n_rows = self.rng(purpose), self.n_fitted + N_LATER
        if self.is_human:
            values = human.values(self.shape, self.labels, n_rows, rng)
        else:
            values = choices.SHAPES[self.shape](n_rows, self.period, rng)
        if self.X is not None and self.shape != "counts":
            values = values + 0.5 * values.std() * self.X.iloc[:, -1].abs().to_numpy()[:n_rows]
        values[choices.GAPS[self.gaps](self.n_fitted, N_LATER, rng)] = np.nan
        return pd.Series(values, self.labels[:n_rows], name="y")

    def forecaster(self):
        """Return the forecaster, unfitted."""
        return getattr(hurstcast, self.name)(**self.settings)

    def rows(self, start, stop):
        """Return y and X at these positions, as the arguments of `fit` or `update`."""
        return self.y.iloc[start:stop], self.X_at(start, stop)

    def X_at(self, start, stop):
        """Return X at these positions, or None if the scenario has none."""
        return None if self.X is None else self.X.iloc[start:stop]

    def X_after(self, n_rows):
        """Return the X of the horizon that follows so many rows."""
        return self.X_at(n_rows, n_rows + HORIZON)

    def fitted(self):
        """Return the forecaster fitted on the first rows, as a copy that may be changed."""
        return copy.deepcopy(self._fitted)

    def model(self):
        """Return the forecaster that has seen `n_seen` rows, as a copy that may be changed."""
        return copy.deepcopy(self._model)

    def caught_up(self, fitted, y, X):
        """Return a forecaster that is fitted on the first rows, updated up to row `n_seen`."""
        if self.n_seen == self.n_fitted:
            return fitted
        later = slice(self.n_fitted, self.n_seen)
        return fitted.update(y.iloc[later], X if X is None else X.iloc[later], update_params=False)

    @cached_property
    def _fitted(self):
        return self.forecaster().fit(*self.rows(0, self.n_fitted))

    @cached_property
    def _model(self):
        return self.caught_up(self.fitted(), self.y, self.X)

    def _draw_settings(self):
        settings, rows = {}, choices.SETTINGS[self.name]
        if self.is_human and "sp" in rows:
            rows = rows | human.SETTINGS | {"sp": ({"sp": "auto"}, {"sp": "auto"}, {})}
        for row, options in rows.items():
            settings |= self.pick(f"setting {row}", options)
        return {
            name: self.period if value is choices.PERIOD else value
            for name, value in settings.items()
        }

    def _draw_X(self):
        is_needed = any(self.settings.get(name) for name in choices.SETTINGS_THAT_NEED_X)
        is_accepted = self.forecaster().get_tag("capability:exogenous")
        if not (is_needed or (is_accepted and self.pick("X", (False, True)))):
            return None
        rng, n_rows = self.rng("regressors"), len(self.labels)
        columns = {"signed": rng.normal(size=n_rows), "positive": rng.gamma(2, 0.7, size=n_rows)}
        if self.settings.get("leverage") and not self.settings.get("signals"):
            del columns["positive"]  # X must hold the returns alone
        return pd.DataFrame(columns, self.labels)
