"""What every protocol has: the power curve, the counts by population, and the critical effects."""

from collections.abc import Sequence

from simtrial.inference.readout import POPULATIONS
from simtrial.study.wording import capital
from validation.checks.evidence import Evidence
from validation.checks.featured import Featured
from validation.document.content import Block, Picture, Table
from validation.report.figures.planning import events_plot, power_curves
from validation.report.outcome_words import words_for


def power_picture(evidence: Evidence, found: Sequence[Featured]) -> Picture:
    """Power against the effects and against the size."""
    caption = "Simulated power, as all effects or all sizes are scaled together."
    return Picture.of("power-curve", power_curves(evidence, found), caption)


def counts(evidence: Evidence, found: Sequence[Featured]) -> list[Block]:
    """Patients and events by population, and events against time."""
    rows = [row for own in found for row in _counts(own, named=len(found) > 1)]
    header = ["Design", "Population", "Patients", "Events", "On control", "On treatment"]
    if found[0].events is None:
        caption = "Expected patients with an outcome, by population."
        split = any(len(own.scenario.design.strata) > 1 for own in found)
        return [Table(caption, header, rows, left=2).without_empty_columns()] if split else []
    caption = "Expected patients and events at the analysis, by population, with each arm's events."
    timing = "Expected patients and events by month."
    if any(own.scenario.design.paths for own in found):
        timing += " Those of the adaptive design are for a trial that goes on in F."
    return [
        Table(caption, header, rows, left=2).without_empty_columns(),
        Picture.of("events", events_plot(evidence, found), timing),
    ]


def _counts(own: Featured, *, named: bool) -> list[list[str]]:
    design = own.scenario.design
    members = {name: [place] for place, name in enumerate(design.strata)}
    if len(members) > 1:
        members["f"] = [0, 1]
    rows: list[list[str]] = []
    for name, strata in members.items():
        patients = sum(arm[k] for arm in own.patients for k in strata)
        arms = [sum(arm[k] for k in strata) for arm in own.events or own.patients]
        events = f"{sum(arms):,.0f}" if own.events else ""
        lead = capital(design.name) if named and not rows else ""
        rows.append(
            [lead, POPULATIONS[name], f"{patients:,.0f}", events, *(f"{n:,.0f}" for n in arms)]
        )
    return rows


def critical_effects(found: Sequence[Featured]) -> Table | str:
    """The estimate that each level asks for."""
    words, rows = words_for(found[0].scenario), []
    for own in found:
        for place, (population, role, level, _, benefit) in enumerate(own.hurdles):
            lead = capital(own.scenario.design.name) if found[1:] and not place else ""
            effect = "too rare" if benefit is None else words_for(own.scenario).stated(benefit)
            rows.append([lead, POPULATIONS[population], role, f"{level:.3g}", effect])
    caption = (
        f"Critical effect sizes: the {words.effect} that is estimated, on average, in simulated "
        "trials whose p-value just reaches each level. The tests decide, and not these values."
    )
    header = ["Design", "Population", "Needed for", "Level", f"Critical {words.effect}"]
    return Table(caption, header, rows, left=3).without_empty_columns()
