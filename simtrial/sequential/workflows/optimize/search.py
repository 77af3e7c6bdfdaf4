"""A pattern search (Hooke and Jeeves 1961) over the lattice, from several starts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.execution.runner import Job, Runner
from simtrial.sequential.simulation.totals import key_of
from simtrial.sequential.workflows.optimize.landscape import Landscape, Problem, Valued
from simtrial.sequential.workflows.optimize.space import STAGES, Space

_STARTS = 6
_FEW_POINTS, _MANY_POINTS = 2**14, 2**18
_WORTH_A_STEP = 1e-4  # of the objective's unit; a smaller gain may be the points' own error
_MULTIPLES = (1, 2, 4)  # of a step that makes up for another's loss of power
_PAIRS = 10  # of steps, that are tried where a floor bars every single one


class Climber:
    """Values the points of a space, each of them once."""

    def __init__(self, problem: Problem, space: Space, points: int) -> None:
        self.space, self._landscape = space, Landscape(problem, points)
        self._tolerance = _WORTH_A_STEP * problem.unit
        self._seen: dict[tuple[float, ...], Valued | None] = {}

    def value(self, point: Floats) -> Valued | None:
        """None where the point is no design."""
        key = tuple(point.tolist())
        if key not in self._seen:
            design = self.space.design(point)
            self._seen[key] = self._landscape.value(design) if design else None
        return self._seen[key]

    def beats(self, new: Floats, old: Floats, tolerances: float = 1) -> bool:
        """The floors come first, and then a gain of so many tolerances."""
        one, other = self.value(new), self.value(old)
        if one is None or other is None:
            return one is not None
        if one.shortfall != other.shortfall:
            return one.shortfall < other.shortfall
        return one.objective > other.objective + tolerances * self._tolerance

    def best_of(self, points: Iterable[Floats]) -> Floats:
        """A later one must be clearly better than an earlier."""
        best, *others = points
        for point in others:
            best = point if self.beats(point, best, 3) else best
        return best

    def climb(self, point: Floats, stages: Iterable[int]) -> Floats:
        """At each length of step, go on until no step gains."""
        for stage in stages:
            while (higher := self._sweep(point, stage)) is not point:
                point = higher
        return point

    def restored(self, point: Floats) -> Floats:
        """With the design's own numbers wherever changing them gains next to nothing."""
        for group in self.space.groups:
            nearer = point.copy()
            nearer[[*group.places]] = self.space.own[[*group.places]]
            is_lowered = (
                group.kind == "level" and nearer[[*group.places]].sum() > group.most + 1e-12
            )
            if not is_lowered and not self.beats(point, nearer, 2):
                point = nearer
        return point

    def _sweep(self, start: Floats, stage: int) -> Floats:
        """Try every step. Then take those that gained, the best first, as far as they gain."""
        tried = [(move, self.space.moved(start, move, stage)) for move in self.space.moves()]
        gains = [(self.value(near), move) for move, near in tried if self.beats(near, start)]
        point = start
        for _, move in sorted(gains, key=lambda pair: _rank(pair[0])):
            while self.beats(further := self.space.moved(point, move, stage), point):
                point = further
        if point is start:
            pairs = self._along_floors(start, [near for _, near in tried])
            return next((pair for pair in pairs if self.beats(pair, start)), start)
        return point

    def _along_floors(self, start: Floats, neighbours: list[Floats]) -> Iterator[Floats]:
        """Two steps at once, which together promise a gain and keep the floors."""
        here = self.value(start)
        valued = [(near - start, found) for near in neighbours if (found := self.value(near))]
        if here is None or not here.slack.size or not valued:
            return
        gain = np.array([found.objective - here.objective for _, found in valued])
        change = np.array([found.slack - here.slack for _, found in valued])
        promises = []
        for times in _MULTIPLES:
            for a, b in {(1, times), (times, 1)}:
                holds = (here.slack + a * change[:, None] + b * change >= 0).all(axis=-1)
                total = a * gain[:, None] + b * gain
                useful = holds & (gain[:, None] > 0) & (total > self._tolerance)
                promises += [(-total[i, j], a, i, b, j) for i, j in np.argwhere(useful)]
        points = (start + a * valued[i][0] + b * valued[j][0] for _, a, i, b, j in sorted(promises))
        designs = (p for point in points if self.space.design(p := point.round(12)) is not None)
        yield from (point for point, _ in zip(designs, range(_PAIRS), strict=False))


def peaks(problem: Problem, runner: Runner) -> list[list[float]]:
    """Where a quick search ends from each start, the design's own first."""
    starts = Space(problem.cases[0], problem.aim).starts(_STARTS)
    name = key_of(problem.cases[0], problem)
    work = [Job(f"peak {name} {n}", _peak, (problem, start), 1.0) for n, start in enumerate(starts)]
    done = runner.run(f"Searching from {len(work)} starts", work)
    return [done[job.key] for job in work]


def refined(problem: Problem, lowered: float, starts: list[list[float]]) -> list[float]:
    """The best of some points, searched on with many points and the design's own bounds."""
    space = Space(problem.cases[0], problem.aim, lowered)
    climber = Climber(problem, space, _MANY_POINTS)
    points = [*(space.rounded(np.array(start)) for start in starts), *space.starts(2)]
    found: list[float] = climber.restored(
        climber.climb(climber.best_of(points), STAGES[1:])
    ).tolist()
    return found


def _peak(problem: Problem, start: Floats) -> list[float]:
    """Bonferroni's bounds stand in for parametric ones, which take far longer."""
    cases = tuple(problem.under(replace(problem.cases[0].design, intersection="bonferroni")))
    climber = Climber(problem._replace(cases=cases), Space(cases[0], problem.aim), _FEW_POINTS)
    found: list[float] = climber.climb(start, STAGES[:3]).tolist()
    return found


def _rank(found: Valued | None) -> tuple[float, float]:
    assert found is not None
    return found.shortfall, -found.objective
