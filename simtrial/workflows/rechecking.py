"""The formulas' optima, evaluated with the keys that the formulas ignore, and resized if short."""

from collections.abc import Sequence
from dataclasses import replace

from simtrial.analytic.approximation import approximate
from simtrial.analytic.exact_sum import why_not_exact
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.execution.runner import Runner
from simtrial.study.study import Study
from simtrial.workflows.as_run import CheckedSize, Wanted, fastest, outcomes_as_run, sizes_as_run
from simtrial.workflows.contests import Checked, Contest, Optimum, name_of
from simtrial.workflows.searches import exact_optima, goal_of

_CLOSE = 0.02  # a lead, as a share of utility, that a better n or α_S might overturn
_MOST_EXACT_SEARCHES = 12  # settings; each takes a few seconds


def rechecked(study: Study, contests: Sequence[Contest], runner: Runner) -> list[Contest]:
    """The contests as the trials will be run. Those that the exact method decided need nothing."""
    contests = [_with_formulas_verdict(contest) for contest in contests]
    contests = _evaluated(study, contests, runner)
    if (min_power := study.search.min_power) is not None:
        contests = _evaluated(study, _resized(study, contests, min_power, runner), runner)
    return _searched_exactly(study, contests, runner)


def _with_formulas_verdict(contest: Contest) -> Contest:
    if contest.regret is not None:
        return contest
    ignored = dict.fromkeys(name for o in contest.optima for name in ignored_keys(o.scenario))
    winner = name_of(replace(contest, by_simulation=False).best)
    return replace(contest, ignored=tuple(ignored), formula_winner=winner)


def _needs_check(study: Study, contest: Contest) -> bool:
    if contest.regret is not None:
        return False
    if study.search.min_power is not None:  # random counts alone can take power below it
        return True
    return bool(contest.ignored) and not contest.by_simulation


def _evaluated(study: Study, contests: list[Contest], runner: Runner) -> list[Contest]:
    def due(contest: Contest, optimum: Optimum) -> bool:
        return _needs_check(study, contest) and optimum.feasible and optimum.checked is None

    scenarios = [o.scenario for contest in contests for o in contest.optima if due(contest, o)]
    outcomes = outcomes_as_run(scenarios, study.sampling, runner)

    def evaluated(contest: Contest, optimum: Optimum) -> Optimum:
        if not due(contest, optimum):
            return optimum
        found = outcomes[optimum.scenario.digest]
        utility, power = found.reference(f"utility_{contest.view}"), found.reference("power")
        checked = Checked("exact" if found.exact else "simulation", utility, power)
        return replace(optimum, checked=checked)

    return [replace(c, optima=tuple(evaluated(c, o) for o in c.optima)) for c in contests]


def _resized(
    study: Study, contests: list[Contest], min_power: float, runner: Runner
) -> list[Contest]:
    """Every rival that falls short is resized, since the winner's new size can cost it the lead."""
    search, wanted = study.search, {}
    for contest in contests:
        for optimum in contest.optima:
            scenario, checked = optimum.scenario, optimum.checked
            if checked and float(checked.power) < min_power:
                least = min(optimum.n + 1, search.n_max)
            elif not optimum.feasible and contest.ignored:  # those keys can also add power
                least = search.n_min
            else:
                continue
            guess = optimum.n if optimum.feasible else None
            wanted[scenario.digest] = Wanted(
                (scenario,), "power", min_power, guess, least, search.n_max
            )
    requests = list(wanted.values())
    samplings = [fastest(study.sampling, one.scenarios[0]) for one in requests]
    sizes = dict(zip(wanted, sizes_as_run(requests, samplings, runner), strict=True))
    return [
        replace(c, optima=tuple(_at(o, c.view, sizes.get(o.scenario.digest)) for o in c.optima))
        for c in contests
    ]


def _at(optimum: Optimum, view: str, size: CheckedSize | None) -> Optimum:
    if size is None:
        return optimum
    if size.n is None:
        return replace(optimum, power=float(size.value), feasible=False, checked=None)
    scenario = optimum.scenario.replace(n=size.n)
    formulas = approximate(scenario)
    kept = [bound for bound in optimum.bounds if bound == "alpha_s"]
    return Optimum(
        scenario,
        optimum.method,
        formulas[f"utility_{view}"],
        formulas.power,
        feasible=True,
        bounds=(*kept, "min_power"),
        resized_from=optimum.n,
    )


def _searched_exactly(study: Study, contests: list[Contest], runner: Runner) -> list[Contest]:
    """Where the winner is in doubt, what each design reaches at its really best n and α_S."""
    doubtful = [
        contest
        for contest in contests
        if contest.ignored and contest.ranked_by == "exact" and _in_doubt(contest)
    ]
    doubtful.sort(key=lambda contest: not contest.winner_changes)
    settings = list({c.setting.id: c.setting for c in doubtful}.values())[:_MOST_EXACT_SEARCHES]
    starts = {s.digest: s for setting in settings for s in setting.scenarios}
    found = exact_optima(list(starts.values()), goal_of(study), runner)

    def completed(contest: Contest) -> Contest:
        if contest.setting not in settings:
            return contest
        place = study.views.index(contest.view)
        best = [found[start.digest][place] for start in contest.setting.in_order()]
        pairs = zip(contest.optima, best, strict=True)
        optima = (replace(o, exactly=exact if exact.feasible else None) for o, exact in pairs)
        return replace(contest, optima=tuple(optima))

    return [completed(contest) for contest in contests]


def _in_doubt(contest: Contest) -> bool:
    if any(why_not_exact(optimum.scenario) for optimum in contest.optima):
        return False
    lead = contest.lead
    close = lead is not None and lead < _CLOSE * abs(float(contest.ranking[0][1]))
    return contest.winner_changes or close
