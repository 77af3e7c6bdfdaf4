"""The report's summary: a planned design against its criteria, or what a grid shows."""

from collections import Counter

from simtrial.base.text import counted, listed
from simtrial.study.wording import capital, the_key
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.document.content import Block, Bullets, Picture, Table, Text
from validation.report import trial_words
from validation.report.figures.accuracy import heat_map, heat_map_axes, tolerance_plot
from validation.report.findings import acceptance
from validation.report.findings.summary import further, summary
from validation.report.outcome_words import words_for

_ACCURACY = ("within", "outside", "undecided")


def first_page(evidence: Evidence) -> list[Block]:
    """What a reviewer reads first."""
    return _of_plan(evidence) if evidence.study.planned else _of_grid(evidence)


def _of_plan(evidence: Evidence) -> list[Block]:
    return [
        *_statement(evidence),
        _criteria(evidence),
        Text(acceptance.conclusion(evidence), "conclusion"),
        Bullets(further(evidence)),
    ]


def _statement(evidence: Evidence) -> list[str]:
    """Each planned trial, and then what they assume."""
    planned = evidence.study.planned
    own = [
        f"{trial_words.trial(s, f'The {s.design.name} trial')} {trial_words.testing(s)}"
        for s in planned
    ]
    return [*own, *dict.fromkeys(map(trial_words.assumptions, planned))]


def _criteria(evidence: Evidence) -> Table:
    planned = evidence.study.planned
    covered = sum(len(acceptance.variations(evidence, scenario)) for scenario in planned)
    varied = covered > len(planned)
    rows = []
    for scenario in planned:
        for criterion in acceptance.criteria(evidence, scenario):
            name = capital(criterion.name)
            if len(planned) > 1:
                name = f"{capital(scenario.design.name)}: {criterion.name}"
            row = [name, criterion.required, criterion.planned.text, _verdict(criterion.planned)]
            if varied:
                worst = criterion.worst
                row += [worst.text, _verdict(worst), worst.where or "as planned"]
            rows.append(row)
    header = ["Criterion", "Required", "As planned", "Verdict"]
    if varied:
        header += ["At worst", "Verdict", "The worst has"]
    return Table(_caption(evidence, covered), header, rows, left=2, wrapped=[3, 5, 6])


def _verdict(reading: acceptance.Reading) -> str:
    return reading.verdict or "not judged"


def _caption(evidence: Evidence, covered: int) -> str:
    planned = evidence.study.planned
    sentences = ["The criteria."]
    if covered > len(planned):
        sentences = [f"The criteria, as planned and at their worst over {covered:,} scenarios."]
    if evidence.study.acceptance.power_measure == "power":
        sentences.append("Power is the chance of any approval.")
    ignoring = ", with any stop ignored" if any(s.design.paths for s in planned) else ""
    sentences.append(
        f"Type I error is the largest found in the null region{ignoring}, against α plus the "
        "margin. A value with ± its standard error is simulated, and any other is exact."
    )
    if covered > len(evidence.powers):
        sentences.append("Power leaves out scenarios without a benefit.")
    if others := len(evidence.scenarios) - covered:
        sentences.append(f"Left out: {counted(others, 'scenario')} with another protocol.")
    return " ".join(sentences)


def _of_grid(evidence: Evidence) -> list[Block]:
    trials = counted(max(evidence.trials), "trial")
    if min(evidence.trials) < max(evidence.trials):
        trials = f"{min(evidence.trials):,} to {trials}"
    designs = f"{listed(evidence.designs)} {'designs' if len(evidence.designs) > 1 else 'design'}"
    first = evidence.scenarios[0]
    scope = f"at prevalence {first.population.prevalence:g} and n = {first.design.n:,}"
    if evidence.axes.keys:
        scope = f"which vary {listed(map(the_key, evidence.axes.keys))}"
    asked = f"whether type I error is controlled for the {designs}, with a {words_for(first).noun}"
    if evidence.worst:
        asked = (
            f"whether the planning formulas hold for the {designs} with a "
            f"{words_for(first).noun}, and whether type I error is controlled"
        )
    return [
        f"We asked {asked}. We simulated {trials} in each of "
        f"{counted(len(evidence.scenarios), 'scenario')}, {scope}.",
        Bullets(summary(evidence)),
        verdicts(evidence),
        *overview(evidence),
    ]


def overview(evidence: Evidence) -> list[Block]:
    """The approximation's errors at a glance, if there is an approximation."""
    if not evidence.worst:
        return []
    if not heat_map_axes(evidence):
        return [errors_picture(evidence)]
    others = " and the other assumptions" if len(evidence.axes.keys) > 2 else ""
    caption = (
        f"The approximation's largest error over all measures{others}, in units of its tolerance. "
        "Above 1 it is outside."
    )
    if any(outcome.exact is None for outcome in evidence.results):
        caption += " Against a simulation, only the part beyond its 95% interval is shown."
    return [Picture.of("error-map", heat_map(evidence), caption)]


def errors_picture(evidence: Evidence) -> Picture:
    """Every error of the approximation at a glance."""
    caption = "The approximation's errors in units of their tolerances; each point is a scenario."
    return Picture.of("errors", tolerance_plot(evidence), caption)


def verdicts(evidence: Evidence) -> Table:
    """The verdicts, design by design."""
    rows = []
    for design in evidence.designs:
        own = Counter(str(c.verdict) for c in evidence.worst if c.scenario.design.name == design)
        counts = [f"{own[verdict]:,}" if own else "" for verdict in _ACCURACY]
        errors = [e for e in evidence.type_1_errors if e.scenario.design.name == design]
        level = ["", ""]
        if errors:
            gravest = gravest_first(errors)[0]
            level = [str(gravest), gravest.verdict.replace("_", " ")]
        rows.append([design, _agreement(evidence, design), *counts, *level])
    return Table(
        "Verdicts. Scenarios are counted by the approximation's error against its tolerance.",
        ["Design", "Simulation", *map(capital, _ACCURACY), "Type I error", "Verdict"],
        rows,
        left=2,
    ).without_empty_columns()


def _agreement(evidence: Evidence, design: str) -> str:
    checked = [c for c in evidence.comparison.checked if c.scenario.design.name == design]
    if not checked:
        return "no exact value"
    return "agrees" if all(item.simulation_agrees for item in checked) else "disagrees"
