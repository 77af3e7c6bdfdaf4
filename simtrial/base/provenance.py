"""What produced a result: versions, platform and time. Nothing here names a user or a path."""

import hashlib
import os
import pkgutil
import platform
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import scipy
from numpy.random import SFC64, Generator, SeedSequence

from simtrial.base.errors import InputError
from simtrial.base.version import FORMAT, VERSION

_LIBRARIES = (
    "numpy",
    "scipy",
    "joblib",
    "pydantic",
    "matplotlib",
    "jinja2",
    "typst",
    "python-docx",
)
_VECTORS = {"AVX512F": "AVX-512", "AVX2": "AVX2", "ASIMD": "NEON"}


def numerics() -> str:
    """All that decides a job's numbers besides its arguments. Work is only mixed if it is equal."""
    libraries = f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    return f"simtrial {VERSION} (format {FORMAT}), {libraries}, {fingerprint()}"


@cache
def fingerprint() -> str:
    """A hash of draws from each distribution in use. It changes if NumPy changes a stream.

    Draws are rounded to single precision, so that a platform's last bits do not count. The first
    16 digits are all that format 1 recorded. The rest are from enough draws to reach rare branches.
    """
    rng = Generator(SFC64(SeedSequence(0, spawn_key=(1, 2))))
    draws = [
        rng.random(1000),
        rng.standard_normal(10_000),
        rng.integers(100, size=1000),
        rng.beta(3.0, 7.0, 1000),
        *(rng.binomial(n, p, 1000) for n in (20, 2000) for p in (0.3, 0.9)),
        *(rng.negative_binomial(n, 0.3, 1000) for n in (2, 400)),
        *(rng.standard_gamma(shape, 1000) for shape in (0.5, 1.0, 200.0)),
        rng.standard_t(5.0, 1000),
    ]
    rare = [rng.binomial(2000, 0.3, 100_000), rng.standard_exponential(10_000)]
    return _digest(draws)[:16] + _digest(rare)[:8]


def _digest(draws: list[Any]) -> str:
    return hashlib.sha256(np.concatenate(draws).astype("<f4").tobytes()).hexdigest()


def versions(*extras: str) -> dict[str, str]:
    """The versions of the program, of Python and of the libraries in use."""
    own = {"simtrial": VERSION, "python": platform.python_version()}
    return own | {name: _installed(name) for name in (*_LIBRARIES, *extras)}


def machine() -> str:
    """The operating system and the processor's architecture."""
    return f"{platform.system()} {platform.release()} ({platform.machine()})"


def instruction_set() -> str:
    """The widest vector instructions that this processor gives the kernels."""
    has = pkgutil.resolve_name("numpy._core._multiarray_umath:__cpu_features__")
    if (allowed := os.environ.get("NUMBA_CPU_FEATURES")) is not None:
        has = {flag: f"+{flag}" in allowed.upper().replace("NEON", "ASIMD") for flag in _VECTORS}
    return next((name for flag, name in _VECTORS.items() if has.get(flag)), "baseline")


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
