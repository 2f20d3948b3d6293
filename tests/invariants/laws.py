"""The laws. Each takes a scenario, and raises a `Violation` if two routes disagree."""

import pickle
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._models.queue.waits import _N_PATHS as N_BOOTSTRAP_PATHS
from hurstcast._models.wrappers.base import layers_of
from hurstcast.model_selection import backtest
from tests.invariants import choices
from tests.invariants.scenario import HORIZON, N_LATER
from tests.invariants.tolerances import (
    MONTE_CARLO,
    OPTIMISER,
    QUEUE_GRID,
    RESOLUTION,
    ROUNDING,
    require,
    require_close,
    require_equal,
    require_quantiles_of,
)

FUTURE = list(range(1, HORIZON + 1))
STEPS = [-2, -1, 0, *FUTURE]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
N_PATHS = 10_000

# A distribution is light-tailed if its quantiles at these levels are within so many standard
# deviations of its median. The normal's are within 4.8, and the exponential's within 13.1.
FAR_LEVELS, LIGHT_TAIL_REACH = [1e-6, 1 - 1e-6], 15


class Forecast(NamedTuple):
    """The labels of some steps, and their points and quantiles, (n_steps, 1 + n_levels)."""

    labels: list
    values: np.ndarray

    @property
    def spread(self):
        """About a standard deviation for each step, (n_steps, 1): 90% of a normal spans 3.3."""
        return (self.values[:, -1:] - self.values[:, 1:2]) / 3.3

    def take(self, rows):
        return Forecast([self.labels[row] for row in rows], self.values[rows])


def forecast(model, fh, X):
    points, quantiles = model.predict(fh, X), model.predict_quantiles(fh, X, alpha=LEVELS)
    require_equal("labels of points and quantiles", list(points.index), list(quantiles.index))
    return Forecast(list(points.index), np.column_stack([points, quantiles]))


@lru_cache(maxsize=1)
def reference(scenario):
    """Return the forecast of all the `STEPS` by the scenario's model, which many laws share."""
    return forecast(scenario.model(), STEPS, scenario.X_after(scenario.n_seen))


def require_same(what, first, second, tolerance=ROUNDING):
    require_equal(f"{what}, labels", first.labels, second.labels)
    allowed = tolerance * first.spread
    require_close(f"{what}, points", first.values[:, :1], second.values[:, :1], allowed)
    require_close(f"{what}, quantiles", first.values[:, 1:], second.values[:, 1:], allowed)


def tolerance_of_estimates(scenario):
    """Return the tolerance for forecasts from two estimates on the same numbers."""
    has_closed_form = scenario.name in ("HARForecaster", "WienerHopfQueuePredictor")
    return ROUNDING if has_closed_form else OPTIMISER


def n_simulated(scenario):
    """Return how many paths the forecaster's own quantiles come from."""
    return scenario.settings.get("n_paths", np.inf)


# Laws that need only the scenario's own estimate


def steps(scenario):
    """A step has one label and one forecast, whichever others are asked for, and however."""
    model, X, rng = scenario.model(), scenario.X_after(scenario.n_seen), scenario.rng("steps")
    whole = reference(scenario)
    variances = model.predict_var(STEPS, X).to_numpy()
    for is_relative in (True, False):
        # Three at most, since a longer run of trading days is read as rows with holidays between.
        rows = np.sort(rng.choice(len(STEPS), rng.integers(1, 4), replace=False))
        expected, fh = whole.take(rows), [STEPS[row] for row in rows]
        what = f"{'relative' if is_relative else 'absolute'} steps against all"
        if not is_relative:
            fh = ForecastingHorizon(pd.Index(expected.labels), is_relative=False)
        require_same(what, expected, forecast(model, fh, X))
        require_close(
            f"{what}, standard deviations",
            np.sqrt(variances[rows]),
            np.sqrt(model.predict_var(fh, X)),
            ROUNDING * expected.spread,
        )


