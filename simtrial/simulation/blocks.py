"""One block of trials: draw the effects, recruit, draw the outcomes, and test."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simtrial.base.arrays import Floats
from simtrial.inference.contrasts import Strata
from simtrial.inference.decisions import Decisions, decide
from simtrial.model.scenario import Scenario
from simtrial.simulation.draws import Draws
from simtrial.simulation.normal import NormalDraws
from simtrial.simulation.recruitment import recruit
from simtrial.simulation.streams import block_size, stream

_DRAWS: dict[str, type[Draws]] = {"normal": NormalDraws}


@dataclass(frozen=True)
class Block:
    """Simulated trials, along the last axis of every array."""

    effects: Floats  # benefits in S and in S′; one column for all trials if the prior has one point
    draws: Draws
    strata: Strata
    decisions: Decisions


def simulate_block(scenario: Scenario, *, seed: int, engine: str, index: int, trials: int) -> Block:
    """The first ``trials`` trials of a block. They are the same however many are asked for."""
    return analyse(*draw_block(scenario, seed=seed, engine=engine, index=index, trials=trials))


def draw_block(
    scenario: Scenario, *, seed: int, engine: str, index: int, trials: int
) -> tuple[Floats, Draws]:
    """The effects of a block's first trials, and all else that is random in them."""
    rng, size = stream(scenario, seed, index), block_size(scenario, engine)
    effects = _draw_effects(scenario, rng, size)
    recruits = recruit(scenario, rng, size)
    draws = _DRAWS[scenario.outcome.name](scenario, rng, recruits, engine, trials)
    return effects[:, :trials], draws


def analyse(effects: Floats, draws: Draws) -> Block:
    """The trials that these draws give at these effects."""
    scenario, strata = draws.scenario, draws.observe(effects)
    decisions = decide(scenario.design, strata, scenario.planned_prevalence)
    return Block(effects, draws, strata, decisions)


def _draw_effects(scenario: Scenario, rng: Generator, trials: int) -> Floats:
    points = np.array(scenario.benefits).T
    if points.shape[1] == 1:
        return points[:2]
    edges = points[2].cumsum()[:-1]
    return points[:2, np.searchsorted(edges, rng.random(trials), side="right")]
