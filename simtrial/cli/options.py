"""The options that all simulating commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cyclopts import Parameter

from simtrial.cli import terminal


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Working:
    """Where the work is done.

    Parameters
    ----------
    jobs
        Number of processes. Default: all cores.
    cluster
        A Dask scheduler to run on: its address, such as tcp://node1:8786, or its scheduler file.
    quiet
        Show no progress and no messages.
    """

    jobs: int | None = None
    cluster: str | None = None
    quiet: bool = False

    def keywords(self) -> dict[str, Any]:
        """The same, as the Python functions take it."""
        jobs = -1 if self.jobs is None else self.jobs
        return {"jobs": jobs, "cluster": self.cluster, "progress": not self.quiet}

    def tell(self, *messages: str) -> None:
        """Print messages, unless asked to be quiet."""
        for message in () if self.quiet else messages:
            terminal.tell(message)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Simulating:
    """What is simulated, and where the results go.

    Parameters
    ----------
    out
        The results folder. Default: results/NAME, after the study.
    overwrite
        Replace other results in that folder, once the new ones are complete.
    replicates
        Trials per scenario, in place of the study's own.
    seed
        Seed, in place of the study's own.
    engine
        patient, summary or vector, in place of the study's own.
    """

    out: Path | None = None
    overwrite: bool = False
    replicates: int | None = None
    seed: int | None = None
    engine: str | None = None

    def overrides(self) -> dict[str, Any]:
        """The study's keys that the command line replaces."""
        return {"replicates": self.replicates, "seed": self.seed, "engine": self.engine}

    def folder(self, name: str) -> Path:
        """The results folder of the study with this name."""
        return self.out or Path("results", name)


WORKING, SIMULATING = Working(), Simulating()
