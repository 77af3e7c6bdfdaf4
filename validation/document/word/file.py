"""A document's data as a Word file, whose bytes repeat."""

import io
import json
import zipfile
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import docx
import typst
from docx.oxml import parse_xml
from docx.shared import Emu, Pt

from validation.document.fonts import bundled_fonts, needs_system_fonts
from validation.document.formulas import mathml
from validation.document.word import styles
from validation.document.word.equations import equations
from validation.document.word.styles import xml
from validation.document.word.tables import runs, table

_STYLES = {"heading": "Heading 2", "excerpt": "Excerpt", "quotation": "Quote", "code": "Code"}
_DOTS_PER_INCH = 220  # above which Word compresses a picture by default
_PICTURES = str(Path(__file__).parents[1] / "templates" / "pictures.typ")
_LONGEST_FOOTER, _LONGEST_PROPERTY = 80, 255
_ZIP_EPOCH = (1980, 1, 1, 0, 0, 0)


def word_file(data: dict[str, Any], created: datetime) -> bytes:
    """The file for what ``Document.as_data`` gives."""
    writer = _Writer(data)
    writer.paragraph([data["kind"]], "Subtitle")
    writer.paragraph([data["title"]], "Title")
    writer.paragraph([" · ".join(data["byline"])], "Subtitle")
    for place, section in enumerate(data["sections"]):
        heading = writer.paragraph([section["title"]], "Heading 1")
        if not section["number"].isdigit():
            styles.count_with(heading._p, styles.APPENDIX_NUMBERS)
        if place == 1 and data["cover"]:
            heading.paragraph_format.page_break_before = True
        for block in section["blocks"]:
            writer.add(block)
    about = writer.file.core_properties
    about.title, about.author = (data[name][:_LONGEST_PROPERTY] for name in ("title", "author"))
    about.created = about.modified = created
    about.comments = about.last_modified_by = ""
    return _saved(writer.file)


class _Writer:
    def __init__(self, data: dict[str, Any]) -> None:
        self.file: Any = docx.Document()
        styles.set_up(self.file, data["paper_size"])
        self.style_ids = {style.name: style.style_id for style in self.file.styles}
        self.room, self.counts = Emu(styles.width(self.file)), Counter[str]()
        blocks = (block for section in data["sections"] for block in section["blocks"])
        self.pictures = iter(_rastered([b["svg"] for b in blocks if b["kind"] == "picture"]))
        title = " ".join(data["title"].split())
        short = title if len(title) <= _LONGEST_FOOTER else title[: _LONGEST_FOOTER - 1] + "…"
        footer = self.file.sections[0].footer.paragraphs[0]
        parts = [*runs([f"{short}\tPage "]), _field("PAGE"), *runs([" of "]), _field("NUMPAGES")]
        footer._p.extend(map(xml, parts))

    def paragraph(self, pieces: list[str], style: str = "Normal") -> Any:
        paragraph = self.file.add_paragraph()
        paragraph._p.style = self.style_ids[style]
        paragraph._p.extend(map(xml, runs(pieces)))
        return paragraph

    def add(self, block: dict[str, Any]) -> None:
        kind = block["kind"]
        if kind == "bullets":
            for entry in block["entries"]:
                self.paragraph(entry, "List Bullet")
        elif kind == "formula":
            for line in equations(mathml(block["source"])):
                self.paragraph([])._p.append(parse_xml(line))
        elif kind == "table":
            caption = self._caption("Table", block["caption"])
            caption.paragraph_format.keep_with_next = True
            caption._p.addnext(table(block, self.room.twips))
            self.paragraph([], "After Table")
        elif kind == "picture":
            self._picture(block)
        elif kind == "conclusion":
            self.paragraph(block["text"], f"Conclusion {block['tone']}".strip())
        else:
            self.paragraph(block["text"], _STYLES.get(kind, "Normal"))

    def _picture(self, block: dict[str, Any]) -> None:
        holder = self.paragraph([])
        holder.paragraph_format.keep_with_next = True
        wide = min(self.room, Pt(block["points"]))
        shape = holder.add_run().add_picture(io.BytesIO(next(self.pictures)), width=wide)
        shape._inline.docPr.set("descr", "".join(block["caption"]))
        self._caption("Figure", block["caption"])

    def _caption(self, noun: str, pieces: list[str]) -> Any:
        """Its number is a field, so that Word counts on in a protocol and can refer to it."""
        self.counts[noun] += 1
        number = _field(f"SEQ {noun} \\* ARABIC", self.counts[noun], "Strong")
        label = [*runs([f"{noun} "], "Strong"), number, *runs([". "], "Strong")]
        caption = self.paragraph([], "Caption")
        caption._p.extend(map(xml, [*label, *runs(pieces)]))
        return caption


def _field(instruction: str, value: int = 1, style: str = "") -> str:
    return f'<w:fldSimple w:instr=" {instruction} ">{runs([str(value)], style)[0]}</w:fldSimple>'


def _rastered(svgs: list[str]) -> list[bytes]:
    """The figures as PNG, which every release of Word shows alike."""
    if not svgs:
        return []
    with bundled_fonts() as fonts:
        pages: Any = typst.compile(
            _PICTURES,
            format="png",
            ppi=_DOTS_PER_INCH,
            sys_inputs={"pictures": json.dumps(svgs)},
            font_paths=[fonts],
            ignore_system_fonts=not needs_system_fonts("".join(svgs)),
        )
    return pages if isinstance(pages, list) else [pages]


def _saved(file: Any) -> bytes:
    """Without the blank file's thumbnail, and without the time and system of saving."""
    links = file.part.package.rels
    for name in [name for name, link in links.items() if link.reltype.endswith("thumbnail")]:
        del links[name]
    saved, fixed = io.BytesIO(), io.BytesIO()
    file.save(saved)
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(fixed, "w") as archive:
        for name in parts.namelist():
            entry = zipfile.ZipInfo(name, _ZIP_EPOCH)
            entry.create_system = 0
            archive.writestr(entry, parts.read(name), zipfile.ZIP_DEFLATED)
    return fixed.getvalue()
