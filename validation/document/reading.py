"""Reading a written report again, to compare it with another."""

import html
import io
import re
import zipfile
import zlib

_BETWEEN_WORDS = re.compile(r"</(w:p|p|li|t[dh]|h\d|text|figcaption)>")
_TAG = re.compile(r"<[^>]*>")


def same_content(name: str, one: bytes, other: bytes) -> bool:
    """Whether two files are equal. A Word file's parts count, as compressors differ."""
    return one == other or (name.endswith(".docx") and _parts(one) == _parts(other))


def words_of(name: str, content: bytes) -> list[str]:
    """A file's text, without its markup. A PDF's is not read."""
    if name.endswith(".pdf"):
        return []
    if name.endswith(".docx"):
        shown = re.compile(r"word/(document|header|footer|footnotes|endnotes|comments)\d*\.xml")
        content = b" ".join(data for part, data in _parts(content) if shown.fullmatch(part))
    text = content.decode(errors="replace")
    if not name.endswith(".toml"):
        text = html.unescape(_TAG.sub("", _BETWEEN_WORDS.sub(" ", text)))
    return text.split()


def _parts(archive: bytes) -> list[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as opened:
            if opened.comment or not archive.startswith(b"PK") or archive[-22:-18] != b"PK\5\6":
                return []
            return [(part.filename, opened.read(part)) for part in opened.infolist()]
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError):
        return []
