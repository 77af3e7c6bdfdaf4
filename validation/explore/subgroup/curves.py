"""The formulas against the sample size and against prevalence."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from simtrial.analytic.approximation import approximate, why_not_approximate
from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model import limits
from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import VIEWS, View
from simtrial.study.study import Study
from simtrial.workflows.optimize.find_best import formula_optima, search_study
from simtrial.workflows.optimize.ranking import DesignChoice

Curves: TypeAlias = dict[str, dict[int, Result[float]]]  # by design and n
Contests: TypeAlias = dict[
    View, dict[float, DesignChoice | None]
]  # by prevalence; None if impossible

PREVALENCES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_MULTIPLES_OF_N = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.33, 2.67, 3)


def with_formulas(study: Study) -> list[Scenario]:
    """The scenarios that have an approximation."""
    return [scenario for scenario in study.scenarios if not why_not_approximate(scenario)]


def contestants(study: Study) -> list[Scenario]:
    """The designs among which the best is sought. A search over an interim's rule takes minutes."""
    return [scenario for scenario in with_formulas(study) if scenario.design.stages == 1]


def why_no_contest(study: Study) -> str | None:
    """Why the best design cannot be sought, if it cannot."""
    if not contestants(study):
        return "The search for a design with an interim is too slow here; use simtrial optimize."
    if study.scenarios[0].economics is None:
        return "Utilities, and so the best design, need prices. Give yours under Prices."
    if "events" in study.scenarios[0].keys:
        return "The search for the best n needs event_share in place of a fixed number of events."
    return None


def over_prevalence(study: Study) -> Iterator[Contests]:
    """The best designs, at more and more of the prevalences."""
    # Without a quadrature, the search serves all prevalences at once nearly as fast as one.
    slow = any(scenario.slow_formulas for scenario in with_formulas(study))
    contests: Contests = {view: {} for view in VIEWS}
    for batch in [[p] for p in PREVALENCES] if slow else [list(PREVALENCES)]:
        for view in VIEWS:
            contests[view] |= dict.fromkeys(batch)
        for contest in _contests(study, [p for p in batch if _is_possible(study, p)]):
            contests[contest.view][contest.optima[0].scenario.population.prevalence] = contest
        yield contests


def over_n(scenario: Scenario) -> dict[int, Result[float]]:
    """Sizes at which the trial is impossible, for want of events say, are left out."""
    sizes = np.ceil(scenario.design.n * np.array(_MULTIPLES_OF_N)).clip(1, limits.PATIENTS_PER_ARM)
    curve = {}
    for n in np.unique(sizes).astype(int).tolist():
        try:
            curve[n] = approximate(scenario.replace(n=n))
        except InputError:
            continue
    return curve


def _is_possible(study: Study, prevalence: float) -> bool:
    try:
        for scenario in contestants(study):
            scenario.replace(prevalence=prevalence)
    except InputError:
        return False
    return True


def _contests(study: Study, prevalences: list[float]) -> Sequence[DesignChoice]:
    """The first stage of ``optimize``, for the study at these prevalences."""
    if not prevalences:
        return ()
    tables = dict(study.given)
    changes: dict[str, dict[str, Any]] = {
        "population": {"prevalence": prevalences},
        "trial": {"design": [scenario.design.name for scenario in contestants(study)]},
        "optimize": {"view": list(VIEWS)},
    }
    for table, keys in changes.items():
        tables[table] = {**tables.get(table, {}), **keys}
    return formula_optima(search_study(tables, {}), "approximation", Runner(jobs=1)).contests
