"""When simulated trials are analysed, and their log-rank scores then.

This is the NumPy path. The compiled one adds the same terms in the same order, so both agree to
the last bit. Simulated times have no ties.
"""

from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Counts, Floats
from simtrial.stats.ranks import Marks


class Histories(NamedTuple):
    """Patients by trial (rows), in the order of their cells: arm by arm, stratum by stratum."""

    entry: Floats  # months from the cohort's start
    event: Floats  # months from entry; infinite for a patient who is lost first
    exit: Floats  # months from entry to the event, or to being lost
    cells: Counts  # patients by trial, arm and stratum


class Scores(NamedTuple):
    """Each by trial first."""

    months: Floats  # of the analysis
    events: Counts  # by arm and stratum
    score: Floats  # by stratum: the treated arm's expected minus observed events
    variance: Floats
    marks: Marks  # by patient, as ``Ranks`` has them


def analysis_months(patients: Histories, earliest: Floats, target: int) -> Floats:
    """The target event, or if it never comes the last exit; but not before ``earliest``."""
    if target == 0:
        return earliest
    dates = patients.entry + patients.event
    reached = np.full(len(dates), np.inf)
    if target <= dates.shape[1]:
        reached = np.partition(dates, target - 1, axis=1)[:, target - 1]
    never = np.flatnonzero(np.isinf(reached))
    reached[never] = (patients.entry[never] + patients.exit[never]).max(axis=1)
    return np.asarray(np.maximum(reached, earliest))


def at_analysis(patients: Histories, months: Floats) -> tuple[Floats, Counts]:
    """Each patient's months on study, and 1 if they end in an event."""
    happened = patients.entry + patients.event <= months[:, None]
    followed = np.minimum(patients.exit, np.maximum(months[:, None] - patients.entry, 0))
    return np.where(happened, patients.event, followed), happened.astype(np.int64)


def scores(patients: Histories, earliest: Floats, target: int) -> Scores:
    """The log-rank score and its variance in each stratum."""
    months = analysis_months(patients, earliest, target)
    time, happened = at_analysis(patients, months)
    trials, _, strata = patients.cells.shape
    cell = np.repeat(np.tile(np.arange(2 * strata), trials), patients.cells.ravel())
    # Going back in time, everyone who has been passed is at risk.
    order = np.argsort(-time, axis=1)
    marks = np.take_along_axis((2 * cell.reshape(time.shape) + happened).astype(np.int8), order, 1)
    cell, had_event = marks >> 1, (marks & 1).astype(bool)

    events = np.empty_like(patients.cells)
    score, variance = np.empty((2, trials, strata))
    for stratum in range(strata):
        control, treated = cell == stratum, cell == strata + stratum
        at_risk = np.maximum((control | treated).cumsum(axis=1, dtype=np.int32), 1)
        share = treated.cumsum(axis=1, dtype=np.int32) / at_risk
        counted = had_event & (control | treated)
        score[:, stratum] = ((share - treated) * counted).cumsum(axis=1)[:, -1]
        variance[:, stratum] = (share * (1 - share) * counted).cumsum(axis=1)[:, -1]
        for arm, members in enumerate((control, treated)):
            events[:, arm, stratum] = np.count_nonzero(had_event & members, axis=1)
    marks = 2 * (cell >= strata).astype(np.int8) + had_event
    if strata > 1:
        marks = np.take_along_axis(marks, np.argsort(cell % strata, axis=1, kind="stable"), axis=1)
    return Scores(months, events, score, variance, marks)
