"""SAS transport files (.xpt), versions 5 and 8.

pandas' reader is not used: it gives 5.4e-79 for 0, and takes blank text near the end of a file
for padding, which loses the last patient. pyreadstat does not notice a file that is cut short.
"""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.base.text import counted
from simtrial.tables.decoding import code_page_notes, decode, encoding_of
from simtrial.tables.headers import places, refuse_cut_short
from simtrial.tables.table import Table, Wanted
from simtrial.tables.variables import Variable, as_shown, variable_of

MARK = b"HEADER RECORD*******"
_CARD = 80  # the file is a run of records of this many bytes
_STATED_ROWS = slice(48, 63)  # in version 8, within the record that precedes the observations
_MISSING = list(b"._ABCDEFGHIJKLMNOPQRSTUVWXYZ")
_DAMAGED = "The SAS transport file is damaged or cut short; export it again."


class _Variable(NamedTuple):
    name: str
    numeric: bool
    start: int
    length: int
    about: Variable


def read_transport(raw: bytes, wanted: Wanted) -> Table:
    """The wanted variables of the file's one data set."""
    if raw.count(MARK + b"MEMB") > 1:
        raise InputError("The SAS transport file holds several data sets; export just one.")
    notes: list[str] = []
    try:
        variables, body = _parts(raw, notes)
    except InputError:
        raise
    except (ValueError, struct.error):
        raise InputError(_DAMAGED) from None
    table = Table({}, range(1, len(body) + 1), notes=notes, header=tuple(v.name for v in variables))
    for name, place in places(table.header, wanted).items():
        variable = variables[place]
        cells = body[:, variable.start : variable.start + variable.length]
        table.variables[name] = variable.about
        if variable.numeric:
            table.columns[name] = as_shown(_numbers(cells).tolist(), variable.about)
            continue
        texts = np.ascontiguousarray(cells).view(f"S{variable.length}").ravel().tolist()
        distinct = dict.fromkeys(texts)
        encoding = encoding_of(b"\n".join(distinct), wanted.labels)
        decoded = {text: decode(text, encoding) for text in distinct}
        table.columns[name] = [decoded[text] for text in texts]
        table.notes.extend(note for note in code_page_notes(encoding) if note not in table.notes)
    return table


def _parts(raw: bytes, notes: list[str]) -> tuple[list[_Variable], NDArray[np.uint8]]:
    """The variables, and the bytes of each observation."""
    member, names = raw.index(MARK + b"MEMB"), raw.index(MARK + b"NAM")
    size, count = int(raw[member + 74 : member + 78]), int(raw[names + 48 : names + 58])
    variables, width = [], 0
    for at in range(names + _CARD, names + _CARD + count * size, size):
        kind, _, length, _, name, label, shown_as = struct.unpack_from(">4h8s40s8s", raw, at)
        if raw.startswith(MARK + b"LIBV8"):
            name = raw[at + 88 : at + 120].strip(b" \0") or name
        if length < 1 or (kind == 1 and length > 8):
            raise ValueError
        about = variable_of("SAS", _text(label), _text(shown_as))
        variables.append(_Variable(_text(name), kind == 1, width, length, about))
        width += length
    start = raw.index(MARK + b"OBS", names) + _CARD
    if not width or len(raw) % _CARD:
        raise ValueError
    data = memoryview(raw)[start:]
    stated = raw[start - _CARD : start][_STATED_ROWS] if raw.startswith(MARK + b"LIBV8") else b""
    rows = _count_rows(data, width, int(stated.strip() or 0), notes)
    if bytes(data[rows * width :]).strip(b" \0"):
        raise ValueError
    return variables, np.frombuffer(data, np.uint8, rows * width).reshape(rows, width)


def _text(field: bytes) -> str:
    field = field.replace(b"\0", b" ")
    return decode(field, encoding_of(b" " + field, ())).strip()


def _count_rows(data: memoryview, width: int, stated: int, notes: list[str]) -> int:
    """The observations. What fills up the last record may look like more of them."""
    whole = len(data) // width
    refuse_cut_short("SAS transport", stated, whole)
    if stated and not bytes(data[stated * width :]).strip(b" \0"):
        return stated

    def without(filler: bytes) -> int:
        rows = whole
        while rows and len(data) - (rows - 1) * width < _CARD:
            if bytes(data[(rows - 1) * width :]).strip(filler):
                break
            rows -= 1
        return rows

    if (rows := without(b"\0")) == whole:
        return without(b" ")
    # Blanks are the format's filler. Zero bytes are also a row in which every number is 0.
    is_filler = len(data) > whole * width
    notes.append(
        f"The file ends in zero bytes, which could be padding or {counted(whole - rows, 'row')} "
        f"of zeros. They are read as {'padding' if is_filler else 'rows'}; check the number of "
        "rows against the source."
    )
    return rows if is_filler else whole


def _numbers(cells: NDArray[np.uint8]) -> Floats:
    """IBM floating point: a sign, a power of 16 in 7 bits, and a fraction of up to 56 bits."""
    whole = np.zeros((len(cells), 8), np.uint8)
    whole[:, : cells.shape[1]] = cells
    first = whole[:, 0].astype(np.int32)
    fraction = whole.view(">u8").ravel() & np.uint64(2**56 - 1)
    size = np.ldexp(fraction.astype(float), 4 * ((first & 127) - 64) - 56)
    missing = (fraction == 0) & np.isin(first, _MISSING)
    return np.where(missing, np.nan, np.where(first > 127, -size, size))
