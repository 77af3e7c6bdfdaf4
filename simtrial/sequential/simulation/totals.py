"""Many sequential trials, as jobs whose running sums merge to the same bytes on any workers."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.streams import blocks_of, first_block
from simtrial.montecarlo.sums import Measure, Sums, means, merge, summed
from simtrial.sequential.inference.decisions import decide
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation.blocks import block_size, simulate_block
from simtrial.sequential.simulation.scoring import evidence_of, score

# A job's blocks are merged first, so this size decides a result's last bits.
_PATIENTS_PER_JOB = 4_000_000
_SECONDS_PER_SIGHTING = 2e-8  # of one patient's one endpoint at one look
_CLAIMS = "claims "  # then the bit mask of those that a trial ends with
_TRIALS = Measure("power").key


@dataclass(frozen=True)
class Draw:
    """Which trials are drawn, and what is measured."""

    seed: int
    series: int = 0  # any other gives fresh trials
    estimates: bool = False  # adds the bias and the coverage
    futility: bool = True  # whether trials stop for it
    digest: bytes | None = None  # cases with one digest share their random numbers


def simulate_cases(
    cases: Sequence[Case], draw: Draw, trials: int | range, runner: Runner, label: str
) -> list[dict[Measure, Estimate]]:
    """Each case's measures."""
    span = range(trials) if isinstance(trials, int) else trials
    refuse_endless(cases, len(span))
    plans = [jobs(case, draw, span) for case in cases]
    done = runner.run(label, [job for plan in plans for job in plan])
    return [measures(done[job.key] for job in plan) for plan in plans]


def jobs(case: Case, draw: Draw, trials: range) -> list[Job]:
    """The work for a stretch of trials that starts where a block does. Each result is ``Sums``."""
    assert trials.start % block_size(case) == 0
    key, size = f"sequential {key_of(case, draw)}", _job_size(case)
    sightings = case.design.patients * len(case.truth.endpoints) * (len(case.design.looks) + 1)
    seconds = _SECONDS_PER_SIGHTING * sightings
    parts = (range(start, min(start + size, trials.stop)) for start in trials[::size])
    return [
        Job(f"{key} {part.start} {part.stop}", _sums, (case, draw, part), seconds * len(part))
        for part in parts
    ]


def key_of(case: Case, *more: object) -> str:
    """A hash of everything in a case, its planned counts included, for a job's key."""
    whole = repr((case.design, case.truth, case.economics, *more))
    return hashlib.sha256(whole.encode()).hexdigest()[:32]


def measures(parts: Iterable[Sums]) -> dict[Measure, Estimate]:
    """The means over some jobs' results, which must come in a fixed order."""
    return {Measure.from_key(key): found for key, found in means(_merged(parts)).items()}


def columns(case: Case, draw: Draw, trials: range) -> Iterator[dict[Measure, Flags | Floats]]:
    """Block by block, each measure's value in every trial."""
    for index, size in blocks_of(trials, block_size(case)):
        block = simulate_block(
            case,
            seed=draw.seed,
            index=first_block(draw.series) + index,
            trials=size,
            estimates=draw.estimates,
            digest=draw.digest,
        )
        decisions = decide(case, evidence_of(case, block), draw.futility)
        yield dict(score(case, block, decisions, draw.estimates))


def outcomes(found: dict[Measure, Estimate], case: Case) -> dict[tuple[str, ...], Estimate]:
    """The chance of each set of claims with which some trial ended, the likeliest first."""
    masks = {int(m.name[len(_CLAIMS) :]): chance for m, chance in found.items() if is_outcome(m)}
    return {
        tuple(name for index, name in enumerate(case.design.names) if mask >> index & 1): chance
        for mask, chance in sorted(masks.items(), key=lambda pair: -float(pair[1]))
    }


def is_outcome(measure: Measure) -> bool:
    """Whether a measure belongs to ``outcomes``, and not in a table."""
    return measure.name.startswith(_CLAIMS)


def refuse_endless(cases: Sequence[Case], replicates: int) -> None:
    """Refuse a simulation that would take months, before any of it is planned."""
    batches = sum(-(-replicates // _job_size(case)) for case in cases)
    if batches > limits.BATCHES:
        raise InputError(
            f"replicates = {replicates:,}: with {counted(len(cases), 'scenario')} of this size, "
            f"that makes {batches:,} batches of work, and the limit is {limits.BATCHES:,}; use "
            "fewer, or split the study"
        )


def _job_size(case: Case) -> int:
    block = block_size(case)
    return block * max(1, _PATIENTS_PER_JOB // (block * case.design.patients))


def _sums(case: Case, draw: Draw, trials: range) -> Sums:
    def of_block(values: dict[Measure, Flags | Floats]) -> Sums:
        claimed = enumerate(values[Measure("reject", name)] for name in case.design.names)
        masks = np.sum([flags.astype(np.int64) << index for index, flags in claimed], axis=0)
        sums = summed((measure.key, column) for measure, column in values.items())
        for mask, hits in zip(*np.unique(masks, return_counts=True), strict=True):
            sums[Measure(f"{_CLAIMS}{mask}").key] = [masks.size, int(hits)]
        return sums

    return _merged(map(of_block, columns(case, draw, trials)))


def _merged(parts: Iterable[Sums]) -> Sums:
    """A part names only the sets of claims that it saw, so those are counted apart."""
    hits: Counter[str] = Counter()

    def without_outcomes(sums: Sums) -> Sums:
        own = {key: int(sums[key][1]) for key in sums if key.startswith(f'["{_CLAIMS}')}
        hits.update(own)
        return {key: values for key, values in sums.items() if key not in own}

    total = merge(map(without_outcomes, parts))
    return total | {key: [total[_TRIALS][0], hits[key]] for key in sorted(hits)}
