"""Each row's arm, and its side of the biomarker."""

from typing import NamedTuple

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.errors import InputError
from simtrial.base.shell import option
from simtrial.base.text import counted, listed
from simtrial.data.reading.columns import Columns
from simtrial.data.reading.units import check_one_unit
from simtrial.tables.cut_offs import sides_of
from simtrial.tables.labels import first_few, quoted, tidy
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.table import Table


class Split(NamedTuple):
    """The rows on either side of a distinction, and that distinction in words."""

    yes: Flags
    no: Flags
    words: str
    is_cut: bool = False  # the words give the values on each side of a cut-off


def two_arms(arms: Levels, columns: Columns, among: Flags) -> tuple[int, int]:
    """The codes of the control arm and of the treated arm."""
    treated = arms.code("treated", columns.treated)
    if columns.control is None:
        control = arms.other(treated, among, "arm", "Name the control with --control.")
    else:
        arms.present(among)
        control = arms.code("control", columns.control)
    if control is None:
        raise InputError(f"Column {quoted(arms.name)} has one arm only, {arms.label(treated)}.")
    if control == treated:
        raise InputError(f"--treated and --control are the same arm, {arms.label(treated)}.")
    return control, treated


def split_biomarker(
    table: Table, columns: Columns, among: Flags, *, needs_negatives: bool
) -> tuple[Split, Flags]:
    """The rows in S and in S′, and those with a label that is neither."""
    name = str(columns.biomarker)
    levels = Levels(table, name, [columns.positive, *columns.negatives])
    codes = [levels.code("negative", label) for label in columns.negatives]
    negative, neither = np.isin(levels.codes, codes), np.zeros(len(table.rows), bool)
    in_sc = [levels.label(code) for code in codes]
    if cut_off := levels.cut_off(columns.positive):
        advice = "write a missing value as NA, or name a label of S′ with --negative"
        sides = sides_of(table, name, [cut_off], among & ~negative, columns.mark, advice)
        check_one_unit(table, name, sides.yes | sides.no)
        positive, negative = sides.yes, negative | sides.no
        in_s, in_sc = f"{cut_off.text} ({sides.within})", [f"the rest ({sides.beyond})", *in_sc]
        if sides.no.any() and not sides.yes.any():
            table.warn(f"S is empty: {quoted(name)} has {sides.beyond}, and none {cut_off.text}.")
    else:
        code = levels.code_if_it_occurs("positive", columns.positive)
        if code in codes:
            raise InputError(f"--positive and --negative both name {quoted(columns.positive)}.")
        positive = np.isin(levels.codes, [] if code is None else [code])
        in_s = quoted(columns.positive) if code is None else levels.label(code)
        if codes:
            neither = among & ~positive & ~negative & (levels.codes != MISSING)
            _note_neither(levels, neither)
        else:
            advice = (
                "Name each label of S′ with --negative, or cut a numeric column as in "
                '--positive ">=5".'
            )
            other = levels.other(code, among, "biomarker level", advice)
            if other is not None:
                negative, in_sc = levels.codes == other, [levels.label(other)]
    missing = among & ~positive & ~negative & ~neither
    if needs_negatives and missing.any() and not (among & negative).any():
        raise _no_negatives(table, name, missing)
    words = f"Biomarker {quoted(name)}: S is {in_s}, S′ is {listed(in_sc) or 'empty'}."
    return Split(positive, negative, words, cut_off is not None), neither


def _note_neither(levels: Levels, neither: Flags) -> None:
    if others := levels.present(neither):
        levels.table.notes.append(
            f"In {quoted(levels.name)}, neither --positive nor --negative names "
            f"{first_few(map(levels.label, others))}, so those rows are left out."
        )


def _no_negatives(table: Table, name: str, missing: Flags) -> InputError:
    cells = table.columns[name]
    spellings = dict.fromkeys(tidy(cells[place]) for place in np.flatnonzero(missing).tolist())
    options = " ".join(option("negative", spelling) for spelling in spellings)
    return InputError(
        f"No biomarker-negative patient is left: in {counted(int(missing.sum()), 'row')}, column "
        f"{quoted(name)} holds {listed(map(quoted, spellings), 'or')}, which counts as "
        f"missing, and all other rows are positive. If that means negative, pass {options}."
    )
