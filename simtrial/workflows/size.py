"""The smallest n for a target, in each scenario of a study."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from simtrial.analytic.exact_sum import exact_measures, terms_expected, why_not_exact
from simtrial.analytic.smallest_n import Reach, smallest_size
from simtrial.base.errors import InputError
from simtrial.execution.runner import Job, Runner
from simtrial.model import limits
from simtrial.model.keys import Value, key, unknown
from simtrial.model.measures import PROBABILITIES, Method
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.describing import describe, varying_keys
from simtrial.study.study import Source, read_study
from simtrial.workflows.run import check_methods, uncovered

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = [name for name in PROBABILITIES if name != "empty_cell"]
_QUICK_TERMS = 3_000_000  # the largest exact sum that is shown beside an approximate size


class _Target(Value):
    power: float = key("", "probability to reach", gt=0, lt=1)


@dataclass(frozen=True)
class Size:
    """One scenario's answer. Where ``n`` is None, ``note`` says why."""

    scenario: Scenario  # at that n, if there is one
    n: int | None
    value: float | None  # of the measure at that n, by the method of the search
    exact: float | None  # the same by the exact sum, where that applies and is quick
    ceiling: float
    note: str


@dataclass(frozen=True, repr=False)
class Sizes:
    """The smallest sizes that reach ``target`` in ``measure``."""

    measure: str
    target: float
    method: Method
    sizes: tuple[Size, ...]

    def __iter__(self) -> Iterator[Size]:
        return iter(self.sizes)

    def __getitem__(self, place: int) -> Size:
        return self.sizes[place]

    def varying(self) -> list[str]:
        """The keys that tell the scenarios apart."""
        return ["design", *(k for k in varying_keys(s.scenario for s in self) if k != "n")]

    def rows(self) -> Iterator[csv_files.Row]:
        """A row for each scenario."""
        for found in self.sizes:
            own = {"method": self.method, "measure": self.measure, "target": self.target}
            own |= {name: getattr(found, name) for name in ("value", "exact", "ceiling", "note")}
            yield found.scenario.columns | {"n": found.n}, own

    def to_frame(self) -> "pd.DataFrame":
        """The sizes as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        keys = self.varying()
        lines = [
            f"  {describe(found.scenario, keys)}: {found.note or f'n = {found.n:,}'}"
            for found in self.sizes
        ]
        return "\n".join([f"Smallest n for {self.measure} {self.target:g} ({self.method})", *lines])


def size(
    study: "Source | Scenario",
    *,
    power: float,
    measure: str = "power",
    method: str = "approximation",
    jobs: int | None = None,
    progress: bool = False,
) -> Sizes:
    """The smallest control arm at which ``measure`` reaches the probability ``power``.

    A study's own n is ignored. A target that no n reaches is reported with the measure's ceiling.
    """
    target, (chosen,) = _Target(power=power).power, check_methods([method])
    if measure not in _MEASURES:
        raise InputError(unknown(measure, _MEASURES, "measure"))
    if chosen == "simulation":
        raise InputError('method = "simulation": a size is found by "approximation" or "exact"')
    scenarios = (
        [study] if isinstance(study, Scenario) else read_study(study, {}, ignore=("n",)).scenarios
    )
    if chosen == "exact" and (reasons := uncovered(scenarios)):
        raise InputError(*reasons)
    work = [Job(s.id, _find, (s, measure, target, chosen == "exact"), 0.2) for s in scenarios]
    done = Runner(jobs=jobs, progress=progress).run("Searching", work)
    sizes = []
    for scenario in scenarios:
        reach, exact = Reach(*done[scenario.id][0]), done[scenario.id][1]
        note = "" if reach.n else f"unreachable: the ceiling is {reach.ceiling:.4g}"
        if reach.reachable and not reach.n:
            note = f"needs more than {limits.PATIENTS_PER_ARM:,} patients in an arm"
        sized = scenario.replace(n=reach.n) if reach.n else scenario
        sizes.append(Size(sized, reach.n, reach.value, exact, reach.ceiling, note))
    return Sizes(measure, target, chosen, tuple(sizes))


def _find(
    scenario: Scenario, measure: str, target: float, exact: bool
) -> tuple[Reach, float | None]:
    reach = smallest_size(scenario, measure, target, exact=exact)
    if exact or reach.n is None:
        return reach, reach.value
    sized = scenario.replace(n=reach.n)
    quick = not why_not_exact(sized) and terms_expected(sized) <= _QUICK_TERMS
    return reach, exact_measures(sized)[measure] if quick else None
