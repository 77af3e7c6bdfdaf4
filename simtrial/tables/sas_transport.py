"""SAS transport files (.xpt), versions 5 and 8.

pandas' reader is not used: it gives 5.4e-79 for 0, and takes blank text near the end of a file
for padding, which loses the last patient.
"""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.tables.decoding import code_page_notes, decode, encoding_of
from simtrial.tables.headers import ONLY, Table, Wanted, places

MARK = b"HEADER RECORD*******"
_CARD = 80  # the file is a run of records of this many bytes
_MISSING = list(b"._ABCDEFGHIJKLMNOPQRSTUVWXYZ")
_DAMAGED = "The SAS transport file is damaged or cut short; export it again."


class _Variable(NamedTuple):
    name: str
    numeric: bool
    start: int
    length: int


def read_transport(raw: bytes, wanted: Wanted) -> Table:
    """The wanted variables of the file's one data set."""
    if raw.count(MARK + b"MEMB") > 1:
        raise InputError("The SAS transport file holds several data sets; export just one.")
    try:
        variables, body = _parts(raw)
    except (ValueError, struct.error):
        raise InputError(_DAMAGED) from None
    if not wanted.names and len(variables) > 1:
        raise InputError(f"The file has {len(variables)} columns, and must hold just one.")
    found = places([v.name for v in variables], wanted) if wanted.names else {ONLY: 0}
    table = Table({}, range(1, len(body) + 1))
    for name, place in found.items():
        variable = variables[place]
        cells = body[:, variable.start : variable.start + variable.length]
        if variable.numeric:
            table.columns[name] = _numbers(cells).tolist()
            continue
        texts = np.ascontiguousarray(cells).view(f"S{variable.length}").ravel().tolist()
        distinct = dict.fromkeys(texts)
        encoding = encoding_of(b"\n".join(distinct), wanted.labels)
        decoded = {text: decode(text, encoding) for text in distinct}
        table.columns[name] = [decoded[text] for text in texts]
        table.notes.extend(note for note in code_page_notes(encoding) if note not in table.notes)
    return table


def _parts(raw: bytes) -> tuple[list[_Variable], NDArray[np.uint8]]:
    """The variables, and the bytes of each observation."""
    member, names = raw.index(MARK + b"MEMB"), raw.index(MARK + b"NAM")
    size, count = int(raw[member + 74 : member + 78]), int(raw[names + 48 : names + 58])
    variables, width = [], 0
    for at in range(names + _CARD, names + _CARD + count * size, size):
        kind, _, length, _, name = struct.unpack_from(">4h8s", raw, at)
        if raw.startswith(MARK + b"LIBV8"):
            name = raw[at + 88 : at + 120].strip(b" \0") or name
        if length < 1 or (kind == 1 and length > 8):
            raise ValueError
        text = decode(name, encoding_of(name.strip(b"\0"), ())).strip(" \0")
        variables.append(_Variable(text, kind == 1, width, length))
        width += length
    data = memoryview(raw)[raw.index(MARK + b"OBS", names) + _CARD :]
    if not width or len(raw) % _CARD:
        raise ValueError
    rows = len(data) // width
    # Blanks fill up the last record, and may look like whole observations.
    while rows and len(data) - (rows - 1) * width < _CARD:
        if bytes(data[(rows - 1) * width :]).strip(b" "):
            break
        rows -= 1
    if bytes(data[rows * width :]).strip(b" \0"):
        raise ValueError
    return variables, np.frombuffer(data, np.uint8, rows * width).reshape(rows, width)


def _numbers(cells: NDArray[np.uint8]) -> Floats:
    """IBM floating point: a sign, a power of 16 in 7 bits, and a fraction of up to 56 bits."""
    whole = np.zeros((len(cells), 8), np.uint8)
    whole[:, : cells.shape[1]] = cells
    first = whole[:, 0].astype(np.int32)
    fraction = whole.view(">u8").ravel() & np.uint64(2**56 - 1)
    size = np.ldexp(fraction.astype(float), 4 * ((first & 127) - 64) - 56)
    missing = (fraction == 0) & np.isin(first, _MISSING)
    return np.where(missing, np.nan, np.where(first > 127, -size, size))
