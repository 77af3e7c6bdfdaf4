"""A running trial from its patients: one table, or one folder of tables, for each look so far."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading.patients import Patients
from simtrial.data.reading.selection import read_strata
from simtrial.model.outcomes import OUTCOMES
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.cut_tests import evidence_from, tally
from simtrial.sequential.monitoring.observed import Cut, Observed
from simtrial.sequential.study.data_keys import ARMS, Data, as_keys
from simtrial.tables.labels import first_few, quoted
from simtrial.tables.reader import Source, name_of, within_memory
from simtrial.tables.table import Caution

LOOK, MONTH = "LOOK", "CUTMONTH"
"""Columns in which a cut may state its look and that look's month."""

_NOT_DUE = " First leave out, with [data] where, those whose outcome is not due yet."
_NO_STRATUM = "in no stratum"  # the reader's reason for leaving a row out
_WITHDRAWN = 0.02  # so many of the patients may leave the data between two cuts


def read_cuts(case: Case, data: Data, sources: Sequence[Source]) -> Observed:
    """The looks so far. Anything that could make a decision wrong is refused."""
    looks = len(case.design.looks)
    if not 0 < len(sources) <= looks:
        raise InputError(
            f"There are {counted(len(sources), 'cut')}, and the study has "
            f"{counted(looks, 'look')}. Give one cut for each look so far, in order."
        )
    cuts = tuple(_cut(case, data, look, source) for look, source in enumerate(sources))
    if faults := [*_misplaced(cuts), *_disordered(case, cuts), *_changed(case, cuts)]:
        raise InputError(*dict.fromkeys(faults))
    evidence, se = evidence_from(case, cuts)
    months = _stated(cuts[-1], MONTH)
    return Observed(
        evidence,
        f"the patients in {listed(map(name_of, sources))}",
        months[0] if len(months) == 1 else None,
        cuts,
        se,
        notes=(*_read_notes(case, cuts), *_revisions(case, cuts)),
    )


def _cut(case: Case, data: Data, look: int, source: Source) -> Cut:
    """Every endpoint that the look needs, and those that it only counts if the cut has them."""
    design, found = case.design, {}
    rules = [index for index, _ in design.looks[look].futility]
    needed = {h.endpoint for i, h in enumerate(design.hypotheses) if look in h.looks or i in rules}
    for place in sorted({one.endpoint for one in design.hypotheses}):
        try:
            with within_memory(source):
                found[place] = _patients(case, data, place, source)
        except InputError as error:
            if place in needed:
                where = f"Cut {look + 1} ({name_of(source)}), {case.truth.endpoints[place].name}"
                raise InputError(*(f"{where}: {as_keys(f)}" for f in error.faults)) from None
    return found


def _patients(case: Case, data: Data, place: int, source: Source) -> Patients:
    own, endpoint = data.endpoints[place], case.truth.endpoints[place]
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path is not None and path.is_dir():
        if own.file is None:
            raise InputError("This is a folder; name the endpoint's table in it with [data] file.")
        source = path = path / own.file
    elif own.file is not None:
        raise InputError(
            f"[data] file names {own.file}, so the cut must be a folder that holds it."
        )
    columns = own.columns
    if own.join is not None:
        columns = replace(columns, join=(path.parent if path else Path()) / own.join)
    if endpoint.lower_is_better and columns.success is None:
        columns = replace(columns, lower_is_better=True)
    patients = read_strata(
        source, columns, data.strata, (LOOK, MONTH), kind=OUTCOMES[endpoint.outcome]
    )
    # A misspelt label would leave a whole stratum out of every population that holds it.
    outside = sum(group.rows for group in patients.left_out if group.reason == _NO_STRATUM)
    sizes = patients.recruited.sum(axis=0)[: patients.strata]
    if outside and not sizes.all():
        raise InputError(
            f"Nobody is in the stratum {case.strata[int(sizes.argmin())]}, and no stratum takes "
            f"{counted(outside, 'row')}. Give each stratum's label in [data] strata, or leave "
            "those rows out with [data] where."
        )
    return patients


def _stated(cut: Cut, column: str) -> list[float]:
    values = np.concatenate([[], *(one.also.get(column, []) for one in cut.values())])
    return list(map(float, np.unique(values[~np.isnan(values)])))


def _misplaced(cuts: Sequence[Cut]) -> Iterator[str]:
    for number, cut in enumerate(cuts, 1):
        if (stated := _stated(cut, LOOK)) not in ([], [number]):
            yield (
                f"Cut {number} is of look {listed(f'{look:g}' for look in stated)}, as its column "
                f"{LOOK} says: a look is missing, repeated or out of order. Give one cut for each "
                "look so far, from the first."
            )
    months = [(n, own) for n, cut in enumerate(cuts, 1) if (own := _stated(cut, MONTH))]
    for (first, earlier), (second, later) in pairwise(months):
        if later[-1] < earlier[0]:
            yield f"Cut {second} has an earlier {MONTH} than cut {first}; check their order."


