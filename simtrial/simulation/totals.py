"""A scenario's measures, summed over a stretch of its trials."""

from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.streams import blocks_of
from simtrial.montecarlo.sums import Sums, means, merge, summed
from simtrial.simulation.blocks import block_size, simulate_block
from simtrial.simulation.scoring import score


def simulate_trials(
    scenario: Scenario, seed: int, engine: str, trials: range, estimates: bool = True
) -> Sums:
    """The sums over a stretch of trials, counted from 0, that starts where a block does."""
    blocks = (
        simulate_block(scenario, seed=seed, engine=engine, index=index, trials=size)
        for index, size in blocks_of(trials, block_size(scenario, engine))
    )
    return merge(summed(score(scenario, block, estimates=estimates)) for block in blocks)


def estimates(sums: Sums) -> Result[Estimate]:
    """Each measure's mean and Monte Carlo standard error."""
    return Result("simulation", means(sums))
