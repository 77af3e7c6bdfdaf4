"""Work in a process of its own, so that the page stays alive and the work can be ended at once."""

import asyncio
import multiprocessing
import os
import signal
import traceback
from collections import defaultdict
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from shiny import reactive

from simtrial.base.errors import InputError, RunError

_POLL_SECONDS = 0.02
_PROCESSES: Any
if "forkserver" in multiprocessing.get_all_start_methods():
    _PROCESSES = multiprocessing.get_context("forkserver")
    _PROCESSES.set_forkserver_preload([__name__, "validation.explore.work"])
else:
    _PROCESSES = multiprocessing.get_context("spawn")


def warm_up() -> None:
    """Have the imports done before the first piece of work is asked for."""
    process = _PROCESSES.Process()
    process.start()
    process.join()


class Background:
    """One piece of work at a time. ``task[name]`` is what it last told under that name, or None.

    It tells "running" and "failure" by itself.
    """

    def __init__(self) -> None:
        self._told: dict[str, reactive.Value[Any]] = defaultdict(lambda: reactive.Value(None))
        self._listener: asyncio.Task[None] | None = None

    def __getitem__(self, name: str) -> Any:
        return self._told[name].get()

    def start(self, function: Callable[..., None], *arguments: Any) -> None:
        """Call ``function(tell, *arguments)``, in place of any earlier work."""
        self.clear()
        self._told["running"].set(True)
        self._listener = asyncio.create_task(self._listen(function, arguments))

    def clear(self) -> None:
        """End the work, and forget its results."""
        self.end()
        for value in self._told.values():
            value.set(None)

    def end(self) -> None:
        """End the work."""
        if self._listener is not None:
            self._listener.cancel()

    async def _listen(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        ours, theirs = _PROCESSES.Pipe(duplex=False)
        process = _PROCESSES.Process(target=_perform, args=(theirs, function, arguments))
        process.start()
        theirs.close()
        try:
            name = ""
            while name != "running":
                await asyncio.sleep(0)
                while not ours.poll():
                    await asyncio.sleep(_POLL_SECONDS)
                name, value = ours.recv()
                await self._show({name: value})
        except (EOFError, OSError):
            lost = "The process that did this work was lost, perhaps for lack of memory."
            await self._show({"failure": lost, "running": None})
        finally:
            process.kill()
            ours.close()

    async def _show(self, told: dict[str, Any]) -> None:
        async with reactive.lock():
            for name, value in told.items():
                self._told[name].set(value)
            await reactive.flush()


def _perform(pipe: Connection, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends us
    # We are always ended outright. joblib's tracker then tidies up, and need not say so.
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"

    def tell(name: str, value: Any) -> None:
        pipe.send((name, value))

    try:
        function(tell, *arguments)
    except (InputError, RunError, OSError) as error:
        tell("failure", str(error))
    except Exception as error:
        traceback.print_exc()
        tell("failure", f"A fault in simtrial: {error!r}. The terminal has the details.")
    tell("running", None)
