"""A Dask cluster as joblib's backend.

joblib's own Dask backend waits for ever if the scheduler goes away or a task keeps killing its
workers, and leaves idle the workers that join late, as they do under a batch system.
"""

import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import joblib

from simtrial.base.errors import RESUME, RunError
from simtrial.execution.scheduler import WAIT_VARIABLE, connected, patience

_TASKS_AHEAD = 1_000  # joblib keeps twice as many with the scheduler
_POLL_SECONDS = 0.5


class _Backend(joblib.ParallelBackendBase):  # type: ignore[misc]
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client
        self.pending: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return _TASKS_AHEAD

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        import cloudpickle

        # A local function travels by value, and the task as bytes. So the scheduler needs no
        # simtrial, and a worker that lacks it fails the task in the ordinary way.
        def perform(task: bytes) -> Any:
            return pickle.loads(task)()

        try:
            future = self.client.submit(perform, cloudpickle.dumps(func), pure=False)
        except Exception as error:  # Dask has no one class for a lost connection
            callback(error)
            return error
        self.pending.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        if isinstance(future, Exception):
            raise ConnectionError from future
        self.pending.discard(future)
        result = future.result()
        future.release()
        return result


class _Watch(threading.Thread):
    """Cancels the work once the cluster has had no worker for ``wait`` seconds on end."""

    def __init__(self, backend: _Backend, wait: float) -> None:
        super().__init__(daemon=True)
        self.backend, self.wait = backend, wait
        self.over, self.gave_up = threading.Event(), False

    def run(self) -> None:
        client, staffed, told = self.backend.client, time.monotonic(), False
        while not self.over.wait(_POLL_SECONDS):
            with suppress(Exception):  # the work itself reports a lost scheduler
                if client.nthreads():
                    staffed, told = time.monotonic(), False
                elif time.monotonic() - staffed >= self.wait:
                    self.gave_up = True
                    client.cancel(list(self.backend.pending))
                elif not told:
                    told = True
                    text = f"The cluster has no worker; waiting up to {self.wait:g} s for one."
                    warnings.warn(text, stacklevel=1)


@contextmanager
def on_cluster(place: str) -> Iterator[None]:
    """Send joblib's work to the scheduler at this address, or in this scheduler file."""
    with connected(place) as client:
        import distributed

        backend = _Backend(client)
        watch = _Watch(backend, patience())
        lost = (distributed.KilledWorker, distributed.comm.CommClosedError, ConnectionError)
        watch.start()
        try:
            with joblib.parallel_config(backend):
                yield
        except ImportError as error:
            raise RunError(
                f"A worker of the cluster at {place} lacks a package ({error}). Install simtrial "
                f"on every worker. {RESUME}"
            ) from None
        except (*lost, distributed.CancelledError) as error:
            if watch.gave_up:
                raise RunError(
                    f"The cluster at {place} had no worker for {watch.wait:g} s. Start some with "
                    f"`dask worker`, or set {WAIT_VARIABLE} to more seconds. {RESUME}"
                ) from None
            raise RunError(
                f"The cluster at {place} was lost, or its workers keep dying "
                f"({type(error).__name__}). {RESUME}"
            ) from None
        finally:
            watch.over.set()
