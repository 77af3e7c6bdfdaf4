"""``simtrial explore``."""

import threading
import webbrowser
from importlib.util import find_spec

from simtrial.base.errors import InputError
from simtrial.cli import terminal
from simtrial.cli.app import TERMINATED


def explore(
    study: str | None = None,
    /,
    *,
    scenario: str | None = None,
    port: int | None = None,
    no_browser: bool = False,
    jobs: int | None = None,
) -> None:
    """Try designs on a page in the browser. It is served to this machine only, until Ctrl-C.

    Parameters
    ----------
    study
        A study file, or example:NAME, to fill the form from.
    scenario
        The id of the scenario to open, in a study of several. Default: the planned or first.
    port
        The port on 127.0.0.1; 0 is any free one. Default: 8642, if that is free.
    no_browser
        Only print the address.
    jobs
        Number of processes for the simulation and the report. Default: all cores.
    """
    if not all(map(find_spec, ("htmltools", "starlette", "uvicorn"))):
        raise InputError(
            "explore needs the extra web. In a clone, scripts/run explore sets it up by itself; or "
            'install it from there with: python -m pip install ".[web]"'
        )
    from simtrial.execution.runner import Runner
    from validation.explore.kinds import start_from

    jobs = -1 if jobs is None else jobs
    Runner(jobs=jobs)  # refuses a wrong number now, and not at the first click
    start = start_from(study, scenario)
    for note in start.notes:
        terminal.tell(note)

    def ready(address: str) -> None:
        print(address, flush=True)
        terminal.tell("The page is at this address until you press Ctrl-C.")
        if not no_browser:  # in a thread, as some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    from validation.explore.app import serve

    try:
        serve(start, port=port, jobs=jobs, ready=ready)
    except (KeyboardInterrupt, SystemExit) as stop:  # its usual end, with nothing to resume
        if isinstance(stop, SystemExit) and stop.code != TERMINATED:
            raise
