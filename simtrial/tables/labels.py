"""When two cells say the same, and when a cell says nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable

from simtrial.base.text import visible

DATE = "a date or time"  # how a date's text starts, so that it cannot pass for a number

_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|null!|spill!|calc!|error!?)|err:\d+")
_MISSING = re.compile(r"|na|n/a|n\.a\.|#n/a|<na>|nan|null|missing|\.[a-z_]?")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAINER = _INVISIBLE | _FULL_WIDTH
_WHOLE = re.compile(r"\+?(-?)0*(\d+)(?:[.,]0+)?")


def tidy(cell: object) -> str:
    """A cell's text, without padding or invisible characters."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    text = f"{cell + 0.0:.15g}" if isinstance(cell, float) else str(cell)
    return " ".join(unicodedata.normalize("NFC", text).translate(_PLAINER).split())


def folded(cell: object) -> str:
    """What is left of a name or label once padding, letter case and 1 against 1.0 are forgiven."""
    if type(cell) is str and cell.isascii() and cell.isalnum() and cell[0] != "0":
        return cell.lower()  # the same as below, and quick enough for a million ids
    if type(cell) is float and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = tidy(cell).casefold().replace("−", "-").replace("’", "'")
    whole = _WHOLE.fullmatch(text)
    return whole[1] + whole[2] if whole else text


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or spells a missing value. A dash does not: it can mean negative."""
    return _MISSING.fullmatch(tidy(cell).casefold()) is not None


def is_error(cell: object) -> bool:
    """Whether a cell is a spreadsheet's error, other than the #N/A of a missing value."""
    return _ERROR.fullmatch(tidy(cell).casefold()) is not None


def quoted(cell: object) -> str:
    """A cell for a message: in quotes, on one line, and cut short if it is long."""
    text = visible(tidy(cell))
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def first_few(items: Iterable[str], most: int = 12) -> str:
    """The first few of some texts, and how many more there are."""
    texts = list(items)
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
