"""A study: a checked grid of scenarios, and the settings that they share."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from simtrial.base.errors import InputError
from simtrial.base.version import FORMAT
from simtrial.keys.toml_syntax import Parsed
from simtrial.model.measures import NO_ECONOMICS
from simtrial.model.outcomes import OUTCOMES
from simtrial.model.scenario import KEYS, Scenario
from simtrial.study import resolving
from simtrial.study.describing import describe, varying_keys
from simtrial.study.grid import Grid
from simtrial.study.kinds import by_kind
from simtrial.study.notes.benefit import benefit_notes
from simtrial.study.notes.events import event_notes
from simtrial.study.notes.idle_keys import idle_keys
from simtrial.study.notes.scales import scale_notes
from simtrial.study.planned import planned_scenarios
from simtrial.study.reading import Reading
from simtrial.study.shared_keys import (
    VIEWS,
    Acceptance,
    Heading,
    ReportText,
    Sampling,
    Search,
    View,
)
from simtrial.study.source import Opened, open_source
from simtrial.study.uncertain import uncertain_faults

Source: TypeAlias = "Study | Opened | Mapping[str, Any] | str | os.PathLike[str]"
"""A study, its tables as a mapping, its file's path, or ``"example:NAME"``."""

_BORROWED = (
    "The rewards and the least relevant effects are the paper's, which assume sd = 1. With another "
    "sd or outcome, give reward_s, reward_f, mu_s and mu_f on the effect's own scale."
)
_NOT_FOR_SEARCHES = (
    "Only validate uses [acceptance] power and [report] planned. A bound on power is min_power for "
    "optimize, and --power for size."
)


@dataclass(frozen=True, repr=False)
class Study:
    """A checked study. ``load_study`` builds one."""

    name: str
    title: str
    scenarios: tuple[Scenario, ...]
    sampling: Sampling
    views: tuple[View, ...]
    search: Search
    acceptance: Acceptance
    report: ReportText
    notes: tuple[str, ...]
    grids: tuple[Grid, ...]
    tables: dict[str, Any]  # with defaults filled in, and no path but those into `inputs`
    inputs: dict[str, bytes] = field(compare=False)
    folder: Path = field(compare=False)
    given: Mapping[str, Any] = field(compare=False)
    planned: tuple[Scenario, ...] = ()  # the planning scenarios, at most one of each design

    @property
    def format(self) -> int:
        """Whose rules apply: an earlier format's only to check a stored folder."""
        return self.scenarios[0].format if self.scenarios else FORMAT

    @property
    def most_replicates(self) -> int:
        """How many trials an undecided verdict may take: ``replicates``, if the study fixes it."""
        return self.sampling.most_replicates(self.acceptance)

    def scenario(self, scenario_id: str | None = None) -> Scenario:
        """The scenario with this id, or with the only id that starts so."""
        start = (scenario_id or "").strip().lower()
        found = [scenario for scenario in self.scenarios if scenario.id.startswith(start)]
        if len(found) == 1:
            return found[0]
        if not start:
            problem = f"The study has {len(found):,} scenarios; choose one with --scenario."
        else:
            problem = f'{len(found) or "No"} scenarios have an id that starts with "{scenario_id}".'
        choices, varying = found or self.scenarios, ["design", *varying_keys(self.scenarios)]
        lines = [f"  {choice.id}  {describe(choice, varying)}" for choice in choices[:40]]
        more = [f"  and {len(choices) - 40:,} more"] * (len(choices) > 40)
        raise InputError("\n".join([problem, *lines, *more]))

    @staticmethod
    def written(tables: Mapping[str, Any]) -> str:
        """Any tables as a study file of this kind."""
        return resolving.to_toml(tables)

    def to_toml(self) -> str:
        """A study file that gives this study, with its defaults written out."""
        return self.written(self.tables)

    def __repr__(self) -> str:
        varying = ", ".join(varying_keys(self.scenarios)) or "nothing"
        return f"<Study {self.title!r}: {len(self.scenarios):,} scenarios, varying {varying}>"


