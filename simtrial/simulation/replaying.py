"""One simulated trial, drawn again from its block's stream."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simtrial.inference.contrasts import Cells
from simtrial.inference.readout import Readout, read_out
from simtrial.inference.variances import assumed_variance
from simtrial.model.designs import Classical
from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import open_block, simulate_block, true_means
from simtrial.simulation.engines import errors
from simtrial.simulation.streams import block_size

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
    benefits, cells = block.effects[:, -1], block.cells
    effect_s, effect_sc = (scenario.sign * benefits + 0.0).tolist()
    sums = (None if s is None else s[..., -1:] for s in (cells.squares, cells.cell_squares))
    readout = read_out(
        scenario.design,
        Cells(cells.count[..., -1:], cells.mean[..., -1:], *sums),
        variance=assumed_variance(scenario, benefits[0], benefits[1]),
        planned_prevalence=scenario.planned_prevalence,
    )
    rows = (
        _cells(readout, scenario.sign)
        if engine == "summary"
        else _patients(scenario, seed, index, place)
    )
    for row in rows:
        row |= {"effect_s": effect_s, "effect_sc": effect_sc}
    screened = int(block.recruits.screened[-1])
    return Trial(scenario, number, effect_s, effect_sc, screened, readout, rows)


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


def _patients(scenario: Scenario, seed: int, index: int, place: int) -> list[dict[str, Any]]:
    population = scenario.population
    rng, effects, recruits = open_block(scenario, seed=seed, engine="patient", index=index)
    for _ in errors(rng, population, int(recruits.analysed[..., :place].sum())):
        pass  # the errors of the block's earlier trials
    analysed, randomised = recruits.analysed[..., place], recruits.randomised[..., place]
    drawn = (e for piece in errors(rng, population, int(analysed.sum())) for e in piece.tolist())
    means = true_means(scenario, effects[:, : place + 1][:, -1:], recruits.in_s)[..., 0]
    tested = not isinstance(scenario.design, Classical)
    rows: list[dict[str, Any]] = []
    for group in np.ndindex(analysed.shape):
        arm, stratum, status = group
        mean, sd = float(means[group]), (population.sd, population.sd_treated)[arm]
        for member in range(randomised[group]):
            outcome = None
            if member < analysed[group]:
                outcome = scenario.sign * (mean + sd * next(drawn))
            rows.append(
                {
                    "patient": len(rows) + 1,
                    "arm": _ARMS[arm],
                    "biomarker": _STATUSES[stratum] if tested else None,
                    "outcome": outcome,
                    "true_status": _STATUSES[not recruits.in_s[stratum, status]],
                }
            )
    return rows
