"""The size for a target power: at once by the formulas, and then as ``simtrial size`` finds it."""

import re
from typing import Any

from htmltools import TagChild, TagList

from simtrial.analytic.approximation import why_not_approximate
from simtrial.cli import size_text
from simtrial.model import limits
from simtrial.model.measures import measure_text
from simtrial.model.scenario import Scenario
from simtrial.study.study import Study
from simtrial.workflows.levels import keys_text
from simtrial.workflows.size.by_formulas import search_size
from simtrial.workflows.size.find_size import Size, size
from simtrial.workflows.size.unreachable import causes
from validation.explore.background import Tell
from validation.explore.fields import Button
from validation.explore.filled import Filled
from validation.explore.long_work import telling_steps
from validation.explore.markup import aside, box, bullets, button, table
from validation.explore.subgroup.start import control_id
from validation.explore.typed_numbers import as_text

_EFFORT = {"events_observed": ("Events", ",.0f"), "duration": ("Months", ",.1f")}


def by_formulas(tell: Tell, filled: Filled[Study], jobs: int) -> None:
    """The n of ``simtrial size`` before it is checked."""
    (target, measure), study = filled.target, filled.checked
    if offer := _instead_of_events(study):
        tell("size", offer)
        return
    rows, notes = [], []
    for scenario in study.scenarios:
        name = scenario.design.name
        if why_not_approximate(scenario):
            notes.append(f"The {name} design has no formula; Confirm finds its size.")
            continue
        reach, _, effort = search_size(scenario, measure, target, "approximation")
        if reach.n:
            power = {"Power": measure_text(measure, reach.value)}
            rows.append(
                _row(scenario, reach.n, effort) | power | _use(scenario, reach.n, {}, "use")
            )
        elif reach.reachable:
            notes.append(f"The {name} design needs n above {limits.PATIENTS_PER_ARM:,}.")
        else:
            notes.append(
                f"No n gives the {name} design {target:g}: its ceiling is {reach.ceiling:.4g}, "
                f"because {causes(scenario, measure)}."
            )
    unchecked = aside(
        "A first answer, by the formulas. The trial as it will be run can need more patients, and "
        "its test can exceed α. Confirm the size before you plan on it."
    )
    tell("size", TagList(_table("first-sizes", rows), box("caution", notes), unchecked))


def confirmed(tell: Tell, filled: Filled[Study], jobs: int) -> None:
    """The size that suffices with every key, its type I error, and a remedy if that is exceeded."""
    (target, measure), study = filled.target, filled.checked
    if offer := _instead_of_events(study):
        tell("confirmed", offer)
        return
    with telling_steps(tell):
        sizes = size(study, power=target, measure=measure, jobs=jobs, progress=True)
    rows = [row for found in sizes for row in _confirmed_rows(found, measure)]
    remarks = [
        re.sub("^n_checked", "This n", text)
        .replace("n_checked", "this n")
        .replace(" that give n", "")
        for text in size_text.remarks(sizes)
        if not text.startswith("The columns after")
    ]
    doubts = [text for text in remarks if "undecided" in text]
    warnings = box("wrong", [size_text.warning(sizes)]), box("caution", doubts)
    rest = bullets(text for text in remarks if text not in doubts)
    tell("confirmed", TagList(*warnings, _table("confirmed-sizes", rows), rest))


def _confirmed_rows(found: Size, measure: str) -> list[dict[str, TagChild]]:
    """The study's own test, and then its remedy. A size that exceeds the level is not offered."""
    versions = [(dict[str, Any](), found.checked, found.level)]
    versions += [(v.keys, v.checked, v.level) for v in [found.valid] if v]
    rows = []
    for keys, checked, level in versions:
        if checked.n and level:
            row = _row(found.scenario, checked.n, checked.effort)
            row["Design"] = found.scenario.design.name + (
                f" with {keys_text(keys)}" if keys else ""
            )
            row["95% interval"] = (
                "{:,} to {:,}".format(*checked.interval) if checked.interval else ""
            )
            row["Power"] = measure_text(measure, checked.value)
            row["Type I error"] = size_text.level_text(level)
            use = _use(found.scenario, checked.n, keys, "use-confirmed")
            rows.append(row | ({"": ""} if level.exceeded else use))
    return rows


def _row(scenario: Scenario, n: int, effort: dict[str, float]) -> dict[str, TagChild]:
    design = scenario.replace(n=n).design
    row = {"Design": design.name, "Control arm n": f"{n:,}", "95% interval": ""}
    row["Patients"] = f"{design.at_most}{design.patients:,}"
    for name, (label, spec) in _EFFORT.items():
        row[label] = format(effort[name], spec) if name in effort else ""
    return dict(row)


def _use(scenario: Scenario, n: int, keys: dict[str, Any], id: str) -> dict[str, TagChild]:
    outcome = scenario.outcome.name
    changes = {control_id(name, outcome): as_text(v) for name, v in (keys | {"n": n}).items()}
    return {"": button(Button(f"{id}-{scenario.design.name}", "Use", changes))}


def _table(id: str, rows: list[dict[str, TagChild]]) -> TagChild:
    header = [name for name in (rows[0] if rows else ()) if any(row[name] != "" for row in rows)]
    return table(id, header, ([row[name] for name in header] for row in rows)) if rows else None


def _instead_of_events(study: Study) -> TagList | None:
    design = study.scenarios[0].design
    if design.events is None:
        return None
    share = f"{design.events / design.patients:.4g}"
    changes = {"events": "", "event_share": share}
    return TagList(
        aside("The events must grow with the size, so they are needed as a share of the patients."),
        button(Button("use-share", f"Use event_share = {share} in place of events", changes)),
    )
