"""The criterion on power: which scenarios it covers, and whether each meets it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from simtrial.model.designs import DESIGN_KEYS
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate, clopper_pearson
from simtrial.study.study import Study
from simtrial.workflows.results import Computed
from simtrial.workflows.type_1.null_region import true_nulls
from simtrial.workflows.type_1.stopping import TAIL

Verdict = Literal["met", "undecided", "not met"]
VERDICTS: tuple[Verdict, ...] = ("met", "undecided", "not met")
_ROUNDING = 1e-12
# A sponsor can only guess these. The other keys of a design are what its protocol fixes.
_GUESSED = {"trial_prevalence", "prevalence_sd", "dropout", "accrual_rate", "accrual_time"}
_PROTOCOL = ("design", *(DESIGN_KEYS.keys() - _GUESSED - {"planned_prevalence"}))
_NEEDS_BENEFIT = {
    "power": {"no_effect_s", "no_effect_f"},
    "reject_s": {"no_effect_s"},
    "reject_s_only": {"no_effect_s"},
    "reject_f": {"no_effect_f"},
}


@dataclass(frozen=True)
class Power:
    """One scenario's power. It has a verdict only if the study requires a power."""

    scenario: Scenario
    value: Estimate
    verdict: Verdict | None


def same_protocol(one: Scenario, other: Scenario) -> bool:
    """Whether two scenarios are the same trial under different assumptions."""
    return all(one.keys.get(key) == other.keys.get(key) for key in _PROTOCOL)


def powers(outcomes: Iterable[Computed], study: Study, looks: int) -> list[Power]:
    """The power of each scenario that the criterion covers, the worst first.

    Those are the scenarios with a planned protocol, or all if none is planned. One without a
    benefit has a type I error and no power, so it is left out unless it is the planned one.
    """
    outcomes, measure = list(outcomes), study.acceptance.power_measure
    if study.planned:
        outcomes = [o for o in outcomes if any(same_protocol(o.scenario, p) for p in study.planned)]
    covered = [
        outcome
        for outcome in outcomes
        if outcome.scenario in study.planned or _has_benefit(outcome.scenario, measure)
    ]
    found = []
    for outcome in covered or outcomes:
        value = outcome.reference(measure)
        found.append(
            Power(outcome.scenario, value, power_verdict(value, study.acceptance.power, looks))
        )
    return sorted(found, key=lambda p: (-VERDICTS.index(p.verdict or "met"), float(p.value)))


def _has_benefit(scenario: Scenario, measure: str) -> bool:
    """Whether the measure can count a correct rejection. That it is never tested is no excuse."""
    tested = {f"no_effect_{name}" for name in scenario.design.hypotheses}
    wanted = _NEEDS_BENEFIT[measure] & tested or tested
    return any(wanted - {*true_nulls(scenario, *pair)} for pair in scenario.extreme_benefits)


def power_verdict(value: Estimate, required: float | None, looks: int) -> Verdict | None:
    """Whether a power is shown to reach what is required, by limits that cover so many looks."""
    if required is None:
        return None
    lower = upper = float(value)
    if value.replicates:
        lower, upper = clopper_pearson(float(value), value.replicates, TAIL / looks)
    if lower >= required - _ROUNDING:
        return "met"
    return "not met" if upper < required else "undecided"
