"""Tasks on a Dask cluster.

joblib's Dask backend waits for ever if the scheduler goes away or a task keeps killing its workers,
and leaves idle the workers that join late, as they do under a batch system. So it is not used.

A finished task's result stays on its worker until it is fetched, and is lost if the worker goes
first. Dask then waits for another worker to compute it again. So a task counts as pending until its
result is here, and no wait for one lasts longer than a poll.
"""

import asyncio
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextlib import suppress
from itertools import islice
from typing import Any

from simtrial.base.errors import RESUME, RunError
from simtrial.execution.scheduler import WAIT_VARIABLE, connected, patience

_TASKS_AHEAD = 2_000
_POLL_SECONDS = 0.5


def on_cluster(tasks: Iterable[Callable[[], Any]], place: str) -> Generator[Any]:
    """The results as they finish, from the scheduler at this address or in this scheduler file."""
    with connected(place) as client:
        import distributed

        lost = (distributed.KilledWorker, distributed.comm.CommClosedError, ConnectionError)
        try:
            yield from _results(client, tasks, place)
        except ImportError as error:
            raise RunError(
                f"A worker of the cluster at {place} lacks a package ({error}). Install simtrial "
                f"on every worker. {RESUME}"
            ) from None
        except (*lost, futures.CancelledError) as error:
            raise RunError(
                f"The cluster at {place} was lost, or its workers keep dying "
                f"({type(error).__name__}). {RESUME}"
            ) from None


def _results(client: Any, tasks: Iterable[Callable[[], Any]], place: str) -> Generator[Any]:
    wait, waiting, pending = patience(), iter(tasks), set[futures.Future[Any]]()
    staffed, told = time.monotonic(), False
    while True:
        pending |= {_submit(client, task) for task in islice(waiting, _TASKS_AHEAD - len(pending))}
        if not pending:
            return
        done, pending = futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED)
        yield from (future.result() for future in done)
        if done or not _is_empty(client):
            staffed, told = time.monotonic(), False
        elif not told:
            told = True
            text = f"The cluster has no worker; waiting up to {wait:g} s for one."
            warnings.warn(text, stacklevel=1)
        elif time.monotonic() - staffed >= wait:
            raise RunError(
                f"The cluster at {place} had no worker for {wait:g} s. Start some with "
                f"`dask worker`, or set {WAIT_VARIABLE} to more seconds. {RESUME}"
            )


def _is_empty(client: Any) -> bool:
    with suppress(Exception):  # the work itself reports a lost scheduler
        return not client.nthreads()
    return False


def _submit(client: Any, task: Callable[[], Any]) -> futures.Future[Any]:
    import cloudpickle

    # A local function travels by value, and the task as bytes. So the scheduler needs no
    # simtrial, and a worker that lacks it fails the task in the ordinary way.
    def perform(pickled: bytes) -> Any:
        return pickle.loads(pickled)()

    async def fetch(future: Any) -> Any:
        return await client.gather(future, asynchronous=True)

    try:
        future = client.submit(perform, cloudpickle.dumps(task), pure=False)
    except Exception as error:  # Dask has no one class for a lost connection
        raise ConnectionError from error
    return asyncio.run_coroutine_threadsafe(fetch(future), client.loop.asyncio_loop)
