"""Whether a planned design is acceptable: each criterion's verdict, and the conclusion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simtrial.base.text import counted, listed
from simtrial.model.measures import MEASURES
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.wording import capital, difference
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.study_errors import gravest_first
from validation.checks.evidence import Evidence
from validation.checks.power import Power, Verdict, same_protocol
from validation.report.findings.type_1 import largest

OF_TYPE_1: dict[str, Verdict] = {
    "controlled": "met",
    "within_margin": "met",
    "undecided": "undecided",
    "exceeded": "not met",
}
NO_CONCLUSION = (
    "No conclusion can be drawn, because the simulation disagrees with the exact method."
)


@dataclass(frozen=True)
class Reading:
    """A criterion's value in one scenario. It has no verdict if nothing is required."""

    text: str
    verdict: Verdict | None
    where: str


@dataclass(frozen=True)
class Criterion:
    """What is required of a planned trial, and what it gives as planned and at its worst."""

    name: str
    required: str
    planned: Reading
    worst: Reading


def variations(evidence: Evidence, planned: Scenario) -> list[Scenario]:
    """The planned trial under each of the study's sets of assumptions."""
    return [scenario for scenario in evidence.scenarios if same_protocol(scenario, planned)]


def power_criterion(evidence: Evidence, planned: Scenario) -> Criterion:
    """Power, by the study's own measure."""
    limits = evidence.study.acceptance
    own = [power for power in evidence.powers if same_protocol(power.scenario, planned)]

    def read(power: Power) -> Reading:
        where = difference(power.scenario, planned)
        return Reading(power_text(power.value, limits.power), power.verdict, where)

    as_planned = next(power for power in own if power.scenario == planned)
    required = f"at least {limits.power:g}" if limits.power else "none stated"
    return Criterion(MEASURES[limits.power_measure], required, read(as_planned), read(own[0]))


def type_1_criterion(evidence: Evidence, planned: Scenario) -> Criterion:
    """The largest type I error in the null region."""
    own = type_1_errors(evidence, planned)

    def read(error: TypeOne, among: Sequence[TypeOne]) -> Reading:
        where = difference(error.scenario, own[0].scenario)
        return Reading(str(error), verdict_on_level(among), where)

    worst = own[0] if math.isclose(largest(own).value, own[0].value, abs_tol=1e-9) else largest(own)
    required = f"at most {own[0].region.limit:.6g}"
    return Criterion("type I error", required, read(own[0], own[:1]), read(worst, own))


def verdict_on_level(errors: Sequence[TypeOne]) -> Verdict:
    """The gravest of some verdicts on the type I error, as a criterion's."""
    return OF_TYPE_1[gravest_first(errors)[0].verdict]


def follows_prevalence(evidence: Evidence) -> bool:
    """Whether each scenario's protocol is written for its own prevalence, which is too kind."""
    for planned in evidence.study.planned:
        keys, others = planned.keys, variations(evidence, planned)
        uses = keys.get("weights") == "population" or keys.get("recruitment") == "fixed"
        uses |= keys.get("intersection") == "spiessens_debois" and keys["levels"] == "planned"
        follows = not any("planned_prevalence" in scenario.chosen for scenario in others)
        if uses and follows and len({scenario.planned_prevalence for scenario in others}) > 1:
            return True
    return False


def type_1_errors(evidence: Evidence, planned: Scenario) -> list[TypeOne]:
    """Those of the planned trial under each set of assumptions, the planned ones first."""
    found = map(evidence.type_1_error_of, [planned, *variations(evidence, planned)])
    return list({error.scenario.digest: error for error in found if error}.values())


def criteria(evidence: Evidence, planned: Scenario) -> list[Criterion]:
    """All that is required of a planned trial."""
    return [power_criterion(evidence, planned), type_1_criterion(evidence, planned)]


def power_text(value: Estimate, required: float | None = None) -> str:
    """A simulated power with its error, or an exact one."""
    return str(value) if value.replicates else f"{value:.{places_to_show(float(value), required)}f}"


def places_to_show(power: float, required: float | None) -> int:
    """Three decimals, or as many more as it takes to show that a power falls short."""
    places = 3
    while required and power < required <= round(power, places) and places < 12:
        places += 1
    return places