@by_kind("load_study")
def load_study(
    source: Source,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Study:
    """Read and check a study, raising one ``InputError`` with every fault.

    Parameters
    ----------
    source
        A path, ``"example:NAME"``, a mapping shaped like the file, or a study.
    replicates, seed, engine
        These override the study's own values.

    Returns
    -------
    Study
        Its ``scenarios``, the keys that they share, and ``notes`` on what may not be meant.

    Examples
    --------
    >>> import simtrial as st
    >>> len(st.load_study("example:quickstart").scenarios)
    36
    """
    return read_study(source, {"replicates": replicates, "seed": seed, "engine": engine})


def read_study(
    source: Source,
    overrides: Mapping[str, Any],
    *,
    ignore: tuple[str, ...] = (),
    format: int = FORMAT,
) -> Study:
    """``load_study``, which can also leave out keys that a search is to find."""
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(source, Study) and not overrides and not ignore:
        return source
    if isinstance(source, Study):
        source = Opened(source.name, source.folder, Parsed(dict(source.given)))
    name, folder, parsed = open_source(source)
    given = {**parsed.tables, **overrides}
    if isinstance(given.get("format"), int) and given["format"] > 1:
        raise InputError(f"format = {given['format']}: this study needs a later simtrial")
    reading = Reading(folder, [*parsed.faults], {*parsed.unread})
    flat = reading.flatten(given)
    if "economics" in given:
        flat.setdefault("case", KEYS["case"].default)
    heading, sampling = reading.group(Heading, flat), reading.group(Sampling, flat)
    search, acceptance = reading.group(Search, flat), reading.group(Acceptance, flat)
    report = reading.group(ReportText, flat)
    views = reading.values("view", flat.get("view", list(VIEWS)))
    grids = reading.grids(flat, given.get("also", []), ignore)
    scenarios = reading.scenarios(grids, format)
    if "n" not in ignore and not reading.faults:
        reading.faults += [fault for one in scenarios for fault in one.delay_faults()][:1]
    with reading.noting():
        errors = (kind for grid in grids for kind in grid.get("errors", ()))
        check_engine(sampling.engine, errors, reading.outcome)
    reading.faults += uncertain_faults(search.uncertain, flat, given.get("also"))
    if reading.faults:
        raise InputError(*dict.fromkeys(reading.faults))
    # A search finds its own trial, so the keys that would pick one may be gone.
    planned = () if ignore else planned_scenarios(report.planned, scenarios, reading.in_main_grid)

    unpriced = [NO_ECONOMICS] * any(scenario.economics is None for scenario in scenarios)
    borrowed = [_BORROWED] * any(map(_borrows_prices, scenarios))
    groups = (heading, sampling, search, acceptance, report)
    shared = {"view": views} | {k: v for group in groups for k, v in group if v not in (None, "")}
    if uncertain := shared.pop("uncertain"):
        shared["uncertain"] = list(uncertain)
    shared = resolving.without_open_defaults(shared, flat)
    return Study(
        name=name,
        title=heading.title,
        scenarios=tuple(scenarios),
        sampling=sampling,
        views=tuple(views),
        search=search,
        acceptance=acceptance,
        report=report,
        notes=(
            *idle_keys(grids, reading.priors),
            *unpriced,
            *borrowed,
            *benefit_notes(scenarios),
            *scale_notes(scenarios),
            *([] if "n" in ignore else event_notes(scenarios)),
            *acceptance.notes(min((s.design.alpha for s in scenarios), default=1.0), sampling),
            *([_NOT_FOR_SEARCHES] if ignore and flat.keys() & {"power", "planned"} else []),
        ),
        grids=tuple(grids),
        tables=resolving.resolved_tables(flat, shared, given, scenarios),
        inputs=reading.inputs,
        folder=folder,
        given=given,
        planned=planned,
    )


def check_engine(engine: str, errors: Iterable[str], outcome: str) -> None:
    """Refuse an outcome, or errors, that the engine cannot draw."""
    if engine not in (engines := OUTCOMES[outcome].engines):
        lack = "no summaries to draw" if engine == "summary" else "no times to an event"
        choices = " or ".join(f'"{name}"' for name in engines)
        raise InputError(
            f'engine = "{engine}": a {outcome} outcome has {lack}; use engine = {choices}'
        )
    if engine == "summary" and (others := sorted(set(errors) - {"normal"})):
        raise InputError(
            f'engine = "summary": draws normal cell means, so it cannot simulate '
            f'errors = "{others[0]}"; use engine = "patient"'
        )


def _borrows_prices(scenario: Scenario) -> bool:
    own = scenario.chosen.keys() & {"reward_s", "reward_f", "mu_s", "mu_f"}
    return scenario.economics is not None and not scenario.population.on_papers_scale and not own
