"""Going on with the scenarios whose verdict on the approximation, or on power, is undecided."""

from dataclasses import replace

from simtrial.execution.runner import Runner
from simtrial.study.study import Study
from simtrial.workflows.references import with_trials
from simtrial.workflows.results import Results, compute
from validation.checks.comparison import judge
from validation.checks.power import powers

_GROWTH = 4


def sizes(study: Study) -> list[int]:
    """The numbers of trials at which a verdict is looked at."""
    return growing(study.sampling.replicates, study.most_replicates)


def growing(first: int, most: int) -> list[int]:
    """Numbers of trials from ``first``, each a few times the last, up to ``most``."""
    found = [first]
    while found[-1] < most:
        found.append(min(_GROWTH * found[-1], most))
    return found


def until_decided(results: Results, study: Study, runner: Runner) -> Results:
    """``results``, with more trials where they are needed and allowed.

    A scenario's result is that of a run with so many replicates from the start.
    """
    outcomes, looks = {outcome.scenario.digest: outcome for outcome in results}, sizes(study)
    for trials in looks[1:]:
        worst = judge(results, study.acceptance, looks=len(looks)).worst()
        undecided = [item.scenario for item in worst if item.verdict == "undecided"]
        judged = powers(outcomes.values(), study, len(looks))
        doubted = [item.scenario for item in judged if item.verdict == "undecided"]
        undecided += [scenario for scenario in doubted if scenario not in undecided]
        if not undecided:
            break
        sampling, label = with_trials(study.sampling, trials), f"Going on to {trials:,} trials in"
        results = Results(
            tuple(
                replace(outcomes[longer.scenario.digest], simulation=longer.simulation)
                for longer in compute(undecided, ["simulation"], sampling, runner, label)
            )
        )
        outcomes |= {outcome.scenario.digest: outcome for outcome in results}
    return Results(tuple(outcomes.values()))
