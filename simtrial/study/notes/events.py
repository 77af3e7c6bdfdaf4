"""Notes on a target of events that does not decide the date of the analysis, as it seems to."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.model.expected_events import ExpectedTrial
from simtrial.model.scenario import Scenario

_OVERRUN = 1.15  # times the target; so many more events add about five points of power
_OFTEN_MISSED = 0.02  # of the trials
_FOR_EVER = 1e5  # months


def event_notes(scenarios: Sequence[Scenario]) -> list[str]:
    """A note on the target that is most overrun, and on the one that is most often missed."""
    waiting = [one for one in scenarios if one.design.target_events]
    notes = []
    for measure, least, words in ((_overrun, _OVERRUN, _early), (_missed, _OFTEN_MISSED, _late)):
        if found := [(size, one) for one in waiting if (size := measure(one)) >= least]:
            size, worst = max(found, key=lambda pair: pair[0])
            where = (
                f" This is the worst of {len(found):,} such scenarios." if len(found) > 1 else ""
            )
            notes.append(words(worst, size, where))
    return notes


def _cohorts(scenario: Scenario) -> tuple[list[ExpectedTrial], Floats]:
    """Those of a trial that keeps its whole population, and the weights of the prior's points."""
    points, design = np.array(scenario.benefits).T, scenario.design
    cohorts = design.cohorts[: design.stages]
    return [ExpectedTrial(design, scenario.population, own, points[:2]) for own in cohorts], points[
        2
    ]


def _overrun(scenario: Scenario) -> float:
    """The events at the analysis, as a multiple of the target."""
    (cohorts, weights), events, months = _cohorts(scenario), 0.0, scenario.design.follow_up
    for cohort in reversed(cohorts):  # a first stage is followed while the second is recruited
        months += cohort.accrual
        earliest = cohort.events(np.full(weights.size, months))
        events += float(np.maximum(earliest, cohort.cohort.events) @ weights)
    return events / scenario.design.target_events


def _missed(scenario: Scenario) -> float:
    """About how many trials lose so many patients that the target never comes."""
    if not scenario.design.dropout:
        return 0.0
    (cohorts, weights), chances = _cohorts(scenario), []
    for one in cohorts:
        patients, target = one.cohort.patients, one.cohort.events
        share = np.clip(one.events(np.full(weights.size, _FOR_EVER)) / patients, 0, 1)
        chances.append(special.bdtr(target - 1, patients, share) @ weights if target else 0.0)
    return 1 - math.prod(1 - float(chance) for chance in chances)


def _target(scenario: Scenario) -> str:
    design = scenario.design
    if design.events:
        return f"events = {design.events:,}"
    return f"event_share = {design.event_share:g} ({design.target_events:,} events)"


def _early(scenario: Scenario, times: float, where: str) -> str:
    waits = "accrual and follow_up have" if scenario.design.follow_up else "accrual has"
    return (
        f"{_target(scenario)} is overrun: the analysis waits until {waits} ended, and then has "
        f"about {times * scenario.design.target_events:,.0f} events.{where} For a cut at the "
        'events alone, use kind = "sequential" with a single [[looks]] table of events; '
        "`simtrial init sequential` starts such a study."
    )


def _late(scenario: Scenario, chance: float, where: str) -> str:
    return (
        f"{_target(scenario)} is out of reach in about {chance:.0%} of the trials, with dropout = "
        f"{scenario.design.dropout:g}. They last until their last patient leaves.{where} Lower the "
        "target, or raise n."
    )
