"""The manual's examples run and print what it says, and its reference is whole."""

import re
import shlex
from pathlib import Path

import pytest

import simtrial
import validation
from simtrial.cli.app import _COMMANDS
from simtrial.keys.declaring import table_of
from simtrial.model.measures import MEASURES
from simtrial.study.reading import FIELDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)


def read(page):
    return (ROOT / page).read_text("utf-8")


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


@pytest.mark.parametrize("name", FIELDS)
def test_the_reference_has_each_key_under_its_table_with_its_default(name):
    table, default = table_of(FIELDS[name]), FIELDS[name].default
    heading = f"### `[{table}]`" if table else "### Before the first table"
    section = read("docs/study-file.md").split(heading)[1].split("\n#")[0]
    (said,) = re.findall(rf"^\| `{name}` \|(.*?)\|", section, re.M)
    if isinstance(default, int | float | str) and default != "":
        assert said.strip(' `"') == (str(default).lower() if default is False else str(default))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [f"simtrial {name}" for name in _COMMANDS]),
        ("methods", MEASURES),
        ("python", [*simtrial.__all__, *validation.__all__]),
    ],
)
def test_a_page_names_all_that_it_covers(page, names):
    text = read(f"docs/{page}.md")
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "reports" / "README.md"], ids=lambda p: p.stem)
def test_every_link_resolves(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
