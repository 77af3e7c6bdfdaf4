"""What the test of a real trial found."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

from simtrial.base.text import listed
from simtrial.data.reading.patients import LeftOut, Patients
from simtrial.data.readout_text import readout_blocks
from simtrial.data.text_blocks import Block, Printable, patient_blocks
from simtrial.inference.readout import POPULATIONS, Readout, symbol
from simtrial.model.designs import TwoStrata
from simtrial.model.outcomes import NORMAL

if TYPE_CHECKING:
    import pandas as pd

_DESIGN_KEYS = ("alpha", "tau_s", "tau_sc", "weights", "levels", "intersection", "variance")
_METHODS = ("test", "estimator")
_OF_SURVIVAL = ("events", "hazard_ratio_s", "hazard_ratio_sc", "hazard_ratio_f")


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Printable):
    """A table's test. Benefit is positive, and a number that does not exist is None.

    For survival the estimates are of minus the log hazard ratio, by Cox's model unless the
    estimator is "one_step". The hazard ratios are always Cox's.
    """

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
    events: int | None = None
    hazard_ratio_s: float | None = None
    hazard_ratio_sc: float | None = None
    hazard_ratio_f: float | None = None
    readout: Readout
    data: Patients = field(compare=False)

    @classmethod
    def of(cls, readout: Readout, patients: Patients, sd: float | None) -> Self:
        """The analysis behind a readout. ``sd`` is one that was taken as known."""
        numbers: dict[str, Any] = {}
        for name, effect in readout.effects.items():
            numbers |= {f"estimate_{name}": effect.estimate, f"p_{name}": effect.p_value}
            if readout.cox and (found := readout.hazard_ratio(name)):
                numbers[f"hazard_ratio_{name}"] = found.ratio
        design = readout.design
        if isinstance(design, TwoStrata):
            alphas = {"s": design.alpha_s, "f": readout.alpha_f}
        else:
            alphas = dict.fromkeys(readout.effects, design.alpha)
        return cls(
            patients=patients.outcome.size,
            sd=readout.sd if sd is None else sd,
            alpha_s=alphas.get("s"),
            alpha_f=alphas.get("f"),
            reject_s=readout.reject_s,
            reject_f=readout.reject_f,
            events=sum(readout.events) if readout.events else None,
            readout=readout,
            data=patients,
            **numbers,
        )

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
        names = [f.name for f in fields(self) if f.name not in (*_OF_SURVIVAL, "readout", "data")]
        found = {name: getattr(self, name) for name in names}
        for part in ("se", "lower", "upper", "statistic"):
            for name in POPULATIONS:
                found[f"{part}_{name}"] = getattr(readout.effects.get(name), part, None)
        found |= {name: getattr(readout.design, name, None) for name in _DESIGN_KEYS}
        if readout.outcome is not NORMAL:
            found["variance"] = None
        for name in ("df", "weight", "blocked_f", "decision", "reason"):
            found[name] = getattr(readout, name)
        found |= {
            "design": readout.design.name,
            "outcome": readout.outcome.name,
            "estimate_interaction": getattr(readout.interaction, "estimate", None),
            "p_interaction": getattr(readout.interaction, "p_value", None),
            "cells": self._cells(),
            "rows": self.data.rows,
            "left_out": [group._asdict() for group in self.left_out],
        }
        found |= {k: getattr(readout.design, k) for k in _METHODS if k in readout.outcome.keys}
        if self.data.cut_offs:
            found["cut_offs"] = list(self.data.cut_offs)
        if self.events is not None:
            found |= {"events": self.events, "no_maximum": list(readout.no_maximum)}
        for population in POPULATIONS:
            found |= {f"{k}_{population}": v for k, v in self._hazard_ratio(population).items()}
        return found | self._of_stages()

    def to_frame(self) -> "pd.DataFrame":
        """One row for each population: its estimate, interval and p-value."""
        import pandas as pd

        return pd.DataFrame(
            {"population": name, **effect._asdict(), **self._hazard_ratio(name)}
            for name, effect in self.readout.effects.items()
        )

    def blocks(self) -> list[Block]:
        """The analysis in words and tables, with the means as the table has them."""
        blocks = [*patient_blocks(self.data), *readout_blocks(self.readout)]
        effects = self.readout.effects.items()
        if worse := [symbol(name) for name, effect in effects if (effect.estimate or 0) < 0]:
            blocks.append(
                f"On average, treated patients did worse than controls in {listed(worse)}."
            )
        return blocks

    def _cells(self) -> list[dict[str, Any]]:
        readout = self.readout
        names = ("population", "arm", "patients", "signed_mean")
        cells: list[dict[str, Any]] = [dict(zip(names, c, strict=True)) for c in readout.cells]
        for cell, events, curve in zip(cells, readout.events, readout.curves, strict=False):
            cell |= {"events": events, "median": curve.median}
        return cells

    def _hazard_ratio(self, population: str) -> dict[str, float | None]:
        if self.readout.cox is None:
            return {}
        fit = self.readout.cox.get(population)
        found = self.readout.shown(population) if fit else (None,) * 3
        names = ("hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper")
        return dict(zip(names, found, strict=True)) | {"cox_se": fit.se if fit else None}

    def _of_stages(self) -> dict[str, Any]:
        readout = self.readout
        if not readout.stages:
            return {}
        stages = [
            {
                "patients": stage.patients,
                **{f"estimate_{name}": effect.estimate for name, effect in stage.effects.items()},
                **{f"p_{name}": effect.p_value for name, effect in stage.effects.items()},
                "p_intersection": stage.p_intersection,
            }
            for stage in readout.stages
        ]
        return {
            "interim": readout.interim,
            "path": readout.path,
            "p_intersection": readout.p_intersection,
            "stages": stages,
        }
