"""From a table's bytes to its text."""

import codecs
from collections.abc import Iterable

from simtrial.base.errors import InputError
from simtrial.tables.labels import folded

_WIDE = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850"),
)
_SAMPLE = 200_000  # bytes


def encoding_of(raw: bytes, words: Iterable[str]) -> str:
    """The encoding that the bytes mark or allow. A code page leaves no mark, so it is the first
    in which most of the ``words`` that the user typed appear."""
    for name, marks in _WIDE.items():
        if raw.startswith(marks):
            return name
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        telling = [folded(word) for word in words if not word.isascii()]
        pages = (*_CODE_PAGES, "utf-8")  # the last, for UTF-8 with a stray byte
        return max(pages, key=lambda page: _appearing(telling, raw[:_SAMPLE], page))
    return "utf-8"


def decode(raw: bytes, encoding: str) -> str:
    """The text. A byte that the encoding lacks stays visible, and so distinct from others."""
    try:
        return raw.decode(encoding, "strict" if encoding[:6] in _WIDE else "backslashreplace")
    except UnicodeDecodeError as error:
        raise InputError(
            f"The file starts as {encoding.upper()} text, but byte {error.start:,} is not; it may "
            "be cut short. Save it again as CSV in UTF-8."
        ) from None


def code_page_notes(encoding: str) -> list[str]:
    """Say so if a code page was chosen."""
    if encoding not in _CODE_PAGES:
        return []
    return [f"The file is not Unicode, and was read in the code page {encoding}."]


def _appearing(words: list[str], sample: bytes, page: str) -> int:
    text = folded(sample.decode(page, "replace")) if words else ""
    return sum(word in text for word in words)
