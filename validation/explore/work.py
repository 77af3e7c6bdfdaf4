"""What the page asks of the library. Each function tells its results, by name, as they come."""

import io
import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from simtrial.analytic.approximation import approximate, why_not_approximate
from simtrial.base.errors import InputError
from simtrial.execution.cores import processes
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario
from simtrial.study.shared_keys import VIEWS, View
from simtrial.study.study import Study
from simtrial.workflows.optimize.find_best import formula_optima, search_study
from simtrial.workflows.optimize.ranking import DesignChoice
from simtrial.workflows.results import compute
from validation.checks.comparison import judge

Tell: TypeAlias = Callable[[str, Any], None]
Curves: TypeAlias = dict[str, dict[int, Result[float]]]  # by design and n
Contests: TypeAlias = dict[
    View, dict[float, DesignChoice | None]
]  # by prevalence; None if impossible

PREVALENCES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_MULTIPLES_OF_N = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.33, 2.67, 3)
_JOBS_PER_CORE = 5  # in a round; with fewer, the runner would not find them worth sharing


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


def formulas(tell: Tell, study: Study) -> None:
    """The measures at the study's n, then at other sizes, then the best designs."""
    scenarios = with_formulas(study)
    tell("measures", {scenario.design.name: approximate(scenario) for scenario in scenarios})
    tell("curves", {scenario.design.name: _over_n(scenario) for scenario in scenarios})
    if why_no_contest(study):
        return
    # Without a quadrature, the search serves all prevalences at once nearly as fast as one.
    slow = any(scenario.slow_formulas for scenario in scenarios)
    contests: Contests = {view: {} for view in VIEWS}
    for batch in [[p] for p in PREVALENCES] if slow else [list(PREVALENCES)]:
        for view in VIEWS:
            contests[view] |= dict.fromkeys(batch)
        for contest in _contests(study, [p for p in batch if _is_possible(study, p)]):
            contests[contest.view][contest.optima[0].scenario.population.prevalence] = contest
        tell("contests", contests)


def _over_n(scenario: Scenario) -> dict[int, Result[float]]:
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


@dataclass(frozen=True, kw_only=True)
class _TellingRunner(Runner):
    """A runner that tells how far it is after each round of jobs."""

    tell: Tell

    def run(self, label: str, work: Sequence[Job]) -> dict[str, Any]:
        done: dict[str, Any] = {}
        cores = processes(self.jobs or -1)
        at_a_time = cores * _JOBS_PER_CORE
        for first in range(0, len(work), at_a_time):
            self.tell("progress", ("Simulating", first / len(work)))
            done |= super().run(label, work[first : first + at_a_time])
        return done


def simulation(tell: Tell, study: Study, jobs: int) -> None:
    """Each design's simulated measures, as ``simtrial run`` gives them, and for each design the
    measure whose approximation is furthest outside the study's tolerance, if any is."""
    runner = _TellingRunner(jobs=jobs, tell=tell)
    results = compute(study.scenarios, ["approximation", "simulation"], study.sampling, runner)
    outside = [
        item for item in judge(results, study.acceptance).worst() if item.verdict == "outside"
    ]
    tell("outside", {item.scenario.design.name: item.measure for item in outside})
    tell("measures", {found.scenario.design.name: found.simulation for found in results})


class _Steps(io.StringIO):
    """Passes on the lines that announce each step."""

    def __init__(self, tell: Tell) -> None:
        super().__init__()
        self._pass_on = tell

    def write(self, text: str) -> int:
        if step := text.strip(" .\n"):
            self._pass_on("progress", (step, None))
        return len(text)


def validation(tell: Tell, study: Study, jobs: int, scratch: Path) -> None:
    """The report's files, and the findings, as ``simtrial validate`` gives them."""
    from validation.report.findings.summary import summary
    from validation.workflows.validate import validate

    out = scratch / "results"
    with redirect_stderr(_Steps(tell)), warnings.catch_warnings(record=True) as warned:
        evidence = validate(study, out=out, overwrite=True, jobs=jobs, progress=True)
    files = {path.suffix[1:]: path.read_bytes() for path in out.glob("report.*")}
    files["zip"] = Path(shutil.make_archive(str(out), "zip", scratch, out.name)).read_bytes()
    tell("report", (files, [*summary(evidence), *(str(w.message) for w in warned)]))
