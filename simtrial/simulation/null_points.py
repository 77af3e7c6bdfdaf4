"""False approvals at many effects, from one set of draws."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.streams import first_block
from simtrial.simulation.blocks import analyse, block_size, draw_block
from simtrial.simulation.courses import Block
from simtrial.simulation.scoring import falsely_approved


def count_false_approvals(
    null: Scenario,
    points: Sequence[tuple[float, float]],
    seed: int,
    engine: str,
    series: int,
    trials: range,
) -> list[int]:
    """How many of ``trials`` approve falsely at each pair of benefits in S and S′.

    ``trials`` starts where a block does. Each ``series`` from 1 is independent of the others, and
    of the scenario's own trials, which are series 0.
    """
    blocks = _blocks(null, points, seed, engine, series, trials)
    return _totals(len(points), (falsely_approved(null, block) for block in blocks))


def count_approvals_in_f(
    null: Scenario,
    points: Sequence[tuple[float, float]],
    seed: int,
    engine: str,
    series: int,
    trials: range,
) -> list[int]:
    """The same for approvals in F, whether false or not."""
    blocks = _blocks(null, points, seed, engine, series, trials)
    return _totals(len(points), (block.decisions.reject_f for block in blocks))


def _blocks(
    null: Scenario,
    points: Sequence[tuple[float, float]],
    seed: int,
    engine: str,
    series: int,
    trials: range,
) -> Iterator[Block]:
    """Each block of trials at each point in turn."""
    size = block_size(null, engine)
    for start in trials[::size]:
        index, count = first_block(series) + start // size, min(size, trials.stop - start)
        _, draws = draw_block(null, seed=seed, engine=engine, index=index, trials=count)
        for point in points:
            yield analyse(np.array(point, float)[:, None], draws)


def _totals(points: int, flags: Iterable[Flags]) -> list[int]:
    counts = [int(np.count_nonzero(one_block)) for one_block in flags]
    return [sum(counts[place::points]) for place in range(points)]
