"""Reading a results folder again: its study and its scenarios."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from simtrial.base.errors import InputError
from simtrial.store.csv_files import read_csv
from simtrial.store.folder import sha256
from simtrial.store.manifest import STUDY_FILE, Manifest
from simtrial.study.kinds import SUBGROUP, handler
from simtrial.study.settings import searched_keys, settings_of, study_to_search
from simtrial.study.study import Study, read_study


def stored_study(folder: Path, manifest: Manifest) -> Any:
    """The study that a results folder carries, of whichever kind."""
    if not manifest.complete:
        raise InputError(f"The run in {folder} is unfinished; its command resumes it.")
    if manifest.command == "qualify":
        raise InputError(f"{folder} holds a qualification, which has no study.")
    for name in manifest.files:
        if name == STUDY_FILE or name.startswith("inputs/"):
            require_unchanged(folder, manifest, name)
    if manifest.kind != SUBGROUP:
        return handler(manifest.kind, "load_study")(folder / STUDY_FILE)
    if manifest.command == "optimize":
        return study_to_search(folder / STUDY_FILE, {}, manifest.format)
    return read_study(folder / STUDY_FILE, {}, format=manifest.format)


def require_unchanged(folder: Path, manifest: Manifest, name: str) -> None:
    """Refuse a file that the manifest lists, unless it is as the run left it."""
    path = folder / name
    if name in manifest.files and not (path.is_file() and sha256(path) == manifest.files[name]):
        raise InputError(f"{path} is missing, or was changed after the run.")


def computed_study(folder: Path, manifest: Manifest) -> Study:
    """A folder's study, with the scenarios that its tables name: for ``optimize``, the optima."""
    if manifest.kind != SUBGROUP:
        raise InputError(f"{folder} holds a {manifest.kind} study, which has no such scenarios.")
    study: Study = stored_study(folder, manifest)
    if manifest.command != "optimize":
        return study
    require_unchanged(folder, manifest, "optima.csv")
    entries = {
        (setting.id, entry[0].design.name): entry
        for setting in settings_of(study)
        for entry in setting.entries
    }
    searched, found = searched_keys(study), {}
    for row in (row for row in read_csv(folder / "optima.csv") if row["n"]):
        entry = entries[row["setting"], row["design"]]
        for start in entry:
            optimum = start.replace(**{name: row[name] for name in searched if row[name]})
            found[optimum.id] = optimum
    return replace(study, scenarios=tuple(found.values()))
