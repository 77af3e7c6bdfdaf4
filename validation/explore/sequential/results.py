"""A sequential trial's results as HTML."""

from collections.abc import Mapping, Sequence
from typing import Any

from htmltools import Tag, TagChild, TagList, tags

from simtrial.base.text import counted
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.case import MOST_HYPOTHESES, MOST_LOOKS, Case
from simtrial.sequential.workflows.results import Computed
from simtrial.sequential.workflows.size.find_size import Sized
from validation.explore.fields import Button, Texts, rows_of
from validation.explore.markup import aside, button, table
from validation.explore.typed_numbers import as_text
from validation.sequential import plan_sections


def claims(found: Computed) -> TagList:
    """Each claim's power, and the looks: by simulation if there is one, or else by the formulas."""
    design = found.case.design
    looks = range(1, len(design.looks) + 1)
    methods = {"formulas": found.approximation, "simulated": found.simulation}
    ways = {name: values for name, values in methods.items() if values}

    def powers(id: str, measure: Measure) -> list[Tag]:
        return [tags.b(_chance(own[measure]), id=f"{way}-{id}") for way, own in ways.items()]

    rows: list[list[TagChild]] = [
        [
            one.name,
            *(f"{found.value('reject', one.name, look):.3f}" for look in looks[:-1]),
            *powers(f"claim-{number}", Measure("reject", one.name)),
        ]
        for number, one in enumerate(design.hypotheses, 1)
    ]
    overall = {"power": "Any claim", "power_all": "All claims"} if rows[1:] else {}
    overall |= {"false_approval": "A false claim"} if any(found.case.true_nulls) else {}
    for name, label in overall.items():
        rows.append([label, *[""] * len(looks[:-1]), *powers(name, Measure(name))])
    header = ["Claim", *(f"By look {k}" for k in looks[:-1]), *(f"Power, {way}" for way in ways)]
    course = [
        [
            str(look),
            f"{found.value('month', None, look):,.1f}",
            f"{found.value('stopped', None, look):.3f}",
        ]
        for look in looks
    ]
    source = "The formulas hold every look at its expected date."
    if isinstance(power := found.value("power"), Estimate):
        source = f"From {counted(power.replicates, 'simulated trial')}, ± one standard error."
    prices = found.case.economics
    return TagList(
        tags.div(
            table("claims", header, rows),
            table("course", ["Look", "Month", "Ends there"], course),
            class_="beside",
        ),
        aside(
            f"On average the trial takes {found.value('duration'):,.1f} months and "
            f"{found.value('randomised'):,.0f} patients.",
            f"Its expected utility is {found.value('utility'):z,.1f} {prices.unit}."
            if prices
            else "",
            source,
            "These numbers do not show that the test keeps its level; the report checks that.",
        ),
    )


def bounds(case: Case, rows: Sequence[Mapping[str, Any]]) -> TagList:
    """The report's table of bounds."""
    own = plan_sections.bounds(case, rows, every_level=False)
    fewer = "Each is shown at its least and its largest level; the report has all."
    cells, before = [], None
    for row in own.rows:
        lead = row[: own.header.index("Look")]
        cells.append([*([""] * len(lead) if lead == before else lead), *row[len(lead) :]])
        before = lead
    return TagList(
        table("bounds-table", own.header, cells, own.left),
        aside(own.caption.partition(". ")[2], fewer * (len(own.rows) < len(rows))),
    )


def sized(found: Sized, texts: Texts, button_id: str) -> TagList:
    """The looks of a size, and a button that puts it into the form if that has an id."""
    design = found.case.design
    changes = {"patients": str(design.patients)}
    hypotheses = rows_of(texts, "hypotheses", MOST_HYPOTHESES)
    rows = []
    for number, row in enumerate(rows_of(texts, "looks", MOST_LOOKS)):
        waits = []
        for place, count in design.looks[number].counts:
            one = design.hypotheses[place]
            key = "events" if found.case.endpoint(one).is_survival else "completers"
            changes[f"{row}.{key}.{hypotheses[place]}"] = str(count)
            waits.append(f"{count:,} {key} for {one.name}")
        rows.append(
            [str(number + 1), ", ".join(waits) or "its date", f"{found.months[number]:,.1f}"]
        )
    for row, one in zip(hypotheses, design.hypotheses, strict=True):
        if one.planned_is_typed:
            changes[f"{row}.planned"] = as_text(list(one.planned))
    use = button(Button(button_id, "Use this size", changes)) if button_id else None
    return TagList(
        tags.div(
            table(f"looks-{button_id}", ["Look", "Waits for", "Month"], rows, 2),
            use,
            class_="beside",
        )
    )


def _chance(value: float | Estimate) -> str:
    return str(value) if isinstance(value, Estimate) else f"{value:.3f}"
