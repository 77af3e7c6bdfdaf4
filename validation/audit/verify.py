"""Auditing a results folder: are its files as written, and do they follow from its study?"""

import os
from dataclasses import dataclass, field
from pathlib import Path

from simtrial.analytic.adaptive.search import AS_GOOD
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.base.version import VERSION
from simtrial.execution.runner import Runner
from simtrial.store.csv_files import read_csv
from simtrial.store.folder import sha256
from simtrial.store.formats import RELEASED
from simtrial.store.manifest import MANIFEST, STUDY_FILE, Manifest
from simtrial.store.stored_study import stored_study
from simtrial.study.study import Study
from simtrial.workflows.optimize.plan_record import PlanRecord
from validation.audit import recomputing
from validation.audit.other_stream import OtherStream
from validation.audit.rerun import Match, compare

_CHANGED_STREAM = (
    "Changed random stream: the rerun gives other values, and NumPy promises a seed's numbers only "
    "within one build. Simulated values were therefore compared statistically, at a false-alarm "
    "rate of 0.1%. That can miss an edit of a few Monte Carlo errors, and does not check "
    "remedies, causes, or a size or ranking that rests on simulation."
)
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

    If another build of NumPy or SciPy gives other simulated values, these are compared
    statistically, and a note says so.

    Parameters
    ----------
    folder
        A results folder of any release. Nothing is written to it.
    jobs, cluster, progress
        How the rerun is carried out, as in ``simtrial.run``.

    Returns
    -------
    Verification
        Whether it ``passed``, with its ``problems`` and ``notes``.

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
    as_read = manifest.model_copy(update={"study": _as_stored(study, manifest)})
    if any(manifest.differences(as_read)) or manifest.seed != study.sampling.seed:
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
    other_build = manifest.other_build()
    if (written := manifest.versions.get("simtrial")) != VERSION:
        found.notes.append(f"The folder was written by simtrial {written} (now {VERSION}).")
    if other_build:
        found.notes.append(f"The folder was written with {listed(other_build)}.")
    plans = PlanRecord(earlier=manifest.plans)
    results, rerun = recomputing.tables(manifest, study, runner, plans)
    if plans.kept:
        found.notes.append(
            f"The rerun found another plan for {counted(len(plans.kept), 'adaptive design')}, as "
            "another processor or release of SciPy can. The folder's own is as good, to "
            f"{AS_GOOD:.1%} of its cost or utility, so the tables were computed again with it."
        )
    columns = RELEASED[manifest.format].columns if manifest.format in RELEASED else {}
    rerun = {name: rows for name, rows in rerun.items() if name in (columns or rerun)}
    for name in sorted(rerun.keys() - manifest.files.keys()):
        found.problems.append(f"Missing file: {MANIFEST} does not list {name}.")
    for name in sorted(manifest.files.keys() - rerun.keys()):
        if name.endswith(".csv") and not name.startswith("inputs/"):
            found.problems.append(f"Changed result: the rerun gives no {name}.")
    tables = {n: list(rerun[n]) for n in rerun if n in manifest.files and (folder / n).is_file()}
    matches = {n: compare(read_csv(folder / n), rows, columns.get(n)) for n, rows in tables.items()}
    by_chance = [name for name, match in matches.items() if match.differences]
    may_simulate = "simulation" in manifest.methods or manifest.command == "optimize"
    if not (other_build and may_simulate):
        by_chance = []
    elif not found.passed:  # the verdict stands, and a row's difference would prove nothing
        matches, by_chance = {n: m for n, m in matches.items() if n not in by_chance}, []
    if by_chance:
        found.notes.append(f"{_CHANGED_STREAM} {manifest.how_to_match()}")
        other = OtherStream(folder, manifest, results, runner)
        for name in by_chance:
            rows, judge = other.expected(name, tables[name])
            matches[name] = compare(read_csv(folder / name), rows, columns.get(name), judge)
    for name, match in matches.items():
        if match.differences:
            found.problems.append(_problem(folder, manifest, name, match))
        elif name in by_chance:
            found.notes.append(f"The rerun reproduces {name} within chance.")
        else:
            how = "exactly" if match.exactly else "to rounding"
            found.notes.append(f"The rerun reproduces {name} {how}.")


def _problem(folder: Path, manifest: Manifest, name: str, match: Match) -> str:
    first, *others = match.differences
    kind = "Changed result" if sha256(folder / name) == manifest.files[name] else "Where"
    more = f", and {len(others):,} more" if others else ""
    return f"{kind}: {name}, {first}{more}."
