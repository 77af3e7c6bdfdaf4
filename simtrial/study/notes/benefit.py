"""A warning that a study's effects may have the wrong sign."""

from collections.abc import Sequence

from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario


def benefit_notes(scenarios: Sequence[Scenario]) -> list[str]:
    """A note on the priors that have no benefit. Null scenarios beside others are meant so."""
    without = [scenario for scenario in scenarios if not has_benefit(scenario)]
    harmful = [scenario for scenario in without if has_harm(scenario)]
    if not harmful and len(without) < len(scenarios):
        return []
    if not harmful:
        return ["No point of the prior is a benefit, so every approval is a false one."]
    where = ""
    if len(without) < len(scenarios):
        where = f" in {len(without):,} of {len(scenarios):,} scenarios"
    return [f"No point of the prior is a benefit{where}: {sign_advice(harmful[0])}."]


def has_benefit(scenario: Scenario) -> bool:
    """Whether the prior allows a benefit in S or in S′."""
    if scenario.prior.spread is not None:  # a normal prior allows anything; its means tell the sign
        return max(scenario.benefits[0][:2]) >= 0
    return any(max(s, sc) > NULL_EFFECT for s, sc, weight in scenario.benefits if weight)


def has_harm(scenario: Scenario) -> bool:
    """Whether the prior allows a harm in S or in S′."""
    return any(min(s, sc) < -NULL_EFFECT for s, sc, weight in scenario.benefits if weight)


def sign_advice(scenario: Scenario) -> str:
    """Why a scenario's effects count as harm, and how to say otherwise."""
    if scenario.prior.delta is not None:
        return "delta is negative, and it is a benefit whether or not lower_is_better is set"
    if scenario.population.lower_is_better:
        return (
            "the effects are positive, and with lower_is_better = true a benefit is typed as a "
            "negative effect"
        )
    return scenario.outcome.scale.direction
