"""The n and α_S that maximise a design's expected utility.

Utility often has one peak at the smallest n and another inside, and is very flat in α_S. So each
n is scored by its best α_S, and both searches follow every peak that could be the highest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtrial.analytic.averaged_truths import (
    Pool,
    approximated_mean,
    approximated_pools,
    summed_mean,
)
from simtrial.analytic.search.curves_over_n import Measures, ripple, size_grid
from simtrial.analytic.search.peaks import maximise
from simtrial.base.arrays import Counts, Floats
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario

_INFEASIBLE = -1e200  # below any utility; scaled by the shortfall, so that a search can climb out
_THINNING_ERROR = 1e-6  # more than a thinned sum's power is ever off


class Goal(NamedTuple):
    """What is sought."""

    views: tuple[str, ...]
    n_min: int
    n_max: int
    min_power: float | None


class Choice(NamedTuple):
    """A design's best size and level in one view. ``alpha_s`` is 0 where the design has none."""

    n: int
    alpha_s: float
    utility: float
    power: float
    tight: bool  # with one patient fewer, power would fall short of min_power


class _Problems:
    """Each scenario in each view, numbered scenario by scenario."""

    def __init__(
        self, scenarios: Sequence[Scenario], goal: Goal, measures: Measures, cells: int = 12
    ) -> None:
        self.goal, self.measures = goal, measures
        self.count = len(scenarios) * len(goal.views)
        self.alpha = np.array([scenario.design.alpha for scenario in scenarios])
        self.least = size_grid(scenarios[0], goal.n_min, goal.n_max, 10)[0]
        # α_S is searched in whole steps. A bound on power makes utility steep at the optimum.
        fine = 256 if goal.min_power is None else 1 << 20
        self.coarse: dict[int, Floats] = {}  # by n, each problem's scores at the coarse levels
        has_level = isinstance(scenarios[0].design, TwoStrata)
        self.steps, self.levels = cells * fine, np.arange(cells * has_level + 1) * fine

    def alpha_s(self, problem: Counts, step: Counts) -> Floats:
        """Steps crowd near 0 and α, where the critical values move fastest."""
        u = step / self.steps
        # No power function: its last bit varies by processor, and α_S seeds the optimum's trials.
        share = np.minimum(u * u * u * (10 + u * (6 * u - 15)), 1)
        return np.asarray(self.alpha[problem // len(self.goal.views)] * share)

    def evaluate(self, problem: Counts, n: Counts, alpha_s: Floats) -> tuple[Floats, Floats]:
        """Utility and power."""
        scenario, view = np.divmod(problem, len(self.goal.views))
        found = self.measures(scenario, n, alpha_s)
        return np.choose(view, [found[f"utility_{v}"] for v in self.goal.views]), found["power"]

    def score(self, utility: Floats, power: Floats) -> Floats:
        """Utility, or where power falls short a value that rises with power."""
        shortfall = (self.goal.min_power or 0.0) - power
        return np.where(shortfall > 0, _INFEASIBLE * (1 + shortfall), utility)

    def best_level(self, problem: Counts, n: Counts) -> tuple[Floats, Floats]:
        """For each problem at its n, the best α_S and its score."""

        def at(which: Counts, step: Counts) -> Floats:
            level = self.alpha_s(problem[which], step)
            return self.score(*self.evaluate(problem[which], n[which], level))

        known = None
        if n.size and self.coarse.keys() >= set(n.tolist()):
            known = np.array([self.coarse[size][own] for own, size in zip(problem, n, strict=True)])
        step, value = maximise(at, problem.size, self.levels, sampled=known)
        return self.alpha_s(problem, step), value

    def rough(self, grid: Counts) -> Floats:
        """Each problem's score on the grid, from the coarse levels alone. Views share the work.

        The scores at those levels are kept, so that ``best_level`` need not compute them again.
        """
        shape = (self.alpha.size, grid.size, self.levels.size)
        scenario, place, level = np.indices(shape).reshape(3, -1)
        alpha_s = self.alpha_s(scenario * len(self.goal.views), self.levels[level])
        found = self.measures(scenario, grid[place], alpha_s)
        scores = [self.score(found[f"utility_{v}"], found["power"]) for v in self.goal.views]
        table = np.stack([score.reshape(shape) for score in scores], axis=1)
        table = table.reshape(self.count, grid.size, self.levels.size)
        self.coarse = dict(zip(grid.tolist(), table.swapaxes(0, 1), strict=True))
        return np.asarray(table.max(axis=2))

    def best_size(
        self, start: Scenario, grid: Counts, rough: Floats, *, exact: bool
    ) -> tuple[Counts, Floats]:
        """Each problem's best n, and the best α_S there."""
        tried: dict[tuple[int, int], float] = {}

        def at(problem: Counts, n: Counts) -> Floats:
            levels, scores = self.best_level(problem, n)
            places = zip(problem.tolist(), n.tolist(), strict=True)
            tried.update(zip(places, levels.tolist(), strict=True))
            return scores

        sizes, _ = maximise(
            at,
            self.count,
            grid,
            rough=rough if self.goal.min_power is None else None,
            ripple=ripple(start, exact=exact),
        )
        return sizes, np.array([tried[place] for place in enumerate(sizes.tolist())])

    def choices(self, problem: Counts, n: Counts, alpha_s: Floats) -> list[Choice]:
        """These sizes and levels, with what they yield."""
        tight = np.zeros(n.size, bool)
        if self.goal.min_power is not None:
            fewer = np.maximum(n - 1, self.least)
            tight = self.evaluate(problem, fewer, alpha_s)[1] < self.goal.min_power
        columns = (n, alpha_s, *self.evaluate(problem, n, alpha_s), tight)
        return [Choice(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]


def best_approximate(scenarios: Sequence[Scenario], goal: Goal) -> list[Choice]:
    """The optimum of each scenario in each view, by the approximation.

    The scenarios have one stage, and share their design and allocation. Where no n reaches
    ``min_power``, the choice is the one that comes nearest.
    """
    return best_pooled([Pool.evenly([scenario]) for scenario in scenarios], goal)


def best_pooled(pools: Sequence[Pool], goal: Goal) -> list[Choice]:
    """``best_approximate`` for the mean utility and power of each pool."""
    scenarios = [pool.scenarios[0] for pool in pools]
    problems = _Problems(scenarios, goal, approximated_pools(pools))
    grid = size_grid(scenarios[0], goal.n_min, goal.n_max, 1.17)
    n, alpha_s = problems.best_size(scenarios[0], grid, problems.rough(grid), exact=False)
    return problems.choices(np.arange(problems.count), n, alpha_s)


def best_exact_mean(versions: Sequence[Scenario], goal: Goal) -> list[Choice]:
    """The optimum in each view by the exact sum, averaged over equally likely versions of a trial.

    The search runs on the thinned sum. It starts from the approximation's optima, and from its
    α_S at every size on a grid; the full sum then decides among the finalists.
    """
    scenario = versions[0]
    guide = _Problems([scenario], goal, approximated_mean(versions))
    starts = best_pooled([Pool.evenly(versions)], goal)
    wary = goal._replace(min_power=goal.min_power and goal.min_power + _THINNING_ERROR)
    thinned = _Problems([scenario], wary, summed_mean(versions, thinned=True), cells=8)
    full = _Problems([scenario], goal, summed_mean(versions, thinned=False))

    grid = np.union1d(size_grid(scenario, goal.n_min, goal.n_max, 1.3), [s.n for s in starts])
    problem, n = np.repeat(np.arange(guide.count), grid.size), np.tile(grid, guide.count)
    rough = thinned.score(*thinned.evaluate(problem, n, guide.best_level(problem, n)[0]))
    sizes, _ = thinned.best_size(scenario, grid, rough.reshape(guide.count, -1), exact=True)

    best = []
    for view, (size, start) in enumerate(zip(sizes, starts, strict=True)):
        near = np.unique(np.clip(size + np.arange(-1, 2), grid[0], grid[-1]))
        levels = thinned.best_level(np.full(near.size, view), near)[0]
        finalists = (
            np.full(near.size + 1, view),
            np.append(near, start.n),
            np.append(levels, start.alpha_s),
        )
        best.append(full.choices(*finalists)[full.score(*full.evaluate(*finalists)).argmax()])
    return best


def utility_curve(versions: Sequence[Scenario], goal: Goal, n: Counts) -> list[list[Choice]]:
    """For each view, what each n yields at its best α_S, by the approximation."""
    problems = _Problems(versions[:1], goal, approximated_mean(versions))
    views = (np.full(n.size, view) for view in range(problems.count))
    return [problems.choices(view, n, problems.best_level(view, n)[0]) for view in views]
