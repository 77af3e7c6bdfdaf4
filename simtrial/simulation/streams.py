"""Random streams. A block's depends only on the seed, the scenario's own values and its index."""

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from simtrial.model.scenario import Scenario

GENERATOR = "NumPy SFC64, seeded by SeedSequence"

# These sizes decide which trial gets which random numbers: stored results depend on them.
_TRIALS_PER_BLOCK = 10_000
_PATIENTS_PER_BLOCK = 20_000_000


def block_size(scenario: Scenario, engine: str) -> int:
    """Trials in a block. Huge trials get short blocks, so that a block never takes long."""
    if engine == "summary":
        return _TRIALS_PER_BLOCK
    return min(_TRIALS_PER_BLOCK, _PATIENTS_PER_BLOCK // scenario.design.patients)


def stream(scenario: Scenario, seed: int, block: int) -> Generator:
    """The generator of one block."""
    words = np.frombuffer(scenario.digest, "<u4").tolist()
    return Generator(SFC64(SeedSequence(seed, spawn_key=(*words, block))))


def first_block(series: int) -> int:
    """Where a series of trials starts. A scenario's own is series 0, and no run is so long as to
    reach the next."""
    return series << 32


def branches(rng: Generator, number: int) -> list[Generator]:
    """Independent generators, seeded from the next bits of ``rng``."""
    seeds = rng.bit_generator.random_raw((number, 3))
    return [Generator(SFC64(words)) for words in seeds.tolist()]
