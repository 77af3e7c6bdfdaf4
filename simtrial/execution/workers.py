"""Where tasks run: on this machine's cores, on a Dask cluster, or on the caller's own backend."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from typing import Any

import joblib

from simtrial.base.errors import RESUME, RunError
from simtrial.execution.cluster import on_cluster
from simtrial.execution.cores import Task, on_cores, processes


@contextmanager
def performing(
    tasks: Sequence[Task], here: Callable[[Task], Any], *, jobs: int | None, cluster: str | None
) -> Iterator[Iterator[Any]]:
    """The tasks' results as they finish. Leaving the context early stops the workers.

    With neither ``jobs`` nor ``cluster``, the caller's ``joblib.parallel_config`` decides.
    """
    backend, configured = joblib.parallel.get_active_backend()
    jobs = jobs and processes(jobs)
    if cluster is not None:
        results = on_cluster(tasks, cluster)
    elif type(backend).__name__ != "LokyBackend" or (jobs is None and configured not in (None, 1)):
        results = _by_joblib(tasks, jobs)
    elif jobs in (None, 1):
        results = (here(task) for task in tasks)
    else:
        results = on_cores(tasks, jobs, here)
    with warnings.catch_warnings(), closing(results):
        warnings.filterwarnings("ignore", message=r".*tasks (have been|which were)")
        try:
            yield results
        except BrokenExecutor as error:
            raise RunError(
                f"A worker was lost ({type(error).__name__}), perhaps for lack of memory. {RESUME}"
            ) from None


def _by_joblib(tasks: Sequence[Task], jobs: int | None) -> Generator[Any]:
    # A task has no arguments, which Dask would store on one worker and lose with it.
    calls = (joblib.delayed(task)() for task in tasks)
    try:
        parallel = joblib.Parallel(n_jobs=jobs, batch_size=1, return_as="generator_unordered")
    except ValueError:  # the multiprocessing backend cannot stream
        parallel = joblib.Parallel(n_jobs=jobs)
    yield from parallel(calls)
