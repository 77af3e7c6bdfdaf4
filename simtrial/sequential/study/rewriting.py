"""Writing a changed protocol back as a study file."""

import copy
from collections.abc import Mapping
from typing import Any

from simtrial.base.text import listed, visible
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.model.truth import PLANNED
from simtrial.sequential.study import designs
from simtrial.sequential.study.study import SequentialStudy, to_toml

_GRAPH_KEYS = {"alpha", "passes_to"}


def study_file(study: SequentialStudy, design: Protocol, remark: str) -> str:
    """The text of ``rewritten``, headed by a comment."""
    tables = rewritten(study, design)
    if dropped := [n for n in study.given.get("designs", {}) if n not in tables.get("designs", {})]:
        remark += f"\nLeft out, as they change the protocol as it was: designs {listed(dropped)}."
    return "".join(f"# {line}\n" for line in visible(remark).split("\n")) + to_toml(tables)


def rewritten(study: SequentialStudy, design: Protocol) -> dict[str, Any]:
    """The study's tables with ``design`` as the planned one.

    It is one of the study's designs with another size, other looks or another graph. Of the other
    designs, those are kept that override none of these.
    """
    tables = copy.deepcopy(study.tables)
    others = tables.pop("designs", {})
    own = designs.overridden(designs.main_tables(tables), others.get(design.name, {}))
    before = study.case(design.name).design
    tables["trial"] |= {key: own[key] for key in own.keys() & {"allocation"}}
    tables["trial"]["patients"] = design.patients
    tables["looks"] = [_look(design, place, look) for place, look in enumerate(own["looks"])]
    tables["hypotheses"], analysis = own["hypotheses"], own["analysis"]
    for hypothesis in design.hypotheses:
        if hypothesis.planned_is_typed:
            tables["hypotheses"][hypothesis.name]["planned"] = [*map(_plain, hypothesis.planned)]
    if has_new_graph := _graph(design) != _graph(before):
        analysis.pop("sequence", None)
        for name, (alpha, row) in _graph(design).items():
            keys = tables["hypotheses"][name] | {"alpha": alpha, "passes_to": row}
            tables["hypotheses"][name] = {
                k: v for k, v in keys.items() if v or k not in _GRAPH_KEYS
            }
    tables["analysis"] = analysis
    if design.name == PLANNED:
        has_new_size = (design.patients, design.looks) != (before.patients, before.looks)
        changed = {"patients", "looks", "planned"} if has_new_size else set()
        changed |= {*_GRAPH_KEYS, "sequence"} if has_new_graph else set()
        tables["designs"] = {n: own for n, own in others.items() if not changed & _keys_in(own)}
    return {name: content for name, content in tables.items() if content != {}}


def _graph(design: Protocol) -> dict[str, tuple[float, dict[str, float]]]:
    return {
        one.name: (
            one.alpha,
            {name: _plain(g) for name, g in zip(design.names, one.passes_to, strict=True) if g},
        )
        for one in design.hypotheses
    }


def _look(design: Protocol, place: int, given: Mapping[str, Any]) -> dict[str, Any]:
    look = design.looks[place]
    counts = {design.names[hypothesis]: count for hypothesis, count in look.counts}
    found = dict(given)
    for key in given.keys() & {"events", "completers"}:
        found[key] = {name: counts[name] for name in given[key]}
    for key in given.keys() & {"month", "follow_up", "gap"}:
        found[key] = _plain(getattr(look, key))
    return found


def _keys_in(table: Mapping[str, Any]) -> set[str]:
    """At any depth."""
    inner = (_keys_in(value) for value in table.values() if isinstance(value, Mapping))
    return set(table).union(*inner)


def _plain(number: float) -> float:
    return int(number) if number == int(number) else number
