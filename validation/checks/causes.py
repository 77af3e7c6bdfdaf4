"""Which of the things that the approximation ignores accounts for its error.

Each ignored key in turn is set to what the formulas assume, and the trial is computed again. The
error that then disappears is that key's. The error that is left with all of them so set is that of
taking every count at its mean. A difference of rates or a log hazard ratio is also only roughly
normal, so there the counts are fixed in turn too, and what is left is put down to that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.references import best_values, changed, with_trials
from simtrial.workflows.results import Computed

COUNTS, NORMALITY = "counts", "normality"
_CLEAR = 2.0  # standard errors
_WORTH_NAMING = 0.25  # share of the error


class Cause(NamedTuple):
    """An ignored key, ``COUNTS`` or ``NORMALITY``, and its share of the error."""

    name: str
    share: float


@dataclass(frozen=True)
class Attribution:
    """A scenario's results, and those that it would have without each thing that is ignored."""

    outcome: Computed
    without: dict[str, Computed]
    plain: Computed  # without any ignored key

    def causes(self, measure: str) -> tuple[Cause, ...]:
        """What clearly accounts for a good part of the error in a measure, the largest first."""
        actual = self.outcome.reference(measure)
        guess = Estimate(self.outcome.approximate(measure), 0.0, 0)
        rest = COUNTS if _is_normal(self.outcome.scenario) else NORMALITY
        if not self.without:
            return (Cause(rest, 1.0),)
        gaps = {key: (other.reference(measure), actual) for key, other in self.without.items()}
        gaps[rest] = (guess, self.plain.reference(measure))
        error = float(guess) - float(actual)
        found = [Cause(name, clear_share(*gap, error)) for name, gap in gaps.items()]
        return tuple(sorted((one for one in found if one.share), key=lambda c: -round(c.share, 6)))


def clear_share(first: Estimate, second: Estimate, error: float) -> float:
    """The share of an error that the gap between two values makes; 0 if it is small or unsure."""
    gap, noise = float(first) - float(second), math.hypot(first.mcse or 0, second.mcse or 0)
    return gap / error if gap / error >= _WORTH_NAMING and abs(gap) > _CLEAR * noise else 0.0


def attribute(
    outcomes: Sequence[Computed], sampling: Sampling, runner: Runner
) -> dict[bytes, Attribution]:
    """By digest. What is simulated takes as many trials as the scenario itself took."""
    variants = [_variants(outcome.scenario) for outcome in outcomes]
    wanted = [
        (
            scenario,
            with_trials(sampling, outcome.reference("power").replicates or sampling.replicates),
        )
        for outcome, (each, plain) in zip(outcomes, variants, strict=True)
        if each
        for scenario in (*each.values(), plain)
    ]
    found = best_values(wanted, runner, "Tracing the approximation's errors with")
    return {
        outcome.scenario.digest: Attribution(
            outcome,
            {key: found[scenario.digest] for key, scenario in each.items()},
            found[plain.digest] if each else outcome,
        )
        for outcome, (each, plain) in zip(outcomes, variants, strict=True)
    }


def _variants(scenario: Scenario) -> tuple[dict[str, Scenario], Scenario]:
    """The scenario without each ignored key, and without all."""
    quotas_are_right = "planned_prevalence" not in scenario.chosen
    assumed = ignored_keys(scenario, counts=quotas_are_right and not _is_normal(scenario))
    each = {
        COUNTS if key == "recruitment" else key: variant
        for key, value in assumed.items()
        if (variant := changed(scenario, {key: value}))
    }
    return each, (changed(scenario, assumed) if each else None) or scenario


def _is_normal(scenario: Scenario) -> bool:
    """Whether the estimates are normal, given the counts and the keys that the formulas assume."""
    return "errors" in scenario.keys
