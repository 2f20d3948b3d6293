"""Forecasts from a row of origins, by any sktime forecaster."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from tqdm import tqdm

from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray
from hurstcast._warnings import collecting
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.model_selection._series import Series, labellings

POINT, VARIANCE, FIRST_QUANTILE = 0, 1, 2
"""The places along the last axis of an outcome's numbers."""

_JOB_CELLS = 500_000  # training rows, over all the origins of a job
_JOB_FITS = 250
_WATCHED_JOBS = 8  # so that workers can share them, and a bar moves
_FEWEST_JOB_FITS = 10


@dataclass(frozen=True)
class Plan:
    """Where the origins are, and what is asked at each. An origin is the number of rows seen."""

    steps: tuple[int, ...]
    n_origins: int
    stride: int = 1
    window: int | None = None
    refit: int = 1  # at every so many origins; 0 means only at the first
    levels: tuple[float, ...] = ()
    wants_variance: bool = False

    @property
    def n_numbers(self) -> int:
        """How many make up one forecast."""
        return FIRST_QUANTILE + len(self.levels)

    @property
    def overlap(self) -> int:
        """How many neighbouring origins forecast across the same row."""
        return -(-self.steps[-1] // self.stride)

    def origins(self, n: int) -> range:
        """For a series of `n` rows. The last step from the last origin is its last row."""
        last = n - self.steps[-1]
        return range(last - (self.n_origins - 1) * self.stride, last + 1, self.stride)

    def start(self, origin: Any) -> Any:
        """The first row that a fit at this origin sees."""
        return np.maximum(origin - (self.window or origin), 0)


@dataclass(eq=False)
class Outcome:
    """One forecaster on one series.

    `numbers` are by origin and step: the point, the variance, and the quantile at each level.
    Those that were not asked for, or that the forecaster does not give, are NaN.
    """

    numbers: FloatArray
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0


Piece = tuple[Series, range]
"""A series, and some of its origins."""


def roll(
    forecasters: list[BaseForecaster],
    series: list[Series],
    plan: Plan,
    progress: bool,
    backend: str | None = None,
    backend_params: dict[str, Any] | None = None,
) -> list[list[Outcome]]:
    """An outcome for each forecaster and series, by jobs on one of sktime's backends."""
    config = {
        "backend:parallel": backend,
        "backend:parallel:params": backend_params,
        "progress": progress,
    }
    groups = list(_groups(series, plan, is_watched=bool(backend or progress)))
    jobs = [partial(_job, each.clone(), group, plan) for each in forecasters for group in groups]
    sizes = [_n_origins(group) for group in groups] * len(forecasters)
    with tqdm(total=sum(sizes), unit="origin", disable=not progress, leave=False) as bar:
        results = []
        for result, size in zip(Workers(lambda: config).run(jobs), sizes, strict=True):
            results.append(result)
            bar.update(size)
    answers = iter(results)
    table = []
    for _ in forecasters:
        parts = defaultdict(list)
        for group in groups:
            for (one, _), outcome in zip(group, next(answers), strict=True):
                parts[one].append(outcome)
        table.append([_joined(parts[one]) for one in series])
    return table


def _groups(series: list[Series], plan: Plan, is_watched: bool) -> Iterator[list[Piece]]:
    """Jobs of a bounded size. A series is cut only at an origin that refits."""
    most = _JOB_FITS
    if is_watched:
        most = min(most, max(len(series) * plan.n_origins // _WATCHED_JOBS, _FEWEST_JOB_FITS))
    group: list[Piece] = []
    for one in series:
        origins = plan.origins(len(one.y))
        n_rows = min(len(one.y), plan.window or len(one.y))
        room = max(min(most, _JOB_CELLS // n_rows), 1)
        size = max(room // plan.refit, 1) * plan.refit if plan.refit else len(origins)
        for start in range(0, len(origins), size):
            piece = origins[start : start + size]
            if group and _n_origins(group) + len(piece) > room:
                yield group
                group = []
            group.append((one, piece))
    yield group


def _n_origins(group: list[Piece]) -> int:
    return sum(len(origins) for _, origins in group)


def _joined(parts: list[Outcome]) -> Outcome:
    return Outcome(
        np.concatenate([part.numbers for part in parts]),
        next((part.error for part in parts if part.error), None),
        list(dict.fromkeys(message for part in parts for message in part.warnings)),
        sum(part.seconds for part in parts),
    )


def _job(forecaster: BaseForecaster, pieces: list[Piece], plan: Plan) -> list[Outcome]:
    began = time.perf_counter()
    outcomes = None
    if isinstance(forecaster, Forecaster) and plan.refit == 1:
        with suppress(Exception):  # one by one, it shows which series is at fault
            outcomes = _all_at_once(forecaster, pieces, plan)
    outcomes = outcomes or [_one_series(forecaster, *piece, plan) for piece in pieces]
    for outcome in outcomes:
        outcome.seconds = (time.perf_counter() - began) / len(pieces)
    return outcomes


def _all_at_once(forecaster: Forecaster, pieces: list[Piece], plan: Plan) -> list[Outcome] | None:
    """Each origin's past is a series of a panel, and those are estimated apart from each other."""
    choices = [labellings(forecaster, one.y.index)[0] for one, _ in pieces]
    model, labels = choices[0]
    is_alike = all(other is model and each.dtype == labels.dtype for other, each in choices)
    tables = [one.X for one, _ in pieces if one.X is not None]
    # A panel shares its list of categories, which would then include those of the future.
    has_categories = any(dtype.kind not in "fiu" for table in tables for dtype in table.dtypes)
    if not is_alike or has_categories:
        return None
    cases = [
        (one.labelled(each), origin)
        for (one, origins), (_, each) in zip(pieces, choices, strict=True)
        for origin in origins
    ]
    y = _stacked([one.y.iloc[plan.start(seen) : seen] for one, seen in cases])
    past = future = None
    if tables:
        past = _stacked([_rows(one.X, plan.start(seen), seen) for one, seen in cases])
        future = _stacked([_rows(one.X, seen, seen + plan.steps[-1]) for one, seen in cases])
    with collecting() as messages:
        model = model.clone().fit(y.to_frame(), past, fh=list(plan.steps))
        numbers = _ask(model, future, plan).reshape(len(cases), len(plan.steps), -1)
    general = [message for _, message in messages if not message.startswith("series ")]
    caveats = np.array(
        ["".join(c.message for c in track.caveats) for track in model._panel.fitted_columns],
        dtype=object,
    )
    edges = np.cumsum([len(origins) for _, origins in pieces])[:-1]
    return [
        Outcome(part, None, [*general, *filter(None, noted)])
        for part, noted in zip(np.split(numbers, edges), np.split(caveats, edges), strict=True)
    ]


def _stacked(tables: list[Any]) -> Any:
    keys = np.arange(len(tables)).repeat([len(table) for table in tables])
    joined = pd.concat(tables)
    return joined.set_axis(pd.MultiIndex.from_arrays([keys, joined.index]))


def _one_series(forecaster: BaseForecaster, one: Series, origins: range, plan: Plan) -> Outcome:
    errors: list[Exception] = []
    for model, labels in labellings(forecaster, one.y.index):
        try:
            with collecting() as caveats:
                numbers = list(_step_through(model.clone(), one.labelled(labels), origins, plan))
            messages = [caveat.message for caveat in caveats]
            if errors and isinstance(model, Forecaster):
                messages.append(f"the rows were numbered, since the labels failed: {errors[0]}")
            return Outcome(np.array(numbers), None, messages)
        except Exception as error:  # sktime's estimators refuse labels in many ways
            errors.append(error)
    blank = np.full((len(origins), len(plan.steps), plan.n_numbers), np.nan)
    return Outcome(blank, errors[0])


def _step_through(
    model: BaseForecaster, one: Series, origins: range, plan: Plan
) -> Iterator[FloatArray]:
    for number, seen in enumerate(origins):
        if number % (plan.refit or len(origins)) == 0:
            start = plan.start(seen)
            model.fit(one.y.iloc[start:seen], _rows(one.X, start, seen), fh=list(plan.steps))
        else:
            start = seen - plan.stride
            model.update(one.y.iloc[start:seen], _rows(one.X, start, seen), update_params=False)
        yield _ask(model, _rows(one.X, seen, seen + plan.steps[-1]), plan)


def _rows(X: pd.DataFrame | None, start: int, stop: int) -> pd.DataFrame | None:
    return None if X is None else X.iloc[start:stop]


def _ask(model: BaseForecaster, X: pd.DataFrame | None, plan: Plan) -> FloatArray:
    points = np.ravel(model.predict(X=X)).astype(np.float64)
    numbers = np.full((len(points), plan.n_numbers), np.nan)
    numbers[:, POINT] = points
    if model.get_tag("capability:pred_int"):
        if plan.wants_variance:
            numbers[:, VARIANCE] = np.ravel(model.predict_var(X=X))
        if plan.levels:
            numbers[:, FIRST_QUANTILE:] = model.predict_quantiles(X=X, alpha=list(plan.levels))
    return numbers
