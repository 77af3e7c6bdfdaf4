"""A study estimated from an earlier trial's table."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import special

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.files import refuse_existing, write_whole
from simtrial.data.analysis import Analysis, stratified_test
from simtrial.data.columns import Columns, Conditions
from simtrial.data.patients import Patients
from simtrial.data.selection import read_patients
from simtrial.data.study_text import study_text
from simtrial.data.text_blocks import Block, Printable, Rows, patient_blocks
from simtrial.inference.contrasts import CONTROL, TREATED
from simtrial.inference.readout import Readout, symbol
from simtrial.model.designs import Stratified
from simtrial.model.economics import Economics
from simtrial.model.measures import clopper_pearson
from simtrial.model.population import SHARE, Population, Residuals
from simtrial.model.prior import Prior
from simtrial.model.scenario import Scenario
from simtrial.tables.reader import Source, protect_table

_NODES = 5  # of the prior, for each effect
_SMALL_CELL = 10  # patients
_WIDE_INTERVAL = 0.5  # half-width, in SDs
_SIZES = (50, 500)  # the range of the placeholder for n


@dataclass(frozen=True, repr=False, kw_only=True)
class Pilot(Printable):
    """What an earlier trial says of the next. Outcomes are signed so that higher is better."""

    scenario: Scenario  # the stratified design at the estimated prevalence
    prevalence_interval: tuple[float, float]
    residuals: Floats = field(compare=False)
    warnings: tuple[str, ...]
    analysis: Analysis

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the table, and the warnings."""
        return (*self.analysis.notes, *self.warnings)

    def files(self, to: "str | os.PathLike[str]") -> dict[Path, bytes]:
        """The content of the residuals' file and of the study file ``to``, which names it."""
        study = Path(to)
        beside = study.parent / f"{study.stem}-residuals.csv"
        numbers = "".join(f"{value!r}\n" for value in self.residuals.tolist())
        text = study_text(
            self.scenario, self.analysis, self.prevalence_interval, self.warnings, beside.name
        )
        return {beside: f"residual\n{numbers}".encode(), study: text.encode()}

    def blocks(self) -> list[Block]:
        """The estimates, with 95% intervals for those that the study varies."""
        population = self.scenario.population
        interval = "{:.4g} to {:.4g}".format
        body = [("prevalence", f"{population.prevalence:.4g}", interval(*self.prevalence_interval))]
        for name in ("s", "sc"):
            effect = self.analysis.readout.effects[name]
            body.append(
                (f"effect_{name}", f"{effect.estimate:.4g}", interval(effect.lower, effect.upper))
            )
        for name in ("prognostic_effect", "sd", "sd_treated"):
            body.append((name, f"{getattr(population, name):.4g}", ""))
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
    subject: str | Iterable[str] | None = None,
    where: Conditions | None = None,
    join: "Source | None" = None,
    decimal: str | None = None,
    sheet: str | None = None,
    to: "str | os.PathLike[str] | None" = None,
    overwrite: bool = False,
) -> Pilot:
    """Estimate a study from a DataFrame or a file with a row per patient.

    With ``to``, write the study file there, and its residuals beside it.
    """
    columns = Columns(
        arm=arm, treated=treated, control=control, biomarker=biomarker, positive=positive,
        negative=negative, outcome=outcome, lower_is_better=lower_is_better, subject=subject,
        where=where, join=join, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    result = _estimate(read_patients(table, columns, Stratified(n=1)))
    files = {} if to is None else result.files(to)
    for path in reversed(files):
        protect_table(table, path)
        protect_table(join, path)
        refuse_existing(path, overwrite=overwrite)
    for path, content in files.items():
        write_whole(path, content)
    return result


def _estimate(patients: Patients) -> Pilot:
    analysis = stratified_test(patients, {})
    readout = analysis.readout
    if empty := [cell.name for cell in readout.cells if not cell.patients]:
        raise InputError(
            f"Nobody is analysed in {' or '.join(empty)}, so the effects cannot be estimated."
        )
    if readout.sd is None:
        raise InputError(
            "The outcome is constant within every cell, or each cell has one patient, so the SD "
            "cannot be estimated."
        )
    cells, residuals = patients.summarise()
    warnings = _too_small(readout, readout.sd)
    squares = np.bincount(patients.treated, residuals**2)
    sds = np.full(2, readout.sd)
    if squares.all():
        sds = np.sqrt(squares / (cells.count.sum(axis=(1, 2)) - 2))
    else:
        warnings.append("One arm's outcomes do not vary, so both arms are given the pooled SD.")
    residuals = np.sort(residuals) + 0.0  # so that the file does not say whose each is
    positives, total = patients.tested[0], sum(patients.tested)
    lower, upper = clopper_pearson(positives / total, total, 0.025)
    prevalence, sd, paper = _share(positives / total), _rounded(sds[CONTROL]), Economics.case(2)
    try:
        scenario = Scenario(
            design=Stratified(
                n=_size(readout, readout.sd), variance="estimated", planned_prevalence=prevalence
            ),
            population=Population(
                prevalence=prevalence,
                prognostic_effect=_rounded(cells.mean[CONTROL, 0, 0] - cells.mean[CONTROL, 1, 0]),
                sd=sd,
                sd_treated=_rounded(sds[TREATED]),
                errors="resampled",
                residuals=Residuals(residuals),
            ),
            prior=_prior(readout),
            economics=Economics.case(
                2,
                reward_s=_rounded(paper.reward_s / sd),
                reward_f=_rounded(paper.reward_f / sd),
                mu_s=_rounded(paper.mu_s * sd),
                mu_f=_rounded(paper.mu_f * sd),
            ),
        )
    except InputError as error:
        raise InputError(*(f"The estimates make no study: {f}" for f in error.faults)) from None
    return Pilot(
        scenario=scenario,
        prevalence_interval=(_share(lower), _share(upper)),
        residuals=residuals,
        warnings=tuple(warnings),
        analysis=analysis,
    )


def _prior(readout: Readout) -> Prior:
    """Gauss-Hermite points for two independent normal laws: each estimate, with its SE."""
    nodes, weights = special.roots_hermitenorm(_NODES)
    weights = weights / weights.sum()
    s, sc = (
        [
            round(effect.estimate + effect.se * node, 5 - math.floor(math.log10(effect.se))) + 0.0
            for node in nodes.tolist()
        ]
        for effect in (readout.effects["s"], readout.effects["sc"])
        if effect.estimate is not None and effect.se is not None
    )
    shares = np.outer(weights, weights).round(8)
    middle = _NODES // 2
    shares[middle, middle] = round(shares[middle, middle] + 1 - shares.sum(), 8)
    return Prior.custom([(s[i], sc[j], float(shares[i, j])) for i, j in np.ndindex(shares.shape)])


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
    for name in ("s", "sc"):
        effect = readout.effects[name]
        reach = ((effect.upper or 0) - (effect.lower or 0)) / 2 / sd
        if reach > _WIDE_INTERVAL:
            signs.append(f"the effect in {symbol(name)} is known only to ±{reach:.2f} SD")
    warning = (
        f"The pilot is too small to say much: {'; '.join(signs)}. Weigh its estimates against "
        "what else is known."
    )
    return [warning] * bool(signs)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}") + 0.0


def _share(value: float) -> float:
    return min(max(_rounded(value), SHARE["ge"]), SHARE["le"])
