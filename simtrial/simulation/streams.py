"""Random streams. A block's depends only on the seed, the scenario's own values and its index."""

import hashlib
from functools import cache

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


@cache
def fingerprint() -> str:
    """A hash of draws from each distribution in use. It changes if NumPy changes a stream.

    Draws are rounded to single precision, so that a platform's last bits do not count.
    """
    rng = Generator(SFC64(SeedSequence(0, spawn_key=(1, 2))))
    draws = [
        rng.random(1000),
        rng.standard_normal(10_000),
        rng.integers(100, size=1000),
        rng.beta(3.0, 7.0, 1000),
        *(rng.binomial(n, p, 1000) for n in (20, 2000) for p in (0.3, 0.9)),
        *(rng.negative_binomial(n, 0.3, 1000) for n in (2, 400)),
        *(rng.standard_gamma(shape, 1000) for shape in (0.5, 1.0, 200.0)),
        rng.standard_t(5.0, 1000),
    ]
    return hashlib.sha256(np.concatenate(draws).astype("<f4").tobytes()).hexdigest()[:16]
