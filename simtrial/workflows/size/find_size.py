"""The smallest n for a target, in each scenario of a study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.analytic.search.curves_over_n import least_size
from simtrial.analytic.search.smallest_n import Reach
from simtrial.base.errors import InputError
from simtrial.execution.runner import Job, Runner
from simtrial.keys.declaring import Value, key, unknown
from simtrial.model import limits
from simtrial.model.measures import PROBABILITIES, Method
from simtrial.model.scenario import Scenario
from simtrial.store import csv_files
from simtrial.study.describing import describe, varying_keys
from simtrial.study.kinds import by_kind, refuse_sequential
from simtrial.study.notes.benefit import benefit_notes
from simtrial.study.notes.scales import restated, scale_notes
from simtrial.study.shared_keys import NEEDS_EVENT_SHARE, Acceptance, Sampling
from simtrial.study.study import Source, read_study
from simtrial.workflows.levels import Level, LevelCheck, keys_text
from simtrial.workflows.run import check_methods, sampling_for, uncovered
from simtrial.workflows.size.by_formulas import Searched, search_size
from simtrial.workflows.size.keeping_level import Remedied, levels_and_remedies
from simtrial.workflows.size.thresholds import without_default_thresholds
from simtrial.workflows.size.unreachable import causes
from simtrial.workflows.with_every_key import (
    CheckedSize,
    Wanted,
    exactly_sized,
    fastest,
    sizes_as_run,
)

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = [name for name in PROBABILITIES if name != "empty_cell"]
_OF_AN_INTERIM = ("enriched", "stopped")
_SHOWN_EFFORT = ("events_observed", "duration", "randomised")


class _Target(Value):
    power: float = key("", "probability to reach", gt=0, lt=1)


@dataclass(frozen=True)
class Size:
    """One scenario's answer. Where ``n`` or ``n_checked`` is None, ``note`` says why."""

    scenario: Scenario  # at that n, if there is one
    n: int | None  # by the method of the search
    value: float | None  # of the measure at that n, by the same method
    exact: float | None  # the same by the exact sum, where that applies and is quick
    ceiling: float | None  # a simulation gives one only where it finds no n
    note: str
    checked: CheckedSize
    effort: dict[str, float]  # at n, by the method of the search: events, duration and the like
    level: Level | None = None  # the type I error at n_checked
    valid: Remedied | None = None  # if that is exceeded, the size for a test that keeps it
    n_without_thresholds: int | None = None  # roughly, if default thresholds add much to n

    @property
    def n_checked(self) -> int | None:
        """The n that gives the trial, as it will be run, its power."""
        return self.checked.n

    def __str__(self) -> str:
        if self.n_checked is None:
            return self.note
        text = f"n = {self.n_checked:,}"
        if self.checked.interval:
            text += " (95% interval {:,} to {:,})".format(*self.checked.interval)
        if "events_observed" in self.checked.effort:
            text += f", {self.checked.effort['events_observed']:,.0f} events"
        if "duration" in self.checked.effort:
            text += f", {self.checked.effort['duration']:,.1f} months"
        if self.n != self.n_checked:
            text += f"; the formulas give {f'{self.n:,}' if self.n else 'none'}"
        if self.n_without_thresholds:
            text += f"; about {self.n_without_thresholds:,} without the default tau_s and tau_sc"
        if self.level:
            text += f"; type I error {self.level.text} ({self.level.verdict.replace('_', ' ')})"
        if valid := self.valid:
            lead = f"n = {valid.checked.n:,} with {keys_text(valid.keys)}"
            text = f"{lead}, type I error {valid.level.text}. Without that, {text}"
        return text


