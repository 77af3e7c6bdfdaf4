"""False approvals at many effects, from one set of draws."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.streams import blocks_of, first_block
from simtrial.simulation.blocks import analyse, block_size, draw_block
from simtrial.simulation.courses import Trials
from simtrial.simulation.scoring import falsely_approved


def count_false_approvals(
    null: Scenario,
    points: Sequence[tuple[float, float]],
    seed: int,
    engine: str,
    series: int,
    trials: range,
    counted: Callable[[Scenario, Trials], Flags] = falsely_approved,
) -> list[int]:
    """How many of ``trials`` approve falsely at each pair of benefits in S and S′.

    ``trials`` starts where a block does. Each ``series`` from 1 is independent of the others, and
    of the scenario's own trials, which are series 0.
    """
    counts = [0] * len(points)
    for index, size in blocks_of(trials, block_size(null, engine)):
        place = first_block(series) + index
        _, draws = draw_block(null, seed=seed, engine=engine, index=place, trials=size)
        for number, point in enumerate(points):
            found = analyse(np.array(point, float)[:, None], draws)
            counts[number] += int(np.count_nonzero(counted(null, found)))
    return counts


def count_approvals_in_f(*arguments: Any) -> list[int]:
    """The same for approvals in F, whether false or not."""
    return count_false_approvals(*arguments, counted=lambda _, found: found.decisions.reject_f)  # type: ignore[misc]
