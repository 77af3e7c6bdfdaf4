"""What the report asks of every planned trial, whether or not the study names it: a wrong
prevalence, a prognostic marker, other effects, and the other intersection test."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from simtrial.execution.runner import Runner
from simtrial.sequential.model import variants
from simtrial.sequential.model.case import MOST_IN_A_GROUP, Case
from simtrial.sequential.model.truth import Truth
from simtrial.sequential.simulation.totals import Draw, simulate_cases
from simtrial.sequential.study.feasibility import group_sizes
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows.results import Computed, Results, compute
from simtrial.store.csv_files import Row

EFFECT_SCALES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5)  # multiples of the planned benefits
_SHARE_ODDS = (0.5, 0.75, 1.5)
_PROGNOSES = {"does worse": 0.5, "does better": 2.0}
_MOST_TRIALS = 20_000


@dataclass(frozen=True)
class WhatIf:
    """The planned design's results under changes of our own choice."""

    wrong_guesses: tuple[Computed, ...]  # simulated on common random numbers; the planned first
    power_curve: tuple[Computed, ...]  # by the formulas, at EFFECT_SCALES
    other_intersection: Computed | None  # by the formulas

    def rows(self) -> Iterator[Row]:
        """The rows of ``sensitivity.csv``, which has the columns of ``results.csv``."""
        other = filter(None, [self.other_intersection])
        return Results((*self.wrong_guesses, *self.power_curve, *other)).rows()


def what_if(study: SequentialStudy, runner: Runner) -> WhatIf:
    """Compute them."""
    case, sampling = study.planned, study.sampling
    guesses = [replace(case, truth=truth) for truth in _wrong_guesses(case)]
    draw, trials = Draw(sampling.seed, digest=case.digest), min(sampling.replicates, _MOST_TRIALS)
    simulated = simulate_cases(guesses, draw, trials, runner, "Trying wrong guesses")
    curve = [replace(case, truth=_scaled(case.truth, scale)) for scale in EFFECT_SCALES]
    other = _other_intersection(case)
    found = compute([*curve, *other], ["approximation"], sampling, runner, "Approximating").outcomes
    return WhatIf(
        tuple(Computed(one, None, own) for one, own in zip(guesses, simulated, strict=True)),
        found[: len(curve)],
        found[-1] if other else None,
    )


def _wrong_guesses(case: Case) -> Iterator[Truth]:
    truth, first = case.truth, case.strata[0]
    if len(case.strata) == 1:
        return
    yield truth
    for odds in _SHARE_ODDS:
        share = float(f"{variants.with_odds(truth.shares[0], odds):.2g}")
        if share < 1 and share != truth.shares[0]:
            yield replace(
                variants.with_first_share(truth, share),
                name=f"{first} is {100 * share:g}% of patients",
            )
    for words, factor in _PROGNOSES.items():
        yield replace(variants.with_prognosis(truth, factor), name=f"{first} {words}")


def _scaled(truth: Truth, scale: float) -> Truth:
    effects = [[one.effect_of(scale * own) for own in one.benefits] for one in truth.endpoints]
    return replace(variants.with_effects(truth, effects), name=f"{scale:g} times the benefits")


def _other_intersection(case: Case) -> list[Case]:
    """With parametric bounds in place of Bonferroni's, or the reverse, if that changes any."""
    if not 2 <= max(group_sizes(case).values(), default=0) <= MOST_IN_A_GROUP:
        return []
    if case.design.intersection == "parametric":
        return [
            replace(case, design=replace(case.design, name="bonferroni", intersection="bonferroni"))
        ]
    return [
        replace(case, design=replace(case.design, name="parametric", intersection="parametric"))
    ]
