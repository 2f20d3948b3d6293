"""Dividing a rolling backtest into jobs, running them, and joining their results.

A job is one forecaster on some runs of origins. Many short series share a job, and the origins of
a long series are spread over several, so that each job needs a bounded amount of memory and a
parallel backend has enough of them to share out. `_rolling.py` does the work within a job.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster
from tqdm import tqdm

from hurstcast._batching import equal_slices
from hurstcast._panel.workers import Workers
from hurstcast.model_selection._plan import BacktestPlan, Outcome
from hurstcast.model_selection._rolling import OriginRun, forecast_runs
from hurstcast.model_selection._series import BacktestSeries

# Larger jobs batch more fits and cost less to send to a worker; smaller ones need less memory and
# are shared out more evenly. These four limits are round numbers, chosen by judgement.
_MAX_ROWS_PER_JOB = 500_000  # training and forecast rows, summed over the origins of a job
_MAX_ORIGINS_PER_JOB = 250  # over all the series of a job
_MIN_SHARED_JOBS = 8  # for each forecaster, when workers or a progress bar need several jobs
_MIN_ORIGINS_PER_SHARED_JOB = 10  # jobs are not cut below this just to have more of them


def forecast_from_origins(
    forecasters: list[BaseForecaster],
    panel: list[BacktestSeries],
    plan: BacktestPlan,
    progress: bool,
    backend: str | None = None,
    backend_params: dict[str, Any] | None = None,
) -> list[list[Outcome]]:
    """Run a clone of each forecaster from every origin of each series.

    The result has a list for each forecaster, with an `Outcome` for each series. Errors and
    warnings are stored in the outcomes, for the caller to report. `backend` and `backend_params`
    name one of sktime's parallel backends.
    """
    config = {
        "backend:parallel": backend,
        "backend:parallel:params": backend_params,
        "progress": progress,
    }
    batches = list(_batches_of_runs(panel, plan, needs_many_jobs=bool(backend or progress)))
    jobs = [
        partial(forecast_runs, forecaster.clone(), runs, plan)
        for forecaster in forecasters
        for runs in batches
    ]
    job_sizes = [_count_origins(runs) for runs in batches] * len(forecasters)
    outcomes: list[Outcome] = []
    with tqdm(total=sum(job_sizes), unit="origin", disable=not progress, leave=False) as bar:
        for job_outcomes, size in zip(Workers(lambda: config).run(jobs), job_sizes, strict=True):
            outcomes += job_outcomes
            bar.update(size)
    all_runs = [run for runs in batches for run in runs]
    by_forecaster = [outcomes[part] for part in equal_slices(len(outcomes), len(all_runs))]
    return [_join_by_series(all_runs, run_outcomes) for run_outcomes in by_forecaster]


def _batches_of_runs(
    panel: list[BacktestSeries], plan: BacktestPlan, needs_many_jobs: bool
) -> Iterator[list[OriginRun]]:
    """Yield the runs of origins of each job, in the order of the series and of their origins.

    A series is cut only at an origin that refits, because an update needs the fit before it.
    """
    max_origins = _MAX_ORIGINS_PER_JOB
    if needs_many_jobs:
        even_share = len(panel) * plan.n_origins // _MIN_SHARED_JOBS
        max_origins = min(max_origins, max(even_share, _MIN_ORIGINS_PER_SHARED_JOB))
    batch: list[OriginRun] = []
    for series in panel:
        origins = plan.origins(len(series.y))
        rows_per_fit = min(len(series.y), plan.window or len(series.y)) + plan.steps[-1]
        capacity = max(min(max_origins, _MAX_ROWS_PER_JOB // rows_per_fit), 1)
        origins_per_fit = plan.refit_every or len(origins)
        run_length = max(capacity // origins_per_fit, 1) * origins_per_fit
        for part in equal_slices(len(origins), run_length):
            run = OriginRun(series, origins[part])
            if batch and _count_origins(batch) + len(run.origins) > capacity:
                yield batch
                batch = []
            batch.append(run)
    yield batch


def _count_origins(runs: list[OriginRun]) -> int:
    """Return the total number of origins in some runs."""
    return sum(len(run.origins) for run in runs)


def _join_by_series(runs: list[OriginRun], outcomes: list[Outcome]) -> list[Outcome]:
    """Turn an outcome for each run into one for each series, in the order of their first runs."""
    by_series = defaultdict(list)
    for run, outcome in zip(runs, outcomes, strict=True):
        by_series[run.series].append(outcome)
    return [_concatenate(parts) for parts in by_series.values()]


def _concatenate(parts: list[Outcome]) -> Outcome:
    """Join the outcomes of consecutive runs. The first error is kept, and each warning once."""
    return Outcome(
        forecasts=np.concatenate([part.forecasts for part in parts]),
        error=next((part.error for part in parts if part.error), None),
        interval_error=next((part.interval_error for part in parts if part.interval_error), None),
        warnings=list(dict.fromkeys(caveat for part in parts for caveat in part.warnings)),
        seconds=sum(part.seconds for part in parts),
    )
