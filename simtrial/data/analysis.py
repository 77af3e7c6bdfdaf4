"""A real trial's table through the test that the simulator uses."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simtrial.base.arrays import Floats, Numbers
from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.data.columns import Columns, Conditions
from simtrial.data.patients import LeftOut, Patients
from simtrial.data.selection import read_patients
from simtrial.data.text_blocks import Block, Printable, patient_blocks, readout_blocks
from simtrial.inference.decisions import decide
from simtrial.inference.normal import compare_means
from simtrial.inference.readout import POPULATIONS, Readout, read_out, symbol
from simtrial.inference.variances import assumed_variance
from simtrial.model import limits
from simtrial.model.designs import Design, Stratified, TwoStrata
from simtrial.model.keys import check
from simtrial.model.scenario import KEYS, Scenario
from simtrial.tables.reader import Source

if TYPE_CHECKING:
    import pandas as pd

_TRUE_EFFECTS = ("effect_s", "effect_sc")
_OF_SUMMARIES = ("patients", "pooled_sd")


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Printable):
    """A table's test. Benefit is positive, and a number that does not exist is None."""

    patients: int
    estimate_s: float | None = None
    estimate_sc: float | None = None
    estimate_f: float | None = None
    sd: float | None  # pooled, or as given; None if the variance differs between cells
    p_s: float | None = None
    p_sc: float | None = None
    p_f: float | None = None
    alpha_s: float | None
    alpha_f: float | None
    reject_s: bool
    reject_f: bool
    readout: Readout
    data: Patients = field(compare=False)

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        """The rows that are not analysed, by arm and reason."""
        return self.data.left_out

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the table."""
        return self.data.notes

    def to_dict(self) -> dict[str, Any]:
        """What ``simtrial analyze --json`` prints."""
        readout = self.readout
        found = {f.name: getattr(self, f.name) for f in fields(self)[:-2]}
        for part in ("se", "lower", "upper", "statistic"):
            for name in POPULATIONS:
                found[f"{part}_{name}"] = getattr(readout.effects.get(name), part, None)
        for name in ("alpha", "tau_s", "tau_sc", "weights", "levels", "variance"):
            found[name] = getattr(readout.design, name, None)
        for name in ("df", "weight", "blocked_f", "decision", "reason"):
            found[name] = getattr(readout, name)
        cells = [
            {
                "population": c.population,
                "arm": c.arm,
                "patients": c.patients,
                "signed_mean": c.mean,
            }
            for c in readout.cells
        ]
        return found | {
            "design": readout.design.name,
            "estimate_interaction": getattr(readout.interaction, "estimate", None),
            "p_interaction": getattr(readout.interaction, "p_value", None),
            "cells": cells,
            "rows": self.data.rows,
            "left_out": [group._asdict() for group in self.left_out],
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each population: its estimate, interval and p-value."""
        import pandas as pd

        effects = self.readout.effects.items()
        return pd.DataFrame([{"population": name, **e._asdict()} for name, e in effects])

    def blocks(self) -> list[Block]:
        """The analysis in words and tables, with the means as the table has them."""
        shown = self.readout
        if self.data.lower_is_better:
            cells = (c._replace(mean=c.mean and -c.mean) for c in shown.cells)
            shown = replace(shown, cells=tuple(cells))
        worse = [
            symbol(name) for name, effect in shown.effects.items() if (effect.estimate or 0) < 0
        ]
        blocks = [*patient_blocks(self.data), *readout_blocks(shown)]
        if worse:
            blocks.append(
                f"On average, treated patients did worse than controls in {listed(worse)}."
            )
        return blocks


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
    scenario: Scenario | None = None,
) -> Analysis:
    """Apply the modified Spiessens-Debois test to a DataFrame or a file with a row per patient.

    The variance is estimated unless ``sd`` gives it. Without ``prevalence``, the weights and
    levels are the observed ones. A ``scenario`` brings its own design and analysis instead; if
    that design is classical, no ``biomarker`` is needed.
    """
    columns = Columns(
        arm=arm, treated=treated, control=control, biomarker=biomarker, positive=positive,
        negative=negative, outcome=outcome, lower_is_better=lower_is_better, subject=subject,
        where=where, join=join, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    options = {
        "alpha": alpha, "alpha_s": alpha_s, "tau_s": tau_s, "tau_sc": tau_sc,
        "prevalence": prevalence, "weights": weights, "levels": levels, "sd": sd,
        "variance": variance,
    }  # fmt: skip
    given = {name: value for name, value in options.items() if value is not None}
    if scenario is None:
        design, _ = _design(given, n=1)  # a wrong option is refused before a large file is read
        return stratified_test(read_patients(table, columns, design), given)
    if not isinstance(scenario, Scenario):
        raise InputError("scenario: must be a Scenario, such as load_study(FILE).scenario(ID).")
    if given:
        names = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"The study's scenario sets the whole analysis; leave out {names}.")
    extras = (*_TRUE_EFFECTS, *_OF_SUMMARIES)
    if scenario.sign < 0:
        columns = replace(columns, lower_is_better=True)
    patients = read_patients(table, columns, scenario.design, extras)
    if patients.extras.keys() >= {*_OF_SUMMARIES}:
        raise InputError(
            "The rows of this table are cells from the summary engine, not patients; replay a "
            'run with engine = "patient".'
        )
    known = _variance(scenario, patients)
    readout = _tested(patients, scenario.design, known, scenario.planned_prevalence)
    sds = [] if known is None else np.unique(np.sqrt(known)).tolist()
    return _analysis(readout, patients, sds[0] if len(sds) == 1 else None)


