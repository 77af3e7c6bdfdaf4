"""What produced a result: versions, platform and time. Nothing here names a user or a path."""

import os
import platform
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

import numpy as np
import scipy

from simtrial.model.errors import InputError
from simtrial.model.version import VERSION
from simtrial.simulation.engines import kernel
from simtrial.simulation.streams import fingerprint

_LIBRARIES = ("numpy", "scipy", "joblib", "pydantic", "matplotlib", "jinja2", "typst")


def numerics() -> str:
    """All that decides a job's numbers besides its arguments. Work is only mixed if it is equal."""
    return f"simtrial {VERSION}, NumPy {np.__version__}, SciPy {scipy.__version__}, {fingerprint()}"


def versions() -> dict[str, str]:
    """The versions of the program, of Python and of the libraries in use."""
    libraries = [*_LIBRARIES, *["numba"] * (kernel() == "numba")]
    own = {"simtrial": VERSION, "python": platform.python_version()}
    return own | {name: _installed(name) for name in libraries}


def machine() -> str:
    """The operating system and the processor's architecture."""
    return f"{platform.system()} {platform.release()} ({platform.machine()})"


def now() -> datetime:
    """The time to stamp on output; that of ``SOURCE_DATE_EPOCH`` if it is set."""
    if not (epoch := os.environ.get("SOURCE_DATE_EPOCH")):
        return datetime.now(UTC).replace(microsecond=0)
    try:
        return datetime.fromtimestamp(int(epoch), UTC)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"SOURCE_DATE_EPOCH = {epoch}: must be whole seconds since 1970") from None


@cache
def _installed(library: str) -> str:
    return metadata.version(library)
