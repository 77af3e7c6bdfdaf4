"""The tables of a folder of format 1: which rows and columns they had, and their rerun."""

from collections.abc import Iterable, Iterator
from typing import Any

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, Result
from simtrial.store.csv_files import Row
from simtrial.store.manifest import Manifest
from simtrial.study.study import Study
from simtrial.workflows.optimize.find_best import formula_optima
from simtrial.workflows.results import Computed, Results, compute
from validation.audit.format_1 import type_1
from validation.checks.comparison import judge

_WINNERS_SIMULATED = 12
_MEASURES = """reject_s reject_f reject_s_only power false_approval blocked_f empty_cell cost
    utility_sponsor utility_public bias_s bias_f coverage_s coverage_f bias_s_approved
    bias_f_approved"""
_KEYS = """scenario design prevalence prognostic_effect sd sd_treated errors df skewness residuals
    sensitivity specificity prior delta effect_s effect_sc points n allocation trial_prevalence
    prevalence_sd dropout alpha variance recruitment alpha_s tau_s tau_sc weights levels
    planned_prevalence case reward_s reward_f public_reward_s public_reward_f mu_s mu_f setup_cost
    patient_cost biomarker_cost screening_cost unit"""
_OWN_COLUMNS = {
    "results.csv": "method measure value mcse replicates",
    "comparison.csv": """measure approximation exact simulation mcse error tolerance verdict
        simulation_agrees note""",
    "type_1_error.csv": "method value upper verdict mcse replicates mend value_mended",
    # The first folders lack simulated_power, which is compared where it is present.
    "optima.csv": """setting view method alpha_f utility power best at_bound bound simulation mcse
        best_by note""",
    "regret.csv": """setting view design_approximation n_approximation design_exact n_exact
        utility_approximation utility_exact regret design_changes note""",
}


def columns(table: str) -> list[str]:
    """The columns that a table must have."""
    return _KEYS.split() + _OWN_COLUMNS[table].split()


def rerun(
    manifest: Manifest, study: Study, runner: Runner
) -> tuple[Results, dict[str, Iterator[Row]]]:
    """The scenarios' results, and the rows of each table."""
    tables: dict[str, Iterator[Row]] = {}
    if manifest.command == "optimize":
        sample = _WINNERS_SIMULATED if "simulation" in manifest.methods else 0
        optima = formula_optima(study, manifest.search or "approximation", runner, sample)
        tables["optima.csv"] = optima.rows()
        if manifest.search == "exact":
            tables["regret.csv"] = optima.regret_rows()
        leaders = [choice.leader for choice in optima.choices]
        proposed = [leader.scenario for leader in leaders if leader and leader.simulated]
        results = with_its_measures(optima.results)
    else:
        proposed = list(study.scenarios)
        results = with_its_measures(compute(proposed, manifest.methods, study.sampling, runner))
    if proposed:
        tables["results.csv"] = results.rows()
    if proposed and manifest.command != "run":
        tables["comparison.csv"] = judge(results, study.acceptance).rows()
        tables["type_1_error.csv"] = type_1.rows(proposed, study, runner)
    return results, tables


def with_its_measures(outcomes: Iterable[Computed]) -> Results:
    """Results without the measures that came later."""

    def cut(result: Result[Any] | None) -> Result[Any] | None:
        if result is None:
            return None
        return Result(result.method, {m: result[m] for m in _MEASURES.split() if m in result})

    return Results(
        tuple(Computed(o.scenario, *(cut(getattr(o, m)) for m in METHODS)) for o in outcomes)
    )
