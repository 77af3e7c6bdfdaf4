"""The section that follows a few simulated trials from cell means to decision."""

import numpy as np

from simtrial.inference.readout import POPULATIONS
from simtrial.model.designs import Stratified
from simtrial.plots.forest import forest_plot
from simtrial.simulation.blocks import simulate_block
from simtrial.simulation.replaying import Trial, replay_trial
from simtrial.simulation.streams import block_size
from simtrial.workflows.results import Outcome
from validation.checks.evidence import Evidence
from validation.report.content import Block, Bullets, Picture, Table, Text


def example_trials(evidence: Evidence) -> list[Block]:
    """The first trial with each kind of decision, in the scenario that shows most kinds."""
    sampling = evidence.study.sampling
    scenario = max(evidence.results, key=lambda outcome: _variety(evidence, outcome)).scenario
    count = min(sampling.replicates, block_size(scenario, sampling.engine))
    found = simulate_block(
        scenario, index=0, trials=count, seed=sampling.seed, engine=sampling.engine
    ).decisions
    kinds = {
        "no approval": ~(found.reject_s | found.reject_f | found.blocked_f),
        "approval in S only": found.reject_s & ~(found.reject_f | found.blocked_f),
        "approval in F": found.reject_f,
        "F blocked by a threshold": found.blocked_f,
    }
    trials = {
        kind: replay_trial(
            scenario, int(np.argmax(flags)) + 1, seed=sampling.seed, engine=sampling.engine
        )
        for kind, flags in kinds.items()
        if flags.any()
    }
    titled = {f"Trial {trial.number:,}: {kind}": trial for kind, trial in trials.items()}
    level = 100 * (1 - 2 * scenario.design.alpha)
    return [
        f"These are the first trials with each kind of decision among the first {count:,} of "
        f"scenario {scenario.id} ({evidence.axes.words(scenario)}). The run counted these very "
        "trials. In the results folder, this command gives trial K "
        + ("patient by patient:" if sampling.engine == "patient" else "as cell summaries:"),
        Text(f"simtrial replay . --scenario {scenario.id} --trial K", "code"),
        Table(
            "The example trials: patients and mean outcome in each cell, and the tests.",
            ["Trial", "Population", "Control", "Mean", "Treated", "Mean", "Estimate", "p-value"],
            [row for trial in trials.values() for row in _rows(trial)],
            left=2,
        ),
        Bullets(
            [
                f"{title}. The true effects are {trial.effect_s:.4g} in S and "
                f"{trial.effect_sc:.4g} in S′. {trial.readout.reason}"
                for title, trial in titled.items()
            ]
        ),
        Picture.of(
            "example-trials",
            forest_plot({title: trial.readout for title, trial in titled.items()}),
            f"The example trials' estimates, with two-sided {level:g}% intervals.",
        ),
    ]


def _variety(evidence: Evidence, outcome: Outcome) -> tuple[bool, int, int]:
    power, s_only, in_f, blocked = (
        outcome.reference(name).value or 0.0
        for name in ("power", "reject_s_only", "reject_f", "blocked_f")
    )
    kinds = sum(chance > 0.002 for chance in (1 - power, s_only, in_f, blocked))
    scenario = outcome.scenario
    return isinstance(scenario.design, Stratified), kinds, -evidence.axes.distance(scenario)


def _rows(trial: Trial) -> list[list[str]]:
    def number(value: float | None) -> str:
        return (
            "none"
            if value is None
            else f"{value:z.3f}"
            if 0.1 < trial.scenario.population.sd < 100
            else f"{value:z.4g}"
        )

    rows: list[list[str]] = []
    for name, effect in trial.readout.effects.items():
        own = [cell for cell in trial.readout.cells if cell.population == name]
        cells = [text for cell in own for text in (f"{cell.patients:,}", number(cell.mean))]
        p = f"{effect.p_value:.4f}" if effect.p_value >= 1e-4 else "< 0.0001"
        label = f"{trial.number:,}" * (not rows)
        rows.append([label, POPULATIONS[name], *(cells or [""] * 4), number(effect.estimate), p])
    return rows
