"""One choice at each value of the uncertain keys, and what knowing more would be worth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.averaged_truths import Pool, approximated_pools
from simtrial.analytic.search.best_design import Goal, best_pooled
from simtrial.execution.runner import Job, Runner
from simtrial.model.prior import Point
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.settings import Entry
from simtrial.study.study import Study
from simtrial.workflows.optimize.ranking import NO_TRIAL, AtValue, DesignChoice, Doubt, name_of
from simtrial.workflows.optimize.search_jobs import goal_of
from simtrial.workflows.with_every_key import outcomes_as_run

_NODES = 11  # along each axis of a normal prior
_NEGLIGIBLE = 1e-4  # of a node's weight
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
        found.append(replace(choice, doubt=Doubt(tuple(values), worths[job.key], method)))
    return found


def _effects_job(choice: DesignChoice, goal: Goal) -> Job:
    chosen = choice.best.scenarios if choice.best else ()
    own = goal._replace(views=(choice.view,))
    key = f"effects {own} {choice.setting.id} {chosen[0].id if chosen else NO_TRIAL}"
    return Job(key, _worth_of_effects, (choice.setting.entries, chosen, own), 1.0)


def _worth_of_effects(entries: Sequence[Entry], chosen: Entry, goal: Goal) -> float | None:
    """By the formulas. Whoever knew the effects would run the best one-stage trial for them, or
    the chosen trial, or none; the other uncertain keys would stay unknown."""
    if chosen and why_not_approximate(chosen[0]):
        return None
    known = _joint(entries[0])
    yields = np.zeros(len(known))
    if chosen:
        measure = f"utility_{goal.views[0]}"
        yields += _by_formula(_pools(chosen, known), measure)
    best = np.maximum(yields, 0)
    for entry in (entry for entry in entries if entry[0].design.stages == 1):
        found = best_pooled(_pools(entry, known), goal)
        best = np.maximum(best, [one.utility for one in found])
    return float(np.dot([sum(cases.values()) for cases in known.values()], best - yields))


def _joint(entry: Entry) -> _Known:
    known: _Known = {}
    for case, scenario in enumerate(entry):
        for in_s, in_sc, weight in (point for point in _points(scenario) if point.weight):
            cases = known.setdefault((in_s, in_sc), {})
            cases[case] = cases.get(case, 0.0) + weight / len(entry)
    return known


def _points(scenario: Scenario) -> Sequence[Point]:
    """The prior's benefits. For a normal prior, a Gauss-Hermite rule."""
    if scenario.prior.spread is None:
        return scenario.benefits
    (in_s, in_sc, _), (sd_s, sd_sc, correlation) = scenario.benefits[0], scenario.prior.spread
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    rule = list(zip(nodes.tolist(), (weights / weights.sum()).tolist(), strict=True))
    across = (1 - correlation**2) ** 0.5
    points = [
        Point(in_s + sd_s * u, in_sc + sd_sc * (correlation * u + across * v), p * q)
        for u, p in rule
        for v, q in rule
        if p * q > _NEGLIGIBLE
    ]
    total = sum(point.weight for point in points)
    return [point._replace(weight=point.weight / total) for point in points]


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
