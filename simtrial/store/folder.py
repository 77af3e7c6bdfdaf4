"""Writing a results folder, so that it never mixes studies and never looks finished too soon.

Files are first written to a staging area. Only when all are there does the manifest turn
incomplete, the files move into place, and the manifest turn complete again.
"""

import hashlib
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import filelock

from simtrial.base.errors import InputError
from simtrial.base.files import write_whole
from simtrial.execution.checkpoints import Checkpoints, unwritable
from simtrial.store.manifest import MANIFEST, Manifest

_PRIVATE = ".simtrial"
_CHECKPOINTS = Path(_PRIVATE, "checkpoints.jsonl")


class Folder:
    """A results folder that this run has locked."""

    def __init__(self, path: Path, manifest: Manifest, owned: Iterable[str]) -> None:
        self.path, self.manifest = path, manifest
        self.checkpoints = Checkpoints(path / _CHECKPOINTS)
        self._staging = path / _PRIVATE / "staging"
        self._owned = set(owned)
        shutil.rmtree(self._staging, ignore_errors=True)

    def add(self, name: str, content: bytes | Iterable[bytes]) -> None:
        """Stage a file, and enter its hash in the manifest."""
        with self._writing():
            write_whole(self._staging / name, content)
        self.manifest.files[name] = sha256(self._staging / name)

    def publish(self) -> None:
        """Replace our earlier files with the staged ones, and mark the run complete."""
        files = self.manifest.files
        _refuse_strangers(self.path, files.keys() - self._owned)
        with self._writing():
            self.record(complete=False, files=dict.fromkeys([*self._owned, *files], ""))
            for name in self._owned - files.keys():
                (self.path / name).unlink(missing_ok=True)
            for name in files:
                (self.path / name).parent.mkdir(exist_ok=True)
                (self._staging / name).replace(self.path / name)
            self.record(complete=True, files=dict(sorted(files.items())))
        self.checkpoints.path.unlink(missing_ok=True)
        shutil.rmtree(self._staging, ignore_errors=True)

    def record(self, *, complete: bool, files: dict[str, str]) -> None:
        """Write the manifest."""
        state = self.manifest.model_copy(update={"complete": complete, "files": files})
        write_whole(self.path / MANIFEST, state.to_json())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self.path, error) from None


@contextmanager
def open_folder(
    path: Path,
    manifest: Manifest,
    *,
    inputs: Mapping[str, bytes],
    outputs: Iterable[str],
    overwrite: bool,
) -> Iterator[Folder]:
    """Lock a folder for one run, which will write ``outputs``; publish if that run ends well."""
    manifest.files = {name: hashlib.sha256(data).hexdigest() for name, data in inputs.items()}
    names = {*inputs, *outputs}
    _admit(path, manifest, names, overwrite)  # so that a refusal writes nothing
    (path / _PRIVATE).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / _PRIVATE / "lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another run is writing to {path}; wait, or use another --out.") from None
    try:
        earlier = _admit(path, manifest, names, overwrite)
        folder = Folder(path, manifest, earlier.files if earlier else ())
        if earlier is None:
            folder.record(complete=False, files={})
        for name, content in inputs.items():
            folder.add(name, content)
        yield folder
        folder.publish()
    finally:
        lock.release()


def sha256(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _admit(path: Path, manifest: Manifest, names: set[str], overwrite: bool) -> Manifest | None:
    """The manifest that is there, unless this run may not replace what it describes."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; --out needs a folder.")
    earlier = Manifest.read(path) if (path / MANIFEST).exists() else None
    _refuse_strangers(path, names - set(earlier.files if earlier else ()))
    if earlier is None or not (earlier.files or (path / _CHECKPOINTS).exists()):
        return None  # at most a run that ended before it had done anything
    if not overwrite and (found := list(earlier.differences(manifest))):
        more = f"; and {len(found) - 5} more" * (len(found) > 5)
        raise InputError(
            f"{path} holds other {'' if earlier.complete else 'unfinished '}results: "
            f"{'; '.join(found[:5])}{more}. Use another --out, or pass --overwrite, which keeps "
            "them until the new ones are complete."
        )
    return earlier


def _refuse_strangers(path: Path, names: Iterable[str]) -> None:
    if found := sorted(name for name in names if (path / name).exists()):
        raise InputError(
            f"{path} holds {', '.join(found)}, which no manifest there lists as simtrial's own. "
            "Move that away, or use another --out."
        )
