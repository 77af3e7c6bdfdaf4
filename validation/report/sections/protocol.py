"""The paragraph for a protocol's sample-size section. It stands alone, without our symbols."""

from collections.abc import Sequence

from simtrial.base.text import counted, listed
from simtrial.model.scenario import Scenario
from simtrial.study.wording import difference, the_key
from simtrial.workflows.results import Computed
from validation.checks.axes import Axes
from validation.checks.evidence import Evidence
from validation.checks.featured import Featured
from validation.checks.power import same_protocol
from validation.document.content import Block, Text
from validation.report import trial_words
from validation.report.findings import acceptance
from validation.report.findings.type_1 import scope
from validation.report.outcome_words import words_for

_GOALS = {
    "power": "to show a benefit",
    "reject_s": "to show a benefit in the subgroup",
    "reject_f": "to show a benefit in the full population",
    "reject_s_only": "to show a benefit in the subgroup alone",
}
_LEVEL = {
    "met": "",
    "undecided": "; the simulation does not show that it stays within the limit of {}",
    "not met": ", which exceeds the limit of {}",
}


def protocol(evidence: Evidence, found: Sequence[Featured], version: str) -> list[Block]:
    """A paragraph for each planned design. Nothing, if none is planned."""
    planned = evidence.study.planned
    if not planned or not evidence.simulation_agrees:
        return []
    blocks: list[Block] = []
    for own in found:
        if len(planned) > 1:
            blocks.append(Text(f"The {own.scenario.design.name} design", "heading"))
        blocks.append(Text(paragraph(evidence, own.scenario, version, own.levels_f), "excerpt"))
    return blocks


def paragraph(
    evidence: Evidence, planned: Scenario, version: str, levels_f: Sequence[float] | None = None
) -> str:
    """The trial, its assumptions, and its power and type I error, good or bad."""
    outcome = evidence.outcome_of(planned)
    sentences = [
        f"The primary endpoint is a {words_for(planned).noun}.",
        trial_words.trial(planned, "The trial"),
        trial_words.testing(planned, levels_f),
        trial_words.details(planned),
        words_for(planned).estimator,
        trial_words.assumptions(planned),
        _power(evidence, outcome),
        _effort(outcome),
        _sensitivity(evidence, planned),
        _level(evidence, planned),
        scope(acceptance.type_1_errors(evidence, planned)),
        _source(evidence, outcome, version),
    ]
    return " ".join(filter(None, sentences))


def _percent(value: float, required: float | None = None) -> str:
    return f"{value:.{acceptance.places_to_show(value, required) - 2}%}"


def _power(evidence: Evidence, outcome: Computed) -> str:
    limits, scenario = evidence.study.acceptance, outcome.scenario
    measure, both = limits.power_measure, len(scenario.design.hypotheses) > 1
    goal = _GOALS[measure]
    if both and measure == "power":
        goal += " in at least one of the two populations"
    power = _percent(float(outcome.reference(measure)), limits.power)
    text = f"The power {goal} is then {power}"
    if both:
        in_s, in_f = (_percent(float(outcome.reference(f"reject_{name}"))) for name in "sf")
        text += f" ({in_s} in the subgroup and {in_f} in the full population)"
    if acceptance.power_criterion(evidence, scenario).planned.verdict == "not met":
        text += f", which is below the required {100 * (limits.power or 0):g}%"
    return f"{text}."


def _effort(outcome: Computed) -> str:
    design, parts = outcome.scenario.design, []
    if design.paths:
        parts.append(f"randomise {outcome.reference('randomised'):,.0f} patients")
    if any(cohort.positives_only for cohort in design.cohorts):
        parts.append(f"screen {outcome.reference('screened'):,.0f} people")
    if "events_observed" in (outcome.simulation or ()):
        parts.append(f"observe {outcome.reference('events_observed'):,.0f} events")
    if design.timed:
        parts.append(f"last {outcome.reference('duration'):,.1f} months")
    text = f"The trial is expected to {listed(parts)}." if parts else ""
    if design.paths:
        narrows, stops = (_percent(float(outcome.reference(m))) for m in ("enriched", "stopped"))
        text += f" It narrows to the subgroup with probability {narrows}, and stops with {stops}."
    return text


def _sensitivity(evidence: Evidence, planned: Scenario) -> str:
    own = [power for power in evidence.powers if same_protocol(power.scenario, planned)]
    if len(own) == 1:
        return ""
    keys = Axes([power.scenario for power in own]).keys
    lowest = min(own, key=lambda power: float(power.value))
    value = _percent(float(lowest.value), evidence.study.acceptance.power)
    where = _without_symbols(difference(lowest.scenario, planned))
    varied = listed(_without_symbols(the_key(key)) for key in keys)
    return (
        f"Over {counted(len(own), 'scenario')} that vary {varied}, the lowest power is {value}"
        f"{f' (with {where})' if where else ''}."
    )


def _without_symbols(text: str) -> str:
    text = text.replace("in S′", "in biomarker-negative patients")
    return text.replace("in S", "in biomarker-positive patients")


def _level(evidence: Evidence, planned: Scenario) -> str:
    criterion = acceptance.type_1_criterion(evidence, planned)
    limit = criterion.required.removeprefix("at most ")
    ignoring = ", even if the rule to stop is ignored," if planned.design.paths else ""
    text = f"The largest type I error found{ignoring} is {criterion.planned.text} as planned"
    if criterion.worst.where:
        text += f", and {criterion.worst.text} with {_without_symbols(criterion.worst.where)}"
    return f"{text}{_LEVEL[str(criterion.worst.verdict)].format(limit)}."


def _source(evidence: Evidence, outcome: Computed, version: str) -> str:
    assert outcome.simulation is not None
    trials = counted(outcome.simulation["power"].replicates, "simulated trial")
    how = f"computed exactly, and confirmed by {trials}" if outcome.exact else f"found by {trials}"
    return f"The planned power was {how} (simtrial {version}, seed {evidence.study.sampling.seed})."
