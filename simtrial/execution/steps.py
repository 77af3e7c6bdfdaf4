"""Procedures whose next piece of work depends on the last, run side by side.

A procedure is a generator. It yields jobs, is sent their results, and returns its answer. The
jobs of all procedures are done together, round by round, so the cores stay busy.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner

T = TypeVar("T")
Steps: TypeAlias = Generator[list[Job], list[Any], T]
_WORTH_TELLING_SECONDS = 2.0


def side_by_side(procedures: Sequence[Steps[T]], runner: Runner, doing: str) -> list[T]:
    """Each procedure's answer. ``doing`` is followed by the number of designs still at work."""
    answers: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(procedures)))
    rounds = 0
    while True:
        waiting = {}
        for place, reply in replies.items():
            try:
                waiting[place] = procedures[place].send(reply)
            except StopIteration as finished:
                answers[place] = finished.value
        if not waiting:
            return [answers[place] for place in range(len(procedures))]
        rounds += 1
        work = [job for jobs in waiting.values() for job in jobs]
        label, this_round = f"{doing} {counted(len(waiting), 'design')}", runner
        if rounds > 1:
            label += f", round {rounds}"
            if sum(job.seconds for job in work) < _WORTH_TELLING_SECONDS:
                this_round = replace(runner, progress=False)
        done = this_round.run(label, work)
        replies = {place: [done[job.key] for job in jobs] for place, jobs in waiting.items()}
