"""The type I error of a search's winners, as far as a short search allows."""

from collections.abc import Iterable
from dataclasses import replace

from simtrial.analytic.exact.exact_sum import terms_expected, why_not_exact
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.workflows.optimize.best_of_design import Level, Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, revised
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.null_region import under_null
from simtrial.workflows.type_1.study_errors import gravest_first, largest_errors
from simtrial.workflows.with_every_key import fastest

# Guesses in seconds. They choose which winners are checked, and so must not depend on the machine.
_BUDGET = 6.0
_PER_SUM, _PER_TERM, _PER_SUMMARY_SEARCH, _PER_PATIENT_SEARCH = 0.01, 8e-6, 1.0, 3.0


def with_levels(optima: Optima, known: Iterable[TypeOne], runner: Runner) -> Optima:
    """The optima, whose winners carry their type I error: the ``known`` ones, and then those most
    at risk, until a few seconds' work is spent."""
    errors = {item.scenario.digest: item for item in known}
    winners = [under_null(one) for c in optima.choices if c.best for one in c.best.scenarios]
    nulls = {null.digest: null for null in winners if null.digest not in errors}
    study, spent = optima.study, 0.0
    by_engine: dict[str, list[Scenario]] = {}
    for null in sorted(nulls.values(), key=_safety):
        if spent >= _BUDGET:
            break
        spent += _seconds(null)
        by_engine.setdefault(fastest(study.sampling, null).engine, []).append(null)
    for chosen in by_engine.values():
        quick = replace(study, sampling=fastest(study.sampling, chosen[0]))
        found = largest_errors(chosen, quick, runner, most=study.sampling.replicates)
        errors |= {item.scenario.digest: item for item in found}

    def judged(choice: DesignChoice, optimum: Optimum) -> Optimum:
        if optimum is not choice.best:
            return optimum
        digests = {under_null(scenario).digest for scenario in optimum.scenarios}
        items = gravest_first(errors[digest] for digest in sorted(digests & errors.keys()))
        if not items or (len(items) < len(digests) and not items[0].too_high):
            return optimum
        item = items[0]
        level = Level(item.method, item.value, str(item), item.verdict, item.too_high)
        return replace(optimum, level=level)

    return replace(optima, choices=tuple(revised(optima.choices, judged)))


def _safety(null: Scenario) -> tuple[bool, float]:
    """Least for a test that departs from the formulas, and then for a small subgroup."""
    return not ignored_keys(null), null.design.n * null.population.testing_positive


def _seconds(null: Scenario) -> float:
    if why_not_exact(null):
        return _PER_SUMMARY_SEARCH if "summary" in null.outcome.engines else _PER_PATIENT_SEARCH
    return _PER_SUM + _PER_TERM * terms_expected(null)
