"""What the page asks of the library. Each function tells its results, by place, as they come."""

from htmltools import TagList

from simtrial.execution.runner import Runner
from simtrial.study.study import Study
from simtrial.workflows.result_notes import result_notes
from simtrial.workflows.results import compute
from validation.checks.comparison import judge
from validation.explore.background import Tell
from validation.explore.filled import Filled
from validation.explore.long_work import TellingRunner
from validation.explore.markup import aside, box
from validation.explore.subgroup import curves, results


def formulas(tell: Tell, filled: Filled[Study], jobs: int) -> None:
    """The measures at the study's n, then at other sizes, then the best designs."""
    study = filled.checked
    scenarios = {scenario.design.name: scenario for scenario in curves.with_formulas(study)}
    found = compute(list(scenarios.values()), ["approximation"], study.sampling, Runner(jobs=1))
    guessed: results.ByDesign = {one.scenario.design.name: one.approximation or {} for one in found}
    tell("numbers", TagList(results.table(study, guessed, None), box("note", result_notes(found))))
    tell("curves", results.curves(study, {d: curves.over_n(s) for d, s in scenarios.items()}))
    if reason := curves.why_no_contest(study):
        tell("contests", aside(reason))
        return
    for contests in curves.over_prevalence(study):
        tell("contests", results.contests(study, contests))


def simulation(tell: Tell, filled: Filled[Study], jobs: int) -> None:
    """Each design's measures and notes, as ``simtrial run`` gives them, and where the formulas are
    outside the study's tolerance."""
    study, runner = filled.checked, TellingRunner(jobs=jobs, tell=tell)
    found = compute(study.scenarios, ["approximation", "simulation"], study.sampling, runner)
    worst = judge(found, study.acceptance).worst()
    outside = {one.scenario.design.name: one.measure for one in worst if one.verdict == "outside"}
    guessed: results.ByDesign = {one.scenario.design.name: one.approximation or {} for one in found}
    simulated: results.ByDesign = {one.scenario.design.name: one.simulation or {} for one in found}
    caution, notes = box("caution", results.misled(outside)), box("note", result_notes(found))
    tell("simulated", TagList(caution, results.table(study, guessed, simulated), notes))
