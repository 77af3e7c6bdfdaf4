"""Writing a results folder, so that it never mixes studies and never looks finished too soon.

Files are first written to a staging area. Only when all are there does the manifest turn
incomplete, the files move into place, and the manifest turn complete again. If a file cannot be
moved, as when Windows holds it open, the folder is put back as it was.
"""

import hashlib
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from simtrial.base.errors import RESUME, InputError, RunError
from simtrial.base.files import write_whole
from simtrial.execution.checkpoints import Checkpoints, unwritable
from simtrial.store.lock import locked
from simtrial.store.manifest import MANIFEST, STUDY_FILE, Manifest

_PRIVATE = ".simtrial"
_CHECKPOINTS = Path(_PRIVATE, "checkpoints.jsonl")
_MOST_NAMED = 5  # differences in a message


class Folder:
    """A results folder that this run has locked."""

    def __init__(self, path: Path, manifest: Manifest, owned: Iterable[str]) -> None:
        self.path, self.manifest = path, manifest
        self.checkpoints = Checkpoints(path / _CHECKPOINTS)
        self._staging = path / _PRIVATE / "staging"
        self._previous = self._staging / "previous"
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
            for name in [MANIFEST, *self._owned]:
                if (self.path / name).is_file():
                    _keep(self.path / name, self._previous / name)
            self.record(complete=False, files=dict.fromkeys([*self._owned, *files], ""))
            moved = []
            try:
                for name in sorted(self._owned | files.keys()):
                    self._move_in(self._staging, name)
                    moved.append(name)
                self.record(complete=True, files=dict(sorted(files.items())))
            except (OSError, RunError):
                for name in [*moved, MANIFEST]:
                    self._move_in(self._previous, name)
                raise
        self.checkpoints.path.unlink(missing_ok=True)
        shutil.rmtree(self._staging, ignore_errors=True)

    def record(self, *, complete: bool, files: dict[str, str]) -> None:
        """Write the manifest."""
        state = self.manifest.model_copy(update={"complete": complete, "files": files})
        write_whole(self.path / MANIFEST, state.to_json())

    def _move_in(self, source: Path, name: str) -> None:
        """Make the folder's file that of ``source``, or remove it if that has none."""
        target = self.path / name
        try:
            if (source / name).is_file():
                target.parent.mkdir(exist_ok=True)
                (source / name).replace(target)
            else:
                target.unlink(missing_ok=True)
        except PermissionError as error:
            raise _in_use(target, error) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self.path, error) from None


class Rehearsal(Folder):
    """A folder in memory. It takes what a command writes, under a stored folder's manifest."""

    def __init__(self, stored: Manifest) -> None:
        given = {n: h for n, h in stored.files.items() if n == STUDY_FILE or n in stored.inputs}
        self.manifest = stored.model_copy(update={"files": given}, deep=True)
        self.contents: dict[str, bytes] = {}
        self._hashes = stored.files

    def add(self, name: str, content: bytes | Iterable[bytes]) -> None:
        """Keep a file. A report that lists hashes gets the stored ones."""
        self.contents[name] = content if isinstance(content, bytes) else b"".join(content)
        self.manifest.files[name] = self._hashes.get(name, "")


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
    manifest.inputs = {n: digest for n, digest in manifest.files.items() if n != STUDY_FILE}
    names = {*inputs, *outputs}
    _admit(path, manifest, names, overwrite)  # so that a refusal writes nothing
    (path / _PRIVATE).mkdir(parents=True, exist_ok=True)
    with locked(path / _PRIVATE):
        earlier = _admit(path, manifest, names, overwrite)
        folder = Folder(path, manifest, earlier.files if earlier else ())
        if earlier is None:
            folder.record(complete=False, files={})
        for name, content in inputs.items():
            folder.add(name, content)
        yield folder
        folder.publish()


def sha256(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _keep(path: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copy2(path, copy)
    except PermissionError as error:
        raise _in_use(path, error) from None


def _in_use(path: Path, error: OSError) -> RunError:
    return RunError(
        f"Cannot replace {path}: {error.strerror}. If it is open in Excel or another program, "
        f"close it. The folder is as it was. {RESUME}"
    )


def _admit(path: Path, manifest: Manifest, names: set[str], overwrite: bool) -> Manifest | None:
    """The manifest that is there, unless this run may not replace what it describes."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; --out needs a folder.")
    earlier = Manifest.read(path) if (path / MANIFEST).exists() else None
    _refuse_strangers(path, names - set(earlier.files if earlier else ()))
    if earlier is None or not (earlier.files or (path / _CHECKPOINTS).exists()):
        return None  # at most a run that ended before it had done anything
    if not overwrite and (found := list(earlier.differences(manifest))):
        more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        raise InputError(
            f"{path} holds other {'' if earlier.complete else 'unfinished '}results: "
            f"{'; '.join(found[:_MOST_NAMED])}{more}. Use another --out, or pass --overwrite, "
            "which keeps them until the new ones are complete."
        )
    return earlier


def _refuse_strangers(path: Path, names: Iterable[str]) -> None:
    if found := sorted(name for name in names if (path / name).exists()):
        raise InputError(
            f"{path} holds {', '.join(found)}, which no manifest there lists as simtrial's own. "
            "Move that away, or use another --out."
        )
