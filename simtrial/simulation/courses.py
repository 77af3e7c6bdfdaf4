"""The course of a trial: when its cohorts are analysed, what it decides, and what that takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Counts, Floats, Numbers
from simtrial.inference.contrasts import Strata
from simtrial.inference.decisions import Decisions, decide
from simtrial.inference.stage_strata import either, second_stage
from simtrial.inference.two_stages import (
    CONTINUED,
    ENRICHED,
    STOPPED,
    decide_in_stages,
    interim_path,
)
from simtrial.model.designs import Adaptive
from simtrial.simulation.draws import Cutoff, Draws


@dataclass(frozen=True)
class Trials:
    """Simulated trials, along the last axis of every array."""

    effects: Floats  # benefits in S and in S′; one column for all trials if the prior has one point
    strata: Strata
    decisions: Decisions
    randomised: Counts | int
    screened: Counts
    months: Numbers
    last_trial: list[tuple[Draws, Cutoff]]  # its cohorts, each with the cutoff that counted


def one_stage(effects: Floats, cohorts: Sequence[Draws]) -> Trials:
    """Recruit, wait, and test."""
    (draws,) = cohorts
    scenario, cutoff = draws.scenario, draws.final_cutoff
    strata, months = draws.observe(effects, cutoff)
    decisions = decide(scenario.design, strata, scenario.planned_prevalence)
    effort = (draws.cohort.patients, draws.recruits.screened, months)
    return Trials(effects, strata, decisions, *effort, [(draws, cutoff)])


def two_stages(effects: Floats, cohorts: Sequence[Draws]) -> Trials:
    """Look at stage 1, and go on in F, in S alone, or not at all.

    Both second stages are drawn for every trial, so that the draws do not depend on the effects.
    """
    stage_1, in_f, in_s = cohorts
    scenario, design = stage_1.scenario, stage_1.scenario.design
    assert isinstance(design, Adaptive)
    interim_cutoff = last_cutoff = stage_1.interim_cutoff
    first, at_interim = stage_1.observe(effects, interim_cutoff)
    path = interim_path(design, first)
    continued, enriched = path == CONTINUED, path == ENRICHED

    of_f, of_s = (draws.observe(effects, draws.final_cutoff) for draws in (in_f, in_s))
    second = second_stage(continued, enriched, of_f.strata, of_s.strata)
    months = at_interim + continued * of_f.months + enriched * of_s.months
    if stage_1.followed_on:
        # Its date is that of a trial which goes on in F, so it cannot depend on the decision.
        last_cutoff = Cutoff(at_interim + in_f.final_cutoff.earliest, stage_1.cohort.events)
        final, ends = stage_1.observe(effects, last_cutoff)
        first = either(path == STOPPED, first, final)
        months = np.where(path == STOPPED, months, np.maximum(months, ends))

    strata, decisions = decide_in_stages(design, path, first, second, scenario.planned_prevalence)
    randomised = stage_1.cohort.patients + (path != STOPPED) * in_f.cohort.patients
    later = continued * in_f.recruits.screened + enriched * in_s.recruits.screened
    last_trial = [(stage_1, interim_cutoff)]
    if path[-1] != STOPPED:
        stage_2 = in_f if continued[-1] else in_s
        last_trial = [(stage_1, last_cutoff), (stage_2, stage_2.final_cutoff)]
    screened = stage_1.recruits.screened + later
    return Trials(effects, strata, decisions, randomised, screened, months, last_trial)
