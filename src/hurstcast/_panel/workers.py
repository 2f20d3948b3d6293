"""Work on many series, in chunks, on the backend that sktime's configuration names."""

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sktime.utils.parallel import parallelize
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_CHUNKS = 256
_FEWEST_CHUNKS = 8
_USUAL_CHUNK = 250  # series: enough to batch, and to outweigh the cost of sending them
_CHUNKS_PER_WAVE = 16


@dataclass(frozen=True)
class Workers:
    """Runs work as a forecaster's configuration says, which is read only if there is a choice."""

    get_config: Callable[[], dict[str, Any]]

    def nearby(self) -> "Workers":
        """The same, but never on a cluster: sending a fit there costs more than its forecast."""

        def get_config() -> dict[str, Any]:
            config = self.get_config()
            is_remote = config["backend:parallel"] in ("dask", "dask_lazy")
            return config | {"backend:parallel": None} if is_remote else config

        return Workers(get_config)

    def map(
        self, function: Callable[[list[Item]], list[Result]], items: list[Item], label: str
    ) -> list[Result]:
        """`function(items)`, for a function that treats each item on its own."""
        if len(items) < 2:
            return function(items)
        config = self.get_config()
        if config["backend:parallel"] in (None, "None") and not config["progress"]:
            return function(items)
        size = min(_USUAL_CHUNK, math.ceil(len(items) / _FEWEST_CHUNKS))
        size = max(size, math.ceil(len(items) / _MOST_CHUNKS))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        jobs = [partial(function, chunk) for chunk in chunks]
        results: list[Result] = []
        bar = tqdm(total=len(items), desc=label, unit="series", disable=not config["progress"])
        with bar:
            for chunk in self.run(jobs):
                results += chunk
                bar.update(len(chunk))
        return results

    def run(self, jobs: Sequence[Callable[[], list[Result]]]) -> Iterator[list[Result]]:
        """The result of each job, in order."""
        config = self.get_config()
        backend = config["backend:parallel"]
        backend = {"None": None, "dask_lazy": "dask"}.get(backend, backend)
        if not backend:
            wave = 1
        elif config["progress"]:  # backends report only when all their jobs are done
            wave = _CHUNKS_PER_WAVE
        else:
            wave = len(jobs)
        for start in range(0, len(jobs), wave):
            yield from _run(jobs[start : start + wave], backend, config["backend:parallel:params"])


def _run(
    jobs: Sequence[Callable[[], list[Result]]], backend: str | None, parameters: Any
) -> Sequence[list[Result]]:
    if backend != "dask":
        return parallelize(_call, jobs, backend=backend, backend_params=parameters)
    import cloudpickle  # comes with Dask

    # Dask inspects and copies each argument and result several times, unless they are bytes.
    sealed = [cloudpickle.dumps(job) for job in jobs]
    answers = parallelize(_call_sealed, sealed, backend="dask", backend_params=parameters)
    return [pickle.loads(answer) for answer in answers]


def _call(job: Callable[[], Result], meta: object) -> Result:
    return job()


def _call_sealed(job: bytes, meta: object) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(pickle.loads(job)())
