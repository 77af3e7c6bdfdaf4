"""False approvals at many effects, from one set of draws."""

from collections.abc import Sequence

import numpy as np

from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import analyse, draw_block
from simtrial.simulation.scoring import falsely_approved
from simtrial.simulation.streams import block_size, first_block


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
    size, hits = block_size(null, engine), [0] * len(points)
    for start in trials[::size]:
        index, count = first_block(series) + start // size, min(size, trials.stop - start)
        _, draws = draw_block(null, seed=seed, engine=engine, index=index, trials=count)
        for place, point in enumerate(points):
            block = analyse(np.array(point, float)[:, None], draws)
            hits[place] += int(np.count_nonzero(falsely_approved(null, block)))
    return hits
