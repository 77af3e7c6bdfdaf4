"""Doing many jobs: skip those that are saved, share out the rest, and save each as it ends."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from simtrial.base import headway
from simtrial.base.errors import InputError, RunError
from simtrial.base.provenance import numerics
from simtrial.execution import progress
from simtrial.execution.checkpoints import Checkpoints

_TASK_SECONDS = 0.25  # long enough to hide the cost of sending a task, short enough to lose
_WORTH_SHARING_SECONDS = 1.0  # less is done before workers would have started
_NEVER_SHOWN = 0.05  # of a task, until it has finished


class Job(NamedTuple):
    """A pure function's call. Its result is plain JSON data, which ``key`` identifies."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    seconds: float  # a rough guess; it decides how jobs are grouped, and never a result


@dataclass(frozen=True, kw_only=True)
class Runner:
    """How jobs are carried out. No choice here changes a result."""

    jobs: int | None = None
    cluster: str | None = None
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def __post_init__(self) -> None:
        jobs = self.jobs
        if jobs is not None and (type(jobs) is not int or not (jobs == -1 or 1 <= jobs <= 1024)):
            raise InputError(f"jobs = {jobs}: must be from 1 to 1,024, or -1 for all cores")

    def run(self, label: str, work: Sequence[Job]) -> dict[str, Any]:
        """Each job's result, by key."""
        saved = self.checkpoints.earlier if self.checkpoints and work else {}
        done = {job.key: saved[job.key] for job in work if job.key in saved}
        tasks = list(_tasks({job.key: job for job in work if job.key not in done}.values()))
        if not tasks:
            return done
        seconds = [task.seconds for task in tasks]
        if done:
            label += f" (resuming after {len(done):,} of {len(work):,} parts)"
        tracking = progress.tracking(label, seconds) if self.progress else nullcontext(_unseen)
        with tracking as advance, self._performing(tasks, advance) as finished:
            for results, spent in finished:
                if self.checkpoints:
                    self.checkpoints.save(results)
                done |= results
                advance(spent)
        return done

    def announce(self, label: str) -> None:
        """Say what starts now, if progress is shown."""
        if self.progress:
            progress.line(f"{label} ...")

    def _performing(
        self, tasks: Sequence["_Task"], advance: Callable[[float], None]
    ) -> AbstractContextManager[Iterator[Any]]:
        here = partial(_Task.watched, advance=advance)
        brief = sum(task.seconds for task in tasks) < _WORTH_SHARING_SECONDS or len(tasks) == 1
        if self.cluster is None and self.jobs is not None and (self.jobs == 1 or brief):
            return nullcontext(map(here, tasks))
        from simtrial.execution import workers  # loads joblib, which brief work does without

        return workers.performing(tasks, here, jobs=self.jobs, cluster=self.cluster)


def _unseen(part: float) -> None:
    """Progress that is not shown."""


@dataclass(frozen=True, eq=False)  # joblib's Dask backend hashes it
class _Task:
    """Jobs that travel together."""

    work: list[Job]
    seconds: float
    numerics: str

    def __call__(self) -> tuple[dict[str, Any], float]:
        if numerics() != self.numerics:
            raise RunError(
                f"A worker has {numerics()}, but this machine has {self.numerics}. Install the "
                "same versions everywhere, so that a result does not depend on who computed it."
            )
        return {job.key: job.function(*job.arguments) for job in self.work}, self.seconds

    def watched(self, advance: Callable[[float], None]) -> tuple[dict[str, Any], float]:
        """Perform it here. Its steps advance the bar, and the seconds that are left come back."""
        left = self.seconds

        def hear(share: float) -> None:
            nonlocal left
            part = share * (left - _NEVER_SHOWN * self.seconds)  # more steps may come than expected
            left -= part
            advance(part)

        token = headway.LISTENER.set(hear)
        try:
            return self()[0], left
        finally:
            headway.LISTENER.reset(token)


def _tasks(work: Iterable[Job]) -> Iterator[_Task]:
    """The longest jobs first, so that no worker is left with one at the end."""
    group, seconds = [], 0.0
    for job in sorted(work, key=lambda job: -job.seconds):
        group.append(job)
        seconds += job.seconds
        if seconds >= _TASK_SECONDS:
            yield _Task(group, seconds, numerics())
            group, seconds = [], 0.0
    if group:
        yield _Task(group, seconds, numerics())
