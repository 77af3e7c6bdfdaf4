"""Optimising a whole study, into a results folder with its report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from simtrial.execution.runner import Runner
from simtrial.model.measures import Method
from simtrial.store.csv_files import Row
from simtrial.store.folder import Folder
from simtrial.study.kinds import by_kind, refuse_sequential
from simtrial.study.study import Source, Study
from simtrial.workflows.optimize.find_best import find_optima, search_study
from simtrial.workflows.optimize.plan_record import PlanRecord
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.optimize.winner_levels import with_levels
from simtrial.workflows.run import Out, check_methods, working
from validation.checks.evidence import Evidence
from validation.report.findings.summary import ToldEvidence
from validation.report.optimisation import summary
from validation.workflows.saving import REPORTS, TABLES, add_tables, warn

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = 12  # winners that a report simulates when the method is the approximation


@dataclass(frozen=True, repr=False)
class Optimization:
    """The best designs, and the cross-check of those that were simulated, if any were."""

    optima: Optima
    evidence: Evidence | None

    def tables(self) -> dict[str, Iterator[Row]]:
        """The rows of each CSV file."""
        regret = {"regret.csv": self.optima.regret_rows()} if self.optima.method == "exact" else {}
        doubts = {}
        if self.optima.study.search.uncertain:
            doubts["uncertainty.csv"] = self.optima.uncertainty_rows()
        checks = self.evidence.tables() if self.evidence else {}
        return {"optima.csv": self.optima.rows(), **regret, **doubts, **checks}

    def to_frame(self) -> "pd.DataFrame":
        """``optima.csv`` as a table."""
        return self.optima.to_frame()

    def __repr__(self) -> str:
        return "\n".join(f"- {text}" for text in summary.findings(self.optima, self.evidence))


@by_kind("optimize and report")
def optimize(
    study: Source,
    *,
    method: str = "approximation",
    objective: str | None = None,
    floors: Mapping[str, float] | None = None,
    search: Sequence[str] | None = None,
    out: Out = None,
    report: bool = True,
    overwrite: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Optimization:
    """``simtrial.optimize``, with a cross-check of the winners and, with ``out``, the files.

    Parameters
    ----------
    study, method, replicates, seed, engine, jobs, cluster, progress
        As for ``simtrial.optimize``.
    objective, floors, search
        Likewise, for a sequential study. Its folder has the recommended study as ``best.toml``.
    out, overwrite
        A results folder to write, and whether to replace other results there.
    report
        Whether to cross-check the winners and write the report. Under the approximation, that
        covers a dozen. Their type I error is sought either way.

    Returns
    -------
    Optimization
        The ``optima``, and the ``evidence`` on those that were simulated.

    Examples
    --------
    >>> import validation
    >>> study = {"population": {"prevalence": 0.3}, "effects": {"prior": "strong"}}
    >>> sponsor, public = validation.optimize(study, report=False).optima.choices
    >>> public.best.design, public.best.level.verdict
    ('enrichment', 'controlled')
    """
    refuse_sequential(objective=objective, floors=floors, search=search)
    study = search_study(study, {"replicates": replicates, "seed": seed, "engine": engine})
    (chosen,) = check_methods([method])
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    simulates = report or chosen != "approximation"
    optional = [
        (["regret.csv"], chosen == "exact"),
        (["uncertainty.csv"], bool(study.search.uncertain)),
        (TABLES, simulates),
        (REPORTS, report),
    ]
    outputs = ["optima.csv", *(name for names, wanted in optional if wanted for name in names)]
    methods = check_methods(["approximation", chosen, "simulation" if simulates else chosen])
    with working(study, runner, "optimize", methods, out, outputs, overwrite) as (runner, folder):
        plans = PlanRecord()
        found = optimization_of(study, chosen, runner, plans, simulates=simulates)
        if folder is not None:
            folder.manifest.search, folder.manifest.plans = chosen, plans.chosen
            add_tables(folder, found.tables())
        if folder is not None and report:
            warn(write_report(found, runner, folder))
    return found


def write_report(found: Optimization, runner: Runner, folder: Folder) -> list[str]:
    """Stage the report, and give what it lacks. ``verify`` derives it again in the same way."""
    from validation.document.writing import add_report
    from validation.report.optimisation.report import optimisation_report

    runner.announce("Writing the report")
    return add_report(folder, optimisation_report(found.optima, found.evidence, folder.manifest))


def optimization_of(
    study: Study, method: Method, runner: Runner, plans: PlanRecord, *, simulates: bool
) -> Optimization:
    """The computing that ``optimize`` does."""
    optima = find_optima(study, method, runner, _SAMPLE if simulates else 0, plans)
    simulated = [c.leader for c in optima.choices if c.leader and c.leader.simulated]
    leaders = [scenario for leader in simulated for scenario in leader.scenarios]
    evidence = ToldEvidence.gather(study, optima.results, leaders, runner) if leaders else None
    known = evidence.type_1_errors if evidence else ()
    return Optimization(with_levels(optima, known, runner), evidence)
