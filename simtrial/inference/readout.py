"""One trial's analysis in plain numbers and words, for people to read."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Numbers
from simtrial.inference.contrasts import Contrast, Strata
from simtrial.inference.decisions import Decisions
from simtrial.model.designs import Design, Stratified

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
        if self.df == 0:
            parts.append("No degrees of freedom are left for the variance, so every p-value is 1.")
        elif self.df is not None and self.sd is None:
            parts.append("The outcome is constant within every cell, so every p-value is 1.")
        if isinstance(self.design, Stratified):
            return " ".join([*parts, *self._closed_test(self.design)])
        (name,) = self.effects
        verdict = "is" if self.reject_s or self.reject_f else "is not"
        test = self._compared(name, "α", self.design.alpha)
        return " ".join([*parts, f"The effect in {symbol(name)} {verdict} significant ({test})."])

    def _passes(self, name: str, level: float) -> bool:
        return level > 0 and self.effects[name].p_value <= level

    def _compared(self, name: str, called: str, level: float) -> str:
        p = self.effects[name].p_value
        digits = next((d for d in range(3, 12) if f"{p:.{d}g}" != f"{level:.{d}g}"), 3)
        sign = "≤" if self._passes(name, level) else ">"
        return f"p_{symbol(name)} = {p:.{digits}g} {sign} {called} = {level:.{digits}g}"

    def _closed_test(self, design: Stratified) -> list[str]:
        gates = [("s", "α_S", design.alpha_s), ("f", "α_F", self.alpha_f or 0.0)]
        opened = [self._compared(*gate) for gate in gates if self._passes(gate[0], gate[2])]
        if not opened:
            shut = " and ".join(self._compared(*gate) for gate in gates)
            return [f"Neither S nor F passes the gate ({shut}), so nothing is rejected."]
        s, f = (self._compared(name, "α", design.alpha) for name in ("s", "f"))
        sentences = [
            f"The gate is passed ({opened[0]}).",
            f"S is {'' if self.reject_s else 'not '}significant ({s}).",
        ]
        if self.reject_f:
            return [
                *sentences,
                f"F is significant ({f}), and both subgroups meet their thresholds.",
            ]
        if not self.blocked_f:
            return [*sentences, f"F is not significant ({f})."]
        thresholds = {
            "the subgroup": ("s", "τ_S", design.tau_s),
            "the complement": ("sc", "τ_S′", design.tau_sc),
        }
        missed = " and ".join(
            f"{who} missed its threshold ({self._compared(*test)})"
            for who, test in thresholds.items()
            if not self._passes(test[0], test[2])
        )
        return [*sentences, f"F is significant ({f}), but {missed}."]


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
    )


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
