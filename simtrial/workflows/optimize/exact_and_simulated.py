"""Pricing the approximation's winners exactly, and simulating the optima."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, Method
from simtrial.model.scenario import Scenario
from simtrial.study.study import Study
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, Regret, revised
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.results import compute
from simtrial.workflows.with_every_key import mean_of, utility_and_power


def with_regret(
    study: Study, choices: Sequence[DesignChoice], winners: Sequence[Optimum | None], runner: Runner
) -> list[DesignChoice]:
    """``winners`` holds the approximation's winner of each choice."""
    scenarios = _scenarios(winner for winner in winners if winner)
    truth = compute(scenarios, ["exact"], study.sampling, runner, "Pricing").by_digest()
    priced = []
    for choice, winner in zip(choices, winners, strict=True):
        utility, meets = 0.0, True
        if winner is not None:
            utility, power = map(float, utility_and_power(truth, winner.scenarios, choice.view))
            meets = power >= (study.search.min_power or 0)
        regret = Regret(winner, utility, choice.utility - utility, meets)
        priced.append(choice if choice.by_simulation else replace(choice, regret=regret))
    return priced


def confirmed(
    study: Study, method: Method, choices: Sequence[DesignChoice], runner: Runner, sample: int
) -> Optima:
    """Simulate each leader, and its rivals where the simulation ranks them. Under the
    approximation, only ``sample`` of them are."""
    distinct = {
        tuple(one.digest for one in optimum.scenarios): optimum
        for choice in choices
        for optimum in (choice.optima if choice.by_simulation else [choice.leader])
        if optimum and optimum.feasible
    }
    due = list(distinct.values())
    if method == "approximation" and len(due) > sample:
        due = [due[(2 * k + 1) * len(due) // (2 * sample)] for k in range(sample)]
    results = compute(_scenarios(due), METHODS, study.sampling, runner, "Confirming")
    outcomes = results.by_digest()

    def completed(choice: DesignChoice, optimum: Optimum) -> Optimum:
        if any(one.digest not in outcomes for one in optimum.scenarios):
            return optimum
        found = [outcomes[one.digest] for one in optimum.scenarios]
        simulations = [outcome.simulation for outcome in found if outcome.simulation]
        power = mean_of(outcome.reference("power") for outcome in found)
        short = (power.interval or (0.0, 1.0))[1] < (study.search.min_power or 0) - 1e-9
        return replace(
            optimum,
            simulated=mean_of(one[f"utility_{choice.view}"] for one in simulations),
            simulated_power=mean_of(one.power for one in simulations),
            misses_power=short and optimum.checked is None,
        )

    return Optima(study, method, tuple(revised(choices, completed)), results)


def _scenarios(optima: Iterable[Optimum]) -> list[Scenario]:
    return list({one.digest: one for optimum in optima for one in optimum.scenarios}.values())
