"""A folder's tables, computed again in the way that its format computed them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.store.csv_files import Row
from simtrial.store.folder import Folder
from simtrial.store.manifest import Manifest
from simtrial.study.study import Study
from simtrial.workflows.optimize.find_best import formula_optima
from simtrial.workflows.optimize.plan_record import PlanRecord
from simtrial.workflows.results import Results, compute
from simtrial.workflows.type_1 import study_errors as type_1
from validation.audit.format_1 import type_1 as format_1_errors
from validation.checks.comparison import judge
from validation.checks.more_trials import sizes
from validation.workflows import optimize, validate

_WINNERS_SIMULATED = 12  # in format 1


class Rerun(NamedTuple):
    """The scenarios' results, the rows of each table, and how to write the report from them."""

    results: Results
    tables: Mapping[str, Iterator[Row]]
    write_report: Callable[[Folder], object] = lambda folder: None


def rerun(manifest: Manifest, study: Study, runner: Runner, plans: PlanRecord) -> Rerun:
    """The computing of the folder's command."""
    if manifest.command == "run":
        results = compute(study.scenarios, manifest.methods, study.sampling, runner)
        return Rerun(results, {"results.csv": results.rows()})
    if manifest.format == 1:
        return _in_format_1(manifest, study, runner)
    if manifest.command == "validate":
        evidence = validate.cross_check(study, runner)
        report = partial(validate.write_report, evidence, runner)
        return Rerun(evidence.results, evidence.tables(), report)
    method, simulates = manifest.search or "approximation", "simulation" in manifest.methods
    found = optimize.optimization_of(study, method, runner, plans, simulates=simulates)
    return Rerun(
        found.optima.results, found.tables(), partial(optimize.write_report, found, runner)
    )


def comparison(manifest: Manifest, study: Study, results: Results) -> Iterator[Row]:
    """The rows of ``comparison.csv`` that follow from these results."""
    goes_on = manifest.format > 1 and manifest.command == "validate"
    return judge(results, study.acceptance, looks=len(sizes(study)) if goes_on else 1).rows()


def type_1_errors(study: Study, designs: Sequence[Scenario], runner: Runner) -> Iterator[Row]:
    """The rows of ``type_1_error.csv`` for these designs."""
    if study.format == 1:
        return format_1_errors.rows(designs, study, runner)
    return type_1.rows(type_1.type_1_errors(designs, study, runner))


def _in_format_1(manifest: Manifest, study: Study, runner: Runner) -> Rerun:
    """It took no further trials, and its search knew only the formulas."""
    found: dict[str, Iterator[Row]] = {}
    if manifest.command == "optimize":
        sample = _WINNERS_SIMULATED if "simulation" in manifest.methods else 0
        optima = formula_optima(study, manifest.search or "approximation", runner, sample)
        found["optima.csv"] = optima.rows()
        if manifest.search == "exact":
            found["regret.csv"] = optima.regret_rows()
        leaders = [choice.leader for choice in optima.choices]
        proposed = [leader.scenario for leader in leaders if leader and leader.simulated]
        results = optima.results
    else:
        proposed = list(study.scenarios)
        results = compute(proposed, manifest.methods, study.sampling, runner)
    if proposed:
        found["results.csv"] = results.rows()
        found["comparison.csv"] = comparison(manifest, study, results)
        found["type_1_error.csv"] = type_1_errors(study, proposed, runner)
    return Rerun(results, found)
