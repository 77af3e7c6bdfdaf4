"""The patients and counts at which a sequential trial reaches a power."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from simtrial.base.errors import InputError
from simtrial.execution.runner import Runner
from simtrial.keys.declaring import Value, key
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import Approximation, approximate, ignored_keys
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import PLANNED
from simtrial.sequential.simulation.totals import Draw, simulate_cases
from simtrial.sequential.study.aims import in_words, power_measure
from simtrial.sequential.study.reading import Source, load_study
from simtrial.sequential.study.rewriting import study_file
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows import type_1
from simtrial.sequential.workflows.results import Computed
from simtrial.sequential.workflows.run import sequential_methods
from simtrial.sequential.workflows.size.confirming import confirmed_size
from simtrial.sequential.workflows.size.scaling import Scale
from simtrial.sequential.workflows.size.unreachable import cause
from simtrial.store import csv_files

if TYPE_CHECKING:
    import pandas as pd

REPLICATES = 40_000
"""Trials for each simulated size, unless the study fixes ``replicates``."""

_CURVE = (0.6, 0.7, 0.8, 0.9, 1.1, 1.25, 1.5)  # times the size that was found
_WIDE_CURVE = (0.25, 0.5, 1, 2, 4, 8)  # times the study's own, where none was
_NEAR_CEILING = 0.005
_MOST_NULL_TRIALS = 400_000  # unless the study says otherwise; validate goes further


class _Asked(Value):
    power: float = key("", "probability to reach", gt=0, lt=1)
    solve: Literal["patients", "events"] = key("", "what is scaled", default="patients")


@dataclass(frozen=True)
class Sized:
    """The trial at one size."""

    size: int  # its patients, or with ``solve = "events"`` its largest count
    case: Case
    formulas: Approximation
    simulation: dict[Measure, Estimate] | None

    @property
    def patients(self) -> int:
        """In both arms."""
        return self.case.design.patients

    @property
    def counts(self) -> list[dict[str, int]]:
        """What each look waits for, by hypothesis."""
        design = self.case.design
        return [{design.names[h]: count for h, count in look.counts} for look in design.looks]

    @property
    def months(self) -> list[float]:
        """Each look's expected date, by simulation if there is one."""
        found = self.simulation or self.formulas.values
        return [float(found[Measure("month", None, k + 1)]) for k in range(len(self.counts))]


