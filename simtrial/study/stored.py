"""Reading a results folder again: its study, its scenarios, and any of its simulated trials."""

import os
from dataclasses import replace
from pathlib import Path

from simtrial.model.errors import InputError
from simtrial.model.scenario import Scenario
from simtrial.simulation.replaying import Trial, replay_trial
from simtrial.simulation.streams import fingerprint
from simtrial.study.folder import sha256
from simtrial.study.lineup import lineups
from simtrial.study.manifest import STUDY_FILE, Manifest
from simtrial.study.running import sampling_for
from simtrial.study.settings import SEARCHED
from simtrial.study.sheets import read_csv
from simtrial.study.study import Study, read_study


def replay(
    source: Scenario | str | os.PathLike[str],
    *,
    trial: int,
    scenario: str | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Trial:
    """The very trial that a simulation counted as number ``trial``, from 1.

    ``source`` is a results folder, with ``scenario`` the id of one of its scenarios; or it is a
    ``Scenario``, with the ``seed`` and ``engine`` that were given to ``simulate``.
    """
    given = {name: v for name, v in {"seed": seed, "engine": engine}.items() if v is not None}
    if isinstance(source, Scenario):
        chosen, sampling = source, sampling_for(source, replicates=10**9, **given)
    elif given:
        raise InputError("A results folder has its own seed and engine; leave them out.")
    else:
        manifest = Manifest.read(Path(source))
        study = computed_study(Path(source), manifest)
        chosen, sampling = study.scenario(scenario), study.sampling
        if not _was_simulated(Path(source), manifest, chosen):
            raise InputError(f"{source} holds no simulation of {chosen.id}, so it has no trials.")
        if manifest.fingerprint != fingerprint():
            raise InputError(
                f"This NumPy draws other random numbers than the one that wrote {source}, so its "
                "trials cannot be drawn again. Install the version that its manifest.json names."
            )
    if trial not in range(1, sampling.replicates + 1):
        raise InputError(f"trial = {trial}: must be from 1 to {sampling.replicates:,}")
    return replay_trial(chosen, int(trial), seed=sampling.seed, engine=sampling.engine)


def stored_study(folder: Path, manifest: Manifest) -> Study:
    """The study that a results folder carries."""
    if not manifest.complete:
        raise InputError(f"The run in {folder} is unfinished; its command resumes it.")
    if manifest.command == "qualify":
        raise InputError(f"{folder} holds a qualification, which has no study.")
    for name, digest in manifest.files.items():
        carries = name == STUDY_FILE or name.startswith("inputs/")
        if carries and not ((folder / name).is_file() and sha256(folder / name) == digest):
            raise InputError(f"{folder / name} is missing, or was changed after the run.")
    searched = SEARCHED if manifest.command == "optimize" else ()
    return read_study(folder / STUDY_FILE, {}, ignore=searched)


def computed_study(folder: Path, manifest: Manifest) -> Study:
    """A folder's study, with the scenarios that its tables name: for ``optimize``, the optima."""
    study = stored_study(folder, manifest)
    if manifest.command != "optimize":
        return study
    starts = {
        (each.id, s.design.name): s for each in lineups(study.scenarios) for s in each.scenarios
    }
    found = {
        row["scenario"]: starts[row["setting"], row["design"]].replace(
            **{k: row[k] for k in SEARCHED if row[k]}
        )
        for row in read_csv(folder / "optima.csv")
        if row["n"]
    }
    return replace(study, scenarios=tuple(found.values()))


def _was_simulated(folder: Path, manifest: Manifest, scenario: Scenario) -> bool:
    if "simulation" not in manifest.methods:
        return False
    return manifest.command != "optimize" or any(
        row["scenario"] == scenario.id and row["simulation"]
        for row in read_csv(folder / "optima.csv")
    )
