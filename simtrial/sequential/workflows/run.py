"""Running a sequential study, into a results folder if one is given."""

from collections.abc import Iterable
from typing import Any

from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model.measures import Method
from simtrial.sequential.formulas.bounds_table import bounds_rows
from simtrial.sequential.simulation import totals
from simtrial.sequential.study.reading import Source, load_study
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows.results import Results, compute
from simtrial.store.csv_files import to_csv
from simtrial.workflows.run import Out, check_methods, working

TABLES = ("results.csv", "bounds.csv")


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
    """``simtrial.run`` for a sequential study. Its folder has the table of bounds too."""
    study = load_study(study, replicates=replicates, seed=seed, engine=engine)
    chosen = sequential_methods([methods] if isinstance(methods, str) else methods)
    if "simulation" in chosen:
        totals.refuse_endless(study.cases, study.sampling.replicates)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    with working(study, runner, "run", chosen, out, TABLES, overwrite) as (runner, folder):
        results = compute(study.cases, chosen, study.sampling, runner)
        if folder is not None:
            folder.add("results.csv", to_csv(results.rows()))
            folder.add("bounds.csv", to_csv(({}, row) for row in bounds_table(study, runner)))
    return results


def sequential_methods(names: Iterable[str]) -> list[Method]:
    """The named methods, in their usual order."""
    chosen = check_methods(names)
    if "exact" in chosen:
        raise InputError(
            "exact: a sequential trial has no exact sum; use simulation or approximation"
        )
    return chosen


def bounds_table(study: SequentialStudy, runner: Runner) -> list[dict[str, Any]]:
    """The rows of ``bounds.csv``: each design's bounds at its planned counts."""
    cases = [study.case(design.name) for design in study.designs]
    work = [Job(f"bounds {totals.key_of(case)}", bounds_rows, (case,), 0.2) for case in cases]
    done = runner.run(f"Computing the bounds of {counted(len(cases), 'design')}", work)
    return [row for job in work for row in done[job.key]]
