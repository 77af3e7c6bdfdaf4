"""Optimising a sequential study, into a results folder with the best study file and a report."""

from typing import Any

from simtrial.execution.runner import Runner
from simtrial.sequential.study.reading import Source
from simtrial.sequential.workflows.optimize.find_best import find_best, study_to_optimize
from simtrial.sequential.workflows.optimize.optimum import TABLES, SequentialOptimum
from simtrial.sequential.workflows.run import sequential_methods
from simtrial.workflows.run import Out, working
from validation.workflows.saving import REPORTS, add_tables, warn

BEST = "best.toml"


def optimize(
    study: Source,
    *,
    out: Out = None,
    report: bool = True,
    overwrite: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    **asked: Any,
) -> SequentialOptimum:
    """``validation.optimize`` for a sequential study. ``asked`` goes to ``study_to_optimize``."""
    study = study_to_optimize(study, **asked)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    methods = sequential_methods(["approximation", "simulation"])
    files = [BEST, *TABLES, *(REPORTS if report else ())]
    with working(study, runner, "optimize", methods, out, files, overwrite) as (runner, folder):
        best = find_best(study, runner)
        if folder is not None:
            add_tables(folder, best.tables())
            if best.recommended is not None:
                folder.add(BEST, best.to_toml().encode())
        if folder is not None and report:
            from validation.document.writing import add_report
            from validation.sequential.optimisation.report import optimisation_report

            runner.announce("Writing the report")
            warn(add_report(folder, optimisation_report(best, folder.manifest)))
    return best
