"""A table's rows in two arms, one for each patient, and why each other row is left out.

It knows no design: its caller says which stratum and stage each row is in.
"""

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted, listed
from simtrial.data.reading import long_tables, neighbours, subjects
from simtrial.data.reading.columns import Columns, located
from simtrial.data.reading.conditions import rows_meeting
from simtrial.data.reading.groups import two_arms
from simtrial.data.reading.joining import read_rows, read_whole
from simtrial.data.reading.outcome_columns import Among, read_outcomes
from simtrial.data.reading.patients import LeftOut, Patients
from simtrial.model.outcomes import OutcomeKind
from simtrial.tables.headers import places
from simtrial.tables.labels import folded, quoted
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.reader import Source
from simtrial.tables.table import Wanted

NO_STRATUM = -1
_OF_SUMMARIES = {"patients", "pooled_sd"}  # columns of a replay from the summary engine


class Roster:
    """The rows that are still in (``kept``), of those in the two arms (``compared``).

    ``groups`` are the columns of the strata and the stages, and ``extras`` are read if they exist.
    """

    def __init__(
        self, source: Source, columns: Columns, groups: tuple[str, ...], extras: tuple[str, ...]
    ) -> None:
        source, self._called = located(source)
        arm, outcomes = str(columns.arm), (str(columns.outcome), *columns.events)
        self._names = (arm, *groups, *outcomes)
        self._columns, self._rows = columns, read_rows(source, columns, self._names, extras)
        rows, self.table = self._rows, self._rows.table
        self.meaning, self.cut_offs = list(rows.meaning), list[str]()
        self.kept: Flags = np.ones(len(rows.ids), bool)
        self._reasons: dict[str, Flags] = {}
        self._without_row = rows.absent
        self._refuse_other_tables()

        long_tables.check_unnamed_visits(rows, arm, outcomes[0])
        spread = long_tables.spread_to_visits(rows, (arm, *groups), outcomes)
        self._filter()
        named = [label for label in (columns.treated, columns.control) if label is not None]
        self._arms = arms = Levels(self.table, arm, named)
        self._control, self._treated = control, treated = two_arms(arms, columns, self.kept)
        self.meaning.append(
            f"Arm {quoted(arm)}: treated {arms.label(treated)}, control {arms.label(control)}."
        )
        in_arms = np.isin(arms.codes, [control, treated])
        subjects.refuse_summaries(self.table, rows.subject, self.kept & in_arms)
        if rows.subject:
            repeats = self._of_compared_patients(in_arms, spread, outcomes[0])
            subjects.refuse_repeats(
                self.table, rows.subject, rows.ids, repeats,
                lambda: read_whole(source, columns, self._names),
            )  # fmt: skip
        self.drop("arm missing", arms.codes == MISSING)
        self.drop("arm not compared", ~in_arms)
        self.compared = self.kept

    def drop(self, reason: str, rows: Flags) -> None:
        """Leave out those of ``rows`` that are still in."""
        self._reasons[reason] = self.kept & rows
        self.kept = self.kept & ~rows

    def patients(
        self,
        kind: OutcomeKind,
        stratum: Counts,
        strata: int,
        stage: Counts | None = None,
        *,
        is_running: bool = False,
    ) -> Patients:
        """Those who are still in and have an outcome, given each row's stratum and stage."""
        table, columns, rows = self.table, self._columns, self._rows
        treated = self._arms.codes == self._treated
        stage = np.ones_like(stratum) if stage is None else stage
        found = read_outcomes(
            table, columns, kind, Among(self.compared, self.kept, treated, is_running)
        )
        self.drop("outcome missing", np.isnan(found.values))
        if found.event is not None:
            self.drop("event status missing", ~found.event.yes & ~found.event.no)
        kept, used = self.kept, (*self._names, *columns.filters)
        neighbours.check_parameters(table, kept, self._names)
        neighbours.check_flags(table, kept, used)
        if columns.missing_as == "failure" and self._without_row:
            table.warn(
                f"--missing-as failure cannot count {counted(self._without_row, 'patient')} "
                "without a row for this outcome. If they were randomised, give each a row with an "
                "empty outcome."
            )
        meaning = (*self.meaning, found.words, self._identify())
        outcome: Floats = -found.values if columns.lower_is_better else found.values
        return Patients(
            source=self._called,
            rows=len(table.rows) + table.repeated_headers,
            subject=tuple(rows.subject),
            ids=tuple(rows.ids[p] for p in np.flatnonzero(kept).tolist()) if rows.subject else (),
            treated=treated[kept],
            stratum=stratum[kept],
            strata=strata,
            stage=stage[kept],
            recruited=np.array(
                [
                    [
                        np.sum(self.compared & (stratum == j) & (stage == k))
                        for j in range(max(strata, 2))
                    ]
                    for k in (1, 2)
                ]
            ),
            kind=kind,
            outcome=outcome[kept] + 0.0,
            event=None if found.event is None else found.event.yes[kept],
            time_unit=found.time_unit,
            lower_is_better=columns.lower_is_better,
            meaning=meaning,
            cut_offs=(*self.cut_offs, *([found.words] if found.is_cut else [])),
            left_out=self._left_out(),
            notes=tuple(table.notes),
        )

    def everybody(self, stratum: Counts) -> dict[str, tuple[bool, int]]:
        """Whether each id in the arms and strata is treated, and its stratum; outcome or not."""
        ids, treated = self._rows.ids, self._arms.codes == self._treated
        own = np.flatnonzero(self.compared & (stratum != NO_STRATUM)).tolist()
        return {ids[p]: (bool(treated[p]), int(stratum[p])) for p in own if ids[p]}

    def _refuse_other_tables(self) -> None:
        header, names = self.table.header, self._names
        own = places(header, Wanted(names, partial=True))
        if len({own.get(name, folded(name)) for name in names}) < len(names):
            raise InputError(
                f"Each option must name a different column, not {listed(map(quoted, names))}."
            )
        if _OF_SUMMARIES.issubset(header):
            raise InputError(
                "The rows of this table are cells from the summary engine, not patients; replay a "
                'run with engine = "patient".'
            )

    def _filter(self) -> None:
        """Drop the rows that the joined table lacks or ``--where`` excludes."""
        for reason, unmatched in self._rows.unmatched.items():
            self.drop(reason, unmatched)
        conditions, everyone = [], self._ids(self.kept)
        for name, condition in self._columns.filters.items():
            before = self.kept
            met = rows_meeting(self.table, name, condition, before, self._columns.mark)
            conditions.append(f"{quoted(name)} is {met.words}")
            self.cut_offs += met.cut_offs
            self.drop(f"{quoted(name)} is not {met.words}", ~met.rows)
            gone, left = self._ids(before & ~met.rows), self._ids(self.kept)
            if gone & left:  # it picks among a patient's rows, and not among patients
                self._without_row += len(gone - left)
        if not conditions:
            return
        if not self.kept.any():
            said = f"--where keeps no row: there is none in which {listed(conditions)}."
            raise InputError(" ".join([said, *self.cut_offs]))
        words = f"Kept: rows in which {listed(conditions)}."
        if lost := len(everyone - self._ids(self.kept)):
            words += f" That leaves {counted(lost, 'patient')} without a row."
        self.meaning += [words, *self.cut_offs]

    def _of_compared_patients(self, in_arms: Flags, spread: Flags, outcome: str) -> Flags:
        """The rows in the two arms, and those patients' other rows that have an outcome."""
        ids, others = self._rows.ids, self.kept & ~in_arms
        if not (others | spread).any():
            return self.kept
        measured = long_tables.filled(self.table.columns[outcome])
        idle = long_tables.idle_visits(ids, spread & ~measured, self.kept)
        self.drop("a patient's further row, without an outcome", idle)
        compared = self._ids(self.kept & in_arms)
        theirs: Flags = np.array([id_ in compared for id_ in ids], bool)
        return self.kept & (in_arms | (measured & theirs))

    def _ids(self, rows: Flags) -> set[str]:
        return {self._rows.ids[place] for place in np.flatnonzero(rows).tolist()} - {""}

    def _identify(self) -> str:
        """Check that each analysed row is somebody, and say how that is known."""
        rows = self._rows
        if rows.subject:
            subjects.refuse_nameless(self.table, rows.subject, rows.ids, self.kept)
            return f"Patients {listed(map(quoted, rows.subject))}: one row each."
        if self._columns.subjects is None and not self._columns.filters:
            self.table.notes.extend(subjects.unchecked_notes(self.table))
        return "Patients: no column of ids (--subject), so each row is taken as another patient."

    def _left_out(self) -> tuple[LeftOut, ...]:
        roles = {MISSING: "unknown", self._control: "control", self._treated: "treated"}
        headers = self.table.repeated_headers
        groups = [LeftOut("unknown", "repeated header", headers)] if headers else []
        for reason, rows in self._reasons.items():
            codes, counts = np.unique(self._arms.codes[rows], return_counts=True)
            groups += sorted(
                LeftOut(roles.get(code) or self._arms.label(code), reason, count)
                for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
            )
        return tuple(groups)
