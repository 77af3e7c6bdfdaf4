"""What the simulation asks of an outcome: to draw it, and to reduce each stratum to a contrast."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import SFC64, Generator

from simtrial.base.arrays import Floats, Numbers
from simtrial.inference.contrasts import Strata
from simtrial.model.designs import Cohort
from simtrial.model.scenario import Scenario
from simtrial.simulation.recruitment import Recruits


class Cutoff(NamedTuple):
    """When a cohort is analysed: so many months after its start, or later at an event."""

    earliest: Numbers
    events: int


class Observed(NamedTuple):
    """A cohort at a cutoff."""

    strata: Strata
    months: Numbers  # from its start


class Draws(ABC):
    """The random part of one cohort's outcomes, in the first ``trials`` trials of a block.

    It is the same at any effects, and a trial's is the same however many trials are asked for.
    """

    followed_on: ClassVar[bool] = False  # a first stage's outcomes still change after the interim

    def __init__(
        self,
        scenario: Scenario,
        cohort: Cohort,
        recruits: Recruits,
        rng: Generator,
        engine: str,
        trials: int,
    ) -> None:
        self.scenario, self.cohort, self.engine, self.trials = scenario, cohort, engine, trials
        self.whole_block, self.recruits = recruits, recruits.first(trials)
        self._start: Any = rng.bit_generator.state

    @property
    def accrual(self) -> Numbers:
        """The months that recruiting the cohort takes; 0 if the trial has no duration."""
        design = self.scenario.design
        if design.accrual_rate is None:
            return (design.accrual_time or 0.0) * self.cohort.share
        if self.cohort.positives_only:
            return self.recruits.screened / design.accrual_rate
        return self.cohort.patients / design.accrual_rate

    @property
    def final_cutoff(self) -> Cutoff:
        """That of a one-stage trial."""
        return Cutoff(self.accrual + self.scenario.design.follow_up, self.cohort.events)

    @property
    def interim_cutoff(self) -> Cutoff:
        """That of a first stage. Recruitment pauses until its outcomes are in."""
        return self.final_cutoff

    def rewound(self) -> Generator:
        """A generator that stands at the first of these draws."""
        bits = SFC64(0)
        bits.state = self._start
        return Generator(bits)

    def by_group(self, in_s: Numbers, in_sc: Numbers) -> Floats:
        """Each group's own one of two values, by stratum, status and trial."""
        return np.where(self.recruits.in_s[:, :, None] > 0, in_s, in_sc)

    def with_dropouts(self, outcomes: Iterator[float]) -> Iterator[dict[str, Any]]:
        """The last trial's patients, from the outcomes of those who are analysed."""
        analysed, randomised = self.recruits.analysed[..., -1], self.recruits.randomised[..., -1]
        for known, everyone in zip(analysed.flat, randomised.flat, strict=True):
            for patient in range(everyone):
                yield {"outcome": next(outcomes) if patient < known else None}

    @abstractmethod
    def observe(self, effects: Floats, cutoff: Cutoff) -> Observed:
        """The trials at these benefits in S and S′: one column for all trials, or one for each."""

    @abstractmethod
    def last_patients(self, effects: Floats, cutoff: Cutoff) -> Iterator[dict[str, Any]]:
        """The outcome of each patient of the last trial, as measured, group after group."""
