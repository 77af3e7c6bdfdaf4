"""Why no size reaches a power."""

from collections.abc import Iterator
from dataclasses import replace

from simtrial.base.text import listed
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import approximate
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.formulas.statistics import Statistic, moments
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.study.planning import with_planned_counts

_MATTERS = 0.25  # the share of the shortfall that a change must remove for its cause to be named


def cause(largest: Case, measure: Measure, target: float, solve: str) -> str:
    """What holds the largest trial back, as a clause that follows "because".

    Each suspect is removed in turn, and named if the power then rises.
    """
    design, months = largest.design, expected_looks(largest).months
    idle = [
        one.name
        for one in design.hypotheses
        if moments(largest, *Statistic.of(one, 0)[:2], months).score[-1] <= 1e-9 * design.patients
    ]
    wanted = design.names if measure.hypothesis is None else (measure.hypothesis,)
    hopeless = [name for name in wanted if name in idle]
    if hopeless and (measure.name == "power_all" or len(hopeless) == len(wanted)):
        return f"the treatment has no net benefit on {listed(hopeless)}"
    value = approximate(largest).values[measure]
    enough = value + _MATTERS * (target - value)
    found = [
        words
        for words, relaxed in _suspects(largest, idle)
        if approximate(replace(largest, design=relaxed)).values[measure] > enough
    ]
    if solve == "events":
        found.append(f"{design.patients:,} patients cannot give larger counts")
    return listed(found) or f"the benefit is too small for {design.patients:,} patients"


def _suspects(case: Case, idle: list[str]) -> Iterator[tuple[str, Protocol]]:
    design, hypotheses = case.design, case.design.hypotheses
    if populations := dict.fromkeys(p.name for one in hypotheses for p, _ in one.thresholds):
        without = tuple(replace(one, thresholds=()) for one in hypotheses)
        words = f"the threshold in {listed(populations, 'or')} is not met"
        yield words, replace(design, hypotheses=without)
    if any(look.futility for look in design.looks):
        going_on = tuple(replace(look, futility=()) for look in design.looks)
        yield "the trial stops for futility", replace(design, looks=going_on)
    if len(design.stop_when) < len(hypotheses):
        words = (
            f"the trial stops at the claim of {listed(design.names[h] for h in design.stop_when)}"
        )
        yield words, replace(design, stop_when=tuple(range(len(hypotheses))))
    if idle:
        share = design.alpha / len(hypotheses)
        equal = tuple(replace(one, alpha=share) for one in hypotheses)
        words = f"its level must come through {listed(idle, 'or')}, where there is no net benefit"
        yield words, replace(design, hypotheses=equal)
    looks = expected_looks(case)
    early = looks.randomised < design.patients / 2
    dated = [k for k, why in enumerate(looks.decided_by) if why in ("month", "latest", "gap")]
    if dated := [k for k in dated if early[k] or looks.decided_by[k] == "latest"]:
        waiting = list(design.looks)
        for k in dated:
            waiting[k] = replace(waiting[k], latest=None, follow_up=waiting[k].follow_up or 0.0)
        look = dated[-1]
        words = (
            f"look {look + 1} is held in month {looks.months[look]:.3g} whatever the size, when "
            f"about {looks.randomised[look]:,.0f} patients have entered"
        )
        yield words, with_planned_counts(replace(design, looks=tuple(waiting)), case.truth)