def updates(scenario):
    """With the parameters kept, several updates come to the same as one."""
    start, stop = scenario.n_fitted, scenario.n_fitted + N_LATER
    at_once = scenario.fitted().update(*scenario.rows(start, stop), update_params=False)
    in_pieces = scenario.fitted()
    cuts = np.sort(scenario.rng("cuts").choice(range(start + 1, stop), 2, replace=False))
    for edges in pairwise([start, *cuts, stop]):
        if edges[0] == cuts[0]:  # a forecast leaves solutions behind, which an update then extends
            in_pieces.predict([1], scenario.X_after(edges[0]))
        in_pieces.update(*scenario.rows(*edges), update_params=False)
    X = scenario.X_after(stop)
    require_same("one update and three", forecast(at_once, STEPS, X), forecast(in_pieces, STEPS, X))
    require_equal("caveat_ of one update and three", at_once.caveat_, in_pieces.caveat_)


def saving(scenario):
    """A model that was saved and opened is the same model."""
    model, X = scenario.model(), scenario.X_after(scenario.n_seen)
    opened = pickle.loads(pickle.dumps(model))
    require_equal("caveat_, unsaved and saved", model.caveat_, opened.caveat_)
    require_same("unsaved and saved", reference(scenario), forecast(opened, STEPS, X))


def distribution(scenario):
    """Points, quantiles, intervals, variances and `predict_proba` describe one distribution."""
    model, X = scenario.model(), scenario.X_after(scenario.n_seen)
    table, proba = reference(scenario), model.predict_proba(STEPS, X)
    points, quantiles, allowed = table.values[:, :1], table.values[:, 1:], ROUNDING * table.spread
    require(np.isfinite(quantiles), "a quantile is not finite")
    require(np.diff(quantiles) >= 0, "the quantiles are out of order")
    require_equal("labels of predict_proba", table.labels, list(proba.index))
    require_close("quantiles and ppf", quantiles, proba.quantile(LEVELS), allowed)
    interval = model.predict_interval(STEPS, X, coverage=0.9)
    require_close("quantiles and interval", quantiles[:, [0, -1]], interval, allowed)

    level, quantile = LEVELS[3], quantiles[:, 3:4]
    margin = allowed + RESOLUTION * np.abs(quantile) + np.finfo(float).tiny
    below, above = (proba.cdf(quantile + side * margin).to_numpy() for side in (-1, 1))
    levels = np.full_like(quantile, level)
    require_close("cdf at a quantile", np.clip(level, below, above), levels, ROUNDING)

    deviations = np.sqrt(model.predict_var(STEPS, X))
    require_close("predict_var and var", deviations, np.sqrt(proba.var()), allowed)
    diagonal = np.diag(model.predict_var(STEPS, X, cov=True))[:, None]
    require_close("predict_var and the covariance", deviations, np.sqrt(diagonal), allowed)

    if point := scenario.settings.get("point"):
        centres = proba.mean() if point == "mean" else quantiles[:, 2:3]
        require_close(f"predict and the {point}", points, centres, allowed)


def paths(scenario):
    """Sample paths have the quantiles, means and covariance that the other methods give."""
    model, X = scenario.model(), scenario.X_after(scenario.n_seen)
    table = model.sample_paths(FUTURE, N_PATHS, scenario.rng("paths"), X)
    expected = reference(scenario).take([STEPS.index(step) for step in FUTURE])
    require_equal("labels of paths", expected.labels, list(table.index))
    draws, quantiles = table.to_numpy(), expected.values[:, 1:]
    require(np.isfinite(draws), "a path is not finite")
    require_quantiles_of("paths below a quantile", draws, quantiles, LEVELS, n_simulated(scenario))

    # Under heavy tails a sample moment is far from normal, and its standard error says little.
    covariance = model.predict_var(FUTURE, X, cov=True).to_numpy()
    proba = model.predict_proba(FUTURE, X)
    reach = np.abs(proba.quantile(FAR_LEVELS).to_numpy() - quantiles[:, 2:3]).max(axis=1)
    deviations = np.sqrt(np.diag(covariance))
    # A deviation beyond the far quantiles comes from outcomes too rare for any path to reach.
    if not ((deviations <= reach) & (reach < LIGHT_TAIL_REACH * deviations)).all():
        return
    per_deviation = MONTE_CARLO * np.sqrt(1 / N_PATHS + 1 / n_simulated(scenario))
    means = np.ravel(proba.mean())
    require_close("mean and that of paths", means, draws.mean(axis=1), per_deviation * deviations)
    centred = draws - draws.mean(axis=1, keepdims=True)
    products = centred[:, None] * centred
    allowed = per_deviation * products.std(axis=-1)
    require_close("covariance and that of paths", covariance, products.mean(axis=-1), allowed)


