"""Auditing the tables and the report of a subgroup study's folder."""

from pathlib import Path

from simtrial.analytic.adaptive.search import AS_GOOD
from simtrial.base.text import counted, listed
from simtrial.base.version import FORMAT
from simtrial.execution.runner import Runner
from simtrial.store.csv_files import Row, read_csv, to_csv
from simtrial.store.folder import Rehearsal
from simtrial.store.formats import RELEASED
from simtrial.study.study import Study
from simtrial.workflows.optimize.plan_record import PlanRecord
from validation.audit import recomputing
from validation.audit.derived_files import check_derived, files_made
from validation.audit.other_stream import OtherStream
from validation.audit.rerun import compare
from validation.audit.verification import Audit, named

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


def check(audit: Audit, study: Study, runner: Runner) -> None:
    """Compute everything again, in the way of the folder's format."""
    manifest, found = audit.manifest, audit.found
    plans = PlanRecord(earlier=manifest.plans)
    rerun = recomputing.rerun(manifest, study, runner, plans)
    if plans.kept:
        found.notes.append(
            f"The rerun found another plan for {counted(len(plans.kept), 'adaptive design')}, as "
            "another processor or release of SciPy can. The folder's own is as good, to "
            f"{AS_GOOD:.1%} of its cost or utility, so the tables were computed again with it."
        )
    _check_tables(audit, rerun, runner)
    if manifest.format == 1 and _simulated_type_1_error(audit):
        found.notes.insert(0, _REPLACED_SEARCH)
    if manifest.format < 3 and (corrected := _corrected_since(study, manifest.command)):
        found.notes.insert(
            0,
            "The folder holds what was computed then. Run the study again before you rely on what "
            f"has since been corrected: {listed(corrected)}.",
        )
    if not found.passed:
        return
    reports = {name for name in files_made(manifest) if not name.endswith(".csv")}
    if manifest.format == FORMAT:
        rehearsal = Rehearsal(manifest)
        for name in files_made(manifest) - reports:
            rehearsal.manifest.files[name] = manifest.files[name]
        if reports or manifest.command == "validate":
            rerun.write_report(rehearsal)
        check_derived(audit, rehearsal, reports)
    elif reports:
        found.unchecked.append(f"the content of {named(sorted(reports))}")
        found.notes.append(
            f"The report of a folder of format {manifest.format} cannot be written again, so it "
            "was checked by its hashes alone."
        )


def _check_tables(audit: Audit, rerun: recomputing.Rerun, runner: Runner) -> None:
    folder, manifest, found = audit.folder, audit.manifest, audit.found
    columns = RELEASED[manifest.format].columns if manifest.format in RELEASED else {}
    derived = {name for name in rerun.tables if name in (columns or rerun.tables)}
    stored = {name for name in files_made(manifest) if name.endswith(".csv")}
    tables = {name: list(rerun.tables[name]) for name in audit.expect(derived, stored)}
    matches = {n: compare(read_csv(folder / n), rows, columns.get(n)) for n, rows in tables.items()}
    by_chance = [name for name, match in matches.items() if match.differences]
    may_simulate = "simulation" in manifest.methods or manifest.command == "optimize"
    if not (manifest.other_build() and may_simulate):
        by_chance = []
    elif not found.passed:  # the verdict stands, and a row's difference would prove nothing
        matches, by_chance = {n: m for n, m in matches.items() if n not in by_chance}, []
    if by_chance:
        found.notes.append(f"{_CHANGED_STREAM} {manifest.how_to_match()}")
        found.unchecked.append(f"the exact content of {named(by_chance)}")
        other = OtherStream(folder, manifest, rerun.results, runner)
        for name in by_chance:
            rows, judge = other.expected(name, tables[name])
            matches[name] = compare(read_csv(folder / name), rows, columns.get(name), judge)
    for name, match in matches.items():
        if not match.differences:
            equal = match.exactly and name not in by_chance
            match.differences = _layout(folder / name, tables[name] if equal else None)
        audit.judge(name, match, by_chance=name in by_chance)


def _layout(table: Path, rows: list[Row] | None) -> list[str]:
    """What comparing cells by name cannot see. ``rows`` are given if all cells are equal."""
    with table.open("rb") as file:
        header = file.readline().decode(errors="replace").rstrip("\n").split(",")
    if len(set(header)) < len(header):
        return ["it has a column twice"]
    if rows is not None:
        written = to_csv(({}, {n: own.get(n, lead.get(n)) for n in header}) for lead, own in rows)
        if b"".join(written) != table.read_bytes():
            return ["its cells are right, but not their order or layout"]
    return []


def _corrected_since(study: Study, command: str) -> list[str]:
    """What format 3 corrected, as far as it bears on this folder."""
    keys, found = [scenario.keys for scenario in study.scenarios], []
    outcome, staged = keys[0]["outcome"], any("interim" in own for own in keys)
    if outcome == "survival":
        found.append("estimates of hazard ratios, with their bias, coverage and utility")
    if outcome == "binary":
        found.append("intervals for a difference of rates")
    if outcome == "binary" and command != "run":
        found.append("the type I error, which was sought at the typed control rates alone")
    if any(own.get("patent_life") and own.get("discount_rate") for own in keys):
        found.append("utilities under a patent")
    if staged:
        found.append("the best adaptive design" if command == "optimize" else "empty_cell")
    if study.search.uncertain and command == "optimize" and any("effect_s_sd" in k for k in keys):
        found.append("worth_of_effects")
    return found


def _simulated_type_1_error(audit: Audit) -> bool:
    table = audit.folder / "type_1_error.csv"
    return table.is_file() and any(row.get("method") == "simulation" for row in read_csv(table))