def _disordered(case: Case, cuts: Sequence[Cut]) -> Iterator[str]:
    """No count may fall. Patients and follow-up may fall a little, as when consent is withdrawn."""
    for place, endpoint in enumerate(case.truth.endpoints):
        held = [(number, cut[place]) for number, cut in enumerate(cuts, 1) if place in cut]
        for (first, earlier), (second, later) in pairwise(held):
            counts = np.array([tally(earlier), tally(later)])
            amounts: list[tuple[Any, ...]] = [
                (f"count of {one.name}", *counts[:, one.population.strata].sum(axis=1), 0.0)
                for one in case.design.hypotheses
                if one.endpoint == place
            ]
            if endpoint.is_survival:
                times = earlier.outcome, later.outcome
                amounts.append(
                    (f"number of patients for {endpoint.name}", *map(len, times), _WITHDRAWN)
                )
                if earlier.time_unit == later.time_unit:
                    slack = _WITHDRAWN if len(times[1]) < len(times[0]) else 1e-6
                    amounts.append(
                        (f"total follow-up for {endpoint.name}", *map(sum, times), slack)
                    )
            if fallen := [row for row in amounts if row[2] < row[1] * (1 - row[3])]:
                what, before, after, _ = fallen[0]
                yield (
                    f"The {what} falls from {before:,.0f} in cut {first} to {after:,.0f} in cut "
                    f"{second}. The cuts are out of order, or the later one is incomplete."
                )
    for number, (one, other) in enumerate(pairwise(cuts), 2):
        both = one.keys() & other.keys()
        same = all(_rows(one[place]) == _rows(other[place]) for place in both)
        if both and same and not _stated(other, LOOK):
            yield (
                f"Cuts {number - 1} and {number} hold the same data, so a look is repeated. If two "
                f"looks did fall on one date, state each cut's look in a column {LOOK}."
            )


def _rows(patients: Patients) -> list[tuple[float, ...]]:
    event = patients.treated if patients.event is None else patients.event
    columns = (patients.treated, patients.stratum, patients.outcome, event)
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


def _changed(case: Case, cuts: Sequence[Cut]) -> Iterator[str]:
    """A patient has one arm and one stratum, in every cut and for every endpoint."""
    seen: dict[str, tuple[tuple[int, int], str]] = {}
    changes: dict[str, dict[str, str]] = {"arm": {}, "stratum": {}}
    for number, cut in enumerate(cuts, 1):
        for place, patients in cut.items():
            where = f"cut {number}" + f" for {case.truth.endpoints[place].name}" * (len(cut) > 1)
            for who, now in patients.everybody.items():
                before, then = seen.setdefault(who, (now, where))
                for side, (what, names) in enumerate((("arm", ARMS), ("stratum", case.strata))):
                    if before[side] != now[side]:
                        words = (
                            f"{names[before[side]]} in {then}, but {names[now[side]]} in {where}"
                        )
                        changes[what].setdefault(who, words)
    for what, patients_changed in changes.items():
        if patients_changed:
            (who, words), *others = patients_changed.items()
            more = f" So do {first_few((quoted(other) for other, _ in others), 5)}." * bool(others)
            yield (
                f"Patient {quoted(who)} changes {what}: {words}.{more} The bounds need each "
                f"patient's {what} as randomised, the same in every cut."
            )


def _read_notes(case: Case, cuts: Sequence[Cut]) -> Iterator[str]:
    """Each of the reader's notes once, with where it arose."""
    places: dict[str, dict[str, list[str]]] = {}
    for number, cut in enumerate(cuts, 1):
        for place, patients in cut.items():
            for note in patients.notes:
                name = case.truth.endpoints[place].name
                places.setdefault(note, {}).setdefault(name, []).append(str(number))
    for note, by_endpoint in places.items():
        where = (f"{name} in cut {listed(numbers)}" for name, numbers in by_endpoint.items())
        pending = _NOT_DUE * ("--missing-as failure" in note)
        yield type(note)(f"For {'; '.join(where)}: {as_keys(note)}{pending}")
    for number, cut in enumerate(cuts, 1):
        for place in sorted({one.endpoint for one in case.design.hypotheses} - cut.keys()):
            name = case.truth.endpoints[place].name
            yield f"Cut {number} gives no readable {name}, which look {number} does not test."


def _revisions(case: Case, cuts: Sequence[Cut]) -> Iterator[str]:
    """What data cleaning can do, and what would be a wrong table if it were common."""
    if len(cuts) > 1 and not all(one.everybody for cut in cuts for one in cut.values()):
        yield Caution(
            "The cuts have no column of ids, so a patient who changes arm or stratum would not be "
            "noticed. Name one with [data] subject."
        )
        return
    for number, (earlier, later) in enumerate(pairwise(cuts), 2):
        for place in sorted(earlier.keys() & later.keys()):
            before, after = _counted_ids(earlier[place]), _counted_ids(later[place])
            gone = earlier[place].everybody.keys() - later[place].everybody.keys()
            lost = "an event" if case.truth.endpoints[place].is_survival else "an outcome"
            for who, what in ((gone, "a row"), (before - after - gone, lost)):
                if who:
                    yield Caution(
                        f"For {case.truth.endpoints[place].name}, {counted(len(who), 'patient')} "
                        f"with {what} in cut {number - 1} had none in cut {number}: "
                        f"{first_few(map(quoted, sorted(who)), 5)}."
                    )


def _counted_ids(patients: Patients) -> set[str]:
    if patients.event is None:
        return set(patients.ids)
    return {who for who, event in zip(patients.ids, patients.event, strict=True) if event}