def totals(scenario):
    """The distribution of a total, mean, peak or trough is that of the sample paths' own."""
    model, X, rng = scenario.model(), scenario.X_after(scenario.n_seen), scenario.rng("totals")
    fh = sorted(rng.choice(FUTURE, rng.integers(1, HORIZON + 1), replace=False).tolist())
    how = scenario.pick("how", ("sum", "sum", "mean", "max", "min"))
    aggregate = model.predict_aggregate(fh, how, X, N_PATHS, rng)
    # The paths are of all the steps, so this also tests that a subset of them is drawn alike.
    table = model.sample_paths(FUTURE, N_PATHS, rng, X).iloc[np.array(fh) - 1]
    require_equal("label of an aggregate", list(table.index[-1:]), list(aggregate.index))
    draws, quantiles = getattr(np, how)(table.to_numpy(), axis=0), aggregate.quantile(LEVELS)
    require_quantiles_of(
        "paths below an aggregate's quantile", draws[None], quantiles.to_numpy(), LEVELS, N_PATHS
    )


def in_sample(scenario):
    """The in-sample forecast of a row added by an update is the one made before it was seen."""
    start, stop = scenario.n_fitted, scenario.n_fitted + N_LATER
    is_seen = scenario.y.notna().to_numpy()
    rows = [row for row in range(start, stop) if is_seen[row]] or [start]
    row = scenario.pick("row", [row for row in rows if not is_seen[row - 1]] or rows)
    before = scenario.fitted()
    if row > start:
        before.update(*scenario.rows(start, row), update_params=False)
    ahead = forecast(before, [1], scenario.X_after(row))
    if is_misled_by_a_holiday(scenario, ahead.labels, row):
        return
    after = scenario.fitted().update(*scenario.rows(start, stop), update_params=False)
    behind = forecast(after, [row + 1 - stop], None)
    what = "ahead and in the sample" + ("" if is_seen[row - 1] else ", after a gap")
    if n_paths := n_simulated_ahead(scenario, is_after_gap=not is_seen[row - 1]):
        require_same_but_for_simulation(what, ahead, behind, after, row + 1 - stop, n_paths)
    else:
        tolerance = QUEUE_GRID if "queue" in scenario.settings else ROUNDING
        require_same(what, ahead._replace(labels=behind.labels), behind, tolerance)


def n_simulated_ahead(scenario, is_after_gap):
    """Return how many paths give the distribution of the next row, or 0 if none are needed."""
    settings = scenario.settings
    if scenario.name == "WienerHopfQueuePredictor" and "queue" not in settings:
        return N_BOOTSTRAP_PATHS
    if is_after_gap or settings.get("method") == "iteration":
        return settings.get("n_paths", 0)
    return 0


def require_same_but_for_simulation(what, ahead, behind, model, step, n_paths):
    """Require a simulated forecast to match the model's in-sample one, `behind`, of this step."""
    levels = np.array(LEVELS)
    errors = MONTE_CARLO * np.sqrt(levels * (1 - levels) / n_paths)
    lowest, highest = (
        model.predict_quantiles([step], alpha=list(levels + side * errors)).to_numpy()
        for side in (-1, 1)
    )
    quantiles, allowed = ahead.values[:, 1:], ROUNDING * ahead.spread
    require_close(f"{what}, quantiles", quantiles, quantiles.clip(lowest, highest), allowed)
    points = ahead.values[:, :1]
    if points == quantiles[:, 2:3]:  # a simulated median, which was checked with the quantiles
        require_close(
            f"{what}, point and median", behind.values[:, :1], behind.values[:, 3:4], allowed
        )
    else:
        allowed = MONTE_CARLO * ahead.spread / np.sqrt(n_paths)
        require_close(f"{what}, points", points, behind.values[:, :1], allowed)


def is_misled_by_a_holiday(scenario, forecast_labels, first_row):
    """Return whether a forecast takes a season or event from a closed day that it cannot know."""
    true_labels = list(scenario.labels[first_row : first_row + len(forecast_labels)])
    is_guessed = scenario.index_kind == "business days" and "calendar" not in scenario.settings
    if not is_guessed or forecast_labels == true_labels:
        return False
    model = scenario.fitted()
    layers = layers_of(model._panel.fitted_columns[0].current)
    return getattr(model, "sp_", 1) != 1 or any(layer.kind == "events" for layer in layers)


