"""Why no size reaches a target."""

from simtrial.base.text import listed
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario
from simtrial.study.notes.benefit import has_benefit, has_harm, sign_advice

_NEEDS = {"reject_s": "s", "reject_s_only": "s", "reject_f": "f", "blocked_f": "f"}
_NOT_RISING = {
    "false_approval": "the test keeps false approvals rare at every n",
    "blocked_f": "a threshold blocks F only where one stratum's effect is in doubt",
    "enriched": "the interim narrows to S only where S′ seems not to benefit, and S does",
    "stopped": "the interim stops a trial only where neither stratum seems to benefit",
}


def causes(scenario: Scenario, measure: str) -> str:
    """What keeps ``measure`` from nearing 1 in ever larger trials."""
    design = scenario.design
    needed = _NEEDS.get(measure)
    if needed is not None and needed not in design.hypotheses:
        return f"the {design.name} design does not test the hypothesis in {needed.upper()}"
    if measure == "blocked_f" and "tau_s" not in scenario.keys:
        return f"the {design.name} design has no consistency thresholds"
    if measure in _NOT_RISING:
        return _NOT_RISING[measure]
    if not has_benefit(scenario) and has_harm(scenario):
        return sign_advice(scenario)

    if scenario.prior.spread is not None:
        return _normal_cause(scenario, measure)
    weights: dict[str, float] = {}
    for in_s, in_sc, weight in scenario.benefits:
        if weight and (obstacle := _obstacle(scenario, measure, in_s, in_sc)):
            weights[obstacle] = weights.get(obstacle, 0.0) + weight
    if not weights:
        return "the effects are too small, or too diluted in those who take part"
    if len(scenario.benefits) == 1:
        return f"there is {next(iter(weights))}"
    return "the prior gives " + "; and ".join(
        f"weight {weight:.3g} to {obstacle}" for obstacle, weight in weights.items()
    )


def _normal_cause(scenario: Scenario, measure: str) -> str:
    counted = [_NEEDS[measure]] if measure in _NEEDS else scenario.design.hypotheses
    groups = listed((name.upper() for name in counted), "or")
    text = f"the normal prior gives some weight to no benefit in {groups}"
    if measure == "reject_f" and min(scenario.keys.get(t, 1) for t in ("tau_s", "tau_sc")) < 1:
        text += ", and the thresholds tau_s and tau_sc block F unless both strata benefit"
    if measure == "reject_s_only" and "f" in scenario.design.hypotheses:
        text += ", and larger trials are approved in F and not in S alone"
    return text


def _obstacle(scenario: Scenario, measure: str, in_s: float, in_sc: float) -> str | None:
    """What stands in the way at one pair of true benefits, if anything."""
    benefits = _tested_benefits(scenario, in_s, in_sc)
    counted = [_NEEDS[measure]] if measure in _NEEDS else scenario.design.hypotheses
    if not any(benefits[name] for name in counted):
        return f"no benefit in {listed((name.upper() for name in counted), 'or')}"
    if scenario.design.stages > 1:
        keys = scenario.keys
        if in_sc <= keys["keep_sc"] and in_s <= keys["keep_s"]:
            return "no benefit above keep_s or keep_sc, so that the interim stops the trial"
        if in_sc <= keys["keep_sc"] and measure == "reject_f":
            return "no benefit in S′ above keep_sc, so that the interim closes S′"
    blocking = [
        f"no benefit in {label}, where the threshold {key} = {scenario.keys[key]:g} blocks F"
        for name, label, key in (("s", "S", "tau_s"), ("sc", "S′", "tau_sc"))
        if scenario.keys.get(key, 1) < 1 and not benefits[name]
    ]
    if blocking and (measure == "reject_f" or not benefits["s"]):
        return blocking[0]
    if "f" in scenario.design.hypotheses and scenario.keys.get("alpha_s") == 0:
        if not benefits["f"]:
            return "no benefit in F, which alpha_s = 0 tests first"
    elif scenario.keys.get("alpha_s") == scenario.design.alpha and not benefits["s"]:
        return "no benefit in S, which alpha_s = alpha tests first"
    if measure == "reject_s_only" and "f" in scenario.design.hypotheses and benefits["f"]:
        return "a benefit in F too, so that larger trials are approved in F and not in S alone"
    return None


def _tested_benefits(scenario: Scenario, in_s: float, in_sc: float) -> dict[str, bool]:
    """Whether there is a benefit in those of the trial who test positive, negative, and in all."""
    population, share = scenario.population, scenario.trial_prevalence
    sensitivity, specificity = population.sensitivity, population.specificity
    totals = {
        "s": share * sensitivity * in_s + (1 - share) * (1 - specificity) * in_sc,
        "sc": share * (1 - sensitivity) * in_s + (1 - share) * specificity * in_sc,
    }
    weight = scenario.planned_prevalence if scenario.keys.get("weights") == "population" else None
    if weight is None:
        totals["f"] = totals["s"] + totals["sc"]
    else:
        positive = population.positive_among(share)
        totals["f"] = weight * totals["s"] / positive + (1 - weight) * totals["sc"] / (1 - positive)
    return {name: bool(total > NULL_EFFECT) for name, total in totals.items()}
