"""One block of trials: draw the effects, recruit, draw the outcomes, and summarise the cells."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simtrial.inference.contrasts import Cells
from simtrial.inference.decisions import Decisions, decide
from simtrial.inference.variances import assumed_variance
from simtrial.model.arrays import Floats
from simtrial.model.scenario import Scenario
from simtrial.simulation.engines import ErrorSums, Squares, draw_patients, draw_summaries
from simtrial.simulation.recruitment import Recruits, recruit
from simtrial.simulation.streams import block_size, stream

_SQUARES: dict[str, Squares] = {"estimated": "by arm", "welch": "by cell"}


@dataclass(frozen=True)
class Block:
    """Simulated trials, along the last axis of every array."""

    effects: Floats  # benefits in S and in S′; one column for all trials if the prior has one point
    recruits: Recruits
    cells: Cells
    decisions: Decisions


def simulate_block(scenario: Scenario, *, seed: int, engine: str, index: int, trials: int) -> Block:
    """The first ``trials`` trials of a block. They are the same however many are asked for."""
    return analyse(
        scenario, *draw_block(scenario, seed=seed, engine=engine, index=index, trials=trials)
    )


def draw_block(
    scenario: Scenario, *, seed: int, engine: str, index: int, trials: int
) -> tuple[Floats, Recruits, ErrorSums]:
    """All that is random in a block's first trials. No count or error depends on the effects."""
    rng, effects, recruits = open_block(scenario, seed=seed, engine=engine, index=index)
    squares = _SQUARES.get(scenario.design.variance, "none")
    if engine == "summary":
        drawn = draw_summaries(rng, recruits.analysed, squares=squares)
    else:
        counts = recruits.analysed[..., :trials]
        drawn = draw_patients(rng, counts, scenario.population, squares=squares)
    return effects[:, :trials], recruits.first(trials), drawn


def analyse(scenario: Scenario, effects: Floats, recruits: Recruits, drawn: ErrorSums) -> Block:
    """The trials that these draws give at these effects."""
    cells = _summarise(scenario, effects, recruits, drawn)
    decisions = decide(
        scenario.design,
        cells,
        variance=assumed_variance(scenario, effects[0], effects[1]),
        planned_prevalence=scenario.planned_prevalence,
    )
    return Block(effects, recruits, cells, decisions)


def open_block(
    scenario: Scenario, *, seed: int, engine: str, index: int
) -> tuple[Generator, Floats, Recruits]:
    """A whole block's effects and counts, and its generator, ready to draw the outcomes."""
    rng, size = stream(scenario, seed, index), block_size(scenario, engine)
    points = np.array(scenario.benefits).T
    effects = points[:2]
    if points.shape[1] > 1:
        edges = points[2].cumsum()[:-1]
        effects = effects[:, np.searchsorted(edges, rng.random(size), side="right")]
    return rng, effects, recruit(scenario, rng, size)


def true_means(scenario: Scenario, effects: Floats, in_s: Floats) -> Floats:
    """Each group's mean outcome, by arm, stratum, status and trial."""
    status = in_s[:, :, None]
    control = status * scenario.population.prognostic_benefit
    treated = control + status * effects[0] + (1 - status) * effects[1]
    return np.stack([np.broadcast_to(control, treated.shape), treated])


def _summarise(scenario: Scenario, effects: Floats, recruits: Recruits, drawn: ErrorSums) -> Cells:
    counts = recruits.analysed
    trials = counts.shape[-1]
    sd = np.array([scenario.population.sd, scenario.population.sd_treated])
    totals = sd[:, None, None, None] * drawn.total[..., :trials]
    totals += counts * true_means(scenario, effects, recruits.in_s)
    count, total = counts[:, :, 0], totals[:, :, 0]
    between: Floats | None = None  # the gap between a cell's two groups is scatter within the cell
    if counts.shape[2] == 2:
        count, total = count + counts[:, :, 1], total + totals[:, :, 1]
        if drawn.squares is not None:
            means = totals / np.maximum(counts, 1)
            weight = counts[:, :, 0] * counts[:, :, 1] / np.maximum(count, 1)
            between = weight * (means[:, :, 0] - means[:, :, 1]) ** 2
    with np.errstate(invalid="ignore"):
        mean = total / count
    if drawn.squares is None:
        return Cells(count, mean, None)
    within = sd[:, None, None] ** 2 * drawn.squares[..., :trials]
    squares = within.sum(axis=(0, 1))
    if between is not None:
        squares += between.sum(axis=(0, 1))
    if scenario.design.variance != "welch":
        return Cells(count, mean, squares)
    return Cells(count, mean, squares, within if between is None else within + between)
