"""One trial's analysis in plain numbers and words, for people to read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from simtrial.base.arrays import Numbers
from simtrial.inference.contrasts import Contrast, Strata, combined
from simtrial.inference.decisions import Decisions
from simtrial.inference.reasons import explain
from simtrial.inference.survival import CoxEstimate
from simtrial.inference.two_stages import CONTINUED, STOPPED, Stage, StagedDecisions
from simtrial.model.designs import Design
from simtrial.model.measures import PATHS
from simtrial.model.outcomes import OutcomeKind
from simtrial.model.scales import ratio_of
from simtrial.stats.time_to_event import CoxFit, Curve

POPULATIONS = {"s": "Subgroup S", "sc": "Complement S′", "f": "Full population F"}


class Cell(NamedTuple):
    """The analysed patients of one arm in one population ("s", "sc" or "f").

    ``mean`` is signed so that higher is better. It is a rate for a binary outcome, and None for
    survival.
    """

    population: str
    arm: str
    patients: int
    mean: float | None

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"the {self.arm} arm of {symbol(self.population)}"


class Effect(NamedTuple):
    """An estimate, benefit positive, with its two-sided 1 − 2α interval and one-sided p-value.

    ``se`` is the estimate's own, not the test's. After an interim, the estimate pools the stages
    and the test combines them.
    """

    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    statistic: float | None
    p_value: float


class Interaction(NamedTuple):
    """The benefit in S minus that in S′, with its two-sided p-value."""

    estimate: float
    se: float
    p_value: float


class HazardRatio(NamedTuple):
    """Treated over control, with its two-sided 1 − 2α interval."""

    ratio: float
    lower: float
    upper: float


class StageReadout(NamedTuple):
    """One of two stages, analysed on its own patients."""

    patients: int
    effects: dict[str, Effect]
    p_intersection: float


@dataclass(frozen=True)
class Readout:
    """One trial from cell means to decision. A number that does not exist is None."""

    design: Design
    cells: tuple[Cell, ...]
    effects: dict[str, Effect]  # those of "s", "sc" and "f" that the design estimates
    sd: float | None  # the pooled SD, if the variance was estimated
    df: int | None
    weight: float | None
    alpha_f: float | None
    reject_s: bool
    reject_f: bool
    blocked_f: bool
    reason: str  # why the decision is what it is
    outcome: OutcomeKind = field(repr=False)
    sign: float = field(compare=False)  # what turns a cell's mean into the one that was measured
    interaction: Interaction | None
    by_cox: bool = False  # the ``effects`` are those of Cox's model
    no_maximum: tuple[str, ...] = ()  # the populations in which they are its stand-in
    events: tuple[int, ...] = ()  # of each cell, for survival
    curves: tuple[Curve, ...] = field(default=(), compare=False, repr=False)  # the same, of a table
    time_unit: str | None = None  # of those curves, if it is known
    cox: dict[str, CoxFit | None] | None = None  # by population, for a table of survival times
    interim: float | None = None  # the planned share of stage 1, if it has two
    path: str | None = None  # what it did at its interim, if it has one
    stages: tuple[StageReadout, ...] = ()  # those that took place, if it has two
    p_intersection: float | None = None  # of those stages combined

    @property
    def decision(self) -> str:
        """The outcome in a few words."""
        if self.reject_f:
            return "Approval in F"
        return "Approval in S only" if self.reject_s else "No approval"

    def tests(self, population: str) -> bool:
        """Whether a population is tested. One that an interim closed is not."""
        return self.path in (None, "continued") or (self.path, population) == ("enriched", "s")

    def patients(self, population: str) -> int:
        """Those behind a population's estimate. A stage 2 in S alone adds none to F."""
        if population == "f" and self.path == "enriched":
            return self.stages[0].patients
        return sum(cell.patients for cell in self.cells if population in ("f", cell.population))

    def hazard_ratio(self, population: str) -> HazardRatio | None:
        """Cox's for a table. For a simulated trial, that of the design's estimator."""
        effect = self.effects[population]
        benefit, se = effect.estimate, effect.se
        if self.cox is not None:
            benefit, se = self.cox[population] or (None, None)
        if benefit is None or se is None:
            return None
        reach = -float(special.ndtri(self.design.alpha)) * se
        return HazardRatio(*map(ratio_of, (benefit, benefit + reach, benefit - reach)))

    def shown(self, population: str) -> tuple[float | None, float | None, float | None]:
        """An estimate and its limits as they are read: a hazard ratio, or else a benefit."""
        if self.events:
            return self.hazard_ratio(population) or (None, None, None)
        effect = self.effects[population]
        return effect.estimate, effect.lower, effect.upper


