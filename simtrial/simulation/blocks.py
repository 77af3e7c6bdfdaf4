"""One block of trials: draw the effects, recruit, draw the outcomes, and test."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from simtrial.base.arrays import Floats
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.streams import TRIALS_PER_BLOCK, branches, stream, trials_per_block
from simtrial.simulation.binary import BinaryDraws
from simtrial.simulation.courses import Trials, one_stage, two_stages
from simtrial.simulation.draws import Draws
from simtrial.simulation.normal import NormalDraws
from simtrial.simulation.recruitment import recruit
from simtrial.simulation.survival import SurvivalDraws
from simtrial.simulation.vector_survival import VectorDraws

_DRAWS: dict[str, type[Draws]] = {
    "normal": NormalDraws,
    "binary": BinaryDraws,
    "survival": SurvivalDraws,
}
_VECTOR_STREAM = b"lane"  # so that the vector engine shares no draw with the patient engine
_COURSES = {1: one_stage, 2: two_stages}  # by a design's number of stages


def block_size(scenario: Scenario, engine: str) -> int:
    """Trials in a block."""
    return TRIALS_PER_BLOCK if engine == "summary" else trials_per_block(scenario.design.patients)


def fastest_engine(scenario: Scenario) -> str:
    """For searches, whose trials nobody replays. Folders before format 3 knew no vector engine."""
    engines = scenario.outcome.engines
    if "summary" in engines and scenario.population.errors == "normal":
        return "summary"
    return "vector" if "vector" in engines and scenario.format >= 3 else "patient"


def simulate_block(
    scenario: Scenario, *, seed: int, engine: str, index: int, trials: int
) -> Trials:
    """The first ``trials`` trials of a block. They are the same however many are asked for."""
    return analyse(*draw_block(scenario, seed=seed, engine=engine, index=index, trials=trials))


def draw_block(
    scenario: Scenario, *, seed: int, engine: str, index: int, trials: int
) -> tuple[Floats, list[Draws]]:
    """The effects of a block's first trials, and cohort by cohort all else that is random."""
    digest = scenario.stream_digest + (_VECTOR_STREAM if engine == "vector" else b"")
    rng, size = stream(digest, seed, index), block_size(scenario, engine)
    effects = _draw_effects(scenario, rng, size)
    cohorts, recruits = scenario.design.cohorts, recruit(scenario, rng, size)
    streams = [rng] if len(cohorts) == 1 else branches(rng, len(cohorts))
    kind = VectorDraws if engine == "vector" else _DRAWS[scenario.outcome.name]
    parts = zip(cohorts, recruits, streams, strict=True)
    return effects[:, :trials], [kind(scenario, *own, engine, trials) for own in parts]


def analyse(effects: Floats, draws: Sequence[Draws]) -> Trials:
    """The trials that these draws give at these effects."""
    return _COURSES[draws[0].scenario.design.stages](effects, draws)


def _draw_effects(scenario: Scenario, rng: Generator, trials: int) -> Floats:
    points = np.array(scenario.benefits).T
    if scenario.prior.spread is not None:
        sd_s, sd_sc, correlation = scenario.prior.spread
        first, other = rng.standard_normal((2, trials))
        second = correlation * first + (1 - correlation**2) ** 0.5 * other
        return np.asarray(points[:2] + np.stack([sd_s * first, sd_sc * second]))
    if points.shape[1] == 1:
        return points[:2]
    edges = points[2].cumsum()[:-1]
    return points[:2, np.searchsorted(edges, rng.random(trials), side="right")]
