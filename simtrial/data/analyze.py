"""A real trial's table through the test that the simulator uses."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.data.hypothesis_tests import design_of, readout_of, rule_notes
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.conditions import Conditions
from simtrial.data.reading.interim import overrun_sign
from simtrial.data.reading.patients import Patients
from simtrial.data.reading.selection import read_patients
from simtrial.data.trial_result import Analysis
from simtrial.inference.variances import assumed_variance
from simtrial.keys.declaring import check
from simtrial.model import limits
from simtrial.model.designs import Adaptive, Design, TwoStrata
from simtrial.model.outcomes import NORMAL, OutcomeKind
from simtrial.model.population import SHARE
from simtrial.model.scenario import KEYS, Scenario
from simtrial.tables.reader import Source, within_memory
from simtrial.tables.table import Caution

TEST_OPTIONS = (
    *("alpha", "alpha_s", "tau_s", "tau_sc", "prevalence", "weights", "levels", "sd", "variance"),
    *("intersection", "interim", "test", "estimator"),
)
_TRUE_EFFECTS = ("effect_s", "effect_sc")


def analyze(
    table: Source,
    *,
    arm: str,
    treated: object,
    control: object = None,
    biomarker: str | None = None,
    positive: object = None,
    negative: object = None,
    outcome: str,
    lower_is_better: bool = False,
    success: object = None,
    event: Conditions | None = None,
    time_unit: str | None = None,
    missing_as: str | None = None,
    subject: str | Iterable[str] | None = None,
    where: Conditions | None = None,
    join: "Source | None" = None,
    decimal: str | None = None,
    sheet: str | None = None,
    alpha: float | None = None,
    alpha_s: float | None = None,
    tau_s: float | None = None,
    tau_sc: float | None = None,
    prevalence: float | None = None,
    weights: str | None = None,
    levels: str | None = None,
    sd: float | None = None,
    variance: str | None = None,
    intersection: str | None = None,
    stage: str | None = None,
    interim: float | None = None,
    interim_choice: str | None = None,
    scenario: Scenario | None = None,
    test: str | None = None,
    estimator: str | None = None,
) -> Analysis:
    """Test S and F in a real trial, as the simulator does in each of its own.

    Parameters
    ----------
    table
        A DataFrame, a file's path or ``"example:pilot"``, with a row per patient.
    arm, treated, control
        The arms' column and their labels. ``control`` is needed with more than two arms.
    biomarker, positive, negative
        Its column, the label of S or a cut-off such as ``">=5"``, and the labels of S′.
    outcome, lower_is_better
        The outcome's column, and whether a lower number is a benefit.
    success
        For a binary outcome, the good label or labels, or a cut-off such as ``"<=4"``.
    event, time_unit
        For survival, ``"COL=VALUE"`` marks an event, and ``outcome`` is the time in that unit.
    missing_as
        ``"failure"`` or ``"censoring"`` for a missing response or event flag, or ``"excluded"``.
    subject, where, join
        The column of ids; the rows to keep, such as ``"ITTFL=Y"`` or ``"18<=AGE<65"``; a table with
        further columns.
    decimal, sheet
        The decimal mark where it is in doubt, and a workbook's sheet.
    alpha, alpha_s, tau_s, tau_sc, weights, levels, variance, intersection, test, estimator
        As in a study's ``[analysis]``.
    prevalence
        The share in S that the protocol assumes. Without it, weights and levels are observed.
    sd
        A continuous outcome's SD, taken as known. Without it, the tests are t-tests.
    stage, interim
        For a two-stage trial, the column that marks 1 and 2, and the planned share of stage 1.
    interim_choice
        ``"continued"``, ``"enriched"`` or ``"stopped"``. Patients who overran it are left out.
    scenario
        A scenario whose design and analysis replace the options from ``alpha`` to ``interim``,
        except for ``stage``.

    Returns
    -------
    Analysis
        The estimates, the p-values and the decision, with the rows that were left out.

    Examples
    --------
    >>> import simtrial as st
    >>> result = st.analyze(
    ...     "example:pilot", arm="arm", treated="treated", biomarker="biomarker",
    ...     positive="positive", outcome="outcome",
    ... )
    >>> result.patients, round(result.p_s, 4), result.readout.decision
    (154, 0.0437, 'No approval')
    """
    arguments = dict(locals())
    columns = Columns.among(arguments)
    given = {name: arguments[name] for name in TEST_OPTIONS if arguments[name] is not None}
    if not isinstance(scenario, Scenario | None):
        raise InputError("scenario: must be a Scenario, such as load_study(FILE).scenario(ID).")
    if scenario is not None and given:
        names = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"The study's scenario sets the whole analysis; leave out {names}.")
    with within_memory(table):
        if scenario is None:
            return analyze_columns(table, columns, given)
        return _as_simulated(table, _fitted(columns, scenario), scenario)


def analyze_columns(table: Source, columns: Columns, options: dict[str, Any]) -> Analysis:
    """The test that the ``options`` given to ``analyze`` describe."""
    two_stages = columns.stage is not None
    if columns.interim_choice is not None and not two_stages:
        raise InputError("--interim-choice needs --stage, the column that marks stages 1 and 2.")
    keys = _design_keys(options, columns.kind, two_stages=two_stages)
    sd = keys.pop("sd", None)
    # The test does not depend on n. A wrong option is refused before a large file is read.
    design = design_of(stages=2 if two_stages else 1, n=limits.PATIENTS_PER_ARM, **keys)
    patients = read_patients(table, columns, design, columns.kind)
    controls = int(np.count_nonzero(~patients.treated))
    design = design.model_copy(update={"n": min(max(controls, 1), limits.PATIENTS_PER_ARM)})
    planned = design.planned_prevalence or np.nan
    if two_stages:
        if design.planned_prevalence is None:
            share = patients.recruited[0, 0] / max(patients.recruited[0].sum(), 1)
            planned = float(np.clip(share, SHARE["ge"], SHARE["le"]))
        patients = replace(
            patients,
            notes=(*patients.notes, *_plan_notes(design, planned), *_overrun(patients, design)),
        )
    readout = readout_of(patients, design, None if sd is None else sd**2, planned)
    return Analysis.of(readout, patients, sd)


def _design_keys(options: dict[str, Any], kind: OutcomeKind, *, two_stages: bool) -> dict[str, Any]:
    keys, faults = {}, list[str]()
    for name, value in options.items():
        try:
            keys[name] = check(name, KEYS[name], value)
        except InputError as error:
            faults += error.faults
    keys["planned_prevalence"] = keys.pop("prevalence", None)
    if kind is not NORMAL:
        keys = {**kind.defaults, **keys}
        foreign = [name for name in ("sd", "variance") if name in options]
        faults += [f"--{name} is for a continuous outcome; leave it out." for name in foreign]
    else:
        variance = keys.setdefault("variance", "known" if "sd" in options else "estimated")
        if variance in ("estimated", "welch") and "sd" in options:
            faults.append(f"--variance {variance} estimates the SD; leave out --sd.")
        elif variance in ("known", "nominal") and "sd" not in options:
            faults.append(f"--variance {variance} needs --sd, the outcome's SD.")
    for name in {"test", "estimator"} & options.keys() - {*kind.keys}:
        faults.append(f"--{name} is not for a {kind.name} outcome; leave it out.")
    if "prevalence" not in options:
        keys = {"weights": "observed", "levels": "observed"} | keys
        faults += [
            f"--{name} {keys[name]} needs --prevalence, the share in S that the protocol assumes."
            for name in ("weights", "levels")
            if keys[name] in ("population", "planned")
        ]
    if "interim" in options and not two_stages:
        faults.append("--interim needs --stage, the column that marks the stages 1 and 2.")
    if faults:
        raise InputError(*faults)
    return keys


def _plan_notes(design: TwoStrata, planned: float) -> list[str]:
    """What stands in for the parts of a two-stage protocol that were not given."""
    notes = []
    if "interim" not in design.model_fields_set:
        notes.append(
            "The stages are weighted equally. The level holds only with the weights that the "
            "protocol fixed; if they differ, give its share of stage 1 with --interim."
        )
    if design.planned_prevalence is None and design.intersection == "spiessens_debois":
        notes.append(f"Without --prevalence, α_F is set at stage 1's share in S, {planned:.4g}.")
    return notes


def _overrun(patients: Patients, design: Design) -> list[str]:
    """A question, if nobody has stated the interim's choice and the patients suggest another."""
    if not isinstance(design, Adaptive) or patients.stated_path is not None:
        return []
    sign = overrun_sign(patients.recruited, design.interim)
    return [] if sign is None else [Caution(sign)]


