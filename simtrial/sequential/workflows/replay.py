"""Drawing one of a sequential simulation's trials again, as the cuts that its looks saw."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.data.text_blocks import NONE, Block, Printable, Rows
from simtrial.execution.runner import Runner
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.inference.decisions import NEVER, Decisions, decide
from simtrial.sequential.inference.evidence import Evidence
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.cuts import LOOK, MONTH
from simtrial.sequential.simulation import totals
from simtrial.sequential.simulation.blocks import Replayed, replay_patients
from simtrial.sequential.simulation.scoring import evidence_of
from simtrial.sequential.study import data_keys as keys
from simtrial.sequential.study.reading import load_study
from simtrial.sequential.study.study import SequentialStudy
from simtrial.store.csv_files import cell, read_csv
from simtrial.store.manifest import Manifest
from simtrial.store.stored_results import stored_estimate
from simtrial.store.stored_study import require_unchanged, stored_study
from simtrial.workflows.replay import refusal, same_trials

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class SequentialTrial(Printable):
    """One simulated trial, up to the look at which it ended. Looks count from 1."""

    case: Case
    number: int
    _patients: Replayed
    _evidence: Evidence
    _decisions: Decisions

    @property
    def looks(self) -> int:
        """How many were held."""
        return int(self._decisions.ended_at[0]) + 1

    @property
    def futile(self) -> bool:
        """Whether it stopped for futility."""
        return bool(self._decisions.futile[0])

    @property
    def claimed_at(self) -> dict[str, int | None]:
        """The look at which the simulator claimed each hypothesis."""
        pairs = zip(self.case.design.names, self._decisions.claimed_at[:, 0].tolist(), strict=True)
        return {name: None if look == NEVER else look + 1 for name, look in pairs}

    @property
    def cuts(self) -> "list[pd.DataFrame]":
        """The patients at each look, as ``monitor`` takes them."""
        import pandas as pd

        return [pd.DataFrame(self.cut_rows(look)) for look in range(1, self.looks + 1)]

    def cut_rows(self, look: int) -> Iterator[dict[str, Any]]:
        """A row for each endpoint and patient who has entered by a look, with ADaM's names."""
        trial, cut = self._patients, self._patients.cut(look - 1)
        entered = np.argsort(trial.entry, kind="stable")[: int(cut.entered.sum())].tolist()
        arm, stratum, entry = trial.treated.tolist(), trial.stratum.tolist(), trial.entry.tolist()
        for place, endpoint in enumerate(self.case.truth.endpoints):
            value, event = cut.value[place].tolist(), cut.event[place].tolist()
            for number, patient in enumerate(entered, 1):
                yield {
                    keys.SUBJECT: number,
                    keys.ARM: keys.ARMS[arm[patient]],
                    keys.STRATUM: keys.label_of(self.case.strata[stratum[patient]]),
                    "ENTRYMONTH": entry[patient],
                    keys.PARAMETER: keys.label_of(endpoint.name),
                    keys.OUTCOME: value[patient] if value[patient] == value[patient] else None,
                    "AVALU": "MONTHS" if endpoint.is_survival else None,
                    keys.CENSORED: int(not event[patient]) if endpoint.is_survival else None,
                    LOOK: look,
                    MONTH: cut.month,
                }

    @property
    def notes(self) -> tuple[str, ...]:
        """A simulated trial has none."""
        return ()

    def blocks(self) -> list[Block]:
        """What the simulator decided, and on which counts and p-values."""
        claims = [f"{name} at look {look}" for name, look in self.claimed_at.items() if look]
        months = self._patients.trials.months[: self.looks, 0]
        heading = (
            f"Trial {self.number:,} of scenario {self.case.id} (design {self.case.design.name}, "
            f"truth {self.case.truth.name}) claimed {listed(claims) or 'nothing'}. It ended at "
            f"look {self.looks}{' for futility' * self.futile}. P-values are one-sided."
        )
        rows = [
            [
                name,
                str(look + 1),
                f"{months[look]:.1f}",
                f"{count:,.0f}",
                f"{p:.3g}" if p <= 1 else NONE,
            ]
            for index, name in enumerate(self.case.design.names)
            for look in self.case.design.hypotheses[index].looks
            if look < self.looks
            for count, p in [
                (self._evidence.counts[look, index, 0], self._evidence.p[look, index, 0])
            ]
        ]
        return [heading, Rows(("Hypothesis", "Look", "Month", "Count", "p"), rows)]


def replay(
    source: SequentialStudy | str | os.PathLike[str],
    *,
    trial: int,
    scenario: str | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> SequentialTrial:
    """``simtrial.replay`` for a sequential study, or for its results folder."""
    if isinstance(source, SequentialStudy):
        study = load_study(source, seed=seed, engine=engine)
        case = study.scenario(scenario)
        _check_number(trial, 10**9)
    elif seed is not None or engine is not None:
        raise InputError("A results folder has its own seed and engine; leave them out.")
    else:
        runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
        study, case = _proven(Path(source), scenario, trial, runner)
    patients = replay_patients(case, seed=study.sampling.seed, number=int(trial))
    evidence = evidence_of(case, patients.trials)
    return SequentialTrial(case, int(trial), patients, evidence, decide(case, evidence))


def _check_number(trial: int, trials: int) -> None:
    if trial not in range(1, trials + 1):
        raise InputError(f"trial = {trial}: must be from 1 to {trials:,}")


def _proven(
    folder: Path, scenario: str | None, trial: int, runner: Runner
) -> tuple[SequentialStudy, Case]:
    """A folder's case, once this installation is seen to draw the trials that it counted."""
    manifest, table = Manifest.read(folder), folder / "results.csv"
    study = stored_study(folder, manifest)
    case = study.scenario(scenario)
    require_unchanged(folder, manifest, table.name)
    stored = {
        (row["measure"], row["hypothesis"], row["look"]): stored_estimate(row, proportion=False)
        for row in (read_csv(table) if table.is_file() else ())
        if (row.get("scenario"), row.get("method")) == (case.id, "simulation")
    }
    if (power := stored.get(("power", "", ""))) is None:
        raise InputError(f"{folder} holds no simulation of {case.id}, so it has no trials.")
    _check_number(trial, power.replicates)
    simulated = _simulated(case, study.sampling.seed, power.replicates, runner)
    again = {tuple(map(cell, measure)): found for measure, found in simulated.items()}
    if not all(
        one and key in again and same_trials(one, again[key]) for key, one in stored.items()
    ):
        raise refusal(folder, manifest, case.id)
    return study, case


@lru_cache(maxsize=32)  # a loop over a folder's trials needs one proof
def _simulated(case: Case, seed: int, trials: int, runner: Runner) -> dict[Measure, Estimate]:
    draw = totals.Draw(seed, estimates=True)
    return totals.simulate_cases([case], draw, trials, runner, "Checking the trials")[0]
