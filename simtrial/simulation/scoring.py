"""What each simulated trial contributes to each measure."""

from collections.abc import Iterator

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.inference.variances import truly_positive
from simtrial.model.economics import Economics
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import Block


def score(scenario: Scenario, block: Block) -> Iterator[tuple[str, Flags | Floats]]:
    """Each measure, with its value in every trial that counts towards it."""
    decisions, truth = block.decisions, _true_benefits(scenario, block)
    rejected = {"s": decisions.reject_s, "f": decisions.reject_f}
    approved = {"s": rejected["s"] & ~rejected["f"], "f": rejected["f"]}

    yield "reject_s", rejected["s"]
    yield "reject_f", rejected["f"]
    yield "reject_s_only", approved["s"]
    yield "power", rejected["s"] | rejected["f"]
    yield "false_approval", falsely_approved(scenario, block)
    yield "blocked_f", decisions.blocked_f
    yield "empty_cell", block.strata.empty
    if scenario.economics is not None:
        yield from _money(scenario, scenario.economics, block, truth, approved)

    for name in truth:
        error, covered = np.empty(0), np.empty(0, bool)
        among_approved = error
        if contrast := decisions.contrasts.get(name):
            error = contrast.estimate - truth[name]
            covered = contrast.covers(truth[name], scenario.design.alpha)
            among_approved = error.compress(approved[name])
        yield f"bias_{name}", _without_nan(error)
        yield f"coverage_{name}", covered
        yield f"bias_{name}_approved", among_approved


def falsely_approved(scenario: Scenario, block: Block) -> Flags:
    """Whether each trial rejects a hypothesis that is true."""
    truth, decisions = _true_benefits(scenario, block), block.decisions
    in_s = decisions.reject_s & (truth["s"] <= NULL_EFFECT)
    return in_s | (decisions.reject_f & (truth["f"] <= NULL_EFFECT))


def _true_benefits(scenario: Scenario, block: Block) -> dict[str, Floats]:
    """In those who test positive, and in the whole population."""
    prevalence = scenario.population.prevalence
    share = truly_positive(scenario, prevalence)[0]
    effect_s, effect_sc = block.effects
    return {
        "s": share * effect_s + (1 - share) * effect_sc,
        "f": prevalence * effect_s + (1 - prevalence) * effect_sc,
    }


def _money(
    scenario: Scenario,
    prices: Economics,
    block: Block,
    truth: dict[str, Floats],
    approved: dict[str, Flags],
) -> Iterator[tuple[str, Floats]]:
    fixed = prices.setup_cost + scenario.design.patients * prices.patient_cost
    if scenario.design.screens:
        fixed += prices.biomarker_cost
    cost = fixed + prices.screening_cost * block.draws.recruits.screened
    market = scenario.population.testing_positive
    terms = {
        "s": (market * prices.reward_s, market * prices.public_reward_s, prices.mu_s),
        "f": (prices.reward_f, prices.public_reward_f, prices.mu_f),
    }
    sponsor, public = -cost, -cost
    for name, (reward, public_reward, threshold) in terms.items():
        if contrast := block.decisions.contrasts.get(name):
            sponsor += approved[name] * (reward * np.fmax(contrast.estimate - threshold, 0))
            public += approved[name] * (public_reward * (truth[name] - threshold))
    yield "cost", cost
    yield "utility_sponsor", sponsor
    yield "utility_public", public


def _without_nan(values: Floats) -> Floats:
    missing = np.isnan(values)
    return values[~missing] if missing.any() else values
