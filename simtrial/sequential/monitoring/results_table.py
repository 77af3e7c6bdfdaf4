"""A running trial from a table of its results: a row for each hypothesis and look."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.sequential.inference.decisions import rejections
from simtrial.sequential.inference.evidence import Evidence, pairs
from simtrial.sequential.inference.parametric import REAL
from simtrial.sequential.model.case import Case
from simtrial.sequential.monitoring.observed import Observed, in_both
from simtrial.sequential.study.checking import collecting, unknown
from simtrial.tables.decimals import MARKS, read_numbers
from simtrial.tables.headers import places
from simtrial.tables.labels import first_few, folded, quoted, tidy
from simtrial.tables.reader import Source, name_of, read_table
from simtrial.tables.table import Table, Wanted

_WANTED = Wanted(("hypothesis", "look", "count", "p"), ("estimate", "month"))
_NEEDS_PATIENTS = "Give the patients' tables with --cut instead."
_OVER_ENROLLED = 1.5  # a larger count, as a multiple of the planned patients, is a slip


class _Row(NamedTuple):
    hypothesis: int
    look: int  # from 0
    counted: float
    p: float
    benefit: float
    month: float


def read_results(case: Case, source: Source, sheet: str | None, decimal: str | None) -> Observed:
    """The looks in a table. Anything that could make a decision wrong is refused."""
    design = case.design
    if decimal not in (None, *MARKS):
        raise InputError(f"--decimal {quoted(decimal)}: must be point or comma.")
    table = read_table(source, replace(_WANTED, labels=design.names, sheet=sheet))
    rows = _rows(case, table, decimal)
    values = np.full((4, max(row.look for row in rows) + 1, len(design.hypotheses), 1), np.nan)
    for row in rows:
        values[:, row.look, row.hypothesis, 0] = row[2:]
    counts, p, benefit, months = values
    tested = np.array([[look in one.looks for one in design.hypotheses] for look in range(len(p))])
    omitted = tested & np.isnan(p[..., 0])
    if faults := [*_impossible_counts(case, counts[..., 0]), *_wrong_months(months[..., 0])]:
        raise InputError(*faults)

    # A hypothesis that is claimed need not be tested again, so its later rows may be left out.
    for look, index in np.argwhere(omitted):
        p[look, index], counts[look, index] = 1.0, np.nan_to_num(counts[: look + 1, index]).max()
    shared = {pair: _shared(case, counts, *pair) for pair in pairs(case)}
    evidence = Evidence(p, counts, benefit, _threshold_p(case, p), shared)
    notes = list(table.notes)
    if omitted.any():
        notes += _check_omissions(case, evidence, omitted)
    read = places(table.header, _WANTED).values()
    if others := [name for place, name in enumerate(table.header) if name and place not in read]:
        notes.append(f"These columns are not used: {first_few(map(quoted, others))}.")
    month = None if np.isnan(months[-1]).all() else float(np.nanmax(months[-1]))
    words = f"{counted(len(rows), 'row')} of results in {name_of(source)}"
    return Observed(evidence, words, month, omitted=omitted, notes=tuple(notes))


def _rows(case: Case, table: Table, decimal: str | None) -> list[_Row]:
    if not table.rows:
        raise InputError("The table of results has a header, but no rows.")
    for place, cell in enumerate(table.columns["p"]):
        if tidy(cell).startswith(tuple("<>≤≥")):
            raise InputError(
                f"{table.where('p', place)} is not a usable number; write the one-sided p-value "
                "itself, in full, since a bound can be as small as any limit."
            )
    everywhere, absent = np.ones(len(table.rows), bool), np.full(len(table.rows), np.nan)
    numbers = [
        read_numbers(table, name, everywhere, MARKS.get(decimal or ""), "write the number itself")
        if name in table.columns
        else absent
        for name in (*_WANTED.names[1:], *_WANTED.extras)
    ]
    found: dict[tuple[int, int], tuple[int, _Row]] = {}
    with collecting() as faults:
        for place, cells in enumerate(np.transpose(numbers).tolist()):
            with faults.within():
                row = _row(case, table, place, *cells)
                first, _ = found.setdefault(row[:2], (place, row))
                if first != place:
                    raise InputError(
                        f"Look {row.look + 1} of {case.design.names[row.hypothesis]} is repeated, "
                        f"in rows {table.rows[first]} and {table.rows[place]}; give it once."
                    )
    return [row for _, row in found.values()]


def _row(case: Case, table: Table, place: int, *numbers: float) -> _Row:
    look, count, p, estimate, month = numbers

    def refusal(column: str, why: str) -> InputError:
        return InputError(f"{table.where(column, place)} {why}.")

    index = _hypothesis(case, table, place)
    one = case.design.hypotheses[index]
    endpoint = case.endpoint(one)
    is_tested = look - 1 in one.looks
    for_futility = [k for k, own in enumerate(case.design.looks, 1) if index in dict(own.futility)]
    if not is_tested and not (look in for_futility and np.isnan(p) and not np.isnan(estimate)):
        own = listed((str(each + 1) for each in one.looks), "and")
        own += ". For its futility rule, give the estimate and no p" * (look in for_futility)
        raise refusal("look", f"is not a look at which {one.name} is tested; it is tested at {own}")
    if not (count >= 0 and count.is_integer()):
        what = "events" if endpoint.is_survival else "patients with an outcome"
        raise refusal("count", f"must be the number of {what} so far, in both arms together")
    if count > _OVER_ENROLLED * case.design.patients:
        raise refusal("count", f"is far more than the study's {case.design.patients:,} patients")
    if is_tested and not 0 <= p <= 1:
        raise refusal("p", "must be a one-sided p-value, from 0 to 1")
    if count == 0 and p < 1:
        raise refusal("p", "cannot come from a count of 0; without any information, p is 1")
    if month < 0:
        raise refusal("month", "must be the months from the trial's start to the look")
    if endpoint.is_survival and estimate <= 0:
        raise refusal("estimate", "must be a hazard ratio, treated over control, not its logarithm")
    if endpoint.outcome == "binary" and abs(estimate) > 1:
        raise refusal("estimate", "must be a difference of rates, treated minus control, as 0.12")
    benefit = endpoint.benefit_of(estimate)
    if benefit * (p - 0.5) > 0 and count:
        sides = ("control", "the treatment") if benefit < 0 else ("the treatment", "control")
        form = "treated over control" if endpoint.is_survival else "treated minus control"
        raise refusal(
            "estimate",
            f"favours {sides[0]}, but the one-sided p = {p:g} favours {sides[1]}. The estimate "
            f"must be {form}, and p must be one-sided: above 0.5 where the treatment did worse",
        )
    return _Row(index, int(look) - 1, count, p, benefit, month)


def _hypothesis(case: Case, table: Table, place: int) -> int:
    cell, names = table.columns["hypothesis"][place], case.design.names
    for spelling in (tidy, folded):
        same = [index for index, name in enumerate(names) if spelling(name) == spelling(cell)]
        if len(same) == 1:
            return same[0]
    hint = unknown(tidy(cell), names, "hypothesis").rpartition("unknown hypothesis; ")[2]
    raise InputError(f"{table.where('hypothesis', place)} is an unknown hypothesis; {hint}")


def _impossible_counts(case: Case, counts: Floats) -> Iterator[str]:
    hypotheses = case.design.hypotheses
    for index, one in enumerate(hypotheses):
        for earlier, later in pairwise(np.flatnonzero(~np.isnan(counts[:, index]))):
            if counts[later, index] < counts[earlier, index]:
                yield (
                    f"The count of {one.name} falls from {counts[earlier, index]:,.0f} at look "
                    f"{earlier + 1} to {counts[later, index]:,.0f} at look {later + 1}. Counts are "
                    "cumulative; check the order of the looks."
                )
    for (i, inner), (j, outer) in permutations(enumerate(hypotheses), 2):
        nested = {*inner.population.strata} <= {*outer.population.strata}
        if inner.endpoint != outer.endpoint or not nested:
            continue
        looks = np.flatnonzero(~np.isnan(counts[:, i] + counts[:, j]))
        outside = counts[looks, j] - counts[looks, i]
        within = f"though {inner.population.name} lies within {outer.population.name}"
        for look in looks[outside < 0]:
            yield (
                f"At look {look + 1}, {inner.name} has the count {counts[look, i]:,.0f} and "
                f"{outer.name} only {counts[look, j]:,.0f}, {within}. Are their rows swapped?"
            )
        if (min(i, j), max(i, j)) in pairs(case) and (outside >= 0).all():
            for look in looks[1:][np.diff(outside) < 0]:
                yield (
                    f"By look {look + 1}, the count of {inner.name} has grown by more than that of "
                    f"{outer.name}, {within}. No correlation fits such counts."
                )


def _wrong_months(months: Floats) -> Iterator[str]:
    stated = [(look, np.unique(row[~np.isnan(row)])) for look, row in enumerate(months, 1)]
    stated = [(look, values) for look, values in stated if values.size]
    for look, values in stated:
        if values.size > 1:
            yield f"Look {look} has the months {listed(f'{v:g}' for v in values)}; give it one."
    for (earlier, first), (later, second) in pairwise(stated):
        if second[0] < first[0]:
            yield f"Look {later} has an earlier month than look {earlier}; check their order."


def _shared(case: Case, counts: Floats, i: int, j: int) -> Floats:
    first, second = case.design.hypotheses[i], case.design.hypotheses[j]
    names, both = f"{first.name} and {second.name}", in_both(case, counts, i, j)
    if both is None:
        raise InputError(
            f"The populations of {names} overlap, and parametric bounds need the count that they "
            f"share. {_NEEDS_PATIENTS}"
        )
    earlier = {min(a, b) for a in first.looks for b in second.looks if max(a, b) < len(counts)}
    if lacking := [look + 1 for look in sorted(earlier) if np.isnan(both[look, 0])]:
        raise InputError(
            f"Parametric bounds need the count that {names} share at look {lacking[0]}, where the "
            f"smaller population is not tested. {_NEEDS_PATIENTS}"
        )
    return both


def _threshold_p(case: Case, p: Floats) -> dict[int, Floats]:
    """A threshold takes the p-value of a hypothesis on its population and endpoint."""
    hypotheses, found = case.design.hypotheses, {}
    for index, one in enumerate(hypotheses):
        values = np.full((len(p), len(one.thresholds), 1), np.nan)
        for place, (population, _) in enumerate(one.thresholds):
            for other, twin in enumerate(hypotheses):
                if (twin.endpoint, {*twin.population.strata}) == (
                    one.endpoint,
                    {*population.strata},
                ):
                    values[:, place] = np.fmin(values[:, place], p[:, other])
            for look in (look for look in one.looks if look < len(p)):
                if np.isnan(values[look, place, 0]):
                    raise InputError(
                        f"{one.name} has a threshold on {population.name}, which no hypothesis "
                        f"tests on that endpoint at look {look + 1}. {_NEEDS_PATIENTS}"
                    )
        found[index] = values
    return found


def _check_omissions(case: Case, evidence: Evidence, omitted: Floats) -> list[str]:
    """Rows may be left out only after a claim, from then on, and if no other needs them."""
    hypotheses, claimed = case.design.hypotheses, rejections(case, evidence, REAL)[1][:, 0]
    faults, notes = [], []
    for index, one in enumerate(hypotheses):
        looks = np.flatnonzero(omitted[:, index]).tolist()
        if not looks:
            continue
        needed = any(
            other.spends_with == index
            or (
                other.endpoint == one.endpoint
                and any({*own.strata} == {*one.population.strata} for own, _ in other.thresholds)
            )
            for other in hypotheses
        )
        trailing = looks == [look for look in one.looks if looks[0] <= look < evidence.looks]
        which = f"look{'s' * (len(looks) > 1)} {listed(str(look + 1) for look in looks)}"
        if claimed[index] < looks[0] and trailing and not needed:
            notes.append(
                f"{one.name} has no row for {which}. It was claimed before, so no decision needs "
                "one; adjusted p-values take it as not tested again."
            )
        else:
            faults.append(
                f"{one.name} is missing at {which}. The table needs a row for each hypothesis at "
                f"each of its looks up to look {evidence.looks}, even while its level is 0."
            )
    if faults:
        raise InputError(*faults)
    return notes
