"""One simulated trial, drawn again from its block's stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simtrial.inference.readout import Readout, read_out
from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import block_size, simulate_block
from simtrial.simulation.courses import Trials
from simtrial.simulation.draws import Cutoff, Draws

if TYPE_CHECKING:
    import pandas as pd

_ARMS, _STATUSES = ("control", "treated"), ("positive", "negative")


@dataclass(frozen=True, repr=False)
class Trial:
    """A simulated trial. ``rows`` are its patients, or its cells under the summary engine."""

    scenario: Scenario
    number: int  # counted from 1
    effect_s: float  # like the rows' outcomes, as measured
    effect_sc: float
    screened: int
    readout: Readout
    rows: list[dict[str, Any]]
    duration: float | None = None  # in months, if the trial has one
    path: str | None = None  # what it did at its interim, if it has one

    @property
    def truth(self) -> str:
        """Its true effects in words, on the scale that its outcome is read in."""
        sign = self.scenario.sign
        return f"true {self.scenario.effects_text(sign * self.effect_s, sign * self.effect_sc, 4)}"

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a table."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def __repr__(self) -> str:
        outcome = f"{self.readout.decision}. {self.readout.reason}"
        return f"Trial {self.number:,} of scenario {self.scenario.id}: {outcome}"


def replay_trial(scenario: Scenario, number: int, *, seed: int, engine: str) -> Trial:
    """The very trial that a run with this seed and engine counts as its ``number``-th."""
    index, place = divmod(number - 1, block_size(scenario, engine))
    block = simulate_block(scenario, seed=seed, engine=engine, index=index, trials=place + 1)
    effect_s, effect_sc = (scenario.sign * block.effects[:, -1] + 0.0).tolist()
    readout = read_out(
        scenario.design, block.strata, block.decisions, scenario.outcome, scenario.sign
    )
    rows = _cells(readout, scenario.sign) if engine == "summary" else _patients(scenario, block)
    path = readout.path
    for row in rows:
        row |= {"effect_s": effect_s, "effect_sc": effect_sc}
        if path is not None:
            row["path"] = path
    screened = int(block.screened[-1])
    duration = float(np.ravel(block.months)[-1]) if scenario.design.timed else None
    return Trial(scenario, number, effect_s, effect_sc, screened, readout, rows, duration, path)


def _cells(readout: Readout, sign: float) -> list[dict[str, Any]]:
    return [
        {
            "arm": cell.arm,
            "biomarker": {"s": "positive", "sc": "negative"}.get(cell.population),
            "patients": cell.patients,
            "mean": None if cell.mean is None else sign * cell.mean,
            "pooled_sd": readout.sd,
        }
        for cell in readout.cells
    ]


def _patients(scenario: Scenario, block: Trials) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    start = 0.0  # of a cohort, in months from that of the trial
    for stage, (draws, cutoff) in enumerate(block.last_trial, start=1):
        for row in _cohort(draws, cutoff, block):
            if "entry" in row:
                row["entry"] += start
            if scenario.design.paths:
                row["stage"] = stage
            rows.append({"patient": len(rows) + 1, **row})
        start += float(np.ravel(draws.accrual)[-1])
    return rows


def _cohort(draws: Draws, cutoff: Cutoff, block: Trials) -> Iterator[dict[str, Any]]:
    recruits, outcomes = draws.recruits, draws.last_patients(block.effects, cutoff)
    for (arm, stratum, status), count in np.ndenumerate(recruits.randomised[..., -1]):
        for _ in range(count):
            yield {
                "arm": _ARMS[arm],
                "biomarker": _STATUSES[stratum] if draws.scenario.design.screens else None,
                **next(outcomes),
                "true_status": _STATUSES[not recruits.in_s[stratum, status]],
            }
