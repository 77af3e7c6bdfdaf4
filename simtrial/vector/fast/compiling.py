"""How the loops are compiled. Importing this lets them call the engine's arithmetic."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.extending import register_jitable

from simtrial.base.jit import jit
from simtrial.vector import arithmetic

_Function = TypeVar("_Function", bound=Callable[..., Any])
_FILES = (Path(arithmetic.__file__), *sorted(Path(__file__).parent.glob("*.py")))
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in _FILES))


def inline(function: _Function) -> _Function:
    """Let compiled code use a function, as if it were written out there."""
    register_jitable(forceinline=True, error_model="numpy")(function)
    return function


def kernel(function: _Function) -> _Function:
    """numba renews its cache only when a function's own file changes, so the function's name
    carries the state of the others."""
    function.__qualname__ += f"_{_SOURCES:x}"
    return jit(function)


for _, _function in inspect.getmembers(arithmetic, inspect.isfunction):
    if _function is not arithmetic.viewed:  # which lanes have their own way of doing
        inline(_function)
