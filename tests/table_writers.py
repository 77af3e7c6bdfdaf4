"""A list of rows, saved in each of the formats and layouts that people use."""

import csv
import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl

ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
    'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0" xmlns:calcext="calcext">'
    '<office:body><office:spreadsheet><table:table table:name="Data">{}</table:table>'
    "</office:spreadsheet></office:body></office:document-content>"
)


class Markup(str):
    """A cell of an OpenDocument sheet, as its XML."""


def as_text(rows, *, separator=",", encoding="utf-8", ending="\n", quote=False, mark="."):
    buffer = io.StringIO()
    quoting = csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL
    writer = csv.writer(buffer, delimiter=separator, lineterminator=ending, quoting=quoting)
    for row in rows:
        writer.writerow(str(c).replace(".", mark) if isinstance(c, float) else c for c in row)
    return buffer.getvalue().encode(encoding)


def as_xlsx(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    book.save(buffer)
    return buffer.getvalue()


def as_ods(rows):
    def cell(value):
        if isinstance(value, Markup):
            return value
        if isinstance(value, int | float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if not value:
            return "<table:table-cell/>"
        text = f"<text:p>{escape(value)}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", ODS.format(body))
    return buffer.getvalue()