@dataclass(frozen=True, repr=False)
class SequentialSize:
    """The size that reaches ``target`` in ``measure``. If there is none, ``note`` says why."""

    study: SequentialStudy  # as it was typed
    measure: Measure
    target: float
    solve: str
    confirmed: Sized | None  # the answer: its simulated power reaches the target
    interval: tuple[int | None, int | None]  # of its size, at 95%; None where it has no end
    by_formulas: Sized | None
    curve: tuple[Sized, ...]  # by size; it holds those two, and all that were simulated
    type_1_error: type_1.TypeOne | None  # of the confirmed size
    note: str

    @property
    def warnings(self) -> list[str]:
        """On counts that the confirmed trial often cannot reach."""
        found = self.confirmed
        return Computed(found.case, simulation=found.simulation).warnings if found else []

    def to_toml(self) -> str:
        """The study file at the confirmed size."""
        if self.confirmed is None or self.confirmed.simulation is None:
            raise InputError(f"There is no size to write. {self.note}")
        power = self.confirmed.simulation[self.measure]
        remark = (
            f"Sized by simtrial: the simulated {in_words(self.measure)} is {power}, under the "
            f"truth {self.confirmed.case.truth.name}."
        )
        return study_file(self.study, self.confirmed.case.design, remark)

    def rows(self) -> Iterator[csv_files.Row]:
        """A row for each size of the curve."""
        for one in self.curve:
            simulated = one.simulation[self.measure] if one.simulation else Estimate(None, None, 0)
            level = self.type_1_error if one is self.confirmed else None
            low, high = self.interval if one is self.confirmed else (None, None)
            own: dict[str, Any] = {
                "measure": self.measure.name,
                "hypothesis": self.measure.hypothesis,
                "target": self.target,
                "patients": one.patients,
                "size": one.size,
                "confirmed": one is self.confirmed,
                "size_low": low,
                "size_high": high,
                "approximation": one.formulas.values[self.measure],
                "simulation": simulated.value,
                "mcse": simulated.mcse,
                "replicates": simulated.replicates or None,
            }
            for look, (counts, month) in enumerate(zip(one.counts, one.months, strict=True), 1):
                own |= {f"count_{look}": max(counts.values(), default=None), f"month_{look}": month}
            own |= {"type_1_error": level and level.value, "verdict": level and level.verdict}
            yield one.case.columns, own | {"note": self.note}

    def to_frame(self) -> "pd.DataFrame":
        """The power curve as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        found = self.confirmed
        if found is None or found.simulation is None:
            return self.note
        counts = [f"{n:,} for {name}" for name, n in found.counts[-1].items()]
        waiting = f", at a count of {' and '.join(counts)}" if counts else ""
        level = self.type_1_error
        exceeds = level is not None and level.verdict == "exceeded"
        return f"This trial exceeds its level: its type I error is {level}. " * exceeds + (
            f"{found.patients:,} patients give a {in_words(self.measure)} of "
            f"{found.simulation[self.measure]}. The last look falls near month "
            f"{found.months[-1]:,.1f}{waiting}."
        )


def size(
    study: Source,
    *,
    power: float,
    measure: str = "power",
    solve: str | None = None,
    design: str | None = None,
    truth: str | None = None,
    method: str = "approximation",
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> SequentialSize:
    """``simtrial.size`` for a sequential study: one design, under one truth."""
    given: dict[str, Any] = {} if solve is None else {"solve": solve}
    asked = _Asked(power=power, **given)
    sequential_methods([method])  # either way, the formulas solve and the simulation confirms
    typed = load_study(study)
    study = load_study(typed, replicates=replicates, seed=seed, engine=engine)
    case = study.case(design or PLANNED, truth or PLANNED)
    wanted, target = power_measure(measure, case.design, "measure"), asked.power
    if asked.solve == "events" and not any(look.counts for look in case.design.looks):
        raise InputError('solve = "events": no look waits for events or completers')
    scale = Scale(study.case(case.design.name), asked.solve)
    runner, simulated = Runner(jobs=jobs, progress=progress), dict[int, dict[Measure, Estimate]]()
    is_fixed = "replicates" in study.sampling.model_fields_set
    trials, draw = study.sampling.replicates if is_fixed else REPLICATES, Draw(study.sampling.seed)

    @cache
    def at(size: int) -> Sized:
        sized = replace(case, design=scale.design(size))
        return Sized(size, sized, approximate(sized), None)

    def formulas(size: int) -> float:
        return at(size).formulas.values[wanted] if _has_data(at(size).case) else 0.0

    def simulate(size: int) -> Estimate:
        label = f"Simulating {size:,} {asked.solve}"
        (simulated[size],) = simulate_cases([at(size).case], draw, trials, runner, label)
        return simulated[size][wanted]

    runner.announce("Solving by the formulas")
    first = start = scale.smallest(formulas, target)
    if first is None and ignored_keys(case):  # which may give the power that the formulas miss
        start = scale.smallest(formulas, max(map(formulas, scale.ladder)) - _NEAR_CEILING)
    found, interval = confirmed_size(scale, formulas, simulate, target, start)
    centre, ratios = (found, _CURVE) if found else (scale.own, _WIDE_CURVE)
    sizes = {*simulated, *filter(None, [first]), *(scale.nearest(centre * r) for r in ratios)}
    curve = {size: replace(at(size), simulation=simulated.get(size)) for size in sorted(sizes)}
    level, note = None, ""
    if found:
        (level,) = type_1.search(
            [curve[found].case],
            study.with_most_replicates(_MOST_NULL_TRIALS),
            runner,
            remedies=True,
        )
    elif first:
        note = _not_confirmed(curve[first], curve[max(simulated)], wanted, target)
    else:
        why = cause(at(scale.sizes[-1]).case, wanted, target, asked.solve)
        note = (
            f"No size reaches a {in_words(wanted)} of {target:g}, because {why}. By the formulas, "
            f"the ceiling is {max(map(formulas, scale.ladder)):.3f}."
        )
    return SequentialSize(
        typed, wanted, target, asked.solve, curve.get(found or 0), interval, curve.get(first or 0),
        tuple(curve.values()), level, note,
    )  # fmt: skip


def _has_data(case: Case) -> bool:
    """Whether every hypothesis expects something to test, as it must in a study file."""
    return all(one.planned[-1] >= 1 for one in case.design.hypotheses)


def _not_confirmed(first: Sized, last: Sized, measure: Measure, target: float) -> str:
    assert last.simulation is not None
    found, ignored = last.simulation[measure], " and ".join(ignored_keys(last.case))
    why = f"The formulas ignore {ignored}." if ignored else "The formulas fix every count."
    if found.interval is None or found.interval[1] >= target:
        why = "More replicates would tell."
    return (
        f"No size is confirmed. The formulas reach {target:g} at a size of {first.size:,}, but the "
        f"simulated {in_words(measure)} is only {found} at {last.size:,}. {why}"
    )
