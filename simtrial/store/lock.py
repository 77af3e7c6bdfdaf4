"""One run at a time in a results folder."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from simtrial.base.errors import InputError


@contextmanager
def locked(private: Path) -> Iterator[None]:
    """Hold the lock that lies in a results folder's ``private`` part."""
    busy = f"Another run is writing to {private.parent}"
    lock: filelock.BaseFileLock
    if _has_locks(private):
        lock = filelock.FileLock(private / "lock")
        refusal = f"{busy}, and holds {lock.lock_file}; wait, or use another --out."
    else:
        lock = filelock.SoftFileLock(private / "in-use")
        refusal = (
            f"{busy}, or was killed while it did. This file system has no locks that end with "
            f"their process. If no such run is left, delete {lock.lock_file}, and the same "
            "command resumes."
        )
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Lustre and NFS can be mounted without them, which filelock's releases treat differently."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
