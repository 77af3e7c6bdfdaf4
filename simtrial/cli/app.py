"""The ``simtrial`` program: its commands, and how failures become exit statuses.

Commands are named by import path and loaded when called, which keeps ``--help`` quick and lets
this package stay clear of ``validation``.
"""

import atexit
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cyclopts import App, CycloptsError, Parameter

from simtrial.base.errors import RESUME, InputError, RunError
from simtrial.base.version import VERSION
from simtrial.cli import terminal
from simtrial.cli.streams import dependable_streams

DONE, CHECK_FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 0, 1, 2, 130, 143

_COMMANDS = {
    "init": ("simtrial.cli.init", "Write a commented study file to edit."),
    "run": ("simtrial.cli.run", "Compute a study by the methods you choose."),
    "validate": ("validation.commands.validate", "Cross-check all methods and write a report."),
    "optimize": ("validation.commands.optimize", "Find the best design, n and alpha_s."),
    "size": ("simtrial.cli.size", "Find the smallest n that reaches a power."),
    "explore": ("validation.commands.explore", "Try designs on a page in the browser."),
    "replay": ("simtrial.cli.replay", "Show one simulated trial, patient by patient."),
    "verify": ("validation.commands.verify", "Check a results folder, and rerun it."),
    "qualify": ("validation.commands.qualify", "Check this installation against references."),
    "analyze": ("simtrial.cli.analyze", "Apply the stratified test to a real trial's table."),
    "monitor": ("validation.commands.monitor", "Decide a running sequential trial at a look."),
    "pilot": ("simtrial.cli.pilot", "Estimate a study file from a real trial's table."),
}


def _app() -> App:
    app = App(
        name="simtrial",
        help="Simulate, cross-check and optimise trials with a biomarker subgroup.\n\n"
        "Start with: simtrial validate example:quickstart",
        help_format="plaintext",
        version=VERSION,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    for place, (name, (module, summary)) in enumerate(_COMMANDS.items()):
        app.command(f"{module}:{name}", name=name, help=summary, sort_key=place)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    if arguments is None:  # the process ends with the command, and need not collect its garbage
        atexit.register(gc.freeze)
    with dependable_streams(), _ending_in_order():
        return _status(arguments)


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """A batch system's SIGTERM unwinds the run, so that it leaves no lock behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)


def _status(arguments: Sequence[str] | None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.tell(f"Warning: {message}")
            status = _app()(arguments, exit_on_error=False, print_error=False, help_on_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        terminal.fail([str(error)], "For help: simtrial COMMAND --help")
        return BAD_INPUT
    except InputError as error:
        terminal.fail(error.faults)
        return BAD_INPUT
    except RunError as error:
        terminal.fail([str(error)])
        return CHECK_FAILED
    except MemoryError:
        terminal.fail(["This machine ran out of memory. Use fewer --jobs, or a smaller input."])
        return CHECK_FAILED
    except OSError as error:
        terminal.fail([f"{error.filename or 'A file'}: {error.strerror or error}"])
        return BAD_INPUT
    except (KeyboardInterrupt, SystemExit) as stop:
        code = stop.code if isinstance(stop, SystemExit) else INTERRUPTED
        if code not in (INTERRUPTED, TERMINATED):
            raise
        terminal.tell(f"Interrupted. {RESUME}")
        return int(code)
    return status if isinstance(status, int) else DONE
