"""Pricing the approximation's choices exactly, and simulating the optima."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, Method
from simtrial.model.scenario import Scenario
from simtrial.study.study import Study
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import Contest, Regret
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.results import compute
from simtrial.workflows.with_every_key import mean_of


def with_regret(
    study: Study, contests: Sequence[Contest], choices: Sequence[Optimum | None], runner: Runner
) -> list[Contest]:
    """``choices`` holds the approximation's winner of each contest."""
    scenarios = _scenarios(choice for choice in choices if choice)
    outcomes = compute(scenarios, ["exact"], study.sampling, runner, "Pricing")
    truth = {outcome.scenario.digest: outcome for outcome in outcomes}
    priced = []
    for contest, choice in zip(contests, choices, strict=True):
        utility, meets = 0.0, True
        if choice is not None:
            utility, power = (
                float(mean_of(truth[one.digest].reference(measure) for one in choice.scenarios))
                for measure in (f"utility_{contest.view}", "power")
            )
            meets = power >= (study.search.min_power or 0)
        regret = Regret(choice, utility, (contest.ranking[0][1].value or 0.0) - utility, meets)
        priced.append(contest if contest.by_simulation else replace(contest, regret=regret))
    return priced


def confirmed(
    study: Study, method: Method, contests: Sequence[Contest], runner: Runner, sample: int
) -> Optima:
    """Simulate each leader, and its rivals where the simulation ranks them. Under the
    approximation, only ``sample`` of them are."""
    distinct = {
        tuple(one.digest for one in optimum.scenarios): optimum
        for contest in contests
        for optimum in (contest.optima if contest.by_simulation else [contest.leader])
        if optimum and optimum.feasible
    }
    due = list(distinct.values())
    if method == "approximation" and len(due) > sample:
        due = [due[(2 * k + 1) * len(due) // (2 * sample)] for k in range(sample)]
    results = compute(_scenarios(due), METHODS, study.sampling, runner, "Confirming")
    outcomes = {outcome.scenario.digest: outcome for outcome in results}

    def completed(optimum: Optimum, view: str) -> Optimum:
        if any(one.digest not in outcomes for one in optimum.scenarios):
            return optimum
        found = [outcomes[one.digest] for one in optimum.scenarios]
        simulations = [outcome.simulation for outcome in found if outcome.simulation]
        power = mean_of(outcome.reference("power") for outcome in found)
        short = (power.interval or (0.0, 1.0))[1] < (study.search.min_power or 0) - 1e-9
        return replace(
            optimum,
            simulated=mean_of(one[f"utility_{view}"] for one in simulations),
            simulated_power=mean_of(one.power for one in simulations),
            misses_power=short and optimum.checked is None,
        )

    done = (replace(c, optima=tuple(completed(o, c.view) for o in c.optima)) for c in contests)
    return Optima(study, method, tuple(done), results)


def _scenarios(optima: Iterable[Optimum]) -> list[Scenario]:
    return list({one.digest: one for optimum in optima for one in optimum.scenarios}.values())