def conclusion(evidence: Evidence, *, briefly: bool = False) -> str:
    """Whether each planned design is acceptable. ``briefly`` leaves the values to a table."""
    if not evidence.simulation_agrees:
        return NO_CONCLUSION
    sentences = [_conclusion(evidence, scenario, briefly) for scenario in evidence.study.planned]
    if briefly and len(sentences) > 2:
        sentences = _by_standing(evidence)
    if evidence.study.acceptance.power is None:
        sentences.append("Power is not judged, as none is required.")
    return " ".join(sentences)


def _by_standing(evidence: Evidence) -> list[str]:
    """Many designs, grouped by their verdicts."""
    groups: dict[str, list[str]] = {}
    for planned in evidence.study.planned:
        judged = criteria(evidence, planned)
        as_planned, worst = {c.planned.verdict for c in judged}, {c.worst.verdict for c in judged}
        standing = "Acceptable"
        if "not met" in as_planned:
            standing = "NOT acceptable"
        elif "undecided" in as_planned:
            standing = "Undecided"
        elif worst & {"not met", "undecided"}:
            standing = "Shown to be acceptable only as planned"
        groups.setdefault(standing, []).append(planned.design.name)
    return [f"{standing}: {listed(designs)}." for standing, designs in sorted(groups.items())]


def _conclusion(evidence: Evidence, planned: Scenario, briefly: bool) -> str:
    judged = [criterion for criterion in criteria(evidence, planned) if criterion.planned.verdict]
    subject = f"The {planned.design.name} design"
    goal = "both criteria" if len(judged) > 1 else "the criterion on type I error"
    failed = [c for c in judged if c.planned.verdict == "not met"]
    undecided = [c for c in judged if c.planned.verdict == "undecided"]
    weak = [c for c in judged if c.worst.verdict not in ("met", c.planned.verdict)]
    states = _faults if briefly else _states
    if failed or undecided:
        how = "NOT acceptable" if failed else "not shown to be acceptable"
        text = f"{subject} is {how} as planned: {states(failed + undecided)}."
        text += f" At worst, {_states(weak, worst=True)}." if weak and not briefly else ""
    elif weak:
        fails = any(criterion.worst.verdict == "not met" for criterion in weak)
        doubt = "NOT" if fails else "is not shown to do so"
        text = f"{subject} meets {goal} as planned, but {doubt} under every assumption examined"
        text += "." if briefly else f": {_states(weak, worst=True)}."
    elif others := len(variations(evidence, planned)) - 1:
        text = f"{subject} meets {goal} as planned, and under the "
        text += f"{counted(others, 'other set')} of assumptions examined."
    else:
        text = f"{subject} meets {goal} as planned. No other assumptions were examined."
    return text if briefly else text + _on_margin(type_1_errors(evidence, planned))


def _faults(some: list[Criterion]) -> str:
    def fault(criterion: Criterion) -> str:
        if criterion.planned.verdict == "undecided":
            return "undecided"
        return "too low" if criterion.required.startswith("at least") else "too high"

    return " and ".join(f"its {criterion.name} is {fault(criterion)}" for criterion in some)


def _states(some: list[Criterion], *, worst: bool = False) -> str:
    parts = []
    for criterion in some:
        reading = criterion.worst if worst else criterion.planned
        state = "is undecided at" if reading.verdict == "undecided" else "is"
        where = f" with {reading.where}" if reading.where else ""
        parts.append(f"its {criterion.name} {state} {reading.text}{where}")
    return ", and ".join(parts)


def _on_margin(errors: list[TypeOne]) -> str:
    """A type I error can be accepted and still lie above α."""
    region = errors[0].region
    if any(error.verdict == "exceeded" for error in errors):
        return ""
    if any(error.too_high for error in errors):
        return f" Its type I error can exceed α = {region.level:g}, by less than the margin."
    return ""


def power_of_grid(evidence: Evidence) -> str:
    """Where a study without a planning scenario has the required power."""
    limits, found = evidence.study.acceptance, evidence.powers
    if limits.power is None:
        return ""
    name, total = capital(MEASURES[limits.power_measure]), counted(len(found), "scenario")
    if len(found) < len(evidence.scenarios):
        total += " with a benefit"
    counts = {v: sum(power.verdict == v for power in found) for v in ("not met", "undecided")}
    parts = []
    if counts["not met"]:
        parts.append(f"is BELOW the required {limits.power:g} in {counts['not met']:,}")
    if counts["undecided"]:
        parts.append(f"is undecided against {limits.power:g} in {counts['undecided']:,}")
    state = f"{listed(parts)} of" if parts else f"is at least {limits.power:g} in each of"
    return f"{name} {state} {total}."
