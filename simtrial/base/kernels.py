"""The compiled kernels of the extra ``fast``. None is used before it has matched NumPy here."""

import importlib
import importlib.util
import os
import warnings
from functools import cache
from typing import Any


class KernelWarning(UserWarning):
    """A compiled kernel cannot be used on this installation."""


def compiled(module: str) -> Any:
    """A module of kernels, or None if NumPy must do its work.

    ``SIMTRIAL_KERNEL=numpy`` turns all kernels off.
    """
    return None if os.environ.get("SIMTRIAL_KERNEL") == "numpy" else _checked(module)


@cache
def _checked(name: str) -> Any:
    try:
        if importlib.util.find_spec("numba") is None:
            return None
        module = importlib.import_module(name)
        if module.matches_numpy():
            return module
        cause = "does not give NumPy's bits, as can happen where multiplying and adding are fused"
    except Exception as error:  # numba is not made for this NumPy, say, or its cache is unusable
        cause = f"could not be loaded ({type(error).__name__})"
    warnings.warn(
        f"The compiled kernel {name} {cause}. NumPy does its work: the results are right, but take "
        "longer. SIMTRIAL_KERNEL=numpy skips this check.",
        KernelWarning,
        stacklevel=1,
    )
    return None
