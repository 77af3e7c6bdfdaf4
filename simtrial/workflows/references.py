"""The best value there is for scenarios outside a study's grid: exact, or else simulated."""

from collections.abc import Iterable, Mapping
from typing import Any

from simtrial.analytic.exact.exact_sum import terms_expected, why_not_exact
from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model import limits
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.simulation.blocks import fastest_engine
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.results import Computed, compute


def best_values(
    wanted: Iterable[tuple[Scenario, Sampling]], runner: Runner, label: str
) -> dict[bytes, Computed]:
    """Each scenario's outcome, by digest. One that is wanted twice gets the more trials."""
    ordered = sorted(wanted, key=lambda pair: pair[1].replicates)
    distinct = {scenario.digest: (scenario, sampling) for scenario, sampling in ordered}
    groups: dict[tuple[Method, Sampling], list[Scenario]] = {}
    for scenario, sampling in distinct.values():
        slow = why_not_exact(scenario) or terms_expected(scenario) > limits.EXACT_TERMS
        method: Method = "simulation" if slow else "exact"
        if fastest_engine(scenario) == "vector":  # nobody replays these trials
            sampling = sampling.model_copy(update={"engine": "vector"})
        groups.setdefault((method, sampling), []).append(scenario)
    return {
        outcome.scenario.digest: outcome
        for (method, sampling), scenarios in groups.items()
        for outcome in compute(scenarios, [method], sampling, runner, label)
    }


def with_trials(sampling: Sampling, trials: int) -> Sampling:
    """The same streams, with another number of trials."""
    return Sampling(seed=sampling.seed, engine=sampling.engine, replicates=trials)


def changed(scenario: Scenario, keys: Mapping[str, Any]) -> Scenario | None:
    """The scenario with these keys, or None if no trial can have them."""
    try:
        return scenario.replace(**keys)
    except InputError:
        return None
