"""Where tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import joblib

from simtrial.base.errors import RESUME, RunError
from simtrial.execution.cluster import on_cluster


@contextmanager
def performing(
    tasks: Sequence[Callable[[], Any]], *, jobs: int | None, cluster: str | None
) -> Iterator[Iterator[Any]]:
    """The tasks' results as they finish. Leaving the context early stops the workers.

    With neither ``jobs`` nor ``cluster``, the caller's ``joblib.parallel_config`` decides.
    """
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", message=r".*tasks (have been|which were)")
        if cluster is not None:
            results = on_cluster(tasks, cluster)
        elif jobs is None or jobs == 1 or not _by_default():
            results = _submit(tasks, jobs)
        else:
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=1))
            with _deaf_to_interrupts():
                results = _submit([_Tethered(task, os.getpid()) for task in tasks], jobs)
        try:
            yield stack.enter_context(closing(results))
        except BrokenExecutor as error:
            raise RunError(
                f"A worker was lost ({type(error).__name__}), perhaps for lack of memory. {RESUME}"
            ) from None


def cores() -> int:
    """The cores that this process may use."""
    return int(joblib.cpu_count())


def _by_default() -> bool:
    """Whether the caller has left joblib's backend as it is."""
    return type(joblib.parallel.get_active_backend()[0]).__name__ == "LokyBackend"


def _submit(tasks: Sequence[Callable[[], Any]], jobs: int | None) -> Any:
    # A task has no arguments, which Dask would store on one worker and lose with it.
    calls = (joblib.delayed(task)() for task in tasks)
    try:
        parallel = joblib.Parallel(n_jobs=jobs, batch_size=1, return_as="generator_unordered")
    except ValueError:  # the multiprocessing backend cannot stream
        return (result for result in joblib.Parallel(n_jobs=jobs)(calls))
    return parallel(calls)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers that start now inherit this deafness, so Ctrl-C reaches only us, who end them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@dataclass(frozen=True)
class _Tethered:
    """A task whose worker ends when its parent does, even if that is killed outright."""

    task: Callable[[], Any]
    parent: int

    def __call__(self) -> Any:
        if os.getpid() != self.parent and os.name == "posix":  # elsewhere the parent's id stays
            _watch(self.parent)
        return self.task()


@cache
def _watch(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
