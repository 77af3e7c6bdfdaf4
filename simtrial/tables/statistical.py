"""Data sets of SAS (.sas7bdat), SPSS (.sav, .zsav) and Stata (.dta), through pyreadstat."""

import io
import re
from typing import Any

import numpy as np

from simtrial.base.errors import InputError
from simtrial.tables.headers import places, refuse_cut_short
from simtrial.tables.table import Table, Wanted

# Each program's files by their first bytes, and pyreadstat's reader of them.
_FORMATS = {
    "SAS": (re.compile(rb"\0{12}\xc2\xea\x81\x60"), "read_sas7bdat"),
    "SPSS": (re.compile(rb"\$FL[23]"), "read_sav"),
    "Stata": (re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"), "read_dta"),
}


def program_of(raw: bytes) -> str | None:
    """The program whose data set this is, if any."""
    return next((name for name, (mark, _) in _FORMATS.items() if mark.match(raw)), None)


def read_data_set(raw: bytes, program: str, wanted: Wanted) -> Table:
    """The wanted variables as they are stored, with their value labels beside them."""
    _, about = _read(raw, program, metadataonly=True)
    header = tuple(about.column_names)
    found = places(header, wanted)
    data, _ = _read(raw, program, usecols=list({header[place] for place in found.values()}))
    rows = len(next(iter(data.values())))
    refuse_cut_short(program, about.number_rows or 0, rows)
    table = Table({}, range(1, rows + 1), header=header)
    for name, place in found.items():
        variable = header[place]
        cells = list(data[variable])
        if about.readstat_variable_types[variable] == "float":
            cells = [as_typed(cell) if isinstance(cell, float) else cell for cell in cells]
        table.columns[name] = cells
        table.value_labels[name] = about.variable_value_labels.get(variable, {})
    return table


def as_typed(single: float) -> float:
    """A single-precision number as it was typed, so that 0.1 is not above a cut-off of 0.1."""
    return float(str(np.float32(single)))


def _read(raw: bytes, program: str, **options: object) -> tuple[dict[str, Any], Any]:
    import pyreadstat

    reader = getattr(pyreadstat, _FORMATS[program][1])
    try:
        data, about = reader(io.BytesIO(raw), output_format="dict", **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OSError) as error:
        raise InputError(
            f"The {program} file is damaged or cut short ({error}); export it again."
        ) from None
    return data, about
