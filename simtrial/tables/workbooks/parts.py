"""The parts of an .xlsx file, which its relationships may put anywhere in the archive."""

import io
import posixpath
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring, iterparse, tostring
from zipfile import ZipFile

BOOK = "xl/workbook.xml"
_USUAL = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"}
_LETTERS = 26


def book_part(archive: ZipFile) -> str | None:
    """Where the workbook's list of sheets is, if the archive is a workbook in XML."""
    try:
        part = next(
            (to for kind, to in links(archive, "").values() if kind == "officeDocument"), ""
        )
        return part if local(fromstring(read(archive, part)).tag) == "workbook" else None
    except KeyError:
        return None


def in_usual_places(raw: bytes) -> bytes:
    """The workbook with its parts where Excel puts them, since python-calamine looks only there."""
    with ZipFile(io.BytesIO(raw)) as archive:
        book = book_part(archive)
        assert book is not None
        found = links(archive, book)
        places = {
            id_: _USUAL.get(kind, f"xl/{kind}s/{number}.xml")
            for number, (id_, (kind, _)) in enumerate(found.items())
            if kind in _USUAL or kind.endswith("sheet")
        }
        if book == BOOK and all(
            to == _USUAL[kind]
            if kind in _USUAL
            else to.startswith(f"xl/{kind}s/") and " " not in to
            for kind, to in map(found.__getitem__, places)
        ):
            return raw
        buffer = io.BytesIO()
        with ZipFile(buffer, "w") as moved:
            moved.writestr(BOOK, read(archive, book))
            for id_, place in places.items():
                moved.writestr(place, read(archive, found[id_][1]))
            for part, old, targets in (("", "", None), (BOOK, book, places)):
                moved.writestr(_links_part(part), _relinked(archive, old, targets))
    return buffer.getvalue()


def sheet_part(archive: ZipFile, sheet: str) -> bytes:
    """One sheet's XML, from a workbook whose parts are in the usual places."""
    entries = fromstring(read(archive, BOOK)).iterfind(".//{*}sheet")
    entry = next(entry for entry in entries if entry.get("name") == sheet)
    return read(archive, links(archive, BOOK)[attributes(entry)["id"]][1])


def xlsx_cells(xml: bytes) -> Iterator[tuple[int, int, Element]]:
    """Each cell of a sheet, with its row and column from 0."""
    row = -1
    for _, element in iterparse(io.BytesIO(xml)):
        if local(element.tag) == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = _column(cell.get("r", ""), column + 1)
                yield row, column, cell
            element.clear()


def links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the place of each part that ``part`` refers to, by id."""
    folder = posixpath.dirname(part)
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, unquote(link.attrib["Target"]))).lstrip("/"),
        )
        for link in fromstring(read(archive, _links_part(part)))
    }


def read(archive: ZipFile, part: str) -> bytes:
    """A part, whatever the letter case and the slashes of its name."""
    names = {unquote(name).replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.read(names[part.lower()])


def attributes(element: Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {local(name): value for name, value in element.items()}


def local(tag: str) -> str:
    """A name without its namespace."""
    return tag.rpartition("}")[2]


def _links_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _relinked(archive: ZipFile, part: str, places: dict[str, str] | None) -> bytes:
    """A part's relationships, pointing to new places. The archive's own point to the book."""
    new = Element("Relationships")
    for link in fromstring(read(archive, _links_part(part))):
        if places is None and link.attrib["Type"].endswith("/officeDocument"):
            new.append(Element("Relationship", link.attrib, Target=BOOK))
        elif places and (place := places.get(link.attrib["Id"])):
            new.append(Element("Relationship", link.attrib, Target=place.removeprefix("xl/")))
    return bytes(tostring(new))


def _column(reference: str, otherwise: int) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = number * _LETTERS + ord(letter) - ord("A") + 1
    return number - 1 if number else otherwise