@dataclass(frozen=True, repr=False)
class Sizes:
    """The smallest sizes that reach ``target`` in ``measure``."""

    measure: str
    target: float
    method: Method
    sizes: tuple[Size, ...]
    notes: tuple[str, ...] = ()  # on the study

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
            checked = found.checked
            low, high = checked.interval or (None, None)
            method = "simulation" if why_not_approximate(found.scenario) else self.method
            own = {"method": method, "measure": self.measure, "target": self.target}
            own |= {name: getattr(found, name) for name in ("value", "exact", "ceiling", "note")}
            own |= {
                "n_checked": checked.n,
                "n_low": low,
                "n_high": high,
                "checked_by": checked.method,
                "value_checked": checked.value.value if checked.n else None,
                "mcse": checked.value.mcse if checked.interval else None,
            }
            own |= {name: found.effort.get(name) for name in _SHOWN_EFFORT}
            own |= {f"{name}_checked": checked.effort.get(name) for name in _SHOWN_EFFORT}
            level, valid = found.level, found.valid
            own |= {
                "type_1_error": level and level.value,
                "type_1_verdict": level and level.verdict,
                "remedy": valid and keys_text(valid.keys),
                "n_valid": valid and valid.checked.n,
                "value_valid": valid and valid.checked.value.value,
                "type_1_error_valid": valid and valid.level.value,
                "type_1_verdict_valid": valid and valid.level.verdict,
                "n_without_thresholds": found.n_without_thresholds,
            }
            yield found.scenario.columns | {"n": found.n}, own

    def to_frame(self) -> "pd.DataFrame":
        """The sizes as a table."""
        return csv_files.to_frame(self.rows())

    def __repr__(self) -> str:
        keys = self.varying()
        lines = [f"  {describe(found.scenario, keys)}: {found}" for found in self.sizes]
        return "\n".join([f"Smallest n for {self.measure} {self.target:g}", *lines])


