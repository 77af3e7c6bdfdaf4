"""A study estimated from an earlier trial's table."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scipy import special

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.files import write_whole
from simtrial.base.text import listed
from simtrial.data.analyze import analyze_columns
from simtrial.data.hypothesis_tests import design_of
from simtrial.data.pilot.estimates import STRATA, Estimates, estimates_of, rounded
from simtrial.data.pilot.priors import PRIORS, effect_key, prior_keys
from simtrial.data.pilot.study_text import study_text
from simtrial.data.reading.columns import MONTHS_IN, Columns
from simtrial.data.reading.conditions import Conditions
from simtrial.data.text_blocks import NONE, Block, Printable, Rows, patient_blocks
from simtrial.data.trial_result import Analysis
from simtrial.inference.readout import Readout, symbol
from simtrial.model.economics import Economics
from simtrial.model.population import SHARE, Population
from simtrial.model.prior import Prior
from simtrial.model.scales import ratio_of
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import clopper_pearson
from simtrial.tables.labels import quoted
from simtrial.tables.reader import Source, check_target, within_memory
from simtrial.tables.table import Caution

_SMALL_CELL = 10  # patients
_WIDE_INTERVAL = 0.5  # half-width, in SDs, or for survival of the log hazard ratio
_SIZES = (50, 500)  # the range of the placeholder for n
_ACCRUAL = 24  # months that the placeholder for accrual_rate takes to recruit them


@dataclass(frozen=True, repr=False, kw_only=True)
class Pilot(Printable):
    """What an earlier trial says of the next. Outcomes are signed so that higher is better."""

    scenario: Scenario  # the stratified design at the estimated prevalence
    prevalence_interval: tuple[float, float]
    residuals: Floats = field(compare=False)  # none but for a continuous outcome
    warnings: tuple[str, ...]
    analysis: Analysis
    estimates: Estimates = field(compare=False)
    effect_keys: dict[str, Any] = field(compare=False)  # the study's [effects]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the table, and the warnings."""
        return (*self.analysis.notes, *map(Caution, self.warnings))

    def files(self, to: "str | os.PathLike[str]") -> dict[Path, bytes]:
        """The content of the residuals' file, if there is one, and of the study file ``to``."""
        study, files = Path(to), {}
        beside = study.parent / f"{study.stem}-residuals.csv"
        if self.residuals.size:
            numbers = "".join(f"{value!r}\n" for value in self.residuals.tolist())
            files[beside] = f"residual\n{numbers}".encode()
        text = study_text(
            self.scenario,
            self.analysis,
            self.estimates,
            effect_keys=self.effect_keys,
            prevalences=self.prevalence_interval,
            warnings=self.warnings,
            residuals=beside.name,
        )
        return files | {study: text.encode()}

    def blocks(self) -> list[Block]:
        """The estimates, with 95% intervals for those that the study varies."""
        readout, prevalence = self.analysis.readout, self.scenario.population.prevalence
        rows = {
            "prevalence": (prevalence, *self.prevalence_interval),
            **{effect_key(name, readout.outcome.scale): readout.shown(name) for name in STRATA},
        }
        body = [
            (name, f"{value:.4g}", NONE if lower is None else f"{lower:.4g} to {upper:.4g}")
            for name, (value, lower, upper) in rows.items()
        ]
        for name, value in self.estimates.population.items():
            if isinstance(value, float):
                body.append((f"{name} (months)" if "median" in name else name, f"{value:.4g}", ""))
        positives, negatives = self.analysis.data.tested
        return [
            *patient_blocks(self.analysis.data),
            Rows(("Key", "Estimate", "95% interval"), body),
            f"The prevalence is {positives:,} of the {positives + negatives:,} patients in the two "
            "arms whose biomarker is known, with an outcome or not.",
        ]


