"""A document as one HTML file, as PDF/A-2 and as a Word file."""

import base64
import json
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
import typst

from simtrial.store.folder import Folder
from validation.document.content import Document
from validation.document.fonts import bundled_fonts
from validation.document.word.file import word_file

_TEMPLATES = Path(__file__).parent / "templates"
_PDF_TEMPLATE = str(_TEMPLATES / "report.typ")
_HARDLY_MOVES = 0.1  # of a page
_LINE_SPACINGS = (1.0, 0.92, 1.08, 0.85, 1.16, 0.96, 1.04, 1.24, 0.88, 1.12, 1.2, 0.8)
_FILLED = 0.63  # of a page's height
# Word's list bullets are private characters of the fonts Symbol and Wingdings.
_WORD_BULLETS = {"\uf0b7": "•", "\uf0a7": "▪", "\uf0d8": "➢", "\uf0fc": "✓", "\ufeff": ""}
_PRIVATE_USE = re.compile("[\ue000-\uf8ff\U000f0000-\U0010ffff]")


class MissingFontError(Exception):
    """No font on this machine can set some of a document's text."""


def add_report(folder: Folder, document: Document, name: str = "report") -> list[str]:
    """Stage a document's files. Gives what the user must be told."""
    for picture in document.pictures:
        folder.add(f"figures/{picture.name}.svg", picture.svg.encode())
    folder.add(f"{name}.html", to_html(document).encode())
    created = datetime.fromisoformat(folder.manifest.created)
    folder.add(f"{name}.docx", to_docx(document, created))
    messages = []
    text = json.dumps(document.as_data(), ensure_ascii=False)
    if private := sorted(set(_PRIVATE_USE.findall(text)) - _WORD_BULLETS.keys()):
        messages.append(
            f"The report shows {_in_any_font(', '.join(private))} in place of characters that "
            "have a meaning only in one font, such as Word's Symbol. Type them again in Unicode."
        )
    try:
        folder.add(f"{name}.pdf", to_pdf(document, created))
    except MissingFontError as error:
        messages.append(
            f"There is no {name}.pdf, because {error}. The results and {name}.html are complete. "
            "Install a font for that script, such as one of the Noto family, and run again."
        )
    return messages


def to_html(document: Document) -> str:
    """A page that loads nothing from anywhere."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return _in_any_font(environment.get_template("report.html").render(document.as_data()))


def to_docx(document: Document, created: datetime) -> bytes:
    """The Word file."""
    data = json.loads(_in_any_font(json.dumps(document.as_data(), ensure_ascii=False)))
    return word_file(data, created)


def to_pdf(document: Document, created: datetime) -> bytes:
    """The PDF. The system's fonts are used only if the bundled ones lack a character."""
    data = _in_any_font(json.dumps(document.as_data(), ensure_ascii=False))
    with bundled_fonts() as fonts:
        for bundled_only in (True, False):
            try:
                options: dict[str, Any] = {
                    "font_paths": [fonts],
                    "ignore_system_fonts": bundled_only,
                }
                air = _line_spacing(data, options) if document.cover else "1"
                pdf: bytes = typst.compile(
                    _PDF_TEMPLATE,
                    sys_inputs={"document": data, "air": air},
                    pdf_standards="a-2b",
                    timestamp=int(created.timestamp()),
                    **options,
                )
                return pdf
            except typst.TypstError as error:
                if not re.search("could not be displayed|glyph|font|codepoint", str(error)):
                    raise
                reason = str(error).splitlines()[0]
    raise MissingFontError(reason)


def _line_spacing(data: str, options: dict[str, Any]) -> str:
    """Lines are set a little closer or wider, if that is what it takes to fill the last page."""
    ends: list[float] = []
    for air in map(str, _LINE_SPACINGS):
        inputs = {"document": data, "air": air}
        end = typst.query(_PDF_TEMPLATE, "<end>", "value", True, sys_inputs=inputs, **options)
        ends.append(json.loads(end))
        if ends[-1] >= _FILLED:
            return air
        if len(ends) == 3 and max(ends) - min(ends) < _HARDLY_MOVES:
            break  # the last page starts with a block that cannot break, and each try is dear
    return "1"


def _in_any_font(text: str) -> str:
    """Text without private characters, which PDF/A forbids."""
    for private, public in _WORD_BULLETS.items():
        text = text.replace(private, public)
    return _PRIVATE_USE.sub(lambda found: f"[U+{ord(found[0]):04X}]", text)
