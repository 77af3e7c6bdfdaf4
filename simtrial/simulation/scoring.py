"""What each simulated trial contributes to each measure."""

import math
from collections.abc import Iterator

import numpy as np

from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.inference.survival import CoxEstimate
from simtrial.inference.two_stages import ENRICHED, STOPPED, StagedDecisions
from simtrial.model.economics import Economics
from simtrial.model.measures import PATHS
from simtrial.model.prior import NULL_EFFECT
from simtrial.model.scenario import Scenario
from simtrial.simulation.average_effects import reference_benefits
from simtrial.simulation.courses import Trials


def score(
    scenario: Scenario, block: Trials, *, estimates: bool = True
) -> Iterator[tuple[str, Flags | Floats]]:
    """Each measure, with its value in every trial that counts towards it.

    Without ``estimates`` it spares what needs them: money, bias and coverage.
    """
    decisions = block.decisions
    rejected = {"s": decisions.reject_s, "f": decisions.reject_f}
    approved = {"s": rejected["s"] & ~rejected["f"], "f": rejected["f"]}

    yield "reject_s", rejected["s"]
    yield "reject_f", rejected["f"]
    yield "reject_s_only", approved["s"]
    yield "power", rejected["s"] | rejected["f"]
    yield "false_approval", falsely_approved(scenario, block)
    yield "blocked_f", decisions.blocked_f
    if isinstance(decisions, StagedDecisions) and scenario.format >= 3:
        yield "empty_cell", decisions.empty_cell
    else:
        yield "empty_cell", np.asarray(block.strata.empty.any(axis=0))
    yield from _effort(scenario, block)
    if not estimates:
        return

    truth = _true_benefits(scenario, reference_benefits(scenario, block.effects))
    if scenario.economics is not None:
        yield from _money(scenario, scenario.economics, block, truth, approved)
    for name in truth:
        yield from _estimation(scenario, block, name, truth[name], approved[name])
    if fits := [fit for fit in decisions.estimates.values() if isinstance(fit, CoxEstimate)]:
        yield "no_maximum", np.logical_or.reduce([fit.no_maximum for fit in fits])


def falsely_approved(scenario: Scenario, block: Trials) -> Flags:
    """Whether each trial rejects a hypothesis that is true."""
    truth, decisions = _true_benefits(scenario, block.effects), block.decisions
    null_f = scenario.benefit_under_test_in_f(*block.effects) <= NULL_EFFECT
    return (decisions.reject_s & (truth["s"] <= NULL_EFFECT)) | (decisions.reject_f & null_f)


def _effort(scenario: Scenario, block: Trials) -> Iterator[tuple[str, Flags | Floats]]:
    if isinstance(block.decisions, StagedDecisions):
        yield "enriched", block.decisions.path == ENRICHED
        yield "stopped", block.decisions.path == STOPPED
        yield "randomised", np.asarray(block.randomised, float)
    if scenario.design.timed:
        yield "duration", np.full(block.screened.size, block.months)
    if block.strata.events is not None:
        yield "events_observed", block.strata.events.sum(axis=(0, 1), dtype=float)
    if scenario.design.screens:
        yield "screened", block.screened.astype(float)


def _estimation(
    scenario: Scenario, block: Trials, name: str, truth: Floats, approved: Flags
) -> Iterator[tuple[str, Flags | Floats]]:
    """Bias and coverage in S or in F, over the trials that have an estimate or an interval."""
    contrast = block.decisions.estimates.get(name)
    if contrast is None:
        yield f"bias_{name}", np.empty(0)
        yield f"coverage_{name}", np.empty(0, bool)
        yield f"bias_{name}_approved", np.empty(0)
        return
    error, covered = contrast.estimate - truth, contrast.covers(truth, scenario.design.alpha)
    has_estimate, has_interval = ~np.isnan(error), contrast.has_interval
    yield f"bias_{name}", error if has_estimate.all() else error.compress(has_estimate)
    yield f"coverage_{name}", covered if has_interval.all() else covered.compress(has_interval)
    yield f"bias_{name}_approved", error.compress(approved)
    if isinstance(block.decisions, StagedDecisions):
        for number, path in enumerate(PATHS):
            taken = block.decisions.path == number
            yield f"bias_{name}_{path}", error.compress(taken & has_estimate)
            yield f"coverage_{name}_{path}", covered.compress(taken & has_interval)


def _true_benefits(scenario: Scenario, benefits: Floats) -> dict[str, Floats]:
    """In those who test positive, and in the whole population."""
    prevalence = scenario.population.prevalence
    share = scenario.truly_positive(prevalence)[0]
    effect_s, effect_sc = benefits
    return {
        "s": share * effect_s + (1 - share) * effect_sc,
        "f": prevalence * effect_s + (1 - prevalence) * effect_sc,
    }


def _money(
    scenario: Scenario,
    prices: Economics,
    block: Trials,
    truth: dict[str, Floats],
    approved: dict[str, Flags],
) -> Iterator[tuple[str, Floats]]:
    fixed = prices.setup_cost + block.randomised * prices.patient_cost
    if scenario.design.screens:
        fixed += prices.biomarker_cost
    cost = fixed + prices.screening_cost * block.screened + prices.monthly_cost * block.months
    years = block.months / 12
    for_sponsor = time_factor(years, prices.discount_rate, prices.patent_life)
    if scenario.format < 3 and prices.patent_life and prices.discount_rate:
        # Those formats took a reward as the undiscounted sum over the patent's years.
        whole = math.log1p(prices.discount_rate) * prices.patent_life
        for_sponsor = for_sponsor * -math.expm1(-whole) / whole
    for_public = time_factor(years, prices.public_discount_rate, None)
    labels = {
        "s": (prices.reward_s, prices.approval_reward_s, prices.public_reward_s, prices.mu_s),
        "f": (prices.reward_f, prices.approval_reward_f, prices.public_reward_f, prices.mu_f),
    }
    sponsor, public = -cost, -cost
    for name, (reward, for_approval, public_reward, threshold) in labels.items():
        if contrast := block.decisions.estimates.get(name):
            market = scenario.population.testing_positive if name == "s" else 1.0
            earned = market * reward * np.fmax(contrast.estimate - threshold, 0)
            sponsor += approved[name] * (for_sponsor * (earned + market * for_approval))
            gained = market * public_reward * (truth[name] - threshold)
            public += approved[name] * (for_public * gained)
    yield "cost", cost
    yield "utility_sponsor", sponsor
    yield "utility_public", public


def time_factor(years: Numbers, discount_rate: float, patent_life: float | None) -> Numbers:
    """What is left of a reward that starts after ``years``.

    With a patent of L years and r = ln(1 + rate), it is (e^(−rT) − e^(−rL))⁺ / (1 − e^(−rL)).
    """
    rate = math.log1p(discount_rate)
    if patent_life is None:
        return np.exp(-rate * years) if rate else 1.0
    protected = np.maximum(patent_life - years, 0)
    if rate == 0:
        return protected / patent_life
    left = np.exp(-rate * years) * np.expm1(-rate * protected)
    return np.asarray(left / math.expm1(-rate * patent_life))
