"""The section that follows a few simulated trials from their data to their decision."""

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.inference.decisions import Decisions
from simtrial.inference.readout import POPULATIONS
from simtrial.inference.two_stages import CONTINUED, ENRICHED, STOPPED, StagedDecisions
from simtrial.model.scenario import Scenario
from simtrial.plots.forest import forest_plot
from simtrial.simulation.blocks import block_size, simulate_block
from simtrial.simulation.replaying import Trial, replay_trial
from simtrial.study.wording import capital
from simtrial.workflows.results import Computed
from validation.checks.evidence import Evidence
from validation.document.content import Block, Bullets, Picture, Table, Text
from validation.report import trial_words
from validation.report.figures.interim import path_chances
from validation.report.outcome_words import words_for

_COMMON = 0.002  # a decision that is rarer may not occur in a block
_SMALLEST_P = 1e-4


def example_trials(evidence: Evidence) -> list[Block]:
    """The first trial with each kind of decision, in the scenario that shows most kinds."""
    sampling = evidence.study.sampling
    scenario = max(evidence.results, key=lambda outcome: _variety(evidence, outcome)).scenario
    count = min(sampling.replicates, block_size(scenario, sampling.engine))
    block = simulate_block(
        scenario, index=0, trials=count, seed=sampling.seed, engine=sampling.engine
    )
    titled = {}
    for kind, flags in _kinds(block.decisions).items():
        if flags.any():
            number = int(np.argmax(flags)) + 1
            trial = replay_trial(scenario, number, seed=sampling.seed, engine=sampling.engine)
            titled[f"Trial {number:,}: {kind}"] = trial
    form = "as cell summaries" if sampling.engine == "summary" else "patient by patient"
    truth = f" {trial_words.effects(scenario)}" if scenario.prior.name is None else ""
    level = 100 * (1 - 2 * scenario.design.alpha)
    return [
        f"These are the first trials with each kind of decision among the first {count:,} of "
        f"scenario {scenario.id} ({evidence.axes.words(scenario)}).{truth} The run counted "
        f"these very trials. In the results folder, this command gives trial K {form}:",
        Text(f"simtrial replay . --scenario {scenario.id} --trial K", "code"),
        Picture.of(
            "example-trials",
            forest_plot({title: trial.readout for title, trial in titled.items()}),
            f"The example trials' estimates, with two-sided {level:g}% intervals.",
        ),
        _table(scenario, list(titled.values())),
        Bullets([_story(title, trial) for title, trial in titled.items()]),
    ]


def _kinds(found: Decisions) -> dict[str, Flags]:
    if not isinstance(found, StagedDecisions):
        return {
            "no approval": ~(found.reject_s | found.reject_f | found.blocked_f),
            "approval in S only": found.reject_s & ~(found.reject_f | found.blocked_f),
            "approval in F": found.reject_f,
            "F blocked by a threshold": found.blocked_f,
        }
    approved, kinds = found.reject_s | found.reject_f, {}
    for path, name in ((CONTINUED, "went on in F"), (ENRICHED, "went on in S alone")):
        taken = found.path == path
        kinds[name] = taken & approved if (taken & approved).any() else taken
    return kinds | {"stopped at the interim": found.path == STOPPED}


def _variety(evidence: Evidence, outcome: Computed) -> tuple[int, int, int, bool, int]:
    scenario = outcome.scenario

    def chances(*names: str) -> list[float]:
        return [outcome.reference(name).value or 0.0 for name in names]

    if scenario.design.paths:
        shares = list(path_chances(outcome).values())
    else:
        power, *shares = chances("power", "reject_s_only", "reject_f", "blocked_f")
        shares.append(1 - power)
    kinds = sum(share > _COMMON for share in shares)
    planned, typical = scenario in evidence.study.planned, -evidence.axes.distance(scenario)
    if planned and not scenario.design.paths:
        kinds = len(shares)  # a reader wants to see the planned trial, even if it shows less
    return scenario.design.stages, len(scenario.design.strata), kinds, planned, typical


def _story(title: str, trial: Trial) -> str:
    scenario = trial.scenario
    if scenario.design.stages > 1:  # the reason below tells the path
        title = f"Trial {trial.number:,}"
    parts = [f"{title}."]
    if scenario.prior.name is not None:
        parts.append(f"It had {trial.truth}.")
    if trial.duration is not None:
        parts.append(f"It took {trial.duration:,.1f} months.")
    return " ".join([*parts, trial.readout.reason])


def _table(scenario: Scenario, trials: list[Trial]) -> Table:
    summary = capital(words_for(scenario).summary)
    estimate = capital(scenario.outcome.scale.estimate)
    caption = f"The example trials: each arm's patients and {summary.lower()}, and the tests."
    if scenario.design.stages > 1:
        caption += " Estimates pool the stages, and p-values combine them."
    header = ["Trial", "Population", "Control", summary, "Treated", summary, estimate, "p-value"]
    return Table(caption, header, [row for t in trials for row in _rows(t)], left=2)


def _rows(trial: Trial) -> list[list[str]]:
    readout, scenario = trial.readout, trial.scenario
    rows: list[list[str]] = []
    for name, effect in readout.effects.items():
        cells = []
        for place, cell in enumerate(readout.cells):
            if cell.population == name:
                cells += [f"{cell.patients:,}", _summary(trial, place)]
        estimate = _number(scenario, effect.estimate)
        p = f"{effect.p_value:.4f}" if effect.p_value >= _SMALLEST_P else f"< {_SMALLEST_P:g}"
        if not readout.tests(name):
            p = "not tested"
        label = "" if rows else f"{trial.number:,}"
        rows.append([label, POPULATIONS[name], *(cells or [""] * 4), estimate, p])
    return rows


def _summary(trial: Trial, place: int) -> str:
    """A cell's events, or its mean or rate as it was measured."""
    if trial.readout.events:
        return f"{trial.readout.events[place]:,}"
    cell = trial.readout.cells[place]
    return _number(trial.scenario, None if cell.mean is None else trial.scenario.sign * cell.mean)


def _number(scenario: Scenario, value: float | None) -> str:
    return "none" if value is None else words_for(scenario).estimated(value)
