"""Running one scenario or a whole study, into a results folder if one is given."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.execution.runner import Runner
from simtrial.keys.declaring import unknown
from simtrial.model.measures import METHODS, Method, Result
from simtrial.model.scenario import Scenario, require_scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.store.csv_files import to_csv
from simtrial.store.folder import Folder, Rehearsal, open_folder
from simtrial.store.manifest import STUDY_FILE, Command, Manifest
from simtrial.study.kinds import by_kind
from simtrial.study.shared_keys import Sampling
from simtrial.study.study import Source, check_engine, load_study
from simtrial.workflows.results import Results, compute, refuse_endless

Out: TypeAlias = str | os.PathLike[str] | Rehearsal | None
_OBSTACLES = {
    "approximation": ("The approximation", why_not_approximate),
    "exact": ("The exact method", why_not_exact),
}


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

    Parameters
    ----------
    scenario
        The trial to simulate.
    replicates, seed
        The number of trials, and the seed of their random streams.
    engine
        ``"patient"`` draws every patient, and ``"summary"`` each cell's sums. ``"vector"`` draws
        a survival trial's patients several times faster, from a stream of its own.
    jobs
        The number of processes, or -1 for all cores. By default the caller's
        ``joblib.parallel_config`` decides, and without one this process does the work.
    cluster
        A Dask scheduler's address, or its scheduler file.
    progress
        Whether to show progress and the time left.

    Returns
    -------
    Result
        An ``Estimate`` for each measure, as an attribute or by name.

    Examples
    --------
    >>> import simtrial as st
    >>> one = st.Scenario.from_keys(design="enrichment", n=175, prevalence=0.3, effect_s=0.3)
    >>> round(st.simulate(one, engine="summary").power.value, 1)
    0.8
    """
    sampling = sampling_for(scenario, replicates=replicates, seed=seed, engine=engine)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    (outcome,) = compute([scenario], ["simulation"], sampling, runner)
    assert outcome.simulation is not None
    return outcome.simulation


@by_kind("run")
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
    """Compute a study by the given methods, wherever each applies.

    Parameters
    ----------
    study
        Anything that ``load_study`` reads.
    methods
        One or more of ``"approximation"``, ``"exact"`` and ``"simulation"``.
    out, overwrite
        A results folder to write or resume, and whether to replace other results there.
    replicates, seed, engine
        In place of the study's own.
    jobs, cluster, progress
        As for ``simulate``.

    Returns
    -------
    Results
        An outcome for each scenario. ``to_frame()`` gives the table of ``results.csv``.

    Examples
    --------
    >>> import simtrial as st
    >>> st.run("example:quickstart", methods="approximation")
    <Results of 36 scenarios; see .to_frame()>
    """
    study = load_study(study, replicates=replicates, seed=seed, engine=engine)
    chosen = check_methods([methods] if isinstance(methods, str) else methods)
    if "simulation" in chosen:
        refuse_endless(study.scenarios, study.sampling)
    elif all(_OBSTACLES[method][1](s) for method in chosen for s in study.scenarios):
        raise InputError(*uncovered(study.scenarios, chosen))
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    with working(study, runner, "run", chosen, out, ["results.csv"], overwrite) as (runner, folder):
        results = compute(study.scenarios, chosen, study.sampling, runner)
        if folder is not None:
            folder.add("results.csv", to_csv(results.rows()))
    return results


class Storable(Protocol):
    """What a results folder needs of a study of any kind."""

    @property
    def tables(self) -> dict[str, Any]: ...
    @property
    def inputs(self) -> Mapping[str, bytes]: ...
    def to_toml(self) -> str: ...


@contextmanager
def working(
    study: Storable,
    runner: Runner,
    command: Command,
    methods: list[Method],
    out: Out,
    outputs: Iterable[str],
    overwrite: bool,
) -> Iterator[tuple[Runner, Folder | None]]:
    """With ``out``, the folder that carries the study, and a runner that saves its work there."""
    if out is None or isinstance(out, Rehearsal):
        yield runner, out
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
    if not isinstance(names, Iterable):
        raise InputError(f"methods: give names such as {METHODS[0]}, not {names!r}")
    given = {str(name).strip().lower() for name in names}
    if strangers := [unknown(name, METHODS, "method") for name in sorted(given - {*METHODS})]:
        raise InputError(*strangers)
    if not given:
        raise InputError(f"methods: give at least one of {', '.join(METHODS)}")
    return [method for method in METHODS if method in given]


def uncovered(scenarios: Sequence[Scenario], methods: Iterable[Method] = ("exact",)) -> list[str]:
    """For each of ``methods`` that leaves scenarios out, a sentence on why."""
    sentences = []
    for name, why_not in (_OBSTACLES[method] for method in methods if method in _OBSTACLES):
        reasons = Counter(filter(None, map(why_not, scenarios)))
        texts = [f"{text} ({n:,})" if len(reasons) > 1 else text for text, n in reasons.items()]
        if reasons:
            which = counted(reasons.total(), "scenario")
            sentences.append(f"{name} does not apply to {which}: {'; '.join(texts)}.")
    return sentences
