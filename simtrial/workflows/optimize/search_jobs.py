"""Each design's own optimum, as jobs for a runner."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

from simtrial.analytic.adaptive.search import (
    INTERIM_RANGE,
    AdaptiveChoice,
    best_adaptive,
    least_stage,
)
from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.averaged_truths import Pool
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.analytic.search.best_design import Choice, Goal, best_exact_mean, best_pooled
from simtrial.analytic.search.smallest_n import has_sawtooth
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.study.settings import INTERIM_RULE, Entry, ids_of
from simtrial.study.shared_keys import Sampling
from simtrial.study.study import Study
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.plan_record import PlanRecord
from simtrial.workflows.with_every_key import outcomes_as_run, quickly_exact, utility_and_power

_SCENARIOS_PER_JOB = 120
_ADAPTIVE_SECONDS = 7.0
# Without formulas: the multiples of a one-stage n that are tried, and the trials for each.
_MULTIPLES, _PILOT = (0.8, 1.0, 1.25, 1.6), 20_000


Found: TypeAlias = dict[tuple[Entry, str], Optimum]  # of each entry in each view
_Task: TypeAlias = tuple[Job, list[tuple[Entry, str]]]  # with what its choices are for, in order


def goal_of(study: Study) -> Goal:
    """What a study asks the optimiser for."""
    return Goal(study.views, study.search.n_min, study.search.n_max, study.search.min_power)


def approximate_optima(
    entries: Iterable[Entry],
    goal: Goal,
    sampling: Sampling,
    runner: Runner,
    plans: PlanRecord | None = None,
) -> Found:
    """By the formulas; for a design that has none, by simulating a few sizes."""
    entries = dict.fromkeys(entries)
    unsearched = [entry for entry in entries if why_not_approximate(entry[0])]
    searched = [entry for entry in entries if not why_not_approximate(entry[0])]
    searched = list(dict.fromkeys([*searched, *map(_without_interim, unsearched)]))
    tasks = _batches([entry for entry in searched if entry[0].design.stages == 1], goal)
    for entry in (entry for entry in searched if entry[0].design.stages > 1):
        for view in goal.views:
            own = goal._replace(views=(view,))
            key, seconds = f"best adaptive {own} {ids_of(entry)}", _ADAPTIVE_SECONDS * len(entry)
            tasks.append((Job(key, _best_with_interim, (entry, own), seconds), [(entry, view)]))
    label = f"Optimising {counted(len(entries), 'design')}"
    found = _search(label, tasks, "approximation", goal, runner, plans)
    _add_simulated(found, unsearched, goal, sampling, runner)
    return found


def exact_optima(entries: Iterable[Entry], goal: Goal, runner: Runner) -> Found:
    """By the exact sum, for entries that it covers."""
    tasks = []
    for entry in dict.fromkeys(entries):
        seconds = len(entry) * (1.1 if "alpha_s" in entry[0].keys else 0.1)
        job = Job(f"best exact {goal} {ids_of(entry)}", best_exact_mean, (entry, goal), seconds)
        tasks.append((job, [(entry, view) for view in goal.views]))
    label = f"Optimising {counted(len(tasks), 'design')} exactly"
    return _search(label, tasks, "exact", goal, runner)


def why_not_searched_exactly(optima: Iterable[Optimum], goal: Goal) -> str | None:
    """Why the exact method cannot search around these optima, if it cannot."""
    for scenario in (scenario for optimum in optima for scenario in optimum.scenarios):
        if reason := why_not_exact(scenario):
            return reason
        if scenario.design.stages > 1:
            return "it does not search an interim's rule"
        many_tables = has_sawtooth(scenario) and len(scenario.design.strata) > 1
        if many_tables and not quickly_exact(scenario.replace(n=goal.n_max)):
            return f"its sums over tables are too long for a search up to n_max = {goal.n_max:,}"
    return None


def _batches(entries: Sequence[Entry], goal: Goal) -> list[_Task]:
    """The formulas serve many scenarios at once."""
    alike: dict[Hashable, list[Entry]] = {}
    for entry in entries:
        design = entry[0].design
        kind = design.name, design.allocation, len(entry[0].prior.points), len(entry)
        alike.setdefault(ids_of(entry) if _seconds(entry) > 0.5 else kind, []).append(entry)
    tasks = []
    for group in alike.values():
        for start in range(0, len(group), _SCENARIOS_PER_JOB):
            batch = group[start : start + _SCENARIOS_PER_JOB]
            key = f"best approximate {goal} {'; '.join(map(ids_of, batch))}"
            job = Job(key, _best_of_batch, (batch, goal), sum(map(_seconds, batch)))
            tasks.append((job, [(entry, view) for entry in batch for view in goal.views]))
    return tasks


def _seconds(entry: Entry) -> float:
    if any(one.slow_formulas for one in entry):
        return 1.0 * len(entry)
    per_point = 5e-3 if "alpha_s" in entry[0].keys else 1e-4
    return per_point * sum(len(scenario.prior.points) for scenario in entry)


def _best_of_batch(batch: Sequence[Entry], goal: Goal) -> list[Choice]:
    return best_pooled([Pool.evenly(entry) for entry in batch], goal)


def _best_with_interim(entry: Entry, goal: Goal) -> list[AdaptiveChoice]:
    return best_adaptive(entry, goal)


def _search(
    label: str,
    tasks: list[_Task],
    method: Method,
    goal: Goal,
    runner: Runner,
    plans: PlanRecord | None = None,
) -> Found:
    done = runner.run(label, [job for job, _ in tasks])
    found: Found = {}
    for job, places in tasks:
        for (entry, view), values in zip(places, done[job.key], strict=True):
            if plans is not None and entry[0].design.stages > 1:
                values = plans.settle(entry, goal._replace(views=(view,)), AdaptiveChoice(*values))
            own = len(Choice._fields)
            rule = dict(zip(INTERIM_RULE, values[own:], strict=False))
            found[entry, view] = _optimum(entry, method, Choice(*values[:own]), rule, goal)
    return found


def _optimum(
    entry: Entry, method: Method, choice: Choice, rule: dict[str, float], goal: Goal
) -> Optimum:
    share = choice.alpha_s / entry[0].design.alpha
    bounds = {
        "n_min": choice.n == goal.n_min,
        "n_max": choice.n == goal.n_max,
        "alpha_s": "alpha_s" in entry[0].keys and min(share, 1 - share) < 1e-6,
        "interim": rule.get("interim") in INTERIM_RANGE,
        "stage": _at_least_stage(entry, choice.n, rule, goal),
        "min_power": choice.tight,
    }
    first, *others = (one.replace(n=choice.n, alpha_s=choice.alpha_s, **rule) for one in entry)
    return Optimum(
        first,
        method,
        choice.utility,
        choice.power,
        feasible=choice.power >= (goal.min_power or 0),
        bounds=tuple(name for name, touched in bounds.items() if touched),
        others=tuple(others),
    )


def _at_least_stage(entry: Entry, n: int, rule: dict[str, float], goal: Goal) -> bool:
    """Whether one more step in the interim would leave a stage too small."""
    if not rule:
        return False
    smaller = min(rule["interim"], 1 - rule["interim"])
    return 0 < n * (smaller - 0.01) < least_stage(entry, goal.n_max)


def _without_interim(entry: Entry) -> Entry:
    return tuple(scenario.replace(design="stratified") for scenario in entry)


def _add_simulated(
    found: Found, entries: Sequence[Entry], goal: Goal, sampling: Sampling, runner: Runner
) -> None:
    """The best of a few sizes around the one-stage optimum, at its α_S. The pilot that picks one
    has another seed, so that the value which is reported later is not flattered by the pick."""
    tries: dict[tuple[int, str], list[Entry]] = {}
    for place, entry in enumerate(entries):
        for view in goal.views:
            guide = found[_without_interim(entry), view]
            sizes = {min(goal.n_max, max(goal.n_min, round(guide.n * m))) for m in _MULTIPLES}
            level = guide.scenario.keys["alpha_s"]
            tries[place, view] = [
                tuple(one.replace(n=n, alpha_s=level) for one in entry) for n in sorted(sizes)
            ]
    trials = min(_PILOT, sampling.replicates)
    pilot = sampling.model_copy(update={"seed": sampling.seed ^ 1, "replicates": trials})
    every: list[Scenario] = [one for own in tries.values() for entry in own for one in entry]
    outcomes = outcomes_as_run(every, pilot, runner)
    for (place, view), own in tries.items():
        choices = []
        for entry in own:
            utility, power = map(float, utility_and_power(outcomes, entry, view))
            n, level = entry[0].design.n, entry[0].keys["alpha_s"]
            choices.append(Choice(n, level, utility, power, False))
        best = max(choices, key=lambda c: (min(c.power, goal.min_power or 0), c.utility))
        found[entries[place], view] = _optimum(entries[place], "simulation", best, {}, goal)
