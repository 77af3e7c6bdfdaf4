"""The formulas' optima, evaluated with the keys that the formulas ignore, and resized if short."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simtrial.analytic.averaged_truths import approximated_mean
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.execution.runner import Runner
from simtrial.model.measures import Method
from simtrial.study.study import Study
from simtrial.workflows.optimize.best_of_design import Checked, Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, name_of, revised
from simtrial.workflows.optimize.search_jobs import exact_optima, goal_of, why_not_searched_exactly
from simtrial.workflows.with_every_key import (
    CheckedSize,
    Wanted,
    fastest,
    outcomes_as_run,
    sizes_as_run,
    utility_and_power,
)

_CLOSE = 0.02  # a lead, as a share of utility, that a better n or α_S might overturn
_MOST_EXACT_SEARCHES = 12  # settings; each takes a few seconds


def rechecked(study: Study, choices: Sequence[DesignChoice], runner: Runner) -> list[DesignChoice]:
    """The choices as the trials will be run. Those that the exact method decided need nothing."""
    choices = as_run(study, [_with_formulas_verdict(choice) for choice in choices], runner)
    return _searched_exactly(study, choices, runner)


def as_run(study: Study, choices: list[DesignChoice], runner: Runner) -> list[DesignChoice]:
    """Each optimum evaluated with every key, and resized if it falls short of ``min_power``."""
    choices = _evaluated(study, choices, runner)
    if (min_power := study.search.min_power) is not None:
        choices = _evaluated(study, _resized(study, choices, min_power, runner), runner)
    return choices


def _with_formulas_verdict(choice: DesignChoice) -> DesignChoice:
    if choice.regret is not None:
        return choice
    ignored = dict.fromkeys(name for optimum in choice.optima for name in _ignored(optimum))
    winner = None
    if all(optimum.method == "approximation" for optimum in choice.optima):
        winner = name_of(replace(choice, by_simulation=False).best)
    return replace(choice, ignored=tuple(ignored), formula_winner=winner)


def _ignored(optimum: Optimum) -> Iterator[str]:
    """Over uncertain keys the search follows the protocol's analysis, but not its quotas."""
    used = {"weights", "levels", "planned_prevalence"} if optimum.others else set()
    if optimum.scenario.keys.get("recruitment") == "fixed":
        used.discard("planned_prevalence")
    for scenario in optimum.scenarios:
        yield from (name for name in ignored_keys(scenario) if name not in used)


def _needs_check(study: Study, choice: DesignChoice) -> bool:
    if choice.regret is not None:
        return False
    if study.search.min_power is not None:  # random counts alone can take power below it
        return True
    without_formulas = choice.formula_winner is None
    # A stage is smaller than a trial, so its counts stray further from their means.
    interim = study.format >= 3 and any(optimum.rule for optimum in choice.optima)
    return (bool(choice.ignored) or without_formulas or interim) and not choice.by_simulation


def _evaluated(study: Study, choices: list[DesignChoice], runner: Runner) -> list[DesignChoice]:
    def due(choice: DesignChoice, optimum: Optimum) -> bool:
        return _needs_check(study, choice) and optimum.feasible and optimum.checked is None

    scenarios = [one for c in choices for o in c.optima if due(c, o) for one in o.scenarios]
    outcomes = outcomes_as_run(scenarios, study.sampling, runner)

    def evaluated(choice: DesignChoice, optimum: Optimum) -> Optimum:
        if not due(choice, optimum):
            return optimum
        utility, power = utility_and_power(outcomes, optimum.scenarios, choice.view)
        if optimum.method == "simulation":  # its pilot's values are superseded
            optimum = replace(optimum, utility=float(utility), power=float(power))
        method: Method = "simulation" if power.replicates else "exact"
        return replace(optimum, checked=Checked(method, utility, power))

    return revised(choices, evaluated)


def _resized(
    study: Study, choices: list[DesignChoice], min_power: float, runner: Runner
) -> list[DesignChoice]:
    """Every rival that falls short is resized, since the winner's new size can cost it the lead."""
    search, wanted = study.search, {}
    for choice in choices:
        for optimum in choice.optima:
            checked = optimum.checked
            if checked and float(checked.power) < min_power:
                least = min(optimum.n + 1, search.n_max)
            elif not optimum.feasible and (choice.ignored or optimum.method == "simulation"):
                least = search.n_min  # ignored keys can also add power
            else:
                continue
            guess = optimum.n if optimum.feasible else None
            wanted[optimum.scenarios] = Wanted(
                optimum.scenarios, "power", min_power, guess, least, search.n_max
            )
    samplings = [fastest(study.sampling, scenarios[0]) for scenarios in wanted]
    sizes = dict(zip(wanted, sizes_as_run([*wanted.values()], samplings, runner), strict=True))
    return revised(choices, lambda c, o: _at(o, c.view, sizes.get(o.scenarios)))


def _at(optimum: Optimum, view: str, size: CheckedSize | None) -> Optimum:
    if size is None:
        return optimum
    if size.n is None:
        return replace(optimum, power=float(size.value), feasible=False, checked=None)
    first, *others = sized = [scenario.replace(n=size.n) for scenario in optimum.scenarios]
    utility, power = optimum.utility, optimum.power
    if optimum.method == "approximation":
        at = np.array([0]), np.array([size.n]), np.array([first.keys.get("alpha_s", 0.0)])
        formulas = approximated_mean(sized)(*at)
        utility, power = formulas[f"utility_{view}"].item(), formulas["power"].item()
    kept = [bound for bound in optimum.bounds if bound in ("alpha_s", "interim")]
    return Optimum(
        first,
        optimum.method,
        utility,
        power,
        feasible=True,
        bounds=(*kept, "min_power"),
        resized_from=optimum.n,
        others=tuple(others),
        remedy=optimum.remedy,
    )


def _searched_exactly(
    study: Study, choices: list[DesignChoice], runner: Runner
) -> list[DesignChoice]:
    """Where the winner is in doubt, what each design reaches at its really best n and α_S."""
    goal = goal_of(study)
    doubtful = [
        c
        for c in choices
        if c.ignored and c.ranked_by == "exact" and (c.winner_changes or c.is_close(_CLOSE))
        if not why_not_searched_exactly(c.optima, goal)
    ]
    doubtful.sort(key=lambda choice: not choice.winner_changes)
    settings = list({c.setting.id: c.setting for c in doubtful}.values())[:_MOST_EXACT_SEARCHES]
    found = exact_optima((entry for setting in settings for entry in setting.entries), goal, runner)

    def completed(choice: DesignChoice) -> DesignChoice:
        if choice.setting not in settings:
            return choice
        best = [found[entry, choice.view] for entry in choice.setting.entries]
        pairs = zip(choice.optima, best, strict=True)
        optima = (replace(o, exactly=exact if exact.feasible else None) for o, exact in pairs)
        return replace(choice, optima=tuple(optima))

    return [completed(choice) for choice in choices]
