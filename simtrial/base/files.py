"""Writing files so that each appears whole or not at all."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from simtrial.base.errors import InputError


def write_whole(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write beside ``path``, flush to the disk, and only then move into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Protect a user's file from a command that is about to write one of that name."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; choose another name, or pass --overwrite.")
