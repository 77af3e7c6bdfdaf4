"""From a table to its patients. Each row is analysed, left out for a reason, or refused."""

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading import outcome_notes, subjects
from simtrial.data.reading.columns import Columns, located
from simtrial.data.reading.groups import kept_by, split_biomarker, two_arms
from simtrial.data.reading.joining import Rows, read_rows, read_whole
from simtrial.data.reading.outcome_columns import read_outcomes, read_stages
from simtrial.data.reading.patients import LeftOut, Patients
from simtrial.model.designs import Design
from simtrial.model.measures import PATHS
from simtrial.model.outcomes import BINARY, NORMAL, OutcomeKind
from simtrial.tables.decimals import read_numbers
from simtrial.tables.headers import places
from simtrial.tables.labels import folded, quoted
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.reader import Source
from simtrial.tables.table import Table, Wanted

_PATH = "path"  # the column in which a replayed trial says what it did at its interim
_OF_SUMMARIES = {"patients", "pooled_sd"}  # columns of a replay from the summary engine


class _Sieve:
    """The rows that are still in, and why each of the others is not."""

    def __init__(self, rows: int) -> None:
        self.kept: Flags = np.ones(rows, bool)
        self.reasons: dict[str, Flags] = {}

    def drop(self, reason: str, rows: Flags) -> None:
        """Leave out those of ``rows`` that are still in."""
        self.reasons[reason] = self.kept & rows
        self.kept = self.kept & ~rows

    def tally(self, arms: Levels, control: int, treated: int) -> list[LeftOut]:
        """The rows that were left out, by reason and arm."""
        roles = {MISSING: "unknown", control: "control", treated: "treated"}
        groups = []
        for reason, rows in self.reasons.items():
            codes, counts = np.unique(arms.codes[rows], return_counts=True)
            groups += sorted(
                LeftOut(roles.get(code) or arms.label(code), reason, count)
                for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
            )
        return groups


def read_patients(
    source: Source,
    columns: Columns,
    design: Design,
    kind: OutcomeKind,
    extras: tuple[str, ...] = (),
) -> Patients:
    """The patients whom a design analyses. Only the columns that it uses leave a row out."""
    source, called = located(source)
    names = _names(columns, design)
    rows = read_rows(source, columns, names, (*extras, _PATH))
    table, meaning = rows.table, list(rows.meaning)
    _refuse_shared_column(table, names)
    if _OF_SUMMARIES.issubset(table.header):
        raise InputError(
            "The rows of this table are cells from the summary engine, not patients; replay a "
            'run with engine = "patient".'
        )
    sieve = _Sieve(len(table.rows))
    meaning += _filter(rows, columns, sieve)

    named_arms = [label for label in (columns.treated, columns.control) if label is not None]
    arms = Levels(table, str(columns.arm), named_arms)
    control, treated = two_arms(arms, columns, sieve.kept)
    sieve.drop("arm missing", arms.codes == MISSING)
    sieve.drop("arm not compared", ~np.isin(arms.codes, [control, treated]))
    compared = sieve.kept
    meaning.append(
        f"Arm {quoted(columns.arm)}: treated {arms.label(treated)}, control {arms.label(control)}."
    )
    subjects.refuse_summaries(table, rows.subject, compared)
    if rows.subject:
        subjects.refuse_repeats(
            table, rows.subject, rows.ids, compared, lambda: read_whole(source, columns, names)
        )

    positive, negative = compared, ~compared
    if design.screens:
        (positive, negative, words), neither = split_biomarker(
            table, columns, compared, needs_negatives=design.recruits_negatives
        )
        meaning.append(words)
        sieve.drop("biomarker neither positive nor negative", neither)
        sieve.drop("biomarker missing", ~positive & ~negative)
        if not design.recruits_negatives:
            sieve.drop("biomarker negative, in an enrichment design", negative)

    stage = np.ones(len(table.rows), np.int64)
    if columns.stage is not None:
        stage = read_stages(table, columns.stage, compared)
        sieve.drop("stage missing", stage == 0)
    outcome, words, event = read_outcomes(table, columns, kind, compared)
    meaning.append(words)
    sieve.drop("outcome missing", np.isnan(outcome))
    if event is not None:
        sieve.drop("event status missing", ~event.yes & ~event.no)
    kept = sieve.kept
    analysed = np.where(kept, outcome, np.nan)
    if kind is not BINARY:
        table.notes.extend(outcome_notes.far_values(table, str(columns.outcome), analysed))
    if kind is NORMAL:
        table.notes.extend(outcome_notes.other_kinds(table, str(columns.outcome), analysed))

    meaning.append(_identify(rows, columns, kept))
    left_out = sieve.tally(arms, control, treated)
    if table.repeated_headers:
        left_out.insert(0, LeftOut("unknown", "repeated header", table.repeated_headers))
    return Patients(
        source=called,
        rows=len(table.rows) + table.repeated_headers,
        subject=tuple(rows.subject),
        treated=arms.codes[kept] == treated,
        stratum=negative[kept].astype(np.int64),
        stage=stage[kept],
        recruited=np.array(
            [
                [np.sum(compared & side & (stage == k)) for side in (positive, negative)]
                for k in (1, 2)
            ]
        ),
        stated_path=_stated_path(table) if columns.stage is not None else None,
        kind=kind,
        event=None if event is None else event.yes[kept],
        time_unit=columns.time_unit,
        strata=len(design.strata),
        outcome=(-outcome if columns.lower_is_better else outcome)[kept] + 0.0,
        lower_is_better=columns.lower_is_better,
        meaning=tuple(meaning),
        left_out=tuple(left_out),
        notes=tuple(table.notes),
        extras={
            name: np.unique(read_numbers(table, name, compared, columns.mark)[compared])
            for name in extras
            if name in table.columns
        },
    )