@by_kind("size")
def size(
    study: "Source | Scenario",
    *,
    power: float,
    measure: str = "power",
    method: str = "approximation",
    solve: str | None = None,
    design: str | None = None,
    truth: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Sizes:
    """The smallest control arm at which ``measure`` reaches the probability ``power``.

    Parameters
    ----------
    study
        A scenario, or anything that ``load_study`` reads. Its own n is ignored.
    power
        The target.
    measure
        The probability that must reach it, such as ``"power"`` or ``"reject_f"``.
    method
        What gives ``n``: ``"approximation"``, ``"exact"`` or ``"simulation"``.
    solve, design, truth
        For a sequential study, whose ``measure`` may name a hypothesis: ``"events"`` scales the
        counts alone, and not the patients; and the design and the truth, by default as planned.
        Its answer has the ``confirmed`` size, the ``curve`` and ``to_toml()``.
    replicates, seed, engine
        For what is simulated, in place of the study's own. The default engine is the fastest.
    jobs, progress
        The number of processes, and whether to show progress.

    Returns
    -------
    Sizes
        An answer for each scenario. Its ``n_checked`` suffices for the trial as it will be run,
        with the keys that the approximation ignores. If no n does, its ``note`` gives the cause.
        Its ``level`` is that trial's type I error. Where that is exceeded, ``valid`` has the keys
        of a test that keeps the level, and the size for it.

    Examples
    --------
    >>> import simtrial as st
    >>> trial = st.Scenario.from_keys(
    ...     design="enrichment", n=1, prevalence=0.3, effect_s=0.3, variance="estimated"
    ... )
    >>> (found,) = st.size(trial, power=0.8)
    >>> found.n, found.n_checked
    (175, 176)
    """
    refuse_sequential(solve=solve, design=design, truth=truth)
    target, (chosen,) = _Target(power=power).power, check_methods([method])
    if measure not in _MEASURES:
        raise InputError(unknown(str(measure), _MEASURES, "measure"))
    given = {"replicates": replicates, "seed": seed, "engine": engine}
    given = {name: value for name, value in given.items() if value is not None}
    scenarios, sampling, acceptance, notes = _read(study, given)
    if measure in _OF_AN_INTERIM and any(scenario.design.stages == 1 for scenario in scenarios):
        raise InputError(f'measure = "{measure}": only design = "adaptive" has an interim')
    smallest = [scenario.replace(n=least_size(scenario)) for scenario in scenarios]
    if chosen == "exact" and (reasons := uncovered(smallest)):
        raise InputError(f'{reasons[0]} The method "simulation" sizes any trial.')
    runner = Runner(jobs=jobs, progress=progress)
    work = [Job(s.id, search_size, (s, measure, target, chosen), 0.2) for s in scenarios]
    done = runner.run("Searching", work)
    searches = [Searched(Reach(*done[s.id][0]), *done[s.id][1:]) for s in scenarios]
    pairs = list(zip(scenarios, searches, strict=True))
    wanted = [Wanted((scenario,), measure, target, found.reach.n) for scenario, found in pairs]

    def sized(wanted: list[Wanted]) -> list[CheckedSize]:
        own = [sampling if named else fastest(sampling, one.scenarios[0]) for one in wanted]
        return sizes_as_run(wanted, own, runner, exactly=chosen != "simulation")

    named = "engine" in sampling.model_fields_set
    if chosen == "exact":
        checks = [exactly_sized(s, found.reach, limits.PATIENTS_PER_ARM) for s, found in pairs]
    else:
        checks = sized(wanted)
    check = LevelCheck(sampling, acceptance, runner)
    levels, valid = levels_and_remedies(wanted, checks, check, sized)
    without = without_default_thresholds(wanted, checks, sampling, runner)
    sizes = [
        replace(
            _answer(wanted[k], chosen, searches[k], checks[k]),
            level=levels.get(k),
            valid=valid.get(k),
            n_without_thresholds=without.get(k),
        )
        for k in range(len(wanted))
    ]
    return Sizes(measure, target, chosen, tuple(sizes), tuple(notes))


def _read(
    source: "Source | Scenario", overrides: dict[str, Any]
) -> tuple[Sequence[Scenario], Sampling, Acceptance, Sequence[str]]:
    """The scenarios, how they are simulated and judged, and the notes that concern a size."""
    if isinstance(source, Scenario):
        if source.design.events is not None:
            raise InputError(NEEDS_EVENT_SHARE)
        return (
            [source],
            sampling_for(source, **overrides),
            Acceptance(),
            benefit_notes([source]) + scale_notes([source]),
        )
    study = read_study(source, overrides, ignore=("n",))
    said = [*restated(study.scenarios), *study.notes]
    notes = [note for note in said if "prices" not in note and "public's reward" not in note]
    return study.scenarios, study.sampling, study.acceptance, notes


def _answer(wanted: Wanted, method: Method, search: Searched, checked: CheckedSize) -> Size:
    (scenario,), reach = wanted.scenarios, search.reach
    if why_not_approximate(scenario):
        method = "simulation"
    note = _note(wanted, method, reach, checked)
    effort = search.effort if method == "approximation" else checked.effort
    found = Size(scenario, reach.n, reach.value, search.exact, reach.ceiling, note, checked, effort)
    if method == "simulation" and checked.n:
        found = replace(found, n=checked.n, value=checked.value.value, ceiling=None)
    elif method == "simulation":
        found = replace(found, n=None, value=None, ceiling=checked.value.value)
    return replace(found, scenario=scenario.replace(n=found.n)) if found.n else found


def _note(wanted: Wanted, method: Method, reach: Reach, checked: CheckedSize) -> str:
    (scenario,) = wanted.scenarios
    if checked.n and (reason := why_not_approximate(scenario)):
        return f"n is simulated, as the approximation does not apply: {reason}"
    if checked.n:
        if reach.n or method == "simulation":
            return ""
        ignored = ", ".join(ignored_keys(scenario)) or "random counts"
        return f"the formulas find no n, but they ignore {ignored}"
    if reach.reachable and not reach.n:
        return f"needs more than {limits.PATIENTS_PER_ARM:,} patients in an arm"
    cause = causes(scenario, wanted.measure)
    if not reach.n and method != "simulation":
        return f"unreachable: the ceiling is {reach.ceiling:.4g}, because {cause}"
    highest = f"the highest value up to n = {checked.searched:,} is {checked.value}"
    if (checked.value.interval or (0.0, 1.0))[1] >= wanted.target:
        return f"undecided: {highest}; more replicates would tell"
    return f"unreachable: {highest}, because {cause}"
