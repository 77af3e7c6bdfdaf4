"""Random streams. A block's depends only on the seed, a case's own values and its index."""

from collections.abc import Iterator

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

GENERATOR = "NumPy SFC64, seeded by SeedSequence"

# These sizes decide which trial gets which random numbers: stored results depend on them.
TRIALS_PER_BLOCK = 10_000
_PATIENTS_PER_BLOCK = 20_000_000


def trials_per_block(patients: int) -> int:
    """Huge trials get short blocks, so that a block never takes long."""
    return min(TRIALS_PER_BLOCK, _PATIENTS_PER_BLOCK // patients)


def blocks_of(trials: range, size: int) -> Iterator[tuple[int, int]]:
    """Each block's index and number of trials, in a stretch that starts where a block does."""
    return ((start // size, min(size, trials.stop - start)) for start in trials[::size])


def stream(digest: bytes, seed: int, block: int) -> Generator:
    """The generator of one block. ``digest`` is a hash of the keys that decide the patients."""
    words = np.frombuffer(digest, "<u4").tolist()
    return Generator(SFC64(SeedSequence(seed, spawn_key=(*words, block))))


def first_block(series: int) -> int:
    """Where a series of trials starts. A case's own is series 0, and no run is so long as to
    reach the next."""
    return series << 32


def branches(rng: Generator, number: int) -> list[Generator]:
    """Independent generators, seeded from the next bits of ``rng``."""
    seeds = rng.bit_generator.random_raw((number, 3))
    return [Generator(SFC64(words)) for words in seeds.tolist()]
