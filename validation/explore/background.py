"""Work in a process of its own, so that the page stays alive and the work can be ended at once."""

import asyncio
import multiprocessing
import os
import signal
import tempfile
import traceback
from collections.abc import AsyncGenerator, Awaitable, Callable
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from simtrial.base.errors import InputError, RunError
from simtrial.execution.search_path import same_modules

Tell: TypeAlias = Callable[[str, Any], None]
"""How work gives a result, by name, as soon as it has it."""

_POLL_SECONDS = 0.02
_LONGEST_FOLDER = 60  # bytes; a socket's path has about 100, and multiprocessing adds up to 40
_LOST = "The process that did this work was lost, perhaps for lack of memory."


class Background:
    """Starts processes that have the imports done already, where the system can."""

    def __init__(self, preloaded: list[str]) -> None:
        self._processes: Any = multiprocessing.get_context("spawn")
        if "forkserver" not in multiprocessing.get_all_start_methods():
            return
        forking, usual = multiprocessing.get_context("forkserver"), tempfile.gettempdir()
        forking.set_forkserver_preload([__name__, *preloaded])
        if len(os.fsencode(usual)) > _LONGEST_FOLDER:
            tempfile.tempdir = "/tmp"  # for the fork server's socket alone
        try:
            with same_modules():
                (first := forking.Process()).start()
            first.join()
            self._processes = forking
        except OSError:
            pass  # each process then does its own imports, which is only slower
        finally:
            tempfile.tempdir = usual

    async def told(
        self, work: Callable[[Tell], None], unwanted: Callable[[], Awaitable[bool]]
    ) -> AsyncGenerator[tuple[str, Any], None]:
        """What the work tells, and then "done" or "failure". It is ended once it is unwanted."""
        ours, theirs = self._processes.Pipe(duplex=False)
        with tempfile.TemporaryDirectory(prefix="simtrial-", ignore_cleanup_errors=True) as scratch:
            process = self._processes.Process(target=_perform, args=(theirs, work, scratch))
            with same_modules():
                process.start()
            theirs.close()
            try:
                name = ""
                while name not in ("done", "failure") and not await unwanted():
                    if ours.poll():
                        name, value = ours.recv()
                        yield name, value
                    else:
                        await asyncio.sleep(_POLL_SECONDS)
            except (EOFError, OSError):
                yield "failure", _LOST
            finally:
                process.kill()
                process.join()
                ours.close()


def _perform(pipe: Connection, work: Callable[[Tell], None], scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends us
    # We are always ended outright. joblib's tracker then tidies up, and need not say so.
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"
    tempfile.tempdir = scratch  # which the server removes

    def tell(name: str, value: Any) -> None:
        pipe.send((name, value))

    try:
        work(tell)
    except (InputError, RunError, OSError) as error:
        tell("failure", str(error))
    except Exception as error:
        traceback.print_exc()
        tell("failure", f"A fault in simtrial: {error!r}. The terminal has the details.")
    else:
        tell("done", True)
