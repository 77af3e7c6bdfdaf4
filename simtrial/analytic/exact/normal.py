"""The exact method for a normal outcome: given the counts, the estimates are normal."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from simtrial.analytic.approvals import (
    Approvals,
    Normal,
    Thresholds,
    closed_test,
    critical,
    one_test,
)
from simtrial.analytic.exact import pooled_sd
from simtrial.analytic.exact.counts import Pairs, pairs, pairs_expected
from simtrial.analytic.expected_trial import TYPICAL_NODES
from simtrial.analytic.polygons import TERMS_AT_A_TIME
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.inference.levels import level_f_of
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario

_TYPICAL_SD_NODES = 20


def why_not(scenario: Scenario) -> str | None:
    """What this sum does not cover, beside what no exact sum does."""
    population, design = scenario.population, scenario.design
    if population.errors != "normal":
        return "it needs normal errors"
    if design.variance == "welch":
        return "it does not cover Welch's test"
    if design.variance == "estimated" and population.sd_treated != population.sd:
        return "with an estimated variance it needs equal SDs"
    return None


def terms(scenario: Scenario) -> int:
    """About how many integrals the sum has."""
    nodes = _TYPICAL_SD_NODES if scenario.design.variance == "estimated" else 1
    points = TYPICAL_NODES if scenario.prior.spread else len(scenario.prior.points)
    return pairs_expected(scenario) * points * nodes


def approvals(
    scenario: Scenario, rows: ScenarioArrays, thinned: bool, share: int = 0, shares: int = 1
) -> tuple[Approvals, float]:
    """What each point of the prior yields, and the probability of an empty cell.

    With several ``shares``, both are conditional on the counts' lying in that ``share``.
    """
    design = scenario.design
    sums = np.zeros((len(Approvals._fields), *rows.weight.shape))
    mass = empty = 0.0
    for part in islice(_parts(scenario, thinned), share, None, shares):
        mass += part.probability.sum()
        if isinstance(design, TwoStrata):
            has_s = (part.control > 0) & (part.treated > 0)
            has_sc = (part.control < design.n) & (part.treated < design.n_treated)
            empty += part.probability[~(has_s & has_sc)].sum()
            # Without S nothing is rejected. Without S′, S must reach α_S by itself.
            for chosen, alone in ((has_s & has_sc, False), (has_s & ~has_sc, True)):
                sums += _two_strata(scenario, design, rows, _only(part, chosen), alone)
        else:
            sums += _two_arms(scenario, rows, part)
    return Approvals(*sums / mass), min(1.0, float(empty / mass))


def chance_of_share(scenario: Scenario, share: int, shares: int) -> float:
    """The probability that the counts lie in one share of the full sum."""
    parts = islice(_parts(scenario, False), share, None, shares)
    return float(sum(part.probability.sum() for part in parts))


def _parts(scenario: Scenario, thinned: bool) -> Iterator[Pairs]:
    """The pairs of counts in small parts. Where the arms are interchangeable, half suffice."""
    design, population = scenario.design, scenario.population
    mirrored = (
        isinstance(design, TwoStrata)
        and design.n == design.n_treated
        and population.sd == population.sd_treated
        and not thinned
    )
    per_pair = terms(scenario) // pairs_expected(scenario)
    size = max(1, TERMS_AT_A_TIME // per_pair)
    for part in pairs(scenario, thinned=thinned):
        if mirrored:
            doubled = part.probability * (1 + (part.control < part.treated))
            part = _only(part._replace(probability=doubled), part.control <= part.treated)
        for start in range(0, part.probability.size, size):
            yield _only(part, slice(start, start + size))


def _only(part: Pairs, which: Flags | slice) -> Pairs:
    return Pairs(part.control[which], part.treated[which], part.probability[which])


# Below, arrays run over the prior's points, the pairs of counts, and the pooled SD's nodes.


def _two_arms(scenario: Scenario, rows: ScenarioArrays, part: Pairs) -> Numbers:
    """The classical and enrichment designs, which compare whole arms."""
    design, population = scenario.design, scenario.population
    in_f = design.hypotheses == ("f",)
    sizes = (design.n, design.n_treated)
    in_s = (part.control / sizes[0], part.treated / sizes[1])
    effect_s, effect_sc = rows.effect_s.T, rows.effect_sc.T
    prognostic = population.prognostic_benefit
    gaps: list[Numbers] = [prognostic, prognostic + effect_s - effect_sc]
    mean: Floats = effect_sc + gaps[1] * in_s[1] - gaps[0] * in_s[0] if in_f else effect_s
    sd = (population.sd**2 / sizes[0] + population.sd_treated**2 / sizes[1]) ** 0.5

    assumed: Numbers = population.sd * (1 / sizes[0] + 1 / sizes[1]) ** 0.5
    weights, df = part.probability[:, None], None
    if design.variance == "known":
        control, treated = rows.variances(population.prevalence if in_f else 1.0)
        assumed = np.sqrt(control / sizes[0] + treated / sizes[1]).reshape(-1, 1, 1)
    elif design.variance == "estimated":
        if design.patients == 2:
            return 0.0
        df = np.array([design.patients - 2.0])
        # The gap between an arm's two subgroups adds to its sum of squares.
        between = sum(n * p * (1 - p) * g**2 for n, p, g in zip(sizes, in_s, gaps, strict=True))
        shift = np.asarray(between) / population.sd**2
        scale, chance = _scales(scenario, df, shift, design.alpha, np.abs(mean).max() / sd)
        assumed, weights = assumed * scale, weights * chance
    mu = (rows.mu_f if in_f else rows.mu_s).item()
    threshold = critical(design.alpha, df) * assumed
    return _summed(one_test(Normal(mean[..., None], sd), threshold, mu, in_f=in_f), weights)


def _two_strata(
    scenario: Scenario, design: TwoStrata, rows: ScenarioArrays, part: Pairs, alone: bool
) -> Numbers:
    """Pairs of counts in which both strata can be tested, or else (``alone``) only S."""
    population = scenario.population
    counts = np.array([part.control, part.treated], float)
    others = np.array([[design.n], [design.n_treated]]) - counts
    df = None
    if design.variance == "estimated":
        df = design.patients - 2.0 - (others > 0).sum(axis=0)
        part, counts, others, df = (
            _only(part, df > 0),
            counts[:, df > 0],
            others[:, df > 0],
            df[df > 0],
        )
    if part.probability.size == 0:
        return 0.0

    def se(cells: Floats, sd_treated: float) -> Floats:
        return np.asarray(np.sqrt(population.sd**2 / cells[0] + sd_treated**2 / cells[1]))[:, None]

    assumed_sd = population.sd if design.variance == "nominal" else population.sd_treated
    s = Normal(rows.effect_s.T[..., None], se(counts, population.sd_treated))
    weights: Floats = part.probability[:, None]
    scale: Numbers = 1.0
    if df is not None:
        largest = np.abs([rows.effect_s, rows.effect_sc]).max() / population.sd
        least = min(x for x in (design.alpha, design.alpha_s, design.alpha - design.alpha_s) if x)
        scale, chance = _scales(scenario, df, np.zeros(1), least, largest * design.patients**0.5)
        weights = weights * chance

    def reach(level: Numbers, assumed_se: Floats) -> Floats:
        return np.asarray(critical(level, df).reshape(-1, 1) * assumed_se * scale)

    se_s, mu_s = se(counts, assumed_sd), rows.mu_s.item()
    if alone:
        return _summed(one_test(s, reach(design.alpha_s, se_s), mu_s, in_f=False), weights)

    sc = Normal(rows.effect_sc.T[..., None], se(others, population.sd_treated))
    se_sc = se(others, assumed_sd)
    weight: Numbers = scenario.planned_prevalence
    if design.weights == "observed":
        weight = counts.sum(axis=0)[:, None] / design.patients
    elif design.weights == "precision":
        precision_s, precision_sc = (1 / (1 / cells).sum(axis=0) for cells in (counts, others))
        weight = (precision_s / (precision_s + precision_sc))[:, None]
    se_f = np.hypot(weight * se_s, (1 - weight) * se_sc)
    observed = design.levels == "observed"
    correlation = (weight * se_s / se_f)[:, 0] if observed else scenario.planned_prevalence**0.5
    alpha_f = level_f_of(design.intersection, design.alpha, design.alpha_s, correlation)
    thresholds = Thresholds(
        alone_s=reach(design.alpha_s, se_s),
        test_s=reach(design.alpha, se_s),
        consistent_s=reach(design.tau_s, se_s),
        consistent_sc=reach(design.tau_sc, se_sc),
        alone_f=reach(alpha_f, se_f),
        test_f=reach(design.alpha, se_f),
    )
    simes = design.intersection == "simes"
    found = closed_test(s, sc, weight, thresholds, mu_s, rows.mu_f.item(), simes=simes)
    return _summed(found, weights)


def _scales(
    scenario: Scenario, df: Floats, shift: Floats, level: float, signal: float
) -> tuple[Floats, Floats]:
    """The pooled SD's nodes. The sponsor's reward has a kink at mu, which a sum over many counts
    smooths out; a sum over few gets more nodes."""
    steepness = min(float(critical(level, df.min(keepdims=True))[0]), signal + 3)
    refinement = float(np.clip(500 / pairs_expected(scenario), 1, 100))
    return pooled_sd.nodes(df, shift, steepness, refinement)


def _summed(found: Approvals, weights: Floats) -> Floats:
    """Sums over counts and nodes, as one row with a column for each point of the prior."""
    return np.stack([(values * weights).sum(axis=(1, 2)) for values in found])[:, None]
