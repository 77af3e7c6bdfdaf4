"""What every study's report has, whatever its kind: the title, the sponsor's text, reproduction."""

from collections.abc import Mapping
from typing import Any, Protocol

from simtrial.store.manifest import STUDY_FILE, Manifest
from simtrial.study.kinds import SUBGROUP, kind_of
from simtrial.study.shared_keys import ReportText
from validation.document.content import Block, Document, Table, Text

_OTHER_PLAN = " There, an adaptive optimum can also move to an equally good plan."
_MOST_LINES = 150


class Titled(Protocol):
    """A study of any kind."""

    @property
    def title(self) -> str: ...
    @property
    def report(self) -> ReportText: ...
    @property
    def tables(self) -> Mapping[str, Any]: ...
    @staticmethod
    def written(tables: Mapping[str, Any]) -> str: ...


def heading(study: Titled) -> str:
    """The study's own words at the top of page 1."""
    return f"{study.title} {study.report.sponsor} {study.report.author}"


def study_document(
    kind: str,
    study: Titled,
    manifest: Manifest,
    sections: dict[str, list[Block]],
    appendices: dict[str, list[Block]] | None = None,
) -> Document:
    """A document under a study's title and byline. Its first section has page 1 to itself."""
    text = study.report
    byline = [
        text.sponsor,
        text.author,
        manifest.created[:10],
        f"simtrial {manifest.versions['simtrial']}",
    ]
    return Document(
        kind,
        study.title,
        byline,
        sections,
        text.paper_size,
        text.author,
        appendices or {},
        cover=True,
        symbols=manifest.kind == SUBGROUP,  # elsewhere the users choose the names
    )


def sponsors_text(study: Titled) -> list[Block]:
    """What the sponsor wrote, quoted as such."""
    blocks: list[Block] = []
    for name in ("objectives", "assumptions", "conclusions"):
        if written := getattr(study.report, name):
            blocks += [Text(f"The sponsor's {name}", "heading"), Text(written, "quotation")]
    return blocks


def machine(manifest: Manifest) -> Table:
    """What did the computing."""
    others = ", ".join(f"{name} {v}" for name, v in manifest.versions.items() if name != "simtrial")
    rows = [
        ["Program", f"simtrial {manifest.versions['simtrial']}, results format {manifest.format}"],
        ["Libraries", others],
        ["Platform", manifest.platform],
        ["Generator", f"{manifest.generator}; fingerprint {manifest.fingerprint}"],
        ["Kernel", f"{manifest.kernel}, on a processor with {manifest.instruction_set}"],
        ["Started", manifest.created.replace("T", " ").replace("Z", " UTC")],
    ]
    return Table("Software and platform.", ["Item", "Value"], rows, left=2)


def reproduction(study: Titled, manifest: Manifest, options: str = "") -> list[Block]:
    """How to get the same numbers again."""
    lines = _without_free_text(study).splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"# ... and {len(lines) - _MOST_LINES:,} more lines"]
    defaults = ", with its defaults written out" * (kind_of(study.tables) == SUBGROUP)
    return [
        "The results folder carries all that a rerun needs. In that folder, the first command "
        "checks every file's hash, reruns the study and compares. The second writes a new folder; "
        "with the same versions, its tables are the same, but for last digits on another "
        f"processor.{_OTHER_PLAN if manifest.plans else ''}",
        Text(
            f"simtrial verify .\nsimtrial {manifest.command} {STUDY_FILE}{options} --out rerun",
            "code",
        ),
        machine(manifest),
        Table(
            "SHA-256 of the inputs and tables. manifest.json also holds those of this report.",
            ["File", "SHA-256"],
            sorted(map(list, manifest.files.items())),
            left=2,
        ),
        Text(f"The study file{defaults}", "heading"),
        Text("\n".join(line if len(line) < 300 else line[:300] + " ..." for line in lines), "code"),
    ]


def _without_free_text(study: Titled) -> str:
    """The study file without the sponsor's own words, which the report has quoted already."""
    tables = {name: keys for name, keys in study.tables.items() if name != "report"}
    if study.report.planned is not None:
        tables["report"] = {"planned": study.tables["report"]["planned"]}
    return study.written(tables).strip()