def imputation(scenario):
    """Nothing follows a gap at the end, so to impute it is to forecast it."""
    if not imputes_by_its_own_model(scenario):
        return
    model, start = scenario.model(), scenario.n_seen
    # The signals within a longer gap tell of its later rows, and a forecast cannot know them.
    fh = [1] if scenario.settings.get("signals") else [1, 2, 3]
    X = scenario.X_at(start, start + len(fh))
    ahead, deviations = forecast(model, fh, X), np.sqrt(model.predict_var(fh, X))
    if is_misled_by_a_holiday(scenario, ahead.labels, start):
        return
    gap = pd.Series(np.nan, scenario.labels[start : start + len(fh)], name="y")
    model.update(gap, X, update_params=False)
    imputed, errors = (model.impute(std).to_numpy()[-len(fh) :, None] for std in (False, True))
    require_close("forecast and imputed", ahead.values[:, :1], imputed, ROUNDING * ahead.spread)
    require_close("errors, forecast and imputed", deviations, errors, ROUNDING * ahead.spread)


def imputes_by_its_own_model(scenario):
    """Return False where `impute` is documented to use another model than forecasts do.

    Some forecasters fill gaps as FOU would. And fBm conditions exactly on all the other values,
    even if its forecasts use a window or the paper's kernel.
    """
    settings = scenario.settings
    if scenario.name == "FBMPredictor":
        return settings.get("T") is None and settings.get("method") != "kernel"
    by_fallback = ("FGPMForecaster", "MRWVolatilityForecaster", "WienerHopfQueuePredictor")
    return scenario.name not in by_fallback and not settings.get("log")


def asking(scenario):
    """Questions, answered or refused, change no later answer and none of the user's data."""
    expected, asked, X = reference(scenario), scenario.model(), scenario.X_after(scenario.n_seen)
    cutoff, caveat = list(asked.cutoff), asked.caveat_
    questions = [
        lambda: asked.predict_quantiles([2 * HORIZON if X is None else HORIZON], X),
        lambda: asked.predict_var([-1, 2], X, cov=True),
        lambda: asked.sample_paths([0, 3], 5, 0, X),
        lambda: asked.predict_aggregate([1, 2], "max", X, n_paths=20),
        lambda: asked.predict_residuals(),
        lambda: asked.impute(),
        lambda: asked.summary(),
    ]
    for number in scenario.rng("questions").permutation(len(questions))[:3]:
        questions[number]()
    with suppress(ValueError):
        asked.predict([10**9], X)
        require(False, "a horizon beyond the limit was not refused")
    require_equal("cutoff", cutoff, list(asked.cutoff))
    require_equal("caveat_, unasked and asked", caveat, asked.caveat_)
    require_same("unasked and asked", expected, forecast(asked, STEPS, X))
    as_drawn = type(scenario)(scenario.seed)
    require(scenario.y.equals(as_drawn.y), "y was changed")
    require(scenario.X is None or scenario.X.equals(as_drawn.X), "X was changed")


# Laws that estimate again


def panel(scenario):
    """A series gets the same forecast alone as beside another, in a wide frame or a long one."""
    y, other, X = scenario.y, 3 * scenario.draw_series("other"), scenario.X_after(scenario.n_seen)
    alone = reference(scenario)
    is_wide = scenario.pick("wide", (False, True))

    def both(start, stop):
        if is_wide:
            return pd.DataFrame({"other": other, "y": y}).iloc[start:stop]
        # The other series starts later, so that the two differ in length.
        parts = {"other": other.iloc[max(start, 2) : stop], "y": y.iloc[start:stop]}
        return pd.concat(parts, names=["series", "time"]).to_frame("y")

    n_fitted, n_seen = scenario.n_fitted, scenario.n_seen
    model = scenario.forecaster().fit(both(0, n_fitted), scenario.X_at(0, n_fitted))
    if n_seen > n_fitted:
        model.update(both(n_fitted, n_seen), scenario.X_at(n_fitted, n_seen), update_params=False)
    points, quantiles = model.predict(STEPS, X), model.predict_quantiles(STEPS, X, alpha=LEVELS)
    points, quantiles = (table["y"] if is_wide else table.loc["y"] for table in (points, quantiles))
    beside = Forecast(list(points.index), np.column_stack([points, quantiles]))
    require_same("alone and in a panel", alone, beside, tolerance_of_estimates(scenario))


