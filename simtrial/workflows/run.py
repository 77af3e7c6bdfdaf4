"""Running one scenario or a whole study, into a results folder if one is given."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from simtrial.analytic.exact_sum import why_not_exact
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.execution.runner import Runner
from simtrial.model.keys import unknown
from simtrial.model.measures import METHODS, Estimate, Method, Result
from simtrial.model.scenario import Scenario, require_scenario
from simtrial.store.csv_files import to_csv
from simtrial.store.folder import Folder, open_folder
from simtrial.store.manifest import STUDY_FILE, Command, Manifest
from simtrial.study.shared_keys import Sampling
from simtrial.study.study import Source, Study, check_engine, load_study
from simtrial.workflows.results import Results, compute, refuse_endless

Out: TypeAlias = str | os.PathLike[str] | None


def simulate(
    scenario: Scenario,
    *,
    replicates: int = 100_000,
    seed: int = 1,
    engine: str = "patient",
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Result[Estimate]:
    """A scenario's measures by simulation, each with its Monte Carlo error.

    ``jobs`` is the number of processes, or -1 for all cores. By default the caller's
    ``joblib.parallel_config`` decides, and without one this process does the work.
    """
    sampling = sampling_for(scenario, replicates=replicates, seed=seed, engine=engine)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    (outcome,) = compute([scenario], ["simulation"], sampling, runner)
    assert outcome.simulation is not None
    return outcome.simulation


def run(
    study: Source,
    *,
    methods: str | Iterable[str] = "simulation",
    out: Out = None,
    overwrite: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Results:
    """Compute a study by the given methods. With ``out``, write a results folder, and resume it."""
    study = load_study(study, replicates=replicates, seed=seed, engine=engine)
    chosen = check_methods([methods] if isinstance(methods, str) else methods)
    if chosen == ["exact"] and all(map(why_not_exact, study.scenarios)):
        raise InputError(*uncovered(study.scenarios))
    if "simulation" in chosen:
        refuse_endless(study.scenarios, study.sampling)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    with working(study, runner, "run", chosen, out, ["results.csv"], overwrite) as (runner, folder):
        results = compute(study.scenarios, chosen, study.sampling, runner)
        if folder is not None:
            folder.add("results.csv", to_csv(results.rows()))
    return results


@contextmanager
def working(
    study: Study,
    runner: Runner,
    command: Command,
    methods: list[Method],
    out: Out,
    outputs: Iterable[str],
    overwrite: bool,
) -> Iterator[tuple[Runner, Folder | None]]:
    """With ``out``, the folder that carries the study, and a runner that saves its work there."""
    if out is None:
        yield runner, None
        return
    manifest = Manifest.of(command, methods, study.tables)
    inputs = {STUDY_FILE: study.to_toml().encode(), **study.inputs}
    with open_folder(
        Path(out), manifest, inputs=inputs, outputs=outputs, overwrite=overwrite
    ) as folder:
        yield replace(runner, checkpoints=folder.checkpoints), folder


def sampling_for(scenario: Scenario, **keys: Any) -> Sampling:
    """Checked settings for simulating one scenario."""
    require_scenario(scenario)
    sampling = Sampling(**keys)
    check_engine(sampling.engine, [scenario.population.errors], scenario.outcome.name)
    return sampling


def check_methods(names: Iterable[str]) -> list[Method]:
    """The named methods, in their usual order."""
    given = {name.strip().lower() for name in names}
    if strangers := [unknown(name, METHODS, "method") for name in sorted(given - {*METHODS})]:
        raise InputError(*strangers)
    if not given:
        raise InputError(f"methods: give at least one of {', '.join(METHODS)}")
    return [method for method in METHODS if method in given]


def uncovered(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence on why the exact method leaves scenarios out, if it does."""
    reasons = Counter(filter(None, map(why_not_exact, scenarios)))
    why = "; ".join(text + f" ({n:,})" * (len(reasons) > 1) for text, n in reasons.items())
    which = counted(reasons.total(), "scenario")
    return [f"The exact method does not apply to {which}: {why}."] if reasons else []
