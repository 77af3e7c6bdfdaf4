"""One block of sequential trials, and any one of them drawn again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.montecarlo.streams import stream, trials_per_block
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation.patients import Patients, Source, cell_means
from simtrial.sequential.simulation.small_sample import with_small_samples
from simtrial.sequential.simulation.statistics import Trials, measure
from simtrial.vector import plain
from simtrial.vector.arithmetic import has_happened


def block_size(case: Case) -> int:
    """Trials in a block."""
    return trials_per_block(case.design.patients)


def simulate_block(
    case: Case,
    *,
    seed: int,
    index: int,
    trials: int,
    estimates: bool = False,
    digest: bytes | None = None,
) -> Trials:
    """The first ``trials`` trials of a block. They are the same however many are asked for.

    Cases of one size that are given one ``digest`` share their random numbers. A z that
    decides nothing stays the asymptotic test's, even if the design asks for a small-sample one.
    """
    source = Source(case, stream(digest or case.digest, seed, index), trials)
    return _measure(source, np.arange(trials), estimates, every=False)


def _measure(source: Source, places: Counts, estimates: bool, *, every: bool) -> Trials:
    trials = measure(source, places, estimates)
    if source.case.design.test != "small_sample":
        return trials
    return with_small_samples(source, places, trials, every=every)


class Cut(NamedTuple):
    """What a look sees of one trial. No two of its times are tied."""

    month: float
    entered: Flags  # by patient
    value: Floats  # by endpoint and patient: months on study or the outcome; NaN if there is none
    event: Flags  # the same: whether those months end in an event


@dataclass(frozen=True)
class Replayed:
    """One trial, with everybody who would enter if it never stopped."""

    case: Case
    trials: Trials  # of this one
    patients: Patients  # before any cut

    @property
    def stratum(self) -> Counts:
        """Each patient's."""
        return self.patients.cell[:, 0].astype(np.int64) // 2

    @property
    def treated(self) -> Flags:
        """Each patient's arm."""
        return np.asarray(self.patients.cell[:, 0] % 2 == 1)

    @property
    def entry(self) -> Floats:
        """Each patient's month of entry."""
        return self.patients.entry[:, 0].astype(float)

    def cut(self, look: int) -> Cut:
        """The patients at a look, counted from 0, exactly as the simulator counted them."""
        patients, endpoints = self.patients, self.case.truth.endpoints
        cut = self.trials.months[look].astype(np.float32)
        entered = patients.entry <= cut
        value = np.empty((len(endpoints), *entered.shape))
        event = np.zeros(value.shape, bool)
        for index, endpoint in enumerate(endpoints):
            histories, drawn = patients.endpoints[index], patients.values[index]
            if drawn is None:
                value[index], event[index] = plain.as_counted(histories, cut)
                continue
            outcome = drawn.astype(float)
            if endpoint.outcome == "normal":
                outcome = cell_means(endpoint)[patients.cell] + endpoint.sd * outcome
            value[index] = np.where(has_happened(*histories[:3], cut), outcome, np.nan)
        return Cut(float(self.trials.months[look, 0]), entered[:, 0], value[..., 0], event[..., 0])


def replay_patients(case: Case, *, seed: int, number: int) -> Replayed:
    """The very trial that a run with this seed counts as its ``number``-th, from 1."""
    index, place = divmod(number - 1, block_size(case))
    source, trial = Source(case, stream(case.digest, seed, index), place + 1), np.array([place])
    return Replayed(case, _measure(source, trial, True, every=True), source.patients(plain, trial))
