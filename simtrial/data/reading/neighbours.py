"""Columns that no option names, but which say what the rows are: parameters and population flags.

The names are those of CDISC's ADaM implementation guide, and their usual plain equivalents.
"""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.shell import option
from simtrial.base.text import counted
from simtrial.tables.labels import first_few, folded, is_missing, quoted, tidy
from simtrial.tables.table import Table

_PARAMETER = r"param(cd|n|eter)?|[a-z]{2}testcd|end[ _.]?point"
_RANDOMISED = r"(m?itt|fas|rand)(r?f[ln]|[ _.]?(flag|pop|population|set))|itt|fas"
_OTHER_POPULATION = r"(saf|eff|pprot|pps?)r?f[ln]"
_RECORD = r"anl\d\df[ln]"
NAMES = f"{_PARAMETER}|{_RANDOMISED}|{_OTHER_POPULATION}|{_RECORD}|cnsr"
"""The pattern of the names of all such columns."""

_YES = {"y", "yes", "1", "true"}
_NO = {"n", "no", "0", "false", ""}
# A column called "endpoint" may also say which event a patient had, so its values must tell.
_ENDPOINT = r"os|[a-z]{1,3}fs|tt[a-z]{1,2}|dor|b?or|orr|.*survival|primary|secondary"


def is_population(name: str) -> bool:
    """Whether a column flags a population of patients."""
    return _is(f"{_RANDOMISED}|{_OTHER_POPULATION}", name)


def is_about_one_row(name: str) -> bool:
    """Whether a column flags a row, as ANL01FL and ABLFL do, and not its patient."""
    return _is(r".*f[ln]", name) and not is_population(name)


def tally(table: Table, name: str, among: Flags) -> Counter[str]:
    """How many of some rows have each value, under its first spelling. Missing is ""."""
    cells = table.columns[name]
    own = [cells[place] for place in np.flatnonzero(among).tolist()]
    counts, spelling = Counter[str](), dict[str, str]()
    for cell, rows in Counter(cell if cell == cell else None for cell in own).items():
        text = "" if is_missing(cell) else tidy(cell)
        counts[spelling.setdefault(folded(text), text)] += rows
    return counts


def check_parameters(table: Table, analysed: Flags, used: Collection[str]) -> None:
    """Warn if the analysed rows are of several parameters, such as OS and PFS."""
    names = _named(table, _PARAMETER)
    if {*map(folded, names)} & {*map(folded, used)}:
        return
    for name in sorted(names, key=lambda name: not _is(".*cd", name)):
        counts = tally(table, name, analysed)
        del counts[""]
        if _is("end.*", name) and not all(_is(_ENDPOINT, text) for text in counts):
            continue
        if len(counts) > 1:
            found = first_few(f"{quoted(text)} ({rows:,})" for text, rows in counts.most_common())
            table.warn(
                f"Rows of different parameters are pooled: {quoted(name)} is {found}. Keep one, as "
                f"with {option('where', f'{name}={counts.most_common(1)[0][0]}')}."
            )
            return


def check_flags(table: Table, analysed: Flags, used: Collection[str]) -> None:
    """Warn of analysed rows that the table puts outside the population, unless one was chosen.

    A safety or per-protocol flag counts only where no flag says who was randomised.
    """
    populations = _named(table, _RANDOMISED) or _named(table, _OTHER_POPULATION)
    records = sorted(_named(table, _RECORD))[:1]
    if any(map(is_population, used)):
        populations = []
    if any(_is(_RECORD, name) for name in used):
        records = []
    for name in (*populations, *records):
        counts, labels = tally(table, name, analysed), table.value_labels.get(name, {})
        inside = _YES | {folded(code) for code, words in labels.items() if folded(words) in _YES}
        yes = [text for text in counts if folded(text) in inside]
        outside = counts.total() - sum(counts[text] for text in yes)
        is_flag = labels or {*map(folded, counts)} <= _YES | _NO  # FAS is also a gene
        if is_flag and outside and (yes or "" not in counts):
            keeping = option("where", f"{name}={yes[0] if yes else 'Y'}")
            table.warn(
                f"The flag {quoted(name)} excludes {counted(outside, 'row')} of those analysed. To "
                f"leave them out, add {keeping}."
            )


def _named(table: Table, pattern: str) -> list[str]:
    return [name for name in table.columns if _is(pattern, name)]


def _is(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, tidy(name), re.IGNORECASE) is not None
