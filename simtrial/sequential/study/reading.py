"""Reading and checking a sequential study."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from simtrial.base.errors import InputError
from simtrial.base.text import listed
from simtrial.keys.declaring import Value, shown
from simtrial.model.economics import Economics
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.model.truth import PLANNED, Truth
from simtrial.sequential.study import designs, feasibility, keys
from simtrial.sequential.study.aims import read_aim
from simtrial.sequential.study.checking import Faults, named, place, table, unknown
from simtrial.sequential.study.data_keys import read_data
from simtrial.sequential.study.planning import course_faults, course_notes, with_planned_counts
from simtrial.sequential.study.strata import Populations, read_populations, read_strata
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.study.truths import Truths
from simtrial.study.shared_keys import Heading, ReportText, Sampling
from simtrial.study.source import Opened, open_source

Source: TypeAlias = SequentialStudy | Opened | Mapping[str, Any] | str | os.PathLike[str]

EXTRA_TABLES: dict[str, Callable[[Mapping[str, Any], SequentialStudy], Any]] = {
    "data": read_data,
    "optimize": read_aim,
}
"""Tables that one command alone needs, each with its reader."""

_TOP_KEYS = ("kind", "title", "format", "seed", "replicates", "engine")
_TABLES = ("strata", "populations", "endpoints", "trial", "looks", "hypotheses", "analysis")
_TABLES_TOO = ("economics", "scenarios", "vary", "designs", "acceptance", "report")
_SCREENING = ("biomarker_cost", "screening_cost")
_MOST_TRUTHS, _MOST_DESIGNS = 200, 20
_Group = TypeVar("_Group", bound=Value)


def load_study(
    source: Source,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> SequentialStudy:
    """Read and check a study. ``replicates`` and ``seed`` override its own."""
    overrides = {"replicates": replicates, "seed": seed, "engine": engine}
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(source, SequentialStudy):
        if not overrides:
            return source
        source = source.opened(source.given)
    name, folder, parsed = open_source(source)
    given, faults = {**parsed.tables, **overrides}, Faults(parsed.faults)
    if parsed.unread:
        faults.stop_if_any()
    _check_top(given, faults)
    heading = _group(Heading, "", {n: given[n] for n in ("title", "format") if n in given}, faults)
    sampling = {n: given[n] for n in ("seed", "replicates") if n in given}
    sampled = _group(Sampling, "", sampling, faults)
    acceptance = _group(keys.Acceptance, "acceptance", given.get("acceptance", {}), faults)
    report = _group(ReportText, "report", given.get("report", {}), faults)
    with faults.within():
        shares = read_strata(given.get("strata", {}))
        populations = read_populations(given.get("populations", {}), list(shares))
        with faults.within():
            main = designs.main_tables(given)
        truths = Truths(given, shares, populations)
    faults.stop_if_any()

    strata = tuple(shares)
    protocols = _designs(main, given, truths.planned, strata, populations, faults)
    others, varied = _truths(truths, given, faults)
    with faults.within("[economics]"):
        economics = _economics(given, protocols)
    faults.stop_if_any()
    study = SequentialStudy(
        name, heading.title, strata, populations, (truths.planned, *others), protocols, varied,
        economics, sampled, acceptance, report, (), given, folder, solved=tuple(truths.solved),
    )  # fmt: skip
    for case in study.cases:
        with faults.within(_where(case)):
            for fault in course_faults(case):
                faults.add(fault)
    with faults.within("[acceptance]"):
        measures = ("power", "power_all", *study.planned.design.names)
        place(acceptance.power_measure, measures, "measure", "power_measure")
    extras = {}
    for extra in [extra for extra in EXTRA_TABLES if extra in given]:
        with faults.within(f"[{extra}]"):
            extras[extra] = EXTRA_TABLES[extra](table(extra, given[extra]), study)
    faults.stop_if_any()
    return dataclasses.replace(study, notes=_notes(study), extras=extras)


def _check_top(given: Mapping[str, Any], faults: Faults) -> None:
    known = (*_TOP_KEYS, *_TABLES, *_TABLES_TOO, *EXTRA_TABLES)
    for name, content in given.items():
        if name not in known:
            faults.add(unknown(name, known, "table" if isinstance(content, Mapping) else "key"))
    if str(given.get("engine", "vector")).strip().lower() != "vector":
        faults.add(f'engine = {shown(given["engine"])}: a sequential trial has only "vector"')


def _group(kind: type[_Group], name: str, given: Any, faults: Faults) -> _Group:
    """A group of keys that the other kind of study has too; its defaults if any is wrong."""
    known = keys.ACCEPTANCE_KEYS if name == "acceptance" else kind.model_fields.keys() - {"planned"}
    with faults.within(f"[{name}]" if name else ""):
        for key in table(name, given):
            if key in kind.model_fields and key not in known:
                raise InputError(f"{key}: a sequential study has no such key")
        return kind(**given)
    return kind()


def _designs(
    main: Mapping[str, Any],
    given: Mapping[str, Any],
    planned: Truth,
    strata: tuple[str, ...],
    populations: Populations,
    faults: Faults,
) -> tuple[Protocol, ...]:
    def checked(name: str, tables: Mapping[str, Any]) -> Protocol:
        design = designs.read_design(name, tables, planned.endpoints, populations)
        if wrong := list(feasibility.design_faults(Case(design, planned, strata))):
            raise InputError(*wrong)
        return with_planned_counts(design, planned)

    found = []
    with faults.within():
        found.append(checked(PLANNED, main))
        for name, own in named("designs", given.get("designs", {}), _MOST_DESIGNS).items():
            with faults.within(f"[designs.{name}]"):
                _refuse_planned(name)
                found.append(checked(name, designs.overridden(main, table(f"designs.{name}", own))))
    return tuple(found)


def _truths(
    truths: Truths, given: Mapping[str, Any], faults: Faults
) -> tuple[list[Truth], dict[str, tuple[str, Any]]]:
    found, varied = {}, {}
    with faults.within():
        for name, own in named("scenarios", given.get("scenarios", {}), _MOST_TRUTHS).items():
            with faults.within(f"[scenarios.{name}]"):
                _refuse_planned(name)
                found[name] = truths.other(name, table(f"scenarios.{name}", own))
    with faults.within("[vary]"):
        entries = list(truths.varied(table("vary", given.get("vary", {}))))
        if len(entries) > _MOST_TRUTHS:
            raise InputError(f"has {len(entries):,} values, and may have at most {_MOST_TRUTHS}")
        for key, value, scenario in entries:
            name = f"{key} = {shown(value)}"
            with faults.within(f"{name}:"):
                if name in found:
                    raise InputError("is given twice")
                found[name], varied[name] = truths.other(name, scenario), (key, value)
    return list(found.values()), varied


def _refuse_planned(name: str) -> None:
    if name == PLANNED:
        raise InputError(f"{PLANNED} is the name of the main tables; choose another")


def _economics(given: Mapping[str, Any], protocols: tuple[Protocol, ...]) -> Economics | None:
    rewarded = any(one.reward for design in protocols for one in design.hypotheses)
    if "economics" not in given and not rewarded:
        return None
    costs = table("economics", given.get("economics", {}))
    if wrong := [unknown(key, keys.COST_KEYS, "key") for key in costs if key not in keys.COST_KEYS]:
        raise InputError(*wrong)
    return Economics.case(costs.pop("case", 2), **costs)


def _where(case: Case) -> str:
    names = (("design", case.design.name), ("truth", case.truth.name))
    others = [f"{kind} {name}" for kind, name in names if name != PLANNED]
    return f"Under {' and '.join(others)}:" if others else ""


def _notes(study: SequentialStudy) -> tuple[str, ...]:
    notes = [*feasibility.truth_notes(study.planned)]
    notes += [
        f"{one} That is harm in {listed(one.harmed)}."
        for one in study.solved
        if one.truth == PLANNED and one.harmed
    ]
    for design in study.designs:
        case, lead = study.case(design.name), f"Design {design.name}: " * (design.name != PLANNED)
        own = [*feasibility.design_notes(case), *course_notes(case)]
        notes += [lead + note for note in own if note not in notes]
    if study.economics and "economics" not in study.given:
        notes.append(
            "Without [economics], the costs are the paper's, in million USD: 1 a trial and 0.05 a "
            "patient."
        )
    elif study.economics and not any(h.reward for d in study.designs for h in d.hypotheses):
        notes.append("No hypothesis has a reward, so the utility is minus the cost.")
    screening = [key for key in _SCREENING if getattr(study.economics, key, 0)]
    if screening and len(study.strata) == 1:
        notes.append(f"One stratum needs no screening, so no {' or '.join(screening)} is paid.")
    alpha = min(design.alpha for design in study.designs)
    return (*notes, *study.acceptance.notes(alpha, study.sampling))
