"""Tasks on this machine's cores. This process is one of them, and works while the others start."""

import gc
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import ParallelBackendBase, cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from simtrial.execution.search_path import same_modules

Task = TypeVar("Task", bound=Callable[[], Any])
_MOST_ON_WINDOWS = 61  # it waits on at most 63 handles, which leaves 60 workers and this process
_IDLE_SECONDS = 300
_idle_pools: dict[int, Any] = {}  # by their number of workers, kept for the next call


def cores() -> int:
    """The cores that this process may use."""
    return int(cpu_count())


def processes(jobs: int) -> int:
    """How many processes ``jobs`` stands for, where -1 is one for each core."""
    most = _MOST_ON_WINDOWS if sys.platform == "win32" else sys.maxsize
    if jobs > most:
        warnings.warn(f"Windows allows {most} processes, so jobs = {jobs} is cut.", stacklevel=1)
    return min(cores() if jobs == -1 else jobs, most)


def on_cores(tasks: Sequence[Task], jobs: int, here: Callable[[Task], Any]) -> Generator[Any]:
    """The results as they finish. ``tasks`` has the longest first, and ``here`` performs one in
    this process. Closing the generator early ends the workers."""
    left = deque(tasks)
    # The workers' results are saved between this process's tasks, so it takes the shortest.
    own: Task | None = left.pop() if len(left) > jobs else left.popleft()
    pool = _idle_pools.pop(jobs - 1, None) or _new_pool(jobs - 1)
    workers = _Workers(pool, left, jobs - 1)
    try:
        workers.start(own)
        while own is not None:
            yield here(own)
            yield from workers.results(wait=False)
            with workers.turn:
                own = left.pop() if left else None
        yield from workers.results(wait=True)
    except BaseException:
        with workers.turn:
            left.clear()
        pool.shutdown(kill_workers=True)
        raise
    while _idle_pools:
        _idle_pools.popitem()[1].shutdown(wait=False)
    _idle_pools[jobs - 1] = pool


class _Workers:
    """Hands out a task whenever a worker has finished one, or has loaded the code to start."""

    def __init__(self, pool: Any, left: deque[Any], count: int) -> None:
        self.pool, self.left, self.count = pool, left, count
        self.turn, self.running, self.ready = threading.RLock(), 0, 0
        self.finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def start(self, like: Any) -> None:
        with _deaf_to_interrupts(), same_modules():
            loading = [self.pool.submit(_loaded, like) for _ in range(self.count)]
        for future in loading:
            future.add_done_callback(self._started)

    def results(self, *, wait: bool) -> Iterator[Any]:
        while True:
            with self.turn:
                if self.finished.empty() and not (wait and self.running):
                    return
            yield self.finished.get().result()

    def _started(self, future: Future[Any]) -> None:
        with self.turn:
            if future.exception():
                self.finished.put(future)
            else:
                self.ready += 1
                self._hand_out()

    def _ended(self, future: Future[Any]) -> None:
        with self.turn:
            self.running -= 1
            self.finished.put(future)
            if not future.exception():
                self._hand_out()

    def _hand_out(self) -> None:
        """A spare task each hides the time in transit, except near the end."""
        while self.running < self.ready * (2 if len(self.left) > 2 * self.count else 1):
            if not self.left:
                return
            try:
                future = self.pool.submit(self.left.popleft())
            except Exception as error:  # a callback's error would be lost, and the task with it
                future = Future()
                future.set_exception(error)
            self.running += 1
            future.add_done_callback(self._ended)


def _new_pool(workers: int) -> Any:
    one_thread = dict.fromkeys(ParallelBackendBase.MAX_NUM_THREADS_VARS, "1")
    tether = {"initializer": _end_with, "initargs": (os.getpid(),)}
    with same_modules():  # it starts the process that tracks its resources
        return ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=one_thread, **tether)


def _loaded(task: Any) -> None:
    """Unpacking a task has imported its code, which the collector need never look through."""
    gc.collect(0)
    gc.freeze()


def _end_with(parent: int) -> None:
    """A worker ends when its parent does, even if that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere the parent's id stays
        threading.Thread(target=watch, daemon=True).start()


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
