"""A Dask cluster as joblib's backend.

joblib's own Dask backend waits for ever if the scheduler goes away or a task keeps killing its
workers, and leaves idle the workers that join late, as they do under a batch system.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from simtrial.base.errors import RESUME, InputError, RunError

_CONNECT_SECONDS = 5
_TASKS_AHEAD = 1_000  # joblib keeps twice as many with the scheduler


class _Backend(joblib.ParallelBackendBase):  # type: ignore[misc]
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        return _TASKS_AHEAD

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        try:
            future = self.client.submit(func, pure=False)
        except Exception as error:  # Dask has no one class for a lost connection
            callback(error)
            return error
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        if isinstance(future, Exception):
            raise ConnectionError from future
        result = future.result()
        future.release()
        return result


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Send joblib's work to the scheduler at ``address``."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs Dask, which the extra `cluster` installs: in simtrial's folder, run "
            'pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client, joblib.parallel_config(_Backend(client)):
        try:
            client.wait_for_workers(1, timeout=2 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with "
                f"`dask worker {address}`."
            ) from None
        lost = (distributed.KilledWorker, distributed.comm.CommClosedError, ConnectionError)
        try:
            yield
        except (*lost, distributed.CancelledError) as error:
            raise RunError(
                f"The cluster at {address} was lost, or its workers keep dying "
                f"({type(error).__name__}). {RESUME}"
            ) from None
