"""Two designs on the same fresh trials, so that their difference has a small error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simtrial.execution.runner import Job, Runner
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure, Sums, means, merge, summed
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.simulation import totals
from simtrial.sequential.simulation.blocks import block_size
from simtrial.sequential.workflows.optimize.landscape import Problem

_BLOCKS_PER_JOB = 4
_SERIES_PER_ROUND = 1_000  # more than a study has truths


@dataclass(frozen=True)
class Paired:
    """By truth, the measures of the user's design and of another, and the other's gain in each."""

    weights: tuple[float, ...]
    own: list[dict[Measure, Estimate]]
    other: list[dict[Measure, Estimate]]
    gains: list[dict[Measure, Estimate]]

    def mean(self, by_truth: list[dict[Measure, Estimate]], measure: Measure) -> Estimate:
        """The weighted mean over the truths, whose trials are independent."""
        parts = [(w, one[measure]) for w, one in zip(self.weights, by_truth, strict=True) if w]
        errors = [w * part.mcse for w, part in parts if part.mcse is not None]
        mcse = math.hypot(*errors) if len(errors) == len(parts) else None
        value = sum(w * float(part) for w, part in parts)
        return Estimate(value, mcse, sum(part.replicates for _, part in parts))


def simulate_pair(
    problem: Problem, other: Protocol, seed: int, trials: list[int], round_: int, runner: Runner
) -> Paired:
    """``trials`` is by truth. Each round has trials of its own, and none has those of ``run``."""
    plans = []
    for place, (own, number) in enumerate(zip(problem.cases, trials, strict=True)):
        pair = own, replace(own, design=other)
        totals.refuse_endless(pair, number)
        draw = totals.Draw(seed, (round_ + 1) * _SERIES_PER_ROUND + place, digest=own.digest)
        size = min(map(block_size, pair))
        blocks = [(start // size, min(size, number - start)) for start in range(0, number, size)]
        parts = [blocks[at : at + _BLOCKS_PER_JOB] for at in range(0, len(blocks), _BLOCKS_PER_JOB)]
        name = totals.key_of(own, other, draw)
        seconds = 2 * _BLOCKS_PER_JOB * totals.jobs(own, draw, range(size))[0].seconds
        plans.append([Job(f"pair {name} {p}", _sums, (pair, draw, p), seconds) for p in parts])
    done = runner.run("Confirming on fresh trials", [job for plan in plans for job in plan])
    own_found, other_found, gains = (
        [_measures(merge(done[job.key][side] for job in plan)) for plan in plans]
        for side in range(3)
    )
    return Paired(problem.weights, own_found, other_found, gains)


def _sums(pair: tuple[Case, Case], draw: totals.Draw, blocks: list[tuple[int, int]]) -> list[Sums]:
    found = []
    for index, trials in blocks:
        starts = [index * block_size(case) for case in pair]
        (own,), (other,) = (
            totals.columns(case, draw, range(start, start + trials))
            for case, start in zip(pair, starts, strict=True)
        )
        whole = [m for m in own if m in other and own[m].size == other[m].size == trials]
        gains = {m: np.subtract(other[m], own[m], dtype=float) for m in whole if m.look is None}
        found.append([summed((m.key, v) for m, v in one.items()) for one in (own, other, gains)])
    return [merge(side) for side in zip(*found, strict=True)]


def _measures(sums: Sums) -> dict[Measure, Estimate]:
    return {Measure.from_key(key): found for key, found in means(sums).items()}