def read_out(
    design: Design, strata: Strata, decisions: Decisions, outcome: OutcomeKind, sign: float
) -> Readout:
    """The last of the trials that were analysed."""
    pooled, df = strata.pooled or (None, None)
    estimates = decisions.estimates
    tests = decisions.tests if isinstance(decisions, StagedDecisions) else decisions.contrasts
    fits = {name: own for name, own in estimates.items() if isinstance(own, CoxEstimate)}
    readout = Readout(
        design=design,
        cells=_cells(design, strata),
        effects=_effects(tests, estimates, design.alpha),
        sd=None if pooled is None else _number(np.sqrt(pooled)),
        df=None if df is None else int(df[-1]),
        weight=_number(decisions.weight),
        alpha_f=_number(decisions.alpha_f),
        reject_s=bool(decisions.reject_s[-1]),
        reject_f=bool(decisions.reject_f[-1]),
        blocked_f=bool(decisions.blocked_f[-1]),
        reason=" ".join([*_obstacles(design, strata, decisions), *explain(design, decisions)]),
        outcome=outcome,
        sign=sign,
        interaction=interaction_of([estimates[name] for name in design.strata]),
        by_cox=bool(fits),
        no_maximum=tuple(name for name, fit in fits.items() if fit.no_maximum[-1]),
        events=() if strata.events is None else tuple(strata.events[..., -1].T.ravel().tolist()),
    )
    return _with_stages(readout, decisions) if isinstance(decisions, StagedDecisions) else readout


def interaction_of(contrasts: list[Contrast]) -> Interaction | None:
    """The Wald test that the benefits in S and in S′ are equal, if both have an interval."""
    if len(contrasts) == 1 or not all(_number(c.se_of_interval) for c in contrasts):
        return None
    s, sc = contrasts
    half = combined(s, replace(sc, estimate=-sc.estimate), 0.5)
    estimate, se = _number(2 * half.estimate), _number(2 * half.se_of_interval)
    if estimate is None or se is None:
        return None
    one_side = Contrast(np.abs(half.estimate), half.se_of_interval, half.df).p_value[-1]
    return Interaction(estimate, se, 2 * float(one_side))


def _cells(design: Design, strata: Strata) -> tuple[Cell, ...]:
    return tuple(
        Cell(name, arm, int(strata.count[a, j, -1]), _number(strata.mean[a, j]))
        for j, name in enumerate(design.strata)
        for a, arm in enumerate(("control", "treated"))
    )


def _with_stages(readout: Readout, decisions: StagedDecisions) -> Readout:
    path, last = decisions.path[-1], np.array([decisions.path.size - 1])
    stages = tuple(
        StageReadout(
            int(stage.strata.count[..., -1].sum()),
            _effects(stage.contrasts, stage.estimates, readout.design.alpha),
            float(stage.p_intersection(last)[0]),
        )
        for stage in _held(decisions)
    )
    return replace(
        readout,
        interaction=None,  # the interim selects on that very difference
        interim=decisions.stages[0].design.interim,
        path=list(PATHS)[path],
        stages=stages,
        p_intersection=float(decisions.intersection_test().p_value[-1]),
    )


def _held(decisions: StagedDecisions) -> tuple[Stage, ...]:
    return decisions.stages[:1] if decisions.path[-1] == STOPPED else decisions.stages


def _obstacles(design: Design, strata: Strata, decisions: Decisions) -> Iterator[str]:
    """What kept a test from being made, in each stage."""
    if not isinstance(decisions, StagedDecisions):
        yield from _untestable(design, strata, design.strata)
        return
    for number, stage in enumerate(_held(decisions), start=1):
        recruited = design.strata if number == 1 or decisions.path[-1] == CONTINUED else ("s",)
        yield from (f"Stage {number}: {s}" for s in _untestable(design, stage.strata, recruited))


def _untestable(design: Design, strata: Strata, recruited: tuple[str, ...]) -> Iterator[str]:
    empty = [c for c in _cells(design, strata) if c.population in recruited and not c.patients]
    if empty:
        names = " or ".join(cell.name for cell in empty)
        yield f"Nobody is analysed in {names}, so p-values that need it are 1."
    if strata.pooled is not None:
        if strata.pooled[1][-1] == 0:
            yield "No degrees of freedom are left for the variance, so every p-value is 1."
        elif _number(strata.pooled[0]) is None:
            yield "The outcome is constant within every cell, so every p-value is 1."
        return
    for name, contrast in zip(recruited, strata.contrasts, strict=False):
        if _number(contrast.statistic) is not None or any(c.population == name for c in empty):
            continue
        if strata.events is not None:
            cause = f"No event in {symbol(name)} tells the arms apart"
        elif design.variance == "welch":
            cause = f"Welch's test in {symbol(name)} needs two patients an arm and some scatter"
        else:
            yield f"All outcomes in {symbol(name)} are equal, so its p-value is 1."
            continue
        yield f"{cause}, so p-values that need it are 1."


def _effects(
    contrasts: dict[str, Contrast], estimates: dict[str, Contrast], alpha: float
) -> dict[str, Effect]:
    effects = {}
    for name, contrast in contrasts.items():
        found = estimates[name]
        lower, upper = found.limits(alpha)
        test = contrast.only(np.array([contrast.estimate.size - 1]))
        effects[name] = Effect(
            estimate=_number(found.estimate),
            se=_number(found.se_of_interval),
            lower=_number(lower),
            upper=_number(upper),
            statistic=_number(test.statistic),
            p_value=float(test.p_value[0]),
        )
    return effects


def _number(value: Numbers | None) -> float | None:
    number = math.nan if value is None else float(np.ravel(value)[-1])
    return number if math.isfinite(number) else None


def symbol(population: str) -> str:
    """S, S′ or F."""
    return POPULATIONS[population].split()[-1]
