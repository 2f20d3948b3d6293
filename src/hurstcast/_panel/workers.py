"""Running work on many series in parallel, with an optional progress bar.

The series are split into chunks, and each chunk is one job for the backend that sktime's
`backend:parallel` setting names, such as joblib or Dask. Results come back in the original order.
"""

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sktime.utils.parallel import parallelize
from tqdm import tqdm

from hurstcast._batching import equal_slices

Item = TypeVar("Item")
Result = TypeVar("Result")

# These are round numbers, chosen by judgement. They affect only the speed.
_USUAL_CHUNK_SIZE = 250  # series: enough to batch, and to outweigh the cost of sending them
_MIN_CHUNKS = 8  # a small panel gets about so many smaller chunks, to keep several workers busy
_MAX_CHUNKS = 256  # a huge panel gets larger chunks, to bound the backend's overhead
_JOBS_PER_PROGRESS_UPDATE = 16  # fewer would move the bar more often, but leave workers idle


@dataclass(frozen=True)
class Workers:
    """Runs work on the backend that a forecaster's configuration names.

    Attributes
    ----------
    get_config : callable
        Returns the configuration, with the keys "backend:parallel", "backend:parallel:params" and
        "progress". It is a function so that work on a lone series need not pay for reading it.
    """

    get_config: Callable[[], dict[str, Any]]

    def without_cluster(self) -> "Workers":
        """Return workers that run in this process if the backend is Dask, and are otherwise alike.

        They suit quick work: sending a fit to a cluster costs more than forecasting from it.
        """

        def get_config() -> dict[str, Any]:
            """Return the configuration with any Dask backend turned off."""
            config = self.get_config()
            is_remote = config["backend:parallel"] in ("dask", "dask_lazy")
            return config | {"backend:parallel": None} if is_remote else config

        return Workers(get_config)

    def map(
        self, function: Callable[[list[Item]], list[Result]], items: list[Item], label: str
    ) -> list[Result]:
        """Return `function(items)`, worked out in chunks. `label` names the progress bar.

        The function must return one result for each item, which does not depend on the other items.
        """
        if len(items) < 2:
            return function(items)
        config = self.get_config()
        if config["backend:parallel"] in (None, "None") and not config["progress"]:
            return function(items)
        chunks = equal_slices(len(items), _chunk_size(len(items)))
        jobs = [partial(function, items[chunk]) for chunk in chunks]
        results: list[Result] = []
        bar = tqdm(total=len(items), desc=label, unit="series", disable=not config["progress"])
        with bar:
            for chunk_results in self.run(jobs):
                results += chunk_results
                bar.update(len(chunk_results))
        return results

    def run(self, jobs: Sequence[Callable[[], list[Result]]]) -> Iterator[list[Result]]:
        """Call each job, a function without arguments, and yield the results in order.

        A backend returns only when all the jobs that it was given are done. So if progress is to be
        shown, it is given a few at a time.
        """
        config = self.get_config()
        backend = config["backend:parallel"]
        backend = {"None": None, "dask_lazy": "dask"}.get(backend, backend)
        if not backend:
            n_at_once = 1
        elif config["progress"]:
            n_at_once = _JOBS_PER_PROGRESS_UPDATE
        else:
            n_at_once = len(jobs)
        for batch in equal_slices(len(jobs), n_at_once):
            yield from _run_on_backend(jobs[batch], backend, config["backend:parallel:params"])


def _chunk_size(n_items: int) -> int:
    """Return how many of `n_items` series to put in each job."""
    size = min(_USUAL_CHUNK_SIZE, math.ceil(n_items / _MIN_CHUNKS))
    return max(size, math.ceil(n_items / _MAX_CHUNKS))


def _run_on_backend(
    jobs: Sequence[Callable[[], list[Result]]], backend: str | None, parameters: Any
) -> Sequence[list[Result]]:
    """Hand the jobs to one of sktime's backends, wait for them all, and return their results."""
    if backend != "dask":
        return parallelize(_call, jobs, backend=backend, backend_params=parameters)
    import cloudpickle  # comes with Dask

    # Dask inspects and copies each argument and result several times, unless they are bytes.
    pickled_jobs = [cloudpickle.dumps(job) for job in jobs]
    results = parallelize(_call_pickled, pickled_jobs, backend="dask", backend_params=parameters)
    return [pickle.loads(result) for result in results]


def _call(job: Callable[[], Result], meta: object) -> Result:
    """Run a job on a worker. sktime always passes `meta`, which is not needed."""
    return job()


def _call_pickled(job: bytes, meta: object) -> bytes:
    """Run a pickled job on a worker, and return its pickled result."""
    import cloudpickle

    return cloudpickle.dumps(pickle.loads(job)())
