"""Which design is recommended: the one that the search found, the user's own, or none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.execution.runner import Job, Runner
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.simulation.totals import key_of
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows import type_1
from simtrial.sequential.workflows.optimize.landscape import Problem
from simtrial.sequential.workflows.optimize.paired import Paired, simulate_pair
from simtrial.sequential.workflows.optimize.search import peaks, refined
from simtrial.sequential.workflows.optimize.space import Space

# Unless the study fixes `replicates`: trials over all truths, and the least under any one.
_TRIALS, _LEAST_TRIALS, _TRIALS_FOR_FLOORS = 200_000, 5_000, 100_000
_MOST_NULL_TRIALS = 800_000  # unless the study says otherwise; validate goes further
_ROUNDS = 4
_MARGIN = 2  # Monte Carlo errors by which the search aims above a floor


@dataclass(frozen=True)
class Candidate:
    """The end of a search, and what the simulation made of it."""

    lowered: float  # the share of the user's own first levels that it hands out
    point: Floats
    design: Protocol
    paired: Paired


@dataclass(frozen=True)
class Choice:
    """``recommended`` keeps every floor in simulation, and its level is not found exceeded."""

    candidate: Candidate
    recommended: Protocol | None
    levels: dict[Protocol, list[type_1.TypeOne]]  # of the designs whose type I error was sought


def choose(problem: Problem, study: SequentialStudy, runner: Runner) -> Choice:
    """Search, and confirm. A design that misses a floor in simulation is searched for again with a
    higher floor, and one that exceeds its level with lower levels."""
    own, floors, trials = problem.cases[0].design, problem.aim.floors, _trials(problem, study)
    levels: dict[Protocol, list[type_1.TypeOne]] = {}
    capped = study.with_most_replicates(_MOST_NULL_TRIALS)

    def keeps_level(design: Protocol) -> bool:
        if design not in levels:
            levels[design] = type_1.search(problem.under(design), capped, runner)
        return type_1.gravest(levels[design]).verdict != "exceeded"

    errors = np.array([math.sqrt(floor * (1 - floor) / trials[0]) for _, floor in floors])
    margins, lowered = _MARGIN * np.minimum(errors, 0.005), 1.0
    starts, candidate = peaks(_raised(problem, margins), runner), None
    for round_ in range(_ROUNDS):
        aimed = _raised(problem, margins)
        key = f"refined {key_of(problem.cases[0], aimed, lowered, starts)}"
        point = runner.run("Refining the best", [Job(key, refined, (aimed, lowered, starts), 1)])[
            key
        ]
        design = Space(problem.cases[0], problem.aim, lowered).design(np.array(point))
        assert design is not None
        if candidate is not None and design == candidate.design:
            break  # the search can do no more for the floors, and other trials would be luck
        paired = simulate_pair(problem, design, study.sampling.seed, trials, round_, runner)
        candidate, starts = Candidate(lowered, np.array(point), design, paired), [point]
        own_will_do = not missed_floors(problem, paired.own[0])
        if missed := missed_floors(problem, paired.other[0]):
            short = [floor - float(missed.get(measure, floor)) for measure, floor in floors]
            margins = margins + np.where(np.array(short) > 0, short + _MARGIN * errors, 0)
            continue
        gains = float(paired.mean(paired.gains, problem.aim.objective)) > 0
        if own_will_do and not gains and keeps_level(own):
            return Choice(candidate, own, levels)
        if keeps_level(design):
            return Choice(candidate, design, levels)
        lowered *= design.alpha / type_1.gravest(levels[design]).value
    assert candidate is not None
    return Choice(candidate, own if own_will_do and keeps_level(own) else None, levels)


def missed_floors(problem: Problem, found: dict[Measure, Estimate]) -> dict[Measure, Estimate]:
    """The simulated powers that are below their floors."""
    return {m: found[m] for m, floor in problem.aim.floors if float(found[m]) < floor}


def _raised(problem: Problem, margins: Floats) -> Problem:
    pairs = zip(problem.aim.floors, margins.tolist(), strict=True)
    floors = tuple((measure, floor + margin) for (measure, floor), margin in pairs)
    return problem._replace(aim=replace(problem.aim, floors=floors))


def _trials(problem: Problem, study: SequentialStudy) -> list[int]:
    if "replicates" in study.sampling.model_fields_set:
        return [study.sampling.replicates] * len(problem.cases)
    trials = [max(round(_TRIALS * weight), _LEAST_TRIALS) for weight in problem.weights]
    trials[0] = max(trials[0], _TRIALS_FOR_FLOORS if problem.aim.floors else 0)
    return trials
