"""The log-rank scores of ``log_rank.py`` by a numba kernel, for the extra ``fast``.

Times are spread smoothly, so buckets find the target event and sort the patients in linear time.
The kernel is only used after it has matched the NumPy path here.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator

from simtrial.base.arrays import Counts, Floats
from simtrial.base.jit import jit
from simtrial.stats import log_rank
from simtrial.stats.log_rank import Histories, Scores


@jit
def _shell_sort(times: Floats, marks: Counts, size: int, disorder: int) -> None:
    """Sort both by time, where no entry is further than ``disorder`` from its place."""
    gap = 1
    while 16 * gap < disorder:
        gap = 3 * gap + 1
    while gap:
        for entry in range(gap, size):
            time, mark, place = times[entry], marks[entry], entry
            while place >= gap and times[place - gap] > time:
                times[place], marks[place] = times[place - gap], marks[place - gap]
                place -= gap
            times[place], marks[place] = time, mark
        gap //= 3


@jit
def _target_date(dates: Floats, target: int, tally: Counts, spare: Floats) -> float:
    """The ``target``-th smallest date; infinite if too few are finite."""
    total, finite = 0.0, 0
    for date in dates:
        total += date if date < np.inf else 0.0
        finite += date < np.inf
    if finite < target:
        return np.inf
    last = dates.size - 1
    scale = last / max(3 * total / finite, 1e-290)
    tally[:] = 0
    for date in dates:
        tally[int(min(date * scale, last))] += 1
    bucket = before = 0
    while before + tally[bucket] < target:
        before += tally[bucket]
        bucket += 1
    found = 0
    for date in dates:
        spare[found] = date
        found += int(min(date * scale, last)) == bucket
    _shell_sort(spare, tally, found, found)
    return float(spare[target - before - 1])


@jit
def _sort(times: Floats, marks: Counts, tally: Counts, into: Floats, sorted_marks: Counts) -> None:
    """Order ``marks`` by their ``times``, into ``sorted_marks``."""
    size = times.size
    last = 2 * size - 1
    total = longest = 1e-290
    for time in times:
        total, longest = total + time, max(longest, time)
    scale = last / min(3 * total / size, longest)
    tally[: last + 1] = 0
    for time in times:
        tally[int(min(time * scale, last))] += 1
    start = fullest = 0
    for bucket in range(last + 1):
        fullest = max(fullest, tally[bucket])
        tally[bucket], start = start, start + tally[bucket]
    for patient in range(size):
        bucket = int(min(times[patient] * scale, last))
        into[tally[bucket]], sorted_marks[tally[bucket]] = times[patient], marks[patient]
        tally[bucket] += 1
    _shell_sort(into, sorted_marks, size, fullest)


@jit
def _fill(patients: Histories, earliest: Floats, target: int, found: Scores) -> None:
    trials, size = patients.entry.shape
    times, spare = np.empty(size), np.empty(size + 1)
    marks, ordered = np.empty(size, np.int64), np.empty(size, np.int64)
    tally, starts = np.empty(2 * size, np.int64), np.empty(2, np.int64)
    for trial in range(trials):
        entry, event, leaves = patients.entry[trial], patients.event[trial], patients.exit[trial]
        months = earliest[trial]
        if target > 0:
            for patient in range(size):
                times[patient] = entry[patient] + event[patient]
            reached = _target_date(times, target, tally[:size], spare)
            if reached == np.inf:
                reached = 0.0
                for patient in range(size):
                    reached = max(reached, entry[patient] + leaves[patient])
            months = max(months, reached)
        found.months[trial] = months

        cells = patients.cells[trial]
        starts[0], starts[1] = 0, cells[0].sum()  # of the stratum's patients in each arm
        ranked = found.marks[trial]
        for stratum in range(cells.shape[1]):
            members = 0
            for arm in range(2):
                first, events = starts[arm], 0
                starts[arm] += cells[arm, stratum]
                for patient in range(first, starts[arm]):
                    happened = entry[patient] + event[patient] <= months
                    followed = min(leaves[patient], max(months - entry[patient], 0.0))
                    times[members] = event[patient] if happened else followed
                    marks[members] = 2 * arm + happened
                    events += happened
                    members += 1
                found.events[trial, arm, stratum] = events
            if members:
                _sort(times[:members], marks[:members], tally, spare, ordered)
            score = variance = 0.0
            treated = 0
            for at_risk in range(1, members + 1):  # going back in time
                mark = ranked[at_risk - 1] = ordered[members - at_risk]
                treated += mark >> 1
                share = treated / at_risk
                score += (share - (mark >> 1)) * (mark & 1)
                variance += share * (1 - share) * (mark & 1)
            found.score[trial, stratum], found.variance[trial, stratum] = score, variance
            ranked = ranked[members:]


def scores(patients: Histories, earliest: Floats, target: int) -> Scores:
    """As ``log_rank.scores``."""
    trials, _, strata = patients.cells.shape
    sums = np.empty((2, trials, strata))
    marks = np.empty(patients.entry.shape, np.int8)
    found = Scores(np.empty(trials), np.empty_like(patients.cells), sums[0], sums[1], marks)
    _fill(patients, earliest, target, found)
    return found


@cache
def matches_numpy() -> bool:
    """Whether the kernel repeats the NumPy path on some trials with dropout."""
    entry, event, lost = Generator(SFC64(0)).standard_exponential((3, 20, 30))
    cells = np.tile([[4, 10], [7, 9]], (20, 1, 1))
    patients = Histories(entry, np.where(event < lost, event, np.inf), np.fmin(event, lost), cells)
    arguments = (patients, entry.max(axis=1), 14)
    pairs: Iterable[Any] = zip(scores(*arguments), log_rank.scores(*arguments), strict=True)
    return all(np.array_equal(*pair) for pair in pairs)
