"""The shape of the source, and what its public functions tell a reader."""

import doctest
import inspect
import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import simtrial
import validation
from simtrial.model.designs import DESIGNS

ROOT = Path(__file__).parents[2]
FUNCTIONS = {
    f"{package.__name__}.{name}": found
    for package in (simtrial, validation)
    for name in package.__all__
    if inspect.isfunction(found := getattr(package, name))
}


def test_no_import_makes_a_cycle_even_for_type_checking():
    graph = grimp.build_graph("simtrial", "validation", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for package in ("simtrial", "validation"):  # these two only list the public names
        imports[package] = set()
    assert len([*TopologicalSorter(imports).static_order()]) == len(imports)


def test_few_files_name_a_particular_design():
    """By its class, or by its name as a whole string."""
    named = re.compile(
        "|".join(rf'"{n}"|\b{kind.__name__}\b(?! \w)' for n, kind in DESIGNS.items())
    )
    sources = [p for folder in ("simtrial", "validation") for p in (ROOT / folder).rglob("*.py")]
    files = []
    for path in (p for p in sources if not {"paper", "qualification"} & {*p.parts}):
        lines = (line for line in path.read_text("utf-8").splitlines() if ">>>" not in line)
        if any(named.search(line) and not line.lstrip().startswith("...") for line in lines):
            files.append(path.relative_to(ROOT).as_posix())
    assert len(files) <= 12, "ask a design for its facts instead"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_explains_its_arguments_and_its_example_runs(name, cli):
    function = FUNCTIONS[name]
    text = inspect.getdoc(function)
    described = text.split("Parameters\n----------\n")[1].split("Returns\n-------\n")
    assert len(described) == 2
    headings = " ".join(line for line in described[0].splitlines() if line[:1].strip())
    assert {*inspect.signature(function).parameters} <= {*re.findall(r"\w+", headings)}
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.DocTestRunner(optionflags=flags).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("wrong", [42, None, [1, 2]], ids=repr)
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "validation.qualify"])
def test_a_public_function_says_what_it_needs(name, wrong, cli):
    needed = {"power": 0.8, "trial": 1}
    _, *others = inspect.signature(FUNCTIONS[name]).parameters.values()
    keywords = [p.name for p in others if p.default is p.empty and p.kind is p.KEYWORD_ONLY]
    with pytest.raises(simtrial.InputError):
        FUNCTIONS[name](wrong, **{key: needed.get(key, "x") for key in keywords})