def _events_notes(patients: Patients, design: Design) -> list[str]:
    """A note for each stage whose events are not those that the study waits for."""
    notes = []
    for stage, cohort in enumerate(design.cohorts[: design.stages], start=1):
        events = patients.of_stage(stage).event
        if (
            events is not None
            and events.size
            and cohort.events not in (0, found := int(events.sum()))
        ):
            whose = f"Stage {stage}" if design.stages > 1 else "The table"
            notes.append(
                f"{whose} has {counted(found, 'event')}, {found / cohort.events:.0%} of the "
                f"{cohort.events:,} that the study plans. The study's power is for the planned "
                "number, and its level holds only if the results did not decide when to analyse."
            )
    return notes


def _fitted(columns: Columns, scenario: Scenario) -> Columns:
    """The columns, completed by those that a replay of the scenario writes."""
    kind = scenario.outcome
    if columns.kind not in (NORMAL, kind):
        option = "--event" if columns.events else "--success"
        raise InputError(f"The study's outcome is {kind.name}, so leave out {option}.")
    if scenario.design.stages == 1 and (columns.stage or columns.interim_choice) is not None:
        option = "--interim-choice" if columns.stage is None else "--stage"
        raise InputError(f"The {scenario.design.name} design has one stage, so leave out {option}.")
    if scenario.design.stages > 1 and columns.stage is None:
        columns = replace(columns, stage="stage")
    if "events" in kind.keys and not columns.events:
        columns = replace(columns, event="event=1")
    if scenario.sign < 0 and not columns.successes:
        columns = replace(columns, lower_is_better=True)
    return columns


