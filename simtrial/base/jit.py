"""Compiling with numba. Only the kernels of the extra ``fast`` import this."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the result on disk where that is possible."""
    compiled: _Function
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable for the cache
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return compiled
