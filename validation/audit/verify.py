"""Auditing a results folder: are its files as written, and do they follow from its study?"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from simtrial.base import provenance
from simtrial.base.errors import InputError
from simtrial.base.provenance import fingerprint
from simtrial.base.text import counted, listed
from simtrial.execution.runner import Runner
from simtrial.store.csv_files import Row, read_csv
from simtrial.store.folder import sha256
from simtrial.store.manifest import MANIFEST, STUDY_FILE, Manifest
from simtrial.store.stored_study import stored_study
from simtrial.study.study import Study
from simtrial.workflows.results import Results, compute
from validation.audit.format_1 import tables as format_1
from validation.audit.rerun import Rerun
from validation.workflows import optimize as optimize_study
from validation.workflows import validate as validate_study

_REPLACED_SEARCH = (
    "Run the study again before you rely on its type I errors. They were simulated at a few null "
    "points, which can miss an excess; that search has been replaced by one of the whole null "
    "region. Verifying shows only that the folder holds what was computed then."
)


@dataclass(frozen=True, repr=False)
class Verification:
    """What is wrong with a folder, and what was found to be right."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    @property
    def conclusion(self) -> str:
        """The verdict in a few words."""
        return "Verified." if self.passed else "NOT verified."

    def __repr__(self) -> str:
        return "\n".join([self.conclusion, *(f"- {text}" for text in self.problems + self.notes)])


def verify(
    folder: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Verification:
    """Check every file's hash, rerun the study that the folder carries, and compare the tables.

    If this NumPy draws other random numbers, simulated values are compared statistically.
    """
    folder, found = Path(folder), Verification()
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    manifest = Manifest.read(folder)
    if not manifest.complete:
        return Verification(["The run is unfinished; its command resumes it."])
    for name, digest in manifest.files.items():
        if not (folder / name).is_file():
            found.problems.append(f"Missing file: {name}.")
        elif sha256(folder / name) != digest:
            found.problems.append(f"Changed file: {name} no longer has the SHA-256 in {MANIFEST}.")
    if found.passed:
        found.notes.append(
            f"All {counted(len(manifest.files), 'file')} have their recorded SHA-256."
        )
    if manifest.command == "qualify":
        return found
    try:
        study = stored_study(folder, manifest)
    except InputError as error:
        found.problems.append(f"The study was not rerun: {error}")
        return found
    if (
        any(
            manifest.differences(manifest.model_copy(update={"study": _as_stored(study, manifest)}))
        )
        or manifest.seed != study.sampling.seed
    ):
        found.problems.append(
            f"Changed file: {MANIFEST} and {STUDY_FILE} describe different studies."
        )
    _compare(folder, manifest, study, runner, found)
    if manifest.format == 1 and _simulated_type_1_error(folder):
        found.notes.insert(0, _REPLACED_SEARCH)
    return found


def _simulated_type_1_error(folder: Path) -> bool:
    table = folder / "type_1_error.csv"
    return table.is_file() and any(row.get("method") == "simulation" for row in read_csv(table))


def _as_stored(study: Study, manifest: Manifest) -> dict[str, object]:
    """The study's tables, less the keys that a later release has added with their defaults."""
    return {
        name: {key: study.tables.get(name, {}).get(key) for key in content}
        if isinstance(content, dict)
        else study.tables.get(name)
        for name, content in manifest.study.items()
    }


def _compare(
    folder: Path, manifest: Manifest, study: Study, runner: Runner, found: Verification
) -> None:
    same_stream = manifest.fingerprint == fingerprint()
    now = provenance.versions()
    if moved := [
        f"{n} {v} (now {now[n]})"
        for n, v in manifest.versions.items()
        if n in ("simtrial", "numpy", "scipy") and now[n] != v
    ]:
        found.notes.append(f"The folder was written with {listed(moved)}.")
    if not same_stream:
        found.notes.append(
            "Changed random stream: this NumPy draws other numbers from the same seed. Simulated "
            "values were therefore compared statistically, at a false-alarm rate of 0.1%, and "
            "what is derived from them was not compared."
        )
    results, tables = _rerun(manifest, study, runner)
    rerun = Rerun(results, same_stream=same_stream, most_values=16 * 7 * len(results))
    for name, rows in tables.items():
        if name not in manifest.files:
            found.problems.append(f"Missing file: {MANIFEST} does not list {name}.")
        elif (folder / name).is_file():
            columns = format_1.columns(name) if manifest.format == 1 else None
            differences, exactly = rerun.compare(read_csv(folder / name), rows, columns)
            if differences:
                more = f", and {len(differences) - 1:,} more" * (len(differences) > 1)
                kind = (
                    "Changed result" if sha256(folder / name) == manifest.files[name] else "Where"
                )
                found.problems.append(f"{kind}: {name}, {differences[0]}{more}.")
            else:
                how = "exactly" if exactly else "to rounding" if same_stream else "within chance"
                found.notes.append(f"The rerun reproduces {name} {how}.")


def _rerun(
    manifest: Manifest, study: Study, runner: Runner
) -> tuple[Results, Mapping[str, Iterator[Row]]]:
    if manifest.format == 1:
        return format_1.rerun(manifest, study, runner)
    if manifest.command == "run":
        results = compute(study.scenarios, manifest.methods, study.sampling, runner)
        return results, {"results.csv": results.rows()}
    if manifest.command == "validate":
        evidence = validate_study.cross_check(study, runner)
        return evidence.results, evidence.tables()
    method, simulates = manifest.search or "approximation", "simulation" in manifest.methods
    found = optimize_study.search(study, method, runner, simulates=simulates)
    return found.optima.results, found.tables()
