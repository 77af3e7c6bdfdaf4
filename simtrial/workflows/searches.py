"""Each design's own optimum, as jobs for a runner."""

from collections.abc import Sequence

from simtrial.analytic.best_design import Choice, Goal, best_approximate, best_exact
from simtrial.base.text import counted
from simtrial.execution.runner import Job, Runner
from simtrial.model.measures import Method
from simtrial.model.scenario import Scenario
from simtrial.study.study import Study
from simtrial.workflows.contests import Optimum

_SCENARIOS_PER_JOB = 60
Found = dict[bytes, list[Optimum]]  # by the scenario that a search started from; one per view


def goal_of(study: Study) -> Goal:
    """What a study asks the optimiser for."""
    return Goal(study.views, **dict(study.search))


def approximate_optima(scenarios: Sequence[Scenario], goal: Goal, runner: Runner) -> Found:
    """By the formulas, which serve many scenarios at once."""
    alike: dict[tuple[str, float, int], list[Scenario]] = {}
    for s in scenarios:
        alike.setdefault((s.design.name, s.design.allocation, len(s.prior.points)), []).append(s)
    work = []
    for (_, _, points), group in alike.items():
        for start in range(0, len(group), _SCENARIOS_PER_JOB):
            batch = group[start : start + _SCENARIOS_PER_JOB]
            seconds = len(batch) * points * (5e-3 if "alpha_s" in batch[0].keys else 1e-4)
            key = f"best approximate {goal} {' '.join(s.id for s in batch)}"
            work.append(Job(key, best_approximate, (batch, goal), seconds))
    return _search(f"Optimising {counted(len(scenarios), 'design')}", work, goal, runner)


def exact_optima(scenarios: Sequence[Scenario], goal: Goal, runner: Runner) -> Found:
    """By the exact sum, for scenarios that it covers."""
    work = [
        Job(f"best exact {goal} {s.id}", best_exact, ([s], goal), 0.1 + ("alpha_s" in s.keys))
        for s in scenarios
    ]
    return _search(f"Optimising {counted(len(scenarios), 'design')} exactly", work, goal, runner)


def _search(label: str, work: list[Job], goal: Goal, runner: Runner) -> Found:
    done, found = runner.run(label, work), {}
    for job in work:
        method: Method = "exact" if job.function is best_exact else "approximation"
        choices = (Choice(*choice) for choice in done[job.key])
        for start in job.arguments[0]:
            found[start.digest] = [_optimum(start, method, next(choices), goal) for _ in goal.views]
    return found


def _optimum(start: Scenario, method: Method, choice: Choice, goal: Goal) -> Optimum:
    share = choice.alpha_s / start.design.alpha
    bounds = {
        "n_min": choice.n == goal.n_min,
        "n_max": choice.n == goal.n_max,
        "alpha_s": "alpha_s" in start.keys and min(share, 1 - share) < 1e-6,
        "min_power": choice.tight,
    }
    return Optimum(
        start.replace(n=choice.n, alpha_s=choice.alpha_s),
        method,
        choice.utility,
        choice.power,
        feasible=choice.power >= (goal.min_power or 0),
        bounds=tuple(name for name, touched in bounds.items() if touched),
    )
