"""One choice at each value of the uncertain keys, and what knowing more would be worth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.averaged_truths import Pool, approximated_pools
from simtrial.analytic.search.best_design import Goal, best_pooled
from simtrial.base import headway
from simtrial.base.arrays import Floats
from simtrial.execution.runner import Job, Runner
from simtrial.model.prior import Point
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.settings import Entry
from simtrial.study.study import Study
from simtrial.workflows.optimize.ranking import NO_TRIAL, AtValue, DesignChoice, Doubt, name_of
from simtrial.workflows.optimize.search_jobs import goal_of
from simtrial.workflows.with_every_key import outcomes_as_run

_NODES, _NEGLIGIBLE = 11, 1e-4  # formats 1 and 2: Gauss-Hermite nodes an axis, and a node's weight
_SPACING, _RADIUS, _TURN = 0.7, 4.5, 0.41  # of the first lattice, in SDs and radians
_MOST_DOUBLINGS = 6
_AGREEMENT = 0.01  # of two lattices; their mean is then several times nearer the integral
_Known: TypeAlias = dict[tuple[float, float], dict[int, float]]
"""For each pair of benefits, its joint probability with each case."""


def with_doubts(
    study: Study, choices: Sequence[DesignChoice], separate: Sequence[DesignChoice], runner: Runner
) -> list[DesignChoice]:
    """``separate`` holds the choices of each case, as if its values were known."""
    knowing = {(choice.setting.id, choice.view): choice for choice in separate}
    rivals = [[knowing[case.lineup.id, c.view] for case in c.setting.cases] for c in choices]
    due: list[Scenario] = []
    for choice, own in zip(choices, rivals, strict=True):
        if choice.ranked_by != "approximation":
            winners = (each.best for each in (choice, *own))
            due += [one for best in winners if best for one in best.scenarios]
    outcomes = outcomes_as_run(due, study.sampling, runner)

    def utilities(choice: DesignChoice, *, as_run: bool, cases: int) -> list[Estimate]:
        best, measure = choice.best, f"utility_{choice.view}"
        if best is None:
            return [Estimate(0.0, 0.0, 0)] * cases
        if as_run:
            return [outcomes[one.digest].reference(measure) for one in best.scenarios]
        values = _by_formula(Pool.evenly(best.scenarios).apart(), measure)
        return [Estimate(value, 0.0, 0) for value in values]

    goal = goal_of(study)._replace(min_power=None)
    work = [_effects_job(choice, goal) for choice in choices]
    worths = runner.run("Pricing knowledge of the effects", work)
    found = []
    for choice, own, job in zip(choices, rivals, work, strict=True):
        as_run, cases = choice.ranked_by != "approximation", choice.setting.cases
        values = []
        yields = utilities(choice, as_run=as_run, cases=len(cases))
        for case, rival, utility in zip(cases, own, yields, strict=True):
            (knowing_it,) = utilities(rival, as_run=as_run, cases=1)
            there = rival.best
            if float(knowing_it) < float(utility):  # who knows can still run the common trial
                there, knowing_it = choice.best, utility
            n = there.n if there else None
            values.append(AtValue(case.values, utility, name_of(there), n, float(knowing_it)))
        method = choice.ranked_by
        if any(u.replicates for u in yields) or "simulation" in {c.ranked_by for c in own}:
            method = "simulation"
        worth, error = worths[job.key]
        found.append(replace(choice, doubt=Doubt(tuple(values), worth, method, error)))
    return found


def _effects_job(choice: DesignChoice, goal: Goal) -> Job:
    chosen = choice.best.scenarios if choice.best else ()
    own = goal._replace(views=(choice.view,))
    key = f"worth of effects {own} {choice.setting.id} {chosen[0].id if chosen else NO_TRIAL}"
    return Job(key, _worth_of_effects, (choice.setting.entries, chosen, own), 1.0)


def _worth_of_effects(entries: Sequence[Entry], chosen: Entry, goal: Goal) -> list[Any]:
    """By the formulas, with the error of its integration. Whoever knew the effects would run the
    best one-stage trial for them, or the chosen trial, or none; the other keys stay unknown."""
    if chosen and why_not_approximate(chosen[0]):
        return [None, 0.0]
    if entries[0][0].format < 3 or not any(one.prior.spread for one in entries[0]):
        return [_worth_by(_gauss_hermite(), entries, chosen, goal), 0.0]
    slow = any(one.at_benefits(0.0, 0.0).slow_formulas for one in entries[0])
    lattices = _lattices(1 if slow else _MOST_DOUBLINGS)
    worth, agreed = _worth_by(next(lattices), entries, chosen, goal), False
    for lattice in lattices:
        between = _worth_by(lattice, entries, chosen, goal)
        gap, worth = abs(between - worth), (worth + between) / 2
        if agreed and gap <= _AGREEMENT * worth:
            break
        agreed = gap <= 3 * _AGREEMENT * worth  # once could be chance
    return [worth, gap / 2]


def _worth_by(rule: Floats, entries: Sequence[Entry], chosen: Entry, goal: Goal) -> float:
    headway.step(_MOST_DOUBLINGS)
    known = _joint(entries[0], rule)
    yields = np.zeros(len(known))
    if chosen:
        measure = f"utility_{goal.views[0]}"
        yields += _by_formula(_pools(chosen, known), measure)
    best = np.maximum(yields, 0)
    for entry in (entry for entry in entries if entry[0].design.stages == 1):
        found = best_pooled(_pools(entry, known), goal)
        best = np.maximum(best, [one.utility for one in found])
    return float(np.dot([sum(cases.values()) for cases in known.values()], best - yields))


def _joint(entry: Entry, rule: Floats) -> _Known:
    known: _Known = {}
    for case, scenario in enumerate(entry):
        for in_s, in_sc, weight in (point for point in _points(scenario, rule) if point.weight):
            cases = known.setdefault((in_s, in_sc), {})
            cases[case] = cases.get(case, 0.0) + weight / len(entry)
    return known


def _points(scenario: Scenario, rule: Floats) -> Sequence[Point]:
    """The prior's benefits. A rule's rows are two standard normal values and a weight."""
    if scenario.prior.spread is None:
        return scenario.benefits
    (in_s, in_sc, _), (sd_s, sd_sc, correlation) = scenario.benefits[0], scenario.prior.spread
    across, total = (1 - correlation**2) ** 0.5, sum(rule[:, 2].tolist())
    return [
        Point(in_s + sd_s * u, in_sc + sd_sc * (correlation * u + across * v), weight / total)
        for u, v, weight in rule.tolist()
    ]


def _lattices(doublings: int) -> Iterator[Floats]:
    """A square lattice, and then again and again the centres of all the squares so far.

    The best utility has a kink wherever the best design changes, which defeats a Gauss rule. The
    lattice is turned, so that no kink runs along its rows and their errors average out.
    """
    for number in range(doublings + 1):
        finer = max(number - 1, 0)
        spacing, turn = _SPACING / 2 ** (finer / 2), _TURN + finer * np.pi / 4
        most = int(_RADIUS / spacing) + 1
        a, b = spacing * (np.mgrid[-most:most, -most:most].reshape(2, -1) + (number > 0) / 2)
        u, v = a * np.cos(turn) - b * np.sin(turn), a * np.sin(turn) + b * np.cos(turn)
        yield np.c_[u, v, np.exp(-(u * u + v * v) / 2)][np.hypot(u, v) < _RADIUS]


def _gauss_hermite() -> Floats:
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    rule = list(zip(nodes, weights / weights.sum(), strict=True))
    return np.array([(u, v, p * q) for u, p in rule for v, q in rule if p * q > _NEGLIGIBLE])


def _pools(entry: Entry, known: _Known) -> list[Pool]:
    """The entry given each pair of benefits."""
    return [
        Pool(
            tuple(entry[case].at_benefits(*benefits) for case in cases),
            tuple(weight / sum(cases.values()) for weight in cases.values()),
            Pool.evenly(entry).as_planned,
        )
        for benefits, cases in known.items()
    ]


def _by_formula(pools: Sequence[Pool], measure: str) -> list[float]:
    """Each pool's value at the n and α_S that they all have."""
    like, which = pools[0].scenarios[0], np.arange(len(pools))
    n = np.full(which.size, like.design.n)
    level = np.full(which.size, like.keys.get("alpha_s", 0.0))
    values = approximated_pools(pools)(which, n, level)[measure]
    return [float(value) for value in values]
