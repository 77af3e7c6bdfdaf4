"""What an earlier trial says of its population and its effects, for each kind of outcome."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.data.reading.columns import MONTHS_IN
from simtrial.data.reading.patients import Patients
from simtrial.data.trial_result import Analysis
from simtrial.inference.contrasts import CONTROL, TREATED
from simtrial.inference.readout import symbol
from simtrial.model.population import Residuals

STRATA = ("s", "sc")
_SHAPES = (0.2, 10.0)  # those that a study may have
_EVENT_SHARES = (0.1, 0.9)  # the range of the placeholder
_FEW_EVENTS = 10  # in a cell


class Normal(NamedTuple):
    """An effect's estimate, benefit positive, and its standard error."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Estimates:
    """The outcome's keys of ``[population]`` and of the design, and the effects in S and S′."""

    population: dict[str, Any]
    effects: tuple[Normal, ...]
    patient_sd: float  # in the unit of the effect, what one patient's outcome tells
    design: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    residuals: Floats = field(default_factory=lambda: np.array([]))


def estimates_of(analysis: Analysis) -> Estimates:
    """The estimates from a stratified analysis."""
    if empty := [cell.name for cell in analysis.readout.cells if not cell.patients]:
        raise InputError(
            f"Nobody is analysed in {' or '.join(empty)}, so the effects cannot be estimated."
        )
    return _BY_OUTCOME[analysis.data.kind.name](analysis)


def rounded(value: float) -> float:
    """To the six digits that a study file shows."""
    return float(f"{value:.6g}") + 0.0


def _normal(analysis: Analysis) -> Estimates:
    readout, patients = analysis.readout, analysis.data
    if readout.sd is None:
        raise InputError(
            "The outcome is constant within every cell, or each cell has one patient, so the SD "
            "cannot be estimated."
        )
    cells, residuals = patients.summarise()
    squares = np.bincount(patients.treated, residuals**2)
    sds, warnings = np.full(2, readout.sd), []
    if squares.all():
        sds = np.sqrt(squares / (cells.count.sum(axis=(1, 2)) - 2))
    else:
        warnings.append("One arm's outcomes do not vary, so both arms are given the pooled SD.")
    residuals = np.sort(residuals) + 0.0  # so that the file does not say whose each is
    population = {
        "prognostic_effect": rounded(cells.mean[CONTROL, 0, 0] - cells.mean[CONTROL, 1, 0]),
        "sd": rounded(sds[CONTROL]),
        "sd_treated": rounded(sds[TREATED]),
        "errors": "resampled",
        "residuals": Residuals(residuals),
    }
    found = (readout.effects[name] for name in STRATA)
    effects = tuple(Normal(effect.estimate or 0.0, effect.se or 0.0) for effect in found)
    return Estimates(
        population, effects, readout.sd, {"variance": "estimated"}, warnings, residuals
    )


def _binary(analysis: Analysis) -> Estimates:
    patients = analysis.data
    count, successes = patients.tally()[..., 0], patients.tally(patients.outcome != 0)[..., 0]
    overall = successes[CONTROL].sum() / count[CONTROL].sum()
    if overall in (0, 1):
        raise InputError("All control patients have the same outcome, so its rate has no estimate.")
    rate, effects, warnings = successes / count, [], []
    for j, name in enumerate(STRATA):
        added = 0
        if np.isin(rate[:, j], (0, 1)).any():  # Agresti and Caffo (2000)
            added = 1
            warnings.append(
                f"An arm of {symbol(name)} has only one kind of outcome, so the standard error "
                "there is found with one success and one failure added to each arm."
            )
        size = count[:, j] + 2 * added
        smoothed = (successes[:, j] + added) / size
        se = math.sqrt(np.sum(smoothed * (1 - smoothed) / size))
        effects.append(Normal(float(rate[TREATED, j] - rate[CONTROL, j]), se))
    population = {
        "outcome": "binary",
        "control_rate": rounded(rate[CONTROL, 1]),
        "control_rate_s": rounded(rate[CONTROL, 0]),
    }
    sd = math.sqrt(overall * (1 - overall))
    return Estimates(population, tuple(effects), sd, warnings=warnings)


def _survival(analysis: Analysis) -> Estimates:
    readout, patients = analysis.readout, analysis.data
    effects = []
    for name in STRATA:
        if (fit := (readout.cox or {})[name]) is None:
            raise InputError(
                f"The hazard ratio in {symbol(name)} cannot be estimated: each arm needs an event "
                "while the other has patients at risk."
            )
        effects.append(Normal(*fit))
    months = patients.outcome * MONTHS_IN[str(patients.time_unit)]
    shape, medians = _weibull(patients, months)
    warnings = []
    if beyond := [symbol(n) for j, n in enumerate(STRATA) if readout.curves[2 * j].median is None]:
        warnings.append(
            f"The control arm's median was not reached in {' or '.join(beyond)}. It is "
            f"extrapolated by a Weibull model from at most {months.max():.3g} months of follow-up."
        )
    fewest, cell = min(zip(readout.events, readout.cells, strict=True))
    if fewest < _FEW_EVENTS:
        warnings.append(f"The events are few: {cell.name} has only {fewest}.")
    population = {
        "outcome": "survival",
        "control_median": rounded(medians[1]),
        "control_median_s": rounded(medians[0]),
        "shape": rounded(shape),
    }
    share = round(float(np.clip(sum(readout.events) / analysis.patients, *_EVENT_SHARES)), 2)
    return Estimates(population, tuple(effects), share**-0.5, {"event_share": share}, warnings)


def _weibull(patients: Patients, months: Floats) -> tuple[float, Floats]:
    """The likeliest shape, with a scale for each cell, and the control medians in S and S′."""
    from scipy import optimize

    if not months.any():
        raise InputError("Every time is 0, so the medians cannot be estimated.")
    # A Weibull law has no event at time 0. Such a time stands for less than the least recorded.
    time = np.maximum(months, months[months > 0].min() / 2) / months.max()
    cell, events, logs = patients.cell, patients.tally(patients.event).ravel(), np.log(time)

    def minus_log_likelihood(shape: float) -> float:
        exposure = np.bincount(cell, time**shape)
        own = events.sum() * math.log(shape) + shape * logs[patients.event].sum()
        return float(events @ np.log(exposure) - own)

    best = optimize.minimize_scalar(
        minus_log_likelihood, bounds=_SHAPES, method="bounded", options={"xatol": 1e-9}
    )
    shape = float(best.x)
    medians = (math.log(2) * np.bincount(cell, time**shape) / events) ** (1 / shape)
    return shape, months.max() * medians[: patients.strata]


_BY_OUTCOME = {"normal": _normal, "binary": _binary, "survival": _survival}
