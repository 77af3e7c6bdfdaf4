"""The shape of the source, and what its public functions tell a reader."""

import doctest
import inspect
import re
from graphlib import TopologicalSorter

import grimp
import pytest

import simtrial
import validation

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
