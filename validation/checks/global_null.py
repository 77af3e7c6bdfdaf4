"""What a trial does when the treatment does nothing, to set beside its alternatives."""

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS
from simtrial.model.scenario import Scenario
from simtrial.workflows.results import Computed, compute
from validation.checks.evidence import Evidence


def _featured(evidence: Evidence) -> list[Scenario]:
    """The planning scenarios, or else each design's most typical one."""
    return list(evidence.study.planned) or [
        min((s for s in evidence.scenarios if s.design.name == name), key=evidence.axes.distance)
        for name in evidence.designs
    ]


def at_global_null(evidence: Evidence, runner: Runner) -> dict[Scenario, Computed]:
    """Each featured scenario without any effect: what ``run`` gives for it, with the same seed."""
    nulls = {scenario: scenario.at_benefits(0.0, 0.0) for scenario in _featured(evidence)}
    methods = [method for method in METHODS if method != "approximation"]
    label = "Computing the global null of"
    found = compute(list(nulls.values()), methods, evidence.study.sampling, runner, label)
    return dict(zip(nulls, found, strict=True))
