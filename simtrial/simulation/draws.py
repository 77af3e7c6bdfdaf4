"""What the simulation asks of an outcome: to draw it, and to reduce each stratum to a contrast."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from numpy.random import SFC64, Generator

from simtrial.base.arrays import Floats
from simtrial.inference.contrasts import Strata
from simtrial.model.scenario import Scenario
from simtrial.simulation.recruitment import Recruits


class Draws(ABC):
    """The random part of the outcomes in the first ``trials`` trials of a block.

    It is the same at any effects, and a trial's is the same however many trials are asked for.
    """

    def __init__(
        self, scenario: Scenario, rng: Generator, recruits: Recruits, engine: str, trials: int
    ) -> None:
        self.scenario, self.engine, self.trials = scenario, engine, trials
        self.whole_block, self.recruits = recruits, recruits.first(trials)
        self._start: Any = rng.bit_generator.state

    def rewound(self) -> Generator:
        """A generator that stands at the first of these draws."""
        bits = SFC64(0)
        bits.state = self._start
        return Generator(bits)

    @abstractmethod
    def observe(self, effects: Floats) -> Strata:
        """The trials at these benefits in S and S′: one column for all trials, or one for each."""

    @abstractmethod
    def last_patients(self, effects: Floats) -> Iterator[dict[str, Any]]:
        """The outcome of each patient of the last trial, as measured, group after group."""