def pilot(
    table: Source,
    *,
    arm: str,
    treated: object,
    control: object = None,
    biomarker: str,
    positive: object,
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
    prior: str = "points",
    to: "str | os.PathLike[str] | None" = None,
    overwrite: bool = False,
) -> Pilot:
    """Estimate a study from an earlier trial.

    Parameters
    ----------
    table
        A DataFrame, a file's path or ``"example:pilot"``, with a row per patient.
    arm, treated, control, biomarker, positive, negative, outcome, lower_is_better
        The columns and their labels, as for ``analyze``.
    success, event, time_unit
        The same for a binary outcome and for survival, which here needs its unit.
    missing_as, subject, where, join, decimal, sheet
        As for ``analyze``.
    prior
        ``"points"`` for 25 points that stand for the effects' normal law, or ``"normal"``.
    to, overwrite
        The study file to write, with any residuals beside it, and whether to replace them.

    Returns
    -------
    Pilot
        The stratified design's ``scenario``, the ``warnings``, and the table's ``analysis``.

    Examples
    --------
    >>> import simtrial as st
    >>> plan = st.pilot(
    ...     "example:pilot", arm="arm", treated="treated", biomarker="biomarker",
    ...     positive="positive", outcome="outcome",
    ... )
    >>> plan.scenario.population.prevalence
    0.3875
    """
    columns = Columns.among(locals())
    if prior not in PRIORS:
        raise InputError(f"--prior {quoted(prior)}: must be {listed(PRIORS, 'or')}.")
    if columns.events and time_unit is None:
        raise InputError(
            f"Give --time-unit, the unit of {quoted(outcome)}: {listed(MONTHS_IN, 'or')}. A study "
            "counts in months."
        )
    with within_memory(table):
        result = _plan(analyze_columns(table, columns, {}), prior)
    files = {} if to is None else result.files(to)
    for path in reversed(files):
        check_target(path, (table, join), overwrite=overwrite)
    for path, content in files.items():
        write_whole(path, content)
    return result


def _plan(analysis: Analysis, prior: str) -> Pilot:
    found, readout = estimates_of(analysis), analysis.readout
    positives, total = analysis.data.tested[0], sum(analysis.data.tested)
    lower, upper = clopper_pearson(positives / total, total, 0.025)
    prevalence, n = _share(positives / total), _size(readout, found.patient_sd)
    timing = {"accrual_rate": float(round(2 * n / _ACCRUAL))} if readout.events else {}
    effect_keys, prior_warnings = prior_keys(found, prior, readout.outcome.scale)
    try:
        population = Population(prevalence=prevalence, **found.population)
        scenario = Scenario(
            design=design_of(
                stages=1, n=n, planned_prevalence=prevalence, **found.design, **timing
            ),
            population=population,
            prior=Prior.from_keys(effect_keys),
            economics=_economics(population.patient_sd),
        )
    except InputError as error:
        faults = [f"The estimates make no study: {fault}" for fault in error.faults]
        if prior == "normal" and any("normal prior" in fault for fault in faults):
            faults[-1] += ", with --prior points."
        raise InputError(*faults) from None
    return Pilot(
        scenario=scenario,
        prevalence_interval=(_share(lower), _share(upper)),
        residuals=found.residuals,
        warnings=(*_too_small(readout, found.patient_sd), *found.warnings, *prior_warnings),
        analysis=analysis,
        estimates=found,
        effect_keys=effect_keys,
    )


def _economics(sd: float) -> Economics:
    """The paper's case 2, whose prices are for an SD of 1."""
    paper = Economics.case(2)
    return Economics.case(
        2,
        reward_s=rounded(paper.reward_s / sd),
        reward_f=rounded(paper.reward_f / sd),
        mu_s=rounded(paper.mu_s * sd),
        mu_f=rounded(paper.mu_f * sd),
    )


def _size(readout: Readout, sd: float) -> int:
    """Patients per arm for 80% power at the estimate in F, in tens and within ``_SIZES``."""
    effect = max((readout.effects["f"].estimate or 0) / sd, 1e-3)
    needed = 2 * (float(special.ndtri(0.975) + special.ndtri(0.8)) / effect) ** 2
    return min(max(10 * math.ceil(needed / 10), _SIZES[0]), _SIZES[1])


def _too_small(readout: Readout, sd: float) -> list[str]:
    signs = []
    smallest = min(readout.cells, key=lambda cell: cell.patients)
    if smallest.patients < _SMALL_CELL:
        signs.append(f"{smallest.name} has only {smallest.patients}")
    for name in STRATA:
        effect = readout.effects[name]
        reach = ((effect.upper or 0) - (effect.lower or 0)) / 2
        if readout.cox and reach > _WIDE_INTERVAL:
            factor = f"a factor of {ratio_of(-reach):.2g}"
            signs.append(f"the hazard ratio in {symbol(name)} is known only to {factor}")
        elif not readout.cox and reach / sd > _WIDE_INTERVAL:
            signs.append(f"the effect in {symbol(name)} is known only to ±{reach / sd:.2f} SD")
    if not signs:
        return []
    return [
        f"The pilot is too small to say much: {'; '.join(signs)}. Weigh its estimates against "
        "what else is known."
    ]


def _share(value: float) -> float:
    return min(max(rounded(value), SHARE["ge"]), SHARE["le"])
