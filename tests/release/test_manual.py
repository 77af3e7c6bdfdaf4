"""The manual's examples run and print what it says, and its reference is whole."""

import csv
import re
import shlex
from pathlib import Path

import pytest

import simtrial
import validation
from simtrial.cli.app import _COMMANDS
from simtrial.keys.declaring import Value, table_of
from simtrial.model.measures import MEASURES
from simtrial.sequential.study import aims, data_keys, keys
from simtrial.store.formats import RELEASED
from simtrial.study.reading import FIELDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)


def read(page):
    return (ROOT / page).read_text("utf-8")


def unnamed(names, text):
    """The names that are not in the text as code."""
    code = " ".join(re.findall(r"`([^`]+)`", BLOCK.sub("", text)))
    return [name for name in names if not re.search(rf"(?<![\w-]){name}(?![\w-])", code)]


def undescribed(table):
    """The columns, and sequential measures, that the part on its kind's results leaves out."""
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    _, subgroup, sequential = read("docs/results.md").split("## A s")
    if "prevalence" in rows[0]:
        names = {re.sub("(events_observed|duration|randomised)_checked", r"\1", n) for n in rows[0]}
        return unnamed(names - {*FIELDS}, subgroup)
    names = {re.sub(r"_\d$", "_1", name) for name in rows[0]}
    names |= {re.sub("(decided_by_).*", r"\1", row["measure"]) for row in rows if "measure" in row}
    return unnamed(names, sequential)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(sh|python)", read(p))], ids=lambda page: page.name
)
def test_the_examples_run(page, cli):
    names, printed = {}, ""
    for kind, file, text in BLOCK.findall(read(page)):
        if file:
            Path(file).write_text(text, "utf-8")
        elif kind == "python":
            exec(text, names)
        elif kind == "sh":
            printed = ""
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program != "scripts/test":
                    fewer = ["--replicates", 500] * (words[0] in ("run", "validate"))
                    ran = cli(*words, *fewer * ("--replicates" not in words))
                    assert ran.status == 0, ran.err
                    printed += f" {ran.out}"
        elif kind == "output":
            lines = (" ".join(line.split()) for line in text.splitlines() if line != "...")
            assert [line for line in lines if line not in printed] == []
    for table in [*Path().glob("results/*/*.csv"), *Path().glob("sizes.csv")]:
        assert undescribed(table) == [], table


@pytest.mark.parametrize("name", FIELDS)
def test_the_reference_has_each_key_under_its_table_with_its_default(name):
    table, default = table_of(FIELDS[name]), FIELDS[name].default
    heading = f"### `[{table}]`" if table else "### Before the first table"
    section = read("docs/study-file.md").split(heading)[1].split("\n#")[0]
    (said,) = re.findall(rf"^\|[^|]*`{name}`[^|]*\|(.*?)\|", section, re.M)
    if isinstance(default, int | float | str) and default != "":
        assert said.strip(' `"') == (str(default).lower() if default is False else str(default))


SEQUENTIAL_KEYS = {
    name
    for kind in (*vars(keys).values(), aims.OptimizeKeys)
    if isinstance(kind, type) and issubclass(kind, Value) and kind.__name__.endswith("Keys")
    for name in kind.model_fields
} - {"share", "months", "rate"}  # a stratum's share has no key, and a ramp is shown whole


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [f"simtrial {name}" for name in _COMMANDS]),
        ("results", [re.sub(r"^\w+(_continued|_enriched|_stopped)$", r"\1", m) for m in MEASURES]),
        ("results", [n for t in RELEASED[2].columns.values() for n in t if n not in FIELDS]),
        ("sequential-study", [*SEQUENTIAL_KEYS, *keys.COST_KEYS, *data_keys._KEYS]),
    ],
)
def test_a_page_names_all_that_it_covers(page, names):
    assert unnamed(names, read(f"docs/{page}.md")) == []


def test_the_page_on_python_has_every_public_name():
    text, names = read("docs/python.md"), [*simtrial.__all__, *validation.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_reference_has_each_flag(command, cli):
    flags = set(re.findall(r"│[ *]*(--[\w-]+)", cli(command, "--help").out))
    own = {"analyze": "patient-data", "pilot": "patient-data", "explore": "explore"}
    text = read("docs/commands.md") + read(f"docs/{own.get(command, 'audits')}.md")
    assert flags and unnamed(flags, text) == []


def test_the_manual_stays_short():
    assert sum(len(read(page).split()) for page in PAGES) <= 20_000


@pytest.mark.parametrize("page", [*PAGES, ROOT / "reports" / "README.md"], ids=lambda p: p.stem)
def test_every_link_resolves(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
