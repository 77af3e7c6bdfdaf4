"""A program that turns a workbook's bytes into its sheets' rows, with python-calamine.

It runs in a process of its own, because that library ends the process when memory runs out, and
one stray cell in a sheet's far corner is enough for that.
"""

import io
import pickle
import sys
from contextlib import suppress

MOST_MEMORY = 4_000_000_000  # bytes


def _limit_memory() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # a lower limit holds already, or none can be set
            resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))


def _load(raw: bytes) -> object:
    """Each sheet's rows from A1 on, or in words why there are none."""
    import python_calamine as calamine

    try:
        book = calamine.load_workbook(io.BytesIO(raw))
        return {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except calamine.CalamineError as error:
        return str(error)


if __name__ == "__main__":
    _limit_memory()
    pickle.dump(_load(sys.stdin.buffer.read()), sys.stdout.buffer)
