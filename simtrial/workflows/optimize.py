"""Finding each setting's best design, pricing the approximation, and confirming by simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from simtrial.analytic.curves_over_n import size_grid
from simtrial.analytic.exact_sum import why_not_exact
from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.model.measures import METHODS, Method
from simtrial.model.scenario import Scenario
from simtrial.study.rivals import lineups
from simtrial.study.shared_keys import SEARCHED
from simtrial.study.study import Source, Study, read_study
from simtrial.workflows.contests import Contest, Optima, Optimum, Regret
from simtrial.workflows.rechecking import rechecked
from simtrial.workflows.results import compute
from simtrial.workflows.run import check_methods
from simtrial.workflows.searches import approximate_optima, exact_optima, goal_of


def optimize(
    study: Source,
    *,
    method: str = "approximation",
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
    replicates, seed, engine
        In place of the study's own.
    jobs, cluster, progress
        The number of processes, a Dask scheduler's address, and whether to show progress.

    Returns
    -------
    Optima
        A contest for each setting and view. ``validation.optimize`` adds the winners' type I error.

    Examples
    --------
    >>> import simtrial as st
    >>> study = {"population": {"prevalence": 0.3}, "effects": {"prior": "strong"}}
    >>> sponsor, public = st.optimize(study).contests
    >>> sponsor.best.design, sponsor.best.n
    ('stratified', 132)
    """
    study = search_study(study, {"replicates": replicates, "seed": seed, "engine": engine})
    (chosen,) = check_methods([method])
    return find_optima(study, chosen, Runner(jobs=jobs, cluster=cluster, progress=progress))


def search_study(source: Source, overrides: Mapping[str, Any]) -> Study:
    """A study to optimise: it needs prices, and no n."""
    study = read_study(source, overrides, ignore=SEARCHED)
    if any(scenario.economics is None for scenario in study.scenarios):
        raise InputError(
            "[economics]: missing. The paper's prices and thresholds assume sd = 1, so with "
            "another sd give your own: reward_s, reward_f, mu_s, mu_f and the costs."
        )
    for scenario in {s.design.allocation: s for s in study.scenarios}.values():
        size_grid(scenario, study.search.n_min, study.search.n_max, 10)
    return study


def find_optima(study: Study, method: Method, runner: Runner, sample: int = 0) -> Optima:
    """``optimize`` for a checked study. Under the approximation, ``sample`` winners that are spread
    over the study are simulated; the other methods simulate all."""
    contests = rechecked(study, _contests(study, method, runner), runner)
    return _confirmed(study, method, contests, runner, sample)


def formula_optima(study: Study, method: Method, runner: Runner, sample: int = 0) -> Optima:
    """``find_optima`` without rechecking or resizing. Folders of format 1 hold these results."""
    return _confirmed(study, method, _contests(study, method, runner), runner, sample)


def _contests(study: Study, method: Method, runner: Runner) -> list[Contest]:
    goal, settings = goal_of(study), lineups(study.scenarios)
    approximate = approximate_optima(study.scenarios, goal, runner)
    obstacles = {
        setting.id: next(
            filter(None, (_obstacle(approximate[s.digest]) for s in setting.scenarios)), None
        )
        for setting in settings
        if method == "exact"
    }
    covered = [setting for setting in settings if method == "exact" and not obstacles[setting.id]]
    exact = exact_optima(
        _distinct(s for setting in covered for s in setting.scenarios), goal, runner
    )

    contests, rivals = [], []
    for setting in settings:
        obstacle = obstacles.get(setting.id)
        note = f"The exact method does not apply: {obstacle}." if obstacle else ""
        for place, view in enumerate(study.views):
            optima = tuple(approximate[s.digest][place] for s in setting.in_order())
            contest = Contest(setting, view, optima, note=note)
            rivals.append(contest.best if method == "exact" and not obstacle else None)
            if method == "exact" and not obstacle:
                optima = tuple(exact[s.digest][place] for s in setting.in_order())
            by_simulation = method == "simulation" or bool(obstacle)
            contests.append(replace(contest, optima=optima, by_simulation=by_simulation))
    if method == "exact":
        contests = _with_regret(study, contests, rivals, runner)
    return contests


def _obstacle(optima: Iterable[Optimum]) -> str | None:
    """Why the exact method cannot search around these optima, if it cannot."""
    return next(filter(None, (why_not_exact(optimum.scenario) for optimum in optima)), None)


def _with_regret(
    study: Study, contests: list[Contest], choices: list[Optimum | None], runner: Runner
) -> list[Contest]:
    """``choices`` holds the approximation's winner of each contest."""
    scenarios = _distinct(choice.scenario for choice in choices if choice)
    outcomes = compute(scenarios, ["exact"], study.sampling, runner, "Pricing")
    truth = {outcome.scenario.digest: outcome.exact for outcome in outcomes}
    priced = []
    for contest, choice in zip(contests, choices, strict=True):
        found = truth[choice.scenario.digest] if choice else None
        utility = found[f"utility_{contest.view}"] if found else 0.0
        meets = not found or found.power >= (study.search.min_power or 0)
        regret = Regret(choice, utility, (contest.ranking[0][1].value or 0.0) - utility, meets)
        priced.append(contest if contest.by_simulation else replace(contest, regret=regret))
    return priced


def _confirmed(
    study: Study, method: Method, contests: list[Contest], runner: Runner, sample: int
) -> Optima:
    scenarios = _distinct(
        optimum.scenario
        for contest in contests
        for optimum in (contest.optima if contest.by_simulation else [contest.leader])
        if optimum and optimum.feasible
    )
    if method == "approximation" and len(scenarios) > sample:
        scenarios = [scenarios[(2 * k + 1) * len(scenarios) // (2 * sample)] for k in range(sample)]
    results = compute(scenarios, METHODS, study.sampling, runner, "Confirming")
    outcomes = {outcome.scenario.digest: outcome for outcome in results}

    def confirmed(optimum: Optimum, view: str) -> Optimum:
        found = outcomes.get(optimum.scenario.digest)
        if found is None or found.simulation is None:
            return optimum
        at_most = (found.reference("power").interval or (0.0, 1.0))[1]
        short = at_most < (study.search.min_power or 0) - 1e-9
        return replace(
            optimum,
            simulated=found.simulation[f"utility_{view}"],
            simulated_power=found.simulation.power,
            misses_power=short and optimum.checked is None,
        )

    contests = [replace(c, optima=tuple(confirmed(o, c.view) for o in c.optima)) for c in contests]
    return Optima(study, method, tuple(contests), results)


def _distinct(scenarios: Iterable[Scenario]) -> list[Scenario]:
    return list({scenario.digest: scenario for scenario in scenarios}.values())