def stratified_test(patients: Patients, options: dict[str, Any]) -> Analysis:
    """The test of patients who are already read. ``options`` are those given to ``analyze``."""
    controls = int(np.count_nonzero(~patients.treated))
    design, sd = _design(options, n=min(max(controls, 1), limits.PATIENTS_PER_ARM))
    variance = None if sd is None else sd**2
    readout = _tested(patients, design, variance, design.planned_prevalence or np.nan)
    return _analysis(readout, patients, sd)


def _tested(
    patients: Patients, design: Design, variance: Numbers | None, planned_prevalence: float
) -> Readout:
    strata = compare_means(patients.summarise()[0], variance, welch=design.variance == "welch")
    return read_out(design, strata, decide(design, strata, planned_prevalence))


def _design(options: dict[str, Any], *, n: int) -> tuple[Stratified, float | None]:
    keys, faults = {}, list[str]()
    for name, value in options.items():
        try:
            keys[name] = check(name, KEYS[name], value)
        except InputError as error:
            faults += error.faults
    sd, prevalence = keys.pop("sd", None), keys.pop("prevalence", None)
    if "prevalence" not in options:
        keys = {"weights": "observed", "levels": "observed"} | keys
        faults += [
            f"--{name} {keys[name]} needs --prevalence, the share in S that the protocol assumes."
            for name in ("weights", "levels")
            if keys[name] in ("population", "planned")
        ]
    variance = keys.setdefault("variance", "known" if "sd" in options else "estimated")
    if variance in ("estimated", "welch") and "sd" in options:
        faults.append(f"--variance {variance} estimates the SD; leave out --sd.")
    elif variance in ("known", "nominal") and "sd" not in options:
        faults.append(f"--variance {variance} needs --sd, the outcome's SD.")
    if faults:
        raise InputError(*faults)
    return Stratified(n=n, planned_prevalence=prevalence, **keys), sd


def _variance(scenario: Scenario, patients: Patients) -> Floats | None:
    """The variance that the scenario's test takes as given, which can depend on the effects."""
    first, *others = (assumed_variance(scenario, s, sc) for s, sc, _ in scenario.benefits)
    if first is None or all(np.array_equal(first, np.asarray(other)) for other in others):
        return first
    effects = [patients.extras.get(name, np.array([])) for name in _TRUE_EFFECTS]
    if any(values.size != 1 or np.isnan(values[0]) for values in effects):
        raise InputError(
            'With variance = "known", this scenario\'s test depends on the true effects, and its '
            "prior has several. A table from replay gives them in the columns effect_s and "
            'effect_sc, each with one value. For a real trial, use variance = "estimated".'
        )
    return assumed_variance(scenario, *(scenario.sign * float(values[0]) for values in effects))


def _analysis(readout: Readout, patients: Patients, sd: float | None) -> Analysis:
    numbers: dict[str, Any] = {}
    for name, effect in readout.effects.items():
        numbers |= {f"estimate_{name}": effect.estimate, f"p_{name}": effect.p_value}
    design = readout.design
    if isinstance(design, TwoStrata):
        alphas = {"s": design.alpha_s, "f": readout.alpha_f}
    else:
        alphas = dict.fromkeys(readout.effects, design.alpha)
    return Analysis(
        patients=patients.outcome.size,
        sd=readout.sd if sd is None else sd,
        alpha_s=alphas.get("s"),
        alpha_f=alphas.get("f"),
        reject_s=readout.reject_s,
        reject_f=readout.reject_f,
        readout=readout,
        data=patients,
        **numbers,
    )
