"""Drawing one of a simulation's trials again."""

import os
from pathlib import Path

from simtrial.base.errors import InputError
from simtrial.base.provenance import fingerprint
from simtrial.model.scenario import Scenario
from simtrial.simulation.replaying import Trial, replay_trial
from simtrial.store.csv_files import read_csv
from simtrial.store.manifest import Manifest
from simtrial.store.stored_study import computed_study
from simtrial.workflows.run import sampling_for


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


def _was_simulated(folder: Path, manifest: Manifest, scenario: Scenario) -> bool:
    if "simulation" not in manifest.methods:
        return False
    return manifest.command != "optimize" or any(
        row["scenario"] == scenario.id and row["simulation"]
        for row in read_csv(folder / "optima.csv")
    )
