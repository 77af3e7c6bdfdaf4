"""Validating a whole study, into a results folder with its report."""

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS
from simtrial.store.folder import Folder
from simtrial.study.kinds import by_kind
from simtrial.study.study import Source, Study, load_study
from simtrial.workflows.results import compute, refuse_endless
from simtrial.workflows.run import Out, working
from validation.checks.evidence import Evidence
from validation.checks.featured import featured
from validation.checks.more_trials import sizes, until_decided
from validation.report.findings.summary import ToldEvidence
from validation.workflows.saving import REPORTS, TABLES, add_tables, warn


@by_kind("validate")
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
    """Compute a study by every method that applies, compare them, and seek its type I errors.

    Parameters
    ----------
    study
        A path, ``"example:NAME"``, a mapping shaped like the study file, or a loaded study.
    out
        A folder for the tables and the report. An unfinished run there is resumed.
    overwrite
        Replace other results in that folder.
    replicates, seed, engine
        In place of the study's own. Unless ``replicates`` is given here or in the study, an
        undecided verdict takes more trials, up to ``max_replicates``.
    jobs, cluster, progress
        Where the work is done, and whether it is shown. They change no result.

    Returns
    -------
    Evidence
        It prints as its findings. ``to_frame()`` and ``type_1_frame()`` give the tables.

    Examples
    --------
    >>> import validation
    >>> study = {
    ...     "population": {"prevalence": 0.3},
    ...     "effects": {"prior": "weak"},
    ...     "trial": {"design": "enrichment", "n": 50},
    ... }
    >>> evidence = validation.validate(study, replicates=1000)
    >>> [item.verdict for item in evidence.type_1_errors]
    ['controlled']
    """
    study = load_study(study, replicates=replicates, seed=seed, engine=engine)
    refuse_endless(study.scenarios, study.sampling)
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    with working(study, runner, "validate", [*METHODS], out, TABLES + REPORTS, overwrite) as (
        runner,
        folder,
    ):
        evidence = cross_check(study, runner)
        if folder is not None:
            add_tables(folder, evidence.tables())
            warn(write_report(evidence, runner, folder))
    return evidence


def write_report(evidence: Evidence, runner: Runner, folder: Folder) -> list[str]:
    """Stage the report, and give what it lacks. ``verify`` derives it again in the same way."""
    from validation.document.writing import add_report
    from validation.report.validation_report import validation_report

    found = featured(evidence, runner)
    runner.announce("Writing the report")
    return add_report(folder, validation_report(evidence, folder.manifest, found))


def cross_check(study: Study, runner: Runner) -> ToldEvidence:
    """The computing that ``validate`` does."""
    results = compute(study.scenarios, METHODS, study.sampling, runner)
    results = until_decided(results, study, runner)
    return ToldEvidence.gather(study, results, study.scenarios, runner, looks=len(sizes(study)))
