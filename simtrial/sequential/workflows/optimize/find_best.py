"""The best design of a sequential study."""

from collections.abc import Mapping, Sequence
from typing import Any

from simtrial.execution.runner import Runner
from simtrial.sequential.study.aims import read_aim
from simtrial.sequential.study.reading import Source, load_study
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows.optimize.choosing import choose
from simtrial.sequential.workflows.optimize.flatness import Saving, profiles, saving
from simtrial.sequential.workflows.optimize.landscape import Problem
from simtrial.sequential.workflows.optimize.optimum import SequentialOptimum
from simtrial.sequential.workflows.optimize.space import Space
from simtrial.sequential.workflows.optimize.summary import ToldOptimum
from simtrial.sequential.workflows.results import compute
from simtrial.sequential.workflows.run import sequential_methods


def optimize(
    study: Source,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    **asked: Any,
) -> SequentialOptimum:
    """``simtrial.optimize`` for a sequential study. ``asked`` goes to ``study_to_optimize``."""
    runner = Runner(jobs=jobs, cluster=cluster, progress=progress)
    return find_best(study_to_optimize(study, **asked), runner)


def study_to_optimize(
    source: Source,
    *,
    objective: str | None = None,
    floors: Mapping[str, float] | None = None,
    search: Sequence[str] | None = None,
    method: str = "approximation",
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> SequentialStudy:
    """The study, with these in place of its own keys. It is refused if nothing in it is free."""
    sequential_methods([method])  # either way, the formulas search and the simulation confirms
    study = load_study(source, replicates=replicates, seed=seed, engine=engine)
    asked = {"objective": objective, "floors": floors, "search": search}
    if keys := {name: value for name, value in asked.items() if value is not None}:
        own = study.given.get("optimize", {})
        if isinstance(floors, Mapping):
            keys["floors"] = {**own.get("floors", {}), **floors}
        study = load_study(study.opened({**study.given, "optimize": own | keys}))
    Space(study.planned, _problem(study).aim)
    return study


def find_best(study: SequentialStudy, runner: Runner) -> SequentialOptimum:
    """Search, confirm, and measure how flat the optimum is."""
    problem = _problem(study)
    choice = choose(problem, study, runner)
    found = choice.candidate
    cases = [*problem.cases, *problem.under(found.design)]
    values = [
        one.approximation or {} for one in compute(cases, ["approximation"], study.sampling, runner)
    ]
    half = len(problem.cases)
    is_new = choice.recommended == found.design != study.planned.design
    return ToldOptimum(
        study,
        problem,
        choice,
        list(zip(values[:half], values[half:], strict=True)),
        profiles(problem, found, runner),
        saving(problem, found.design) if is_new else Saving(None, None),
    )


def _problem(study: SequentialStudy) -> Problem:
    aim = study.extras.get("optimize") or read_aim({}, study)
    return Problem.of(study.cases[: len(study.truths)], aim)
