"""Finding each setting's best design: the search, and the order of the checks that follow it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from simtrial.analytic.search.curves_over_n import size_grid
from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model.economics import TIME_PRICES
from simtrial.model.measures import Method
from simtrial.model.scenario import KEYS
from simtrial.simulation.blocks import fastest_engine
from simtrial.study.kinds import by_kind, refuse_sequential
from simtrial.study.settings import Entry, Setting, settings_of, study_to_search
from simtrial.study.study import Source, Study
from simtrial.workflows.optimize.exact_and_simulated import confirmed, with_regret
from simtrial.workflows.optimize.plan_record import PlanRecord
from simtrial.workflows.optimize.ranking import DesignChoice
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.optimize.search_jobs import (
    approximate_optima,
    exact_optima,
    goal_of,
    why_not_searched_exactly,
)
from simtrial.workflows.optimize.uncertainty import with_doubts
from simtrial.workflows.optimize.winner_levels import with_levels
from simtrial.workflows.optimize.with_ignored_keys import rechecked
from simtrial.workflows.run import check_methods


@by_kind("optimize")
def optimize(
    study: Source,
    *,
    method: str = "approximation",
    objective: str | None = None,
    floors: Mapping[str, float] | None = None,
    search: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Optima:
    """For each setting and view, each design's best n and α_S, and the best design or no trial.

    Parameters
    ----------
    study
        Anything that ``load_study`` reads. Its own n and α_S are ignored.
    method
        ``"approximation"`` maximises the formulas, and evaluates their optima with any keys that
        they ignore. ``"exact"`` maximises the exact utility, gives the regret, and simulates each
        winner. ``"simulation"`` ranks the formulas' optima by simulating them, as ``"exact"`` does
        where it does not apply.
    objective, floors, search
        For a sequential study, in place of these keys of its ``[optimize]``. Its answer has the
        ``recommended`` design, the ``gain`` and ``to_toml()``.
    replicates, seed, engine
        In place of the study's own.
    jobs, cluster, progress
        The number of processes, a Dask scheduler's address, and whether to show progress.

    Returns
    -------
    Optima
        A choice for each setting and view. Up to a dozen winners carry their type I error as
        ``level``, and where that is exceeded the choice's ``valid`` holds the best design that
        keeps it. Among more winners, ``validation.optimize`` examines those most at risk.

    Examples
    --------
    >>> import simtrial as st
    >>> study = {"population": {"prevalence": 0.3}, "effects": {"prior": "strong"}}
    >>> sponsor, public = st.optimize(study).choices
    >>> sponsor.best.design, sponsor.best.n
    ('stratified', 132)
    """
    refuse_sequential(objective=objective, floors=floors, search=search)
    study = search_study(study, {"replicates": replicates, "seed": seed, "engine": engine})
    (chosen,) = check_methods([method])
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    return with_levels(find_optima(study, chosen, runner), (), runner, budget=0)


def search_study(source: Source, overrides: Mapping[str, Any]) -> Study:
    """A study to optimise: it needs prices, and no n."""
    study = study_to_search(source, overrides)
    if (
        "engine" not in study.sampling.model_fields_set
        and fastest_engine(study.scenarios[0]) == "vector"
    ):
        study = study_to_search(source, {**overrides, "engine": "vector"})
    if any(scenario.economics is None for scenario in study.scenarios):
        raise InputError(
            "[economics]: missing. The paper's prices and thresholds assume a normal outcome with "
            "sd = 1, so otherwise give your own: reward_s, reward_f, mu_s, mu_f and the costs."
        )
    for scenario in {s.design.allocation: s for s in study.scenarios}.values():
        size_grid(scenario, study.search.n_min, study.search.n_max, 10)
    return study


def find_optima(
    study: Study, method: Method, runner: Runner, sample: int = 0, plans: PlanRecord | None = None
) -> Optima:
    """``optimize`` for a checked study. Under the approximation, ``sample`` winners that are spread
    over the study are simulated; the other methods simulate all."""
    settings = settings_of(study)
    choices = rechecked(study, _choices(study, settings, method, runner, plans), runner)
    optima = confirmed(study, method, _with_timeless(study, choices, runner), runner, sample)
    if not study.search.uncertain:
        return optima
    cases = {case.lineup.id: case.lineup for setting in settings for case in setting.cases}
    known = [Setting(lineup.scenarios) for lineup in cases.values()]
    separate = rechecked(study, _choices(study, known, method, runner, plans), runner)
    return replace(optima, choices=tuple(with_doubts(study, optima.choices, separate, runner)))


def formula_optima(study: Study, method: Method, runner: Runner, sample: int = 0) -> Optima:
    """``find_optima`` without rechecking or resizing. Folders of format 1 hold these results."""
    choices = _choices(study, settings_of(study), method, runner)
    return confirmed(study, method, choices, runner, sample)


def _choices(
    study: Study,
    settings: Sequence[Setting],
    method: Method,
    runner: Runner,
    plans: PlanRecord | None = None,
) -> list[DesignChoice]:
    goal = goal_of(study)
    approximate = approximate_optima(_entries(settings), goal, study.sampling, runner, plans)
    obstacles = {}
    for setting in settings if method == "exact" else ():
        guesses = (approximate[entry, view] for entry in setting.entries for view in study.views)
        obstacles[setting.id] = why_not_searched_exactly(guesses, goal)
    covered = [setting for setting in settings if method == "exact" and not obstacles[setting.id]]
    exact = exact_optima(_entries(covered), goal, runner)

    choices, rivals = [], []
    for setting in settings:
        obstacle = obstacles.get(setting.id)
        note = f"The exact method does not apply: {obstacle}." if obstacle else ""
        for view in study.views:
            optima = tuple(approximate[entry, view] for entry in setting.entries)
            choice = DesignChoice(setting, view, optima, note=note)
            rivals.append(choice.best if method == "exact" and not obstacle else None)
            if method == "exact" and not obstacle:
                optima = tuple(exact[entry, view] for entry in setting.entries)
            by_simulation = method == "simulation" or bool(obstacle)
            choices.append(replace(choice, optima=optima, by_simulation=by_simulation))
    if method == "exact":
        choices = with_regret(study, choices, rivals, runner)
    return choices


def _entries(settings: Iterable[Setting]) -> list[Entry]:
    return [entry for setting in settings for entry in setting.entries]


def _with_timeless(study: Study, choices: list[DesignChoice], runner: Runner) -> list[DesignChoice]:
    """Where time has a price, also what the formulas choose among one-stage designs without it."""
    if not any(s.keys.get(name) for s in study.scenarios for name in TIME_PRICES):
        return choices
    free = {name: KEYS[name].default for name in TIME_PRICES}
    entries = {
        choice.setting.id: [
            tuple(one.replace(**free) for one in entry) for entry in choice.setting.entries
        ]
        for choice in choices
        if all(optimum.scenario.design.stages == 1 for optimum in choice.optima)
    }
    every = [entry for own in entries.values() for entry in own]
    found = approximate_optima(every, goal_of(study), study.sampling, runner)

    def completed(choice: DesignChoice) -> DesignChoice:
        if choice.setting.id not in entries:
            return choice
        optima = tuple(found[entry, choice.view] for entry in entries[choice.setting.id])
        return replace(choice, timeless=DesignChoice(choice.setting, choice.view, optima))

    return [completed(choice) for choice in choices]
