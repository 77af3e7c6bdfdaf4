"""How the header is found, and the wanted columns under it."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from simtrial.base.errors import InputError
from simtrial.tables.labels import first_few, folded, quoted, tidy
from simtrial.tables.table import ONLY, Table, Wanted

TITLE_ROWS = 100  # how far down the header may be
_NAMES_IN_A_HEADER = 2  # a row with so many of the wanted names is a header
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")

Record: TypeAlias = Sequence[object]
Numbered: TypeAlias = tuple[int, Record]


def likeness(record: Record, wanted: Wanted) -> tuple[int, int]:
    """How like the header a row is: the wanted names in it, then its filled cells."""
    cells = [text for text in map(folded, record) if text]
    return sum(folded(name) in cells for name in wanted.names), len(cells)


def find_header(records: Sequence[Record], wanted: Wanted) -> tuple[tuple[int, int], int]:
    """The likeness and the place of the first row with most of the wanted names. Where no row has
    two of them, the fullest."""
    scores = [likeness(record, wanted) for record in records] or [(0, 0)]
    best = max(scores)
    if best[0] >= _NAMES_IN_A_HEADER:
        best = next(score for score in scores if score[0] == best[0])
    return best, scores.index(best)


def too_far_down(row: int) -> InputError:
    """The error for a header that lies beyond the search."""
    return InputError(
        f"The header seems to be in row {row:,}, but the limit is {TITLE_ROWS} title rows above "
        "it; delete some of them."
    )


def refuse_cut_short(kind: str, stated: int, held: int) -> None:
    """Refuse a file that holds fewer rows than it says."""
    if held < stated:
        raise InputError(
            f"The {kind} file is cut short: its header states {stated:,} rows, and it holds "
            f"{held:,}. Copy or export it again."
        )


def places(header: Record, wanted: Wanted) -> dict[str, int]:
    """Where each wanted column is. An exact name wins over one that differs in letter case."""
    if not wanted.names:
        if len(header) > 1:
            raise InputError(f"The file has {len(header)} columns, and must hold just one.")
        return {ONLY: 0}
    present = [tidy(cell) for cell in header]
    if not any(present):
        raise InputError("The table is empty.")
    found, faults = {}, []
    for name in dict.fromkeys((*wanted.names, *wanted.extras)):
        alike = [place for place, text in enumerate(present) if folded(text) == folded(name)]
        exact = [place for place in alike if present[place] == tidy(name)] or alike
        if len(exact) == 1:
            found[name] = exact[0]
        elif exact and name in wanted.names:
            numbers = first_few(str(place + 1) for place in exact)
            faults.append(f"Columns {numbers} are all named {quoted(name)}; rename all but one.")
        elif name in wanted.names and not wanted.partial:
            spellings = {folded(text): text for text in present}
            near = difflib.get_close_matches(folded(name), spellings, n=1)
            hint = f"; did you mean {quoted(spellings[near[0]])}?" if near else "."
            faults.append(f"There is no column {quoted(name)}{hint}")
    if faults:
        faults[-1] += f" The columns are {first_few((quoted(t) for t in present if t), most=200)}."
        raise InputError(*faults)
    if wanted.like is not None:
        for place, text in enumerate(present):
            if place == 0 or wanted.like.fullmatch(text):
                found.setdefault(text, place)
    return found


def gather(
    above: Sequence[Numbered], header: Numbered, below: Iterable[Numbered], wanted: Wanted
) -> Table:
    """The wanted columns of the rows below the header. A short row ends in empty cells."""
    found = places(header[1], wanted)
    notes = _check_titles(above, header[0], found, wanted)
    width = max(found.values(), default=0) + 1
    columns: dict[str, list[object]] = {name: [] for name in found}
    takers = [(columns[name].append, place) for name, place in found.items()]
    rows: list[int] = []
    repeats: list[int] = []
    for number, record in _without_headers(below, header, found, wanted, repeats):
        rows.append(number)
        cells = record if len(record) >= width else [*record, *[None] * width]
        for take, place in takers:
            take(cells[place])
    if repeats:
        notes.append(
            f"The header of row {header[0]} stands again in row {first_few(map(str, repeats))}. "
            "The rows under each are read as one table."
        )
    titles = tuple(map(tidy, header[1]))
    return Table(dict(columns), rows, notes=notes, header=titles, repeated_headers=len(repeats))


def _check_titles(
    above: Sequence[Numbered], header_row: int, found: dict[str, int], wanted: Wanted
) -> list[str]:
    """Refuse data above the header, and give a note on rows there that may be data."""
    labels = {folded(label) for label in wanted.labels} - {""}
    named = [found[name] for name in wanted.names if name in found]
    doubtful = []
    for number, record in above:
        cells = [folded(cell) for cell in record]
        if sum(map(bool, cells)) < len(named) or not any(map(_NUMBER.fullmatch, cells)):
            continue
        under_names = [cells[place] for place in named if place < len(cells)]
        if len(under_names) == len(named) and all(under_names) and labels & {*under_names}:
            raise InputError(
                f"row {number} looks like data, but stands above the header in row {header_row}. "
                "Keep one header, above all the data."
            )
        doubtful.append(str(number))
    if not doubtful:
        return []
    return [
        f"Rows above the header in row {header_row} are taken as titles, though some hold "
        f"numbers: {first_few(doubtful)}."
    ]


def _without_headers(
    below: Iterable[Numbered],
    header: Numbered,
    found: dict[str, int],
    wanted: Wanted,
    repeats: list[int],
) -> Iterator[Numbered]:
    """The rows of data. A header that comes again is added to ``repeats``; one that puts the
    columns elsewhere is refused."""
    titles = {place: folded(header[1][place]) for place in found.values()}
    named = [header[1][found[name]] for name in wanted.names if name in found]
    # A column may share its name with a label, as "Mutation" does in "Mutation" or "None".
    telling = {*map(folded, named)} - {*map(folded, wanted.labels)}
    cases = (str.lower, str.upper, str.title, str.capitalize)
    spellings = {*named, *(case(name) for name in telling for case in cases)}
    for number, record in below:
        if not spellings.isdisjoint(record):
            cells = dict(enumerate(map(folded, record)))
            if len(telling.intersection(cells.values())) >= _NAMES_IN_A_HEADER:
                if any(cells.get(place) != title for place, title in titles.items()):
                    raise InputError(
                        f"row {header[0]} and row {number} are both headers, with other columns. "
                        "Put all the data under one header."
                    )
                repeats.append(number)
                continue
        yield number, record


def only_column(records: Iterable[tuple[int, Record]]) -> Table:
    """The one column that numbered rows fill."""
    rows, cells, first = [], [], None
    for number, record in records:
        filled = [place for place, cell in enumerate(record) if not is_blank([cell])] or [0]
        first = filled[0] if first is None else first
        if filled != [first]:
            raise InputError(f"row {number} has a second column; the file must hold just one.")
        rows.append(number)
        cells.append(record[first])
    return Table({ONLY: cells}, rows)


def is_blank(record: Record) -> bool:
    """Whether a row holds nothing but spaces."""
    for cell in record:
        if cell is not None and (not isinstance(cell, str) or cell.strip()):
            return False
    return True
