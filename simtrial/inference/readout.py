"""One trial's analysis in plain numbers and words, for people to read."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Numbers
from simtrial.inference.contrasts import Contrast, Strata, combined
from simtrial.inference.decisions import Decisions
from simtrial.model.designs import Design, TwoStrata

POPULATIONS = {"s": "Subgroup S", "sc": "Complement S′", "f": "Full population F"}


class Cell(NamedTuple):
    """The analysed patients of one arm in one population ("s", "sc" or "f")."""

    population: str
    arm: str
    patients: int
    mean: float | None

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"the {self.arm} arm of {symbol(self.population)}"


class Effect(NamedTuple):
    """An estimate, benefit positive, with its two-sided 1 − 2α interval and one-sided p-value."""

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


class Comparison(NamedTuple):
    """A p-value against a level, with the answer that the decision itself was made by."""

    population: str
    p_value: float
    called: str
    level: float
    passed: bool

    def __str__(self) -> str:
        p, level = self.p_value, self.level
        digits = next((d for d in range(3, 18) if f"{p:.{d}g}" != f"{level:.{d}g}"), 3)
        name = f"p_{symbol(self.population)}"
        if not self.passed and p <= level:  # a level of 0, or a p of 1 that stands for no test
            return f"{name} = {p:.3g}, which cannot pass {self.called} = {level:.3g}"
        sign = "≤" if self.passed else ">"
        return f"{name} = {p:.{digits}g} {sign} {self.called} = {level:.{digits}g}"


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
    comparisons: tuple[Comparison, ...]
    interaction: Interaction | None

    @property
    def decision(self) -> str:
        """The outcome in a few words."""
        if self.reject_f:
            return "Approval in F"
        return "Approval in S only" if self.reject_s else "No approval"

    @property
    def reason(self) -> str:
        """Why the decision is what it is."""
        empty = [cell.name for cell in self.cells if not cell.patients]
        parts = []
        if empty:
            parts.append(
                f"Nobody is analysed in {' or '.join(empty)}, so p-values that need it are 1."
            )
        elif self.design.variance == "welch":
            parts += [
                f"Welch's test in {symbol(name)} needs two patients in each arm and some scatter, "
                "so p-values that need it are 1."
                for name in self.design.strata
                if self.effects[name].statistic is None
            ]
        if self.df == 0:
            parts.append("No degrees of freedom are left for the variance, so every p-value is 1.")
        elif self.df is not None and self.sd is None:
            parts.append("The outcome is constant within every cell, so every p-value is 1.")
        if isinstance(self.design, TwoStrata):
            return " ".join([*parts, *self._closed_test()])
        (test,) = self.comparisons
        verdict = "is" if test.passed else "is not"
        sentence = f"The effect in {symbol(test.population)} {verdict} significant ({test})."
        return " ".join([*parts, sentence])

    def _closed_test(self) -> list[str]:
        gate_s, gate_f, s, f, consistent_s, consistent_sc = self.comparisons
        if not gate_s.passed and not gate_f.passed:
            return [
                f"Neither S nor F passes the gate ({gate_s} and {gate_f}), so nothing is rejected."
            ]
        sentences = [
            f"The gate is passed ({gate_s if gate_s.passed else gate_f}).",
            f"S is {'' if s.passed else 'not '}significant ({s}).",
        ]
        if not f.passed:
            return [*sentences, f"F is not significant ({f})."]
        thresholds = {"the subgroup": consistent_s, "the complement": consistent_sc}
        missed = " and ".join(
            f"{who} missed its threshold ({test})"
            for who, test in thresholds.items()
            if not test.passed
        )
        ending = f"but {missed}" if missed else "and both subgroups meet their thresholds"
        return [*sentences, f"F is significant ({f}), {ending}."]


def read_out(design: Design, strata: Strata, decisions: Decisions) -> Readout:
    """The last of the trials that were analysed."""
    pooled, df = strata.pooled or (None, None)
    return Readout(
        design=design,
        cells=tuple(
            Cell(name, arm, int(strata.count[a, j, -1]), _number(strata.mean[a, j]))
            for j, name in enumerate(design.strata)
            for a, arm in enumerate(("control", "treated"))
        ),
        effects={name: _effect(c, design.alpha) for name, c in decisions.contrasts.items()},
        sd=None if pooled is None else _number(np.sqrt(pooled)),
        df=None if df is None else int(df[-1]),
        weight=_number(decisions.weight),
        alpha_f=_number(decisions.alpha_f),
        reject_s=bool(decisions.reject_s[-1]),
        reject_f=bool(decisions.reject_f[-1]),
        blocked_f=bool(decisions.blocked_f[-1]),
        comparisons=_comparisons(design, decisions),
        interaction=_interaction(strata),
    )


def _comparisons(design: Design, decisions: Decisions) -> tuple[Comparison, ...]:
    def compare(name: str, called: str, level: Numbers) -> Comparison:
        contrast = decisions.contrasts[name]
        p_value, passed = float(contrast.p_value[-1]), bool(contrast.passes(level)[-1])
        return Comparison(name, p_value, called, _number(level) or 0.0, passed)

    tests = tuple(compare(name, "α", design.alpha) for name in design.hypotheses)
    if not isinstance(design, TwoStrata):
        return tests
    alpha_f = decisions.alpha_f
    assert alpha_f is not None
    return (
        compare("s", "α_S", design.alpha_s),
        compare("f", "α_F", alpha_f),
        *tests,
        compare("s", "τ_S", design.tau_s),
        compare("sc", "τ_S′", design.tau_sc),
    )


def _interaction(strata: Strata) -> Interaction | None:
    if len(strata.contrasts) == 1:
        return None
    s, sc = strata.contrasts
    half = combined(s, replace(sc, estimate=-sc.estimate), 0.5)
    estimate, se = _number(2 * half.estimate), _number(2 * half.se)
    if estimate is None or not se:
        return None
    one_side = replace(half, estimate=np.abs(half.estimate)).p_value[-1]
    return Interaction(estimate, se, 2 * float(one_side))


def _effect(contrast: Contrast, alpha: float) -> Effect:
    reach = contrast.critical_value(alpha) * contrast.se
    return Effect(
        estimate=_number(contrast.estimate),
        se=_number(contrast.se),
        lower=_number(contrast.estimate - reach),
        upper=_number(contrast.estimate + reach),
        statistic=_number(contrast.statistic),
        p_value=float(contrast.p_value[-1]),
    )


def _number(value: Numbers | None) -> float | None:
    number = math.nan if value is None else float(np.ravel(value)[-1])
    return number if math.isfinite(number) else None


def symbol(population: str) -> str:
    """S, S′ or F."""
    return POPULATIONS[population].split()[-1]
