"""Finished work, saved as a run goes, so that the same command resumes it.

The file has one line of JSON for each job, after a checksum. A line that is torn, damaged or from
other versions of the libraries fails its checksum, and its job is simply done again.
"""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from simtrial.base.errors import RunError
from simtrial.base.provenance import numerics


class Checkpoints:
    """The saved results of jobs, by key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._salt = numerics().encode()

    @cached_property
    def earlier(self) -> dict[str, Any]:
        """Every intact result that an earlier run left."""
        if not self.path.exists():
            return {}
        with self.path.open("rb") as file:
            lines = (line.rstrip(b"\n").partition(b" ") for line in file)
            return dict(json.loads(text) for mark, _, text in lines if mark == self._mark(text))

    def save(self, results: Mapping[str, Any]) -> None:
        """Add results. Each line starts with its line break, so a torn one spoils no other."""
        texts = (json.dumps(pair, separators=(",", ":")).encode() for pair in results.items())
        try:
            with self.path.open("ab") as file:
                file.write(b"".join(b"\n" + self._mark(text) + b" " + text for text in texts))
        except OSError as error:
            raise unwritable(self.path.parent.parent, error) from None

    def _mark(self, text: bytes) -> bytes:
        return hashlib.sha256(self._salt + text).hexdigest()[:16].encode()


def unwritable(folder: Path, error: OSError) -> RunError:
    """What to say when a results folder takes no more, as on a full disk."""
    return RunError(
        f"Cannot write to {folder}: {error.strerror}. Once that is put right, the same command "
        "resumes from the work that is saved."
    )
