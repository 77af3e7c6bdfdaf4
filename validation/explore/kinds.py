"""What serves each kind of study on the page, and how a study becomes a form's texts."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from htmltools import Tag, TagList

from simtrial.base.errors import InputError
from simtrial.keys import toml_syntax
from simtrial.model import limits
from simtrial.sequential.study.reading import load_study
from simtrial.study.kinds import SUBGROUP, kind_of
from simtrial.study.source import Opened, open_source
from validation.explore import long_work
from validation.explore.background import Tell
from validation.explore.fields import Texts
from validation.explore.filled import Filled
from validation.explore.sequential import form as sequential_form
from validation.explore.sequential import start as sequential_start
from validation.explore.sequential import work as sequential_work
from validation.explore.subgroup import form, sizes, start, work
from validation.explore.subgroup.start import Start

WORK: dict[str, dict[str, Callable[[Tell, Filled[Any], int], None]]] = {
    SUBGROUP: {
        "formulas": work.formulas,
        "simulation": work.simulation,
        "sizes": sizes.by_formulas,
        "confirmation": sizes.confirmed,
        "report": long_work.report,
    },
    "sequential": {
        "formulas": sequential_work.formulas,
        "simulation": sequential_work.simulation,
        "sizes": sequential_work.size_by_formulas,
        "confirmation": sequential_work.size_confirmed,
        "report": long_work.report,
    },
}


def start_from(source: object, scenario: str | None = None) -> Start:
    """The form for a study that the command names, or for a first trial."""
    opened = open_source(start.template("normal") if source is None else source)
    if kind_of(opened.parsed.tables) == SUBGROUP:
        return start.start_from(opened, scenario)
    if scenario is not None:
        raise InputError("--scenario: the page opens a sequential study whole; leave it out")
    return Start(sequential_start.texts_of(load_study(opened)), [])


def from_template(name: str) -> Start:
    """A trial of one stage, by its outcome; or the planned trial of a sequential example."""
    if name in start.EXAMPLES:
        return start_from(start.template(name))
    opened = open_source(f"example:{name}")
    for table in (*sequential_start.FURTHER_TABLES, "report", "title"):
        opened.parsed.tables.pop(table, None)
    return start_from(opened._replace(name="study"))


def from_upload(name: str, content: bytes) -> Start:
    """A study file that the browser sends. It may name no file of this machine."""
    if len(content) > limits.STUDY_FILE_BYTES:
        raise InputError(f"A study file may have at most {limits.STUDY_FILE_BYTES:,} bytes.")
    parsed = toml_syntax.parse(toml_syntax.decode(content))
    if _names_residuals(parsed.tables):
        raise InputError(
            "It names a file of residuals, and the page reads no path from a browser. Open it "
            "with the command: simtrial explore STUDY"
        )
    return start_from(Opened(Path(name).stem, Path.cwd(), parsed))


def fill(texts: Texts, residuals: Path | None = None) -> Filled[Any]:
    """Read a form. ``residuals`` is the file that the command's own study names."""
    if kind_of({"kind": texts["kind"]} if texts.get("kind") else {}) == SUBGROUP:
        return form.fill(texts, residuals)
    return sequential_form.fill(texts)


def perform(tell: Tell, name: str, filled: Filled[Any], jobs: int) -> None:
    """Do a piece of work, and tell its results as HTML."""

    def as_html(slot: str, value: Any) -> None:
        tell(slot, str(value) if isinstance(value, Tag | TagList) else value)

    WORK[kind_of(filled.tables)][name](as_html, filled, jobs)


def _names_residuals(value: Any) -> bool:
    if isinstance(value, Mapping):
        named = any(name.strip().lower() == "residuals" for name in value)
        return named or _names_residuals(list(value.values()))
    return isinstance(value, list) and any(map(_names_residuals, value))
