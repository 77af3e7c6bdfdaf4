"""Reaching a Dask scheduler, and checking its machines' versions before any work is sent."""

import json
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simtrial.base.errors import InputError, RunError
from simtrial.base.provenance import versions
from simtrial.base.shell import argument

WAIT_VARIABLE = "SIMTRIAL_CLUSTER_WAIT"
_WAIT_SECONDS = 120.0
_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.2
_SAME_ON_WORKERS = ("simtrial", "numpy", "scipy")


def patience() -> float:
    """The seconds to wait for a worker, or for a scheduler file."""
    text = os.environ.get(WAIT_VARIABLE) or _WAIT_SECONDS
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"{WAIT_VARIABLE} = {text}: must be a number of seconds above 0")


@contextmanager
def connected(place: str) -> Iterator[Any]:
    """A client of the scheduler at this address, or in this scheduler file."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs Dask, which the extra `cluster` installs: in simtrial's folder, run "
            'pip install ".[cluster]"'
        ) from None
    address = _address(os.fspath(place))
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has no one class for a connection that cannot be made
        if address.startswith(("tls://", "wss://")):
            advice = (
                "TLS needs certificates: name them under distributed.comm.tls in Dask's "
                "configuration (ca-file, client.cert and client.key)."
            )
        else:
            advice = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"No Dask scheduler answers at {address} ({error}). {advice}") from None
    with client:
        _check_versions(client)
        yield client


def _address(place: str) -> str:
    """A batch job's scheduler may not have written its file yet, so that is waited for."""
    if "://" in place or (":" in place and not place.endswith(".json")):
        return place
    wait, start = patience(), time.monotonic()
    if not Path(place).exists():
        if not place.endswith(".json"):
            raise InputError(
                f"--cluster {place}: give an address such as tcp://node1:8786, or a scheduler "
                "file whose name ends in .json"
            )
        warnings.warn(f"There is no {place} yet; waiting up to {wait:g} s.", stacklevel=1)
    while True:
        with suppress(OSError, ValueError, KeyError, TypeError):  # absent, or half written
            return str(json.loads(Path(place).read_bytes())["address"])
        if time.monotonic() - start >= wait:
            raise InputError(
                f"{place} gave no scheduler's address within {wait:g} s. Write it with "
                f"`dask scheduler --scheduler-file {argument(place)}`."
            )
        time.sleep(_POLL_SECONDS)


def _check_versions(client: Any) -> None:
    """Of the machines that are there now. Each task checks its worker again."""

    def installed(names: tuple[str, ...]) -> dict[str, str]:  # local, so that it travels by value
        found = {}
        for name in names:
            with suppress(ImportError):
                found[name] = __import__(name).__version__
        return found

    python, ours = "{}.{}".format(*sys.version_info), versions()
    try:
        reports = client.get_versions()
        for who, report in {"the scheduler": reports["scheduler"], **reports["workers"]}.items():
            if not (theirs := report["packages"]["python"]).startswith(f"{python}."):
                raise RunError(f"Python is {theirs} on {who}; it must be {python}, as here.")
        workers = client.run(installed, _SAME_ON_WORKERS, on_error="ignore")
    except OSError as error:
        raise RunError(f"The cluster did not report its versions ({error}).") from None
    for address, theirs in workers.items():
        for name in _SAME_ON_WORKERS:
            if theirs.get(name) != ours[name]:
                has = f"has {name} {theirs[name]}" if name in theirs else f"lacks {name}"
                raise RunError(
                    f"The worker at {address} {has}, and this machine has {ours[name]}. Install "
                    "the same versions on every worker, so that a result does not depend on who "
                    "computed it."
                )