def _names(columns: Columns, design: Design) -> tuple[str, ...]:
    names = [columns.arm, columns.outcome, *columns.events]
    if design.screens:
        if columns.biomarker is None or columns.positive is None:
            raise InputError("Give --biomarker, the column, and --positive, its label for S.")
        names.insert(1, columns.biomarker)
    if columns.stage is not None:
        names.append(columns.stage)
    return tuple(map(str, names))


def _refuse_shared_column(table: Table, names: tuple[str, ...]) -> None:
    own = places(table.header, Wanted(names, partial=True))
    if len({own.get(name, folded(name)) for name in names}) < len(names):
        raise InputError(
            f"Each option must name a different column, not {listed(map(quoted, names))}."
        )


def _stated_path(table: Table) -> str | None:
    stated = set(map(folded, table.columns.get(_PATH, ())))
    return stated.pop() if len(stated) == 1 and stated <= PATHS.keys() else None


def _filter(rows: Rows, columns: Columns, sieve: _Sieve) -> list[str]:
    """Drop the rows that the joined table lacks or ``--where`` excludes, and say what is kept."""
    for reason, unmatched in rows.unmatched.items():
        sieve.drop(reason, unmatched)
    conditions = []
    for name, values in columns.filters.items():
        allowed = listed(map(quoted, values), "or")
        conditions.append(f"{quoted(name)} is {allowed}")
        kept = kept_by(rows.table, name, values, sieve.kept, columns.mark)
        sieve.drop(f"{quoted(name)} is not {allowed}", ~kept)
    if not conditions:
        return []
    if not sieve.kept.any():
        raise InputError(f"--where keeps no row: there is none in which {listed(conditions)}.")
    words = f"Kept: rows in which {listed(conditions)}."
    left = {rows.ids[place] for place in np.flatnonzero(sieve.kept)} if rows.subject else set()
    if lost := len({*rows.ids} - left - {""}):
        words += f" That leaves {counted(lost, 'patient')} without a row."
    return [words]


def _identify(rows: Rows, columns: Columns, analysed: Flags) -> str:
    """Check that each analysed row is somebody, and say how that is known."""
    if rows.subject:
        subjects.refuse_nameless(rows.table, rows.subject, rows.ids, analysed)
        return f"Patients {listed(map(quoted, rows.subject))}: one row each."
    if columns.subjects is None and not columns.filters:
        rows.table.notes.extend(subjects.unchecked_notes(rows.table))
    return "Patients: no column of ids (--subject), so each row is taken as another patient."
