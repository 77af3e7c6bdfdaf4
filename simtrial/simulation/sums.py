"""Running sums. They are plain numbers, so that they can be sent, saved and merged."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.model.measures import PROPORTIONS, Estimate, Result
from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import simulate_block
from simtrial.simulation.scoring import score
from simtrial.simulation.streams import block_size

Sums: TypeAlias = dict[str, list[float]]
"""By measure: [trials, hits] for a proportion, else [trials, mean, summed squared deviations]."""


def simulate_trials(scenario: Scenario, seed: int, engine: str, trials: range) -> Sums:
    """The sums over a stretch of trials, counted from 0, that starts where a block does."""
    size = block_size(scenario, engine)
    blocks = (
        simulate_block(
            scenario,
            seed=seed,
            engine=engine,
            index=start // size,
            trials=min(size, trials.stop - start),
        )
        for start in trials[::size]
    )
    return merge({name: _sum(values) for name, values in score(scenario, b)} for b in blocks)


def merge(parts: Iterable[Sums]) -> Sums:
    """The sums over all parts. Their order decides the last bits, so it must be fixed."""
    return reduce(lambda a, b: {name: _join(a[name], b[name]) for name in a}, parts)


def estimates(sums: Sums) -> Result[Estimate]:
    """Each measure's mean and Monte Carlo standard error."""
    found = {}
    for name, (trials, first, *rest) in sums.items():
        value = mcse = None
        if trials and name in PROPORTIONS:
            value = first / trials
            mcse = math.sqrt(value * (1 - value) / trials)
        elif trials:
            value = first
            mcse = math.sqrt(rest[0] / (trials - 1) / trials) if trials > 1 else None
        found[name] = Estimate(value, mcse, int(trials), proportion=name in PROPORTIONS)
    return Result("simulation", found)


def _sum(values: Flags | Floats) -> list[float]:
    if values.dtype == bool:
        return [values.size, int(np.count_nonzero(values))]
    if values.size == 0:
        return [0, 0.0, 0.0]
    shifted = values - float(values[0])  # so that a constant has exactly no spread
    total = float(shifted.sum())
    squares = float(np.square(shifted, out=shifted).sum()) - total**2 / values.size
    return [values.size, float(values[0]) + total / values.size, max(squares, 0.0)]


def _join(a: list[float], b: list[float]) -> list[float]:
    """Chan, Golub and LeVeque's update, for a mean."""
    trials = a[0] + b[0]
    if len(a) == 2:
        return [trials, a[1] + b[1]]
    if not (a[0] and b[0]):
        return a if a[0] else b
    gap = b[1] - a[1]
    return [trials, a[1] + gap * b[0] / trials, a[2] + b[2] + gap**2 * a[0] * b[0] / trials]
