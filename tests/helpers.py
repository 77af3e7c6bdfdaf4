"""Short ways to state a scenario or a study, and to read what a run wrote."""

import csv
import io
import json
import shutil
import zipfile
from pathlib import Path

import simtrial as st
import validation
from simtrial.keys.declaring import table_of
from simtrial.model.scenario import overridden
from simtrial.store.folder import sha256
from simtrial.study.reading import FIELDS

DESIGNS = ["classical", "stratified", "enrichment"]
BASE = {"design": "stratified", "n": 50, "prevalence": 0.3, "prior": "weak"}


def scenario(**keys):
    return st.Scenario.from_keys(**overridden(BASE, keys))


TYPICAL = {
    "normal": {"effect_s": 0.6, "effect_sc": 0.2, "prognostic_effect": 0.5},
    "binary": {"effect_s": 0.3, "effect_sc": 0.1, "control_rate": 0.3, "control_rate_s": 0.2},
    "survival": {
        "hazard_ratio_s": 0.5,
        "hazard_ratio_sc": 0.8,
        "control_median": 12,
        "control_median_s": 8,
        "event_share": 0.6,
    },
}
"""A plausible trial for each outcome. One that is registered needs a line here."""


def typical_keys(design, outcome, **keys):
    own = {"design": design, "outcome": outcome, "n": 60, "prevalence": 0.4, "accrual_rate": 10}
    return overridden(own | TYPICAL[outcome], keys)


def typical(design, outcome, **keys):
    return st.Scenario.from_keys(**typical_keys(design, outcome, **keys))


def study(**keys):
    """A study's tables, from flat keys."""
    tables = {"also": keys.pop("also")} if "also" in keys else {}
    for name, value in overridden(BASE | {"replicates": 2000}, keys).items():
        table = table_of(FIELDS[name])
        (tables.setdefault(table, {}) if table else tables)[name] = value
    return tables


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def forge_table(folder, table, change):
    """Rewrite a table's rows, and its hash in the manifest."""
    changed = change(rows(folder / table))
    with (folder / table).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*changed[0]], lineterminator="\n")
        writer.writeheader()
        writer.writerows(changed)
    forge_manifest(folder, "files", {table: sha256(folder / table)})


def forge_file(folder, name, change):
    """Rewrite a file's bytes, and its hash in the manifest."""
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    forge_manifest(folder, "files", {name: sha256(folder / name)})


def replaced(name, old, new):
    """A change of a file's bytes, or of a Word file's parts."""

    def change(content):
        if not name.endswith(".docx"):
            return content.replace(old, new)
        buffer = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as given, zipfile.ZipFile(buffer, "w") as made:
            for part in given.infolist():
                made.writestr(part, given.read(part).replace(old, new))
        return buffer.getvalue()

    return change


def edit(name):
    """Other numbers, another label in a figure, or another title of a PDF."""
    own = {
        ".csv": (b"0.", b"1."),
        ".svg": (b"</text>", b"0</text>"),
        ".pdf": (b"Untitled", b"Approved"),
    }
    return replaced(name, *own.get(Path(name).suffix, (b"0.02", b"0.03")))


def unnoticed_edits(folder, scratch):
    """The files whose edit, with its hash forged, ``verify`` does not name as a problem.

    The tables are edited together, and so are the report's files, which saves reruns.
    """
    names = set(json.loads((folder / "manifest.json").read_bytes())["files"])
    given, tables = {"resolved-study.toml"}, {name for name in names if name.endswith(".csv")}
    unnoticed = []
    for number, group in enumerate(filter(None, [given, tables, names - given - tables])):
        copy = shutil.copytree(folder, scratch / str(number))
        for name in group:
            forge_file(copy, name, edit(name))
        problems = " ".join(validation.verify(copy).problems)
        unnoticed += [name for name in group if name not in problems]
    return unnoticed


def forge_manifest(folder, field, entries):
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    manifest[field] |= entries
    (folder / "manifest.json").write_text(json.dumps(manifest))


def contents(folder):
    """The bytes of every file that a user sees."""
    paths = (p for p in folder.rglob("*") if p.is_file() and ".simtrial" not in p.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def named(keys):
    """A test's id."""
    if not isinstance(keys, dict):
        return None
    return " ".join(f"{k}={v}"[:30] for k, v in keys.items()) or "defaults"
