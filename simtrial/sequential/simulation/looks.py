"""When each look is held, and which of its conditions decided that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Flags, Floats, Numbers
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Look
from simtrial.sequential.simulation.patients import Patients
from simtrial.vector.kernel import Kernel
from simtrial.vector.values import bit_set

Milestones = dict[tuple[int, int], tuple[Floats, Flags]]
"""By hypothesis and count: when it is met in each trial, and whether it is out of reach."""


class Schedule(NamedTuple):
    """The looks of some trials."""

    months: Floats  # by look and trial
    decided_by: NDArray[np.int8]  # the same; an index into ``conditions``
    out_of_reach: Flags  # by look, hypothesis and trial


def conditions(case: Case, look: int) -> tuple[str, ...]:
    """The names of what can decide a look's date. Of two that fall together, the first does."""
    design, names = case.design, []
    for index, _ in design.looks[look].counts:
        hypothesis = design.hypotheses[index]
        counted = "events" if case.endpoint(hypothesis).is_survival else "completers"
        names.append(f"{counted} {hypothesis.name}")
    keys = ("month", "follow_up", "gap", "latest")
    names += [key for key in keys if getattr(design.looks[look], key) is not None]
    return (*names, "previous look") if look else tuple(names)


def hold_looks(case: Case, kernel: Kernel, patients: Patients) -> Schedule:
    """Each look waits for all its conditions, but not beyond ``latest``, nor precedes the last."""
    design, trials = case.design, patients.entry.shape[1]
    milestones = _milestones(case, kernel, patients)
    shape = (len(design.looks), trials)
    out_of_reach = np.zeros((shape[0], len(design.hypotheses), trials), bool)
    held, before = Schedule(np.zeros(shape), np.zeros(shape, np.int8), out_of_reach), np.zeros(1)
    for look, month, cause, missed in zip(design.looks, *held, strict=True):
        dates = _dates(look, milestones, case.accrual.duration, before)
        for index, date in enumerate(dates):
            cause[date > month] = index
            np.maximum(month, date, out=month)
        if look.latest is not None:
            late = (month > look.latest) | (not dates)
            month[late], cause[late] = look.latest, len(dates)
        cause[before > month] = len(dates) + (look.latest is not None)
        before = np.maximum(month, before, out=month)
        for hypothesis, count in look.counts:
            missed[hypothesis] = milestones[hypothesis, count][1]
    return held


def _dates(look: Look, milestones: Milestones, accrual: float, before: Floats) -> list[Numbers]:
    waits = ((0.0, look.month), (accrual, look.follow_up), (before, look.gap))
    fixed = [start + wait for start, wait in waits if wait is not None]
    return [milestones[pair][0] for pair in look.counts] + fixed


def _milestones(case: Case, kernel: Kernel, patients: Patients) -> Milestones:
    wanted: dict[int, list[int]] = {}
    for look in case.design.looks:
        for index, count in look.counts:
            wanted.setdefault(index, []).append(count)
    found: Milestones = {}
    for index, counts in wanted.items():
        hypothesis = case.design.hypotheses[index]
        population = bit_set(hypothesis.population.strata)
        *dates, nobody_left = kernel.dates(
            patients.endpoints[hypothesis.endpoint], population, counts
        )
        for count, date in zip(counts, dates, strict=True):
            found[index, count] = np.minimum(date, nobody_left, dtype=float), np.isinf(date)
    return found