def refit(scenario):
    """An update that estimates again gives what a new fit on all the rows gives."""
    start, stop = scenario.n_fitted, scenario.n_fitted + N_LATER
    updated = scenario.fitted().update(*scenario.rows(start, stop), update_params=True)
    new, X = scenario.forecaster().fit(*scenario.rows(0, stop)), scenario.X_after(stop)
    # Both routes run the same search on the same numbers, so the optimiser is no excuse.
    require_same("a new fit and an update", forecast(new, STEPS, X), forecast(updated, STEPS, X))
    require_equal("caveat_ of a new fit and an update", new.caveat_, updated.caveat_)


def backtesting(scenario):
    """`backtest` gives the forecasts of a loop over the origins."""
    horizon, refits = scenario.pick("horizon", (1, 2, 3)), scenario.pick("refit", (False, True))
    n_test = 2 if refits else 4
    origins = range(scenario.n_fitted, scenario.n_fitted + n_test)
    y, X = scenario.rows(0, origins[-1] + horizon)
    table = backtest(scenario.forecaster(), y, n_test, horizon, refits, X)
    require_equal("labels of a backtest", list(y.index[-n_test:]), list(table.index))

    # A backtest knows the dates ahead, so the loop must be told of the holidays too.
    is_told = scenario.index_kind != "business days" or "calendar" in scenario.settings
    model = scenario.fitted()
    if not is_told:
        model = scenario.forecaster().set_params(calendar=y.index)
        model.fit(*scenario.rows(0, origins[0]))
    for origin, point in zip(origins, table["forecast"], strict=True):
        if origin > origins[0] and refits:
            model = model.clone().fit(*scenario.rows(0, origin))
        elif origin > origins[0]:
            model.update(*scenario.rows(origin - 1, origin), update_params=False)
        looped = forecast(model, [horizon], scenario.X_at(origin, origin + horizon))
        tolerance = tolerance_of_estimates(scenario) if refits else ROUNDING
        require_close(
            "loop and backtest", looped.values[:, :1], [[point]], tolerance * looped.spread
        )


def units(scenario):
    """In other units, and from another zero where the model has none, forecasts are the same."""
    if choices.SETTINGS_WITH_UNITS & set(scenario.settings):
        return
    rng, X = scenario.rng("units"), scenario.X_after(scenario.n_seen)
    scale, shift = 10 ** rng.uniform(-6, 6), 0.0
    if has_no_natural_zero(scenario) and rng.random() < 0.5:
        shift = -rng.uniform(1, 100) * scenario.y.std()  # downwards, so negative values stay so
    y = scale * (scenario.y + shift)
    model = scenario.forecaster().fit(
        y.iloc[: scenario.n_fitted], scenario.X_at(0, scenario.n_fitted)
    )
    converted = forecast(scenario.caught_up(model, y, scenario.X), STEPS, X)
    require_same(
        "as given and " + ("shifted" if shift else "scaled"),
        reference(scenario),
        converted._replace(values=converted.values / scale - shift),
        tolerance_of_estimates(scenario),
    )


def has_no_natural_zero(scenario):
    """Return whether the model neither transforms y, nor keeps it above zero, nor squares it."""
    if scenario.name == "MRWVolatilityForecaster" or scenario.settings.get("log"):
        return False
    if scenario.is_human:  # a pattern may multiply the level
        return False
    if (scenario.y.iloc[: scenario.n_fitted] < 0).any():
        return True
    without_floor = ("FOUForecaster", "FBMPredictor", "ARFIMAForecaster", "HARForecaster")
    return scenario.name in without_floor and scenario.settings.get("transform") is None


QUICK_LAWS = [steps, updates, saving, distribution, paths, totals, in_sample, imputation, asking]
ESTIMATING_LAWS = [panel, refit, backtesting, units]
LAWS = {law.__name__: law for law in QUICK_LAWS + ESTIMATING_LAWS}
