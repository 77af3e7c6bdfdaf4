"""Auditing a results folder: are its files as written, and do they follow from its study?"""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.base.version import FORMAT, VERSION
from simtrial.execution.runner import Runner
from simtrial.store.folder import sha256
from simtrial.store.manifest import MANIFEST, STUDY_FILE, Manifest
from simtrial.store.stored_study import stored_study
from simtrial.study.kinds import SUBGROUP
from validation.audit import other_kinds, subgroup_folder
from validation.audit.verification import Audit, Verification, named


def verify(
    folder: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Verification:
    """Check every file's hash, rerun the study that the folder carries, and compare every file.

    If another build of NumPy or SciPy gives other simulated values, these are compared
    statistically. The verdict's first line names whatever could not be checked.

    Parameters
    ----------
    folder
        A results folder of any release. Nothing is written to it.
    jobs, cluster, progress
        How the rerun is carried out, as in ``simtrial.run``.

    Returns
    -------
    Verification
        Whether it ``passed``, with its ``problems``, its ``notes`` and what is ``unchecked``.

    Examples
    --------
    >>> import tempfile, simtrial, validation
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = simtrial.run("example:quickstart", methods="approximation", out=out)
    ...     validation.verify(out).passed
    True
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"verify needs a results folder's path, not a {type(folder).__name__}.")
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    audit = Audit(Path(folder), Manifest.read(Path(folder)))
    manifest, found = audit.manifest, audit.found
    if not manifest.complete:
        return Verification(["The run is unfinished; its command resumes it."])
    _check_hashes(audit)
    if manifest.command == "qualify":
        found.unchecked.append(f"the content of {named(sorted(manifest.files))}")
        found.notes.append("A qualification is of one installation. Run `simtrial qualify` there.")
        return found
    try:
        study = stored_study(audit.folder, manifest)
    except InputError as error:
        found.problems.append(f"The study in {STUDY_FILE} was not rerun: {error}")
        return found
    _check_study(audit, study)
    if (written := manifest.versions.get("simtrial")) != VERSION:
        found.notes.append(f"The folder was written by simtrial {written} (now {VERSION}).")
    if other_build := manifest.other_build():
        found.notes.append(f"The folder was written with {listed(other_build)}.")
    (subgroup_folder if manifest.kind == SUBGROUP else other_kinds).check(audit, study, runner)
    return found


def _check_hashes(audit: Audit) -> None:
    folder, files, found = audit.folder, audit.manifest.files, audit.found
    for name, digest in files.items():
        if not (folder / name).is_file():
            found.problems.append(f"Missing file: {name}.")
        elif sha256(folder / name) != digest:
            found.problems.append(f"Changed file: {name} no longer has the SHA-256 in {MANIFEST}.")
    if found.passed:
        found.notes.append(f"All {counted(len(files), 'file')} have their recorded SHA-256.")
    paths = (path for part in ("", "figures", "inputs") for path in (folder / part).glob("[!.]*"))
    present = {path.relative_to(folder).as_posix() for path in paths if path.is_file()}
    if strangers := sorted(present - {*files, MANIFEST}):
        found.unchecked.append(f"{named(strangers)}, which {MANIFEST} does not list")


def _check_study(audit: Audit, study: Any) -> None:
    """The study's file, the manifest's copy of it, and its data files must all agree."""
    manifest, found = audit.manifest, audit.found
    tables = study.tables
    if manifest.format < FORMAT:  # without the keys that have been added since
        tables = _only(tables, manifest.study)
    if _as_json(tables) != manifest.study or manifest.seed != study.sampling.seed:
        found.problems.append(
            f"Changed file: {MANIFEST} and {STUDY_FILE} describe different studies."
        )
    audit.expect(
        {STUDY_FILE, *study.inputs},
        {name for name in manifest.files if name == STUDY_FILE or name.startswith("inputs/")},
    )
    for name, digest in manifest.inputs.items():
        if manifest.files.get(name) != digest:
            found.problems.append(f"Changed file: {name} is not what the run started with.")
    as_written = replace(study, tables=tables) if manifest.format < FORMAT else study
    if as_written.to_toml().encode() != (audit.folder / STUDY_FILE).read_bytes():
        found.unchecked.append(f"the comments and layout of {STUDY_FILE}")


def _only(tables: dict[str, Any], recorded: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {key: tables.get(name, {}).get(key) for key in content}
        if isinstance(content, dict)
        else tables.get(name)
        for name, content in recorded.items()
    }


def _as_json(tables: dict[str, Any]) -> Any:
    return json.loads(json.dumps(tables, default=str))
