"""Real patients through the simulator's own inference: reduce, decide, and read out."""

from dataclasses import replace
from typing import Any

import numpy as np

from simtrial.base.arrays import Numbers
from simtrial.base.errors import InputError
from simtrial.data.reading.patients import Patients
from simtrial.inference.binary import compare_rates
from simtrial.inference.contrasts import Contrast, Strata
from simtrial.inference.decisions import Decisions, decide
from simtrial.inference.normal import compare_means
from simtrial.inference.readout import Readout, interaction_of, read_out
from simtrial.inference.survival import Group, TiedTimes, compare_hazards
from simtrial.inference.two_stages import decide_in_stages, interim_path
from simtrial.model.designs import Adaptive, Design, Stratified, TwoStrata
from simtrial.model.measures import PATHS
from simtrial.model.outcomes import BINARY
from simtrial.stats.time_to_event import cox, kaplan_meier, log_rank, risk_sets


def design_of(*, stages: int, **keys: Any) -> TwoStrata:
    """The design that a table is taken to have where no study says otherwise."""
    return Stratified(**keys) if stages == 1 else Adaptive(**keys)


def readout_of(
    patients: Patients, design: Design, variance: Numbers | None, planned_prevalence: float
) -> Readout:
    """A design's test. ``variance`` is that of a normal outcome, if it is taken as known."""
    decisions: Decisions
    if isinstance(design, Adaptive):
        first, second = (_reduce(patients.of_stage(k), design, variance) for k in (1, 2))
        path = np.array([list(PATHS).index(_path(patients))])
        strata, decisions = decide_in_stages(design, path, first, second, planned_prevalence)
    else:
        strata = _reduce(patients, design, variance)
        decisions = decide(design, strata, planned_prevalence)
    readout = read_out(design, strata, decisions, patients.kind, patients.sign)
    return _with_cox(readout, patients) if patients.kind.censored else readout


def rule_notes(patients: Patients, design: Design, variance: Numbers | None) -> tuple[str, ...]:
    """A note if a trial did not follow its study's interim rule.

    Final survival times do not show what the interim saw, so they get none.
    """
    if not isinstance(design, Adaptive) or patients.kind.censored:
        return ()
    by_rule = design.paths[interim_path(design, _reduce(patients.of_stage(1), design, variance))[0]]
    if by_rule == _path(patients):
        return ()
    return (
        f"By the study's rule, stage 1 says to {PATHS[by_rule]}, but the table is that of a "
        f"trial which chose to {PATHS[_path(patients)]}. It is analysed as it was run."
        + ("" if patients.stated_path else " If it chose otherwise, give --interim-choice."),
    )


def _reduce(patients: Patients, design: Design, variance: Numbers | None) -> Strata:
    if patients.kind.censored:
        tests = [log_rank(risk_sets(*_group(patients, j))) for j in range(patients.strata)]
        score, information = np.array(tests).T[..., None]
        samples = TiedTimes([_group(patients, j) for j in range(patients.strata)])
        events = patients.tally(patients.event)
        return compare_hazards(patients.tally(), events, score, information, samples)
    if patients.kind is BINARY:
        return compare_rates(patients.tally(), patients.tally(patients.outcome != 0), patients.sign)
    return compare_means(patients.summarise()[0], variance, welch=design.variance == "welch")


def _path(patients: Patients) -> str:
    """What the trial did at its interim, by whom stage 2 recruited."""
    positives, negatives = patients.recruited[1]
    path = "continued" if negatives else "enriched" if positives else "stopped"
    said = patients.stated_path or path
    if said != path and (said, path) != ("continued", "enriched"):  # negatives can lack by chance
        raise InputError(
            f"The interim is said to have chosen to {PATHS[said]}, but stage 2 has "
            f"{positives:,} positive and {negatives:,} negative patients."
        )
    return said


def _group(patients: Patients, stratum: int) -> Group:
    assert patients.event is not None
    own = patients.stratum == stratum
    return Group(patients.outcome[own], patients.event[own], patients.treated[own])


def _with_cox(readout: Readout, patients: Patients) -> Readout:
    """Add the curves, and Cox's fits with a baseline for each stratum in each stage."""
    assert patients.event is not None
    names = readout.design.strata
    first, second = (
        [risk_sets(*_group(patients.of_stage(stage), j)) for j in range(len(names))]
        for stage in (1, 2)
    )
    fits = {name: cox([first[j], second[j]]) for j, name in enumerate(names)}
    if len(names) > 1:  # a stage 2 in S alone is no sample of F
        fits["f"] = cox([*first, *second] if readout.path == "continued" else first)
    interaction = None
    if readout.interaction is not None and (s := fits["s"]) and (sc := fits["sc"]):
        pair = [Contrast(np.array([fit.benefit]), np.array([fit.se]), None) for fit in (s, sc)]
        interaction = interaction_of(pair)
    cells = [patients.cell == arm * len(names) + j for j in range(len(names)) for arm in (0, 1)]
    curves = [kaplan_meier(patients.outcome[own], patients.event[own]) for own in cells]
    return replace(
        readout,
        cox=fits,
        curves=tuple(curves),
        time_unit=patients.time_unit,
        interaction=interaction,
    )
