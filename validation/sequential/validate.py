"""Validating a sequential study, into a results folder with its report."""

from simtrial.execution.runner import Runner
from simtrial.sequential.simulation.totals import refuse_endless
from simtrial.sequential.study.reading import Source, load_study
from simtrial.sequential.workflows.run import sequential_methods
from simtrial.workflows.run import Out, working
from validation.sequential.evidence import TABLES, gather
from validation.sequential.findings import ToldEvidence
from validation.workflows.saving import REPORTS, add_tables, warn


def validate(
    study: Source,
    *,
    out: Out = None,
    overwrite: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> ToldEvidence:
    """``validation.validate`` for a sequential study."""
    study = load_study(study, replicates=replicates, seed=seed, engine=engine)
    refuse_endless(study.cases, study.sampling.replicates)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    methods, files = sequential_methods(["approximation", "simulation"]), [*TABLES, *REPORTS]
    with working(study, runner, "validate", methods, out, files, overwrite) as (runner, folder):
        evidence = ToldEvidence(**vars(gather(study, runner)))
        if folder is not None:
            from validation.document.writing import add_report
            from validation.sequential.report import validation_report

            add_tables(folder, evidence.tables())
            runner.announce("Writing the report")
            warn(add_report(folder, validation_report(evidence, folder.manifest)))
    return evidence