def _as_simulated(table: Source, columns: Columns, scenario: Scenario) -> Analysis:
    design = scenario.design
    patients = read_patients(table, columns, design, scenario.outcome, _TRUE_EFFECTS)
    known = _variance(scenario, patients) if scenario.outcome is NORMAL else None
    against_rule, overrun = rule_notes(patients, design, known), _overrun(patients, design)
    if against_rule and overrun:
        raise InputError(f"The study's interim rule and stage 2's patients disagree. {overrun[0]}")
    notes = [
        *patients.notes,
        *map(Caution, against_rule),
        *overrun,
        *_events_notes(patients, design),
    ]
    if scenario.sign < 0 and columns.successes:
        notes.append(
            "The study's outcome is a bad event, and --success names the good one. In a replayed "
            "table that is 0."
        )
    patients = replace(patients, notes=tuple(notes))
    readout = readout_of(patients, design, known, scenario.planned_prevalence)
    sds = [] if known is None else np.unique(np.sqrt(known)).tolist()
    return Analysis.of(readout, patients, sds[0] if len(sds) == 1 else None)


def _variance(scenario: Scenario, patients: Patients) -> Floats | None:
    """The variance that the scenario's test takes as given, which can depend on the effects."""
    possible = [point[:2] for point in scenario.benefits]
    if scenario.prior.spread is not None:
        in_s, in_sc = possible[0]
        possible.append((in_s + sum(scenario.prior.spread[:2]), in_sc))
    first, *others = (assumed_variance(scenario, *effects) for effects in possible)
    if first is None or all(np.array_equal(first, np.asarray(other)) for other in others):
        return first
    effects = [patients.extras.get(name, np.array([])) for name in _TRUE_EFFECTS]
    if all(values.size == 1 and not np.isnan(values[0]) for values in effects):
        return assumed_variance(scenario, *(scenario.sign * float(v[0]) for v in effects))
    raise InputError(
        'With variance = "known", this scenario\'s test depends on the true effects, and its '
        "prior has several. A table from replay gives them in the columns effect_s and "
        'effect_sc, each with one value. For a real trial, use variance = "estimated".'
    )
