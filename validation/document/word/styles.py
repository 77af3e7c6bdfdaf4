"""The page, the styles and the numbering. Text carries styles alone, so a protocol's own apply."""

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

TABLE_POINTS = 9
APPENDIX_NUMBERS = 91
_SECTION_NUMBERS = 90
_INK, _GREY, _ACCENT, _SHADE = "1C2430", "59626E", "004C78", "F3F6FA"
_TONES = {
    "": (_ACCENT, _SHADE),
    "good": ("00795A", "E8F4EE"),
    "doubt": ("B07A00", "FDF4DC"),
    "alarm": ("A63C00", "FBEBE2"),
}
# By style: points, colour, bold, and the points before and after.
_PARAGRAPHS = {
    "Normal": (10.5, _INK, False, 0, 6),
    "Title": (17, _INK, True, 0, 4),
    "Subtitle": (10.5, _GREY, False, 0, 4),
    "Heading 1": (12, _ACCENT, True, 14, 6),
    "Heading 2": (10.5, _INK, True, 10, 4),
    "Caption": (9.5, _INK, False, 6, 6),
    "List Bullet": (10.5, _INK, False, 0, 4),
    "Quote": (10.5, _INK, False, 0, 6),
    "Footer": (9, _GREY, False, 0, 0),
    "Excerpt": (10.5, _INK, False, 6, 8),
    "Code": (9, _INK, False, 0, 6),
    "Table Text": (TABLE_POINTS, _INK, False, 1.5, 1.5),
    "After Table": (4, _INK, False, 0, 0),
    **{f"Conclusion {tone}".strip(): (12, _INK, True, 6, 8) for tone in _TONES},
}


def xml(text: str) -> Any:
    """An element, from text without its namespace."""
    name = text.replace("/", " ").replace(">", " ").split()[0]
    return parse_xml(text.replace(name, f"{name} {nsdecls('w')}", 1))


def set_up(file: Any, paper_size: str) -> None:
    """Turn python-docx's blank file into ours."""
    page = file.sections[0]
    a4 = paper_size == "a4"
    page.page_width, page.page_height = (Mm(210), Mm(297)) if a4 else (Inches(8.5), Inches(11))
    page.left_margin, page.right_margin = Inches(0.85), Inches(0.75)
    page.top_margin, page.bottom_margin = Inches(0.7), Inches(0.9)
    for name, look in _PARAGRAPHS.items():
        _paragraph_style(file, name, *look)
    _number_headings(file)
    styles = file.styles
    styles["Footer"].paragraph_format.tab_stops.add_tab_stop(width(file), WD_TAB_ALIGNMENT.RIGHT)
    styles.element.append(xml(_table_style()))
    styles.add_style("Alarm", WD_STYLE_TYPE.CHARACTER).font.bold = True
    styles["Alarm"].font.color.rgb = RGBColor.from_string(_TONES["alarm"][0])
    for setting in file.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")


def width(file: Any) -> int:
    """The text's width, in English Metric Units."""
    page = file.sections[0]
    return int(page.page_width - page.left_margin - page.right_margin)


def _paragraph_style(
    file: Any, name: str, points: float, colour: str, bold: bool, before: float, after: float
) -> None:
    if name not in file.styles:
        file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = file.styles["Normal"]
    style = file.styles[name]
    style.element._remove_rPr()
    if name != "List Bullet":
        style.element._remove_pPr()
    for frame in _frame(name):
        style.element.get_or_add_pPr().append(xml(frame))
    style.font.name = "Courier New" if name == "Code" else "Times New Roman"
    style.font.size, style.font.bold = Pt(points), bold
    style.font.color.rgb = RGBColor.from_string(colour)
    layout = style.paragraph_format
    layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.0
    for tight in style.element.pPr.findall(qn("w:contextualSpacing")):
        style.element.pPr.remove(tight)
    if name.startswith("Heading"):
        layout.keep_with_next = True
        style.element.pPr.append(xml(f'<w:outlineLvl w:val="{int(name[-1]) - 1}"/>'))


def _frame(name: str) -> list[str]:
    """A style's borders and shading."""
    if name.startswith("Conclusion"):
        colour, fill = _TONES[name.removeprefix("Conclusion").strip()]
        return [f"<w:pBdr>{_line('left', 24, colour, 6)}</w:pBdr>", _shading(fill)]
    if name == "Quote":
        return [f"<w:pBdr>{_line('left', 12, _ACCENT, 6)}</w:pBdr>"]
    if name == "Excerpt":
        sides = "".join(_line(side, 4, _GREY, 5) for side in ("top", "left", "bottom", "right"))
        return [f"<w:pBdr>{sides}</w:pBdr>"]
    return [_shading(_SHADE)] * (name == "Code")


def _number_headings(file: Any) -> None:
    """Word counts the sections, so that a pasted one takes its number from the protocol."""
    numbering = file.part.numbering_part.element
    schemes = {
        _SECTION_NUMBERS: ("decimal", "%1"),
        APPENDIX_NUMBERS: ("upperLetter", "Appendix %1"),
    }
    for number, (kind, text) in schemes.items():
        level = (
            f'<w:lvl w:ilvl="0"><w:start w:val="1"/><w:numFmt w:val="{kind}"/>'
            f'<w:suff w:val="space"/><w:lvlText w:val="{text}\u2002"/></w:lvl>'
        )
        numbering.find(qn("w:num")).addprevious(
            xml(f'<w:abstractNum w:abstractNumId="{number}">{level}</w:abstractNum>')
        )
        numbering.append(
            xml(f'<w:num w:numId="{number}"><w:abstractNumId w:val="{number}"/></w:num>')
        )
    count_with(file.styles["Heading 1"].element, _SECTION_NUMBERS)


def count_with(element: Any, scheme: int) -> None:
    """Number a paragraph, or a style's paragraphs, by a scheme."""
    numbered = element.get_or_add_pPr().get_or_add_numPr()
    numbered.get_or_add_ilvl().val = 0
    numbered.get_or_add_numId().val = scheme


def _table_style() -> str:
    rules = _line("top", 8, _INK) + _line("bottom", 8, _INK)
    margins = '<w:left w:w="80" w:type="dxa"/><w:right w:w="80" w:type="dxa"/>'
    return (
        f'<w:style w:type="table" w:customStyle="1" w:styleId="ReportTable">'
        '<w:name w:val="Report Table"/>'
        f'<w:tblPr><w:tblStyleRowBandSize w:val="1"/><w:tblBorders>{rules}</w:tblBorders>'
        f"<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>"
        '<w:tblStylePr w:type="firstRow">'
        f"<w:tcPr><w:tcBorders>{_line('top', 8, _INK)}{_line('bottom', 4, _INK)}</w:tcBorders>"
        "</w:tcPr></w:tblStylePr>"
        f'<w:tblStylePr w:type="band2Horz"><w:tcPr>{_shading(_SHADE)}</w:tcPr></w:tblStylePr>'
        "</w:style>"
    )


def _line(side: str, eighths: int, colour: str, space: int = 0) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="{space}" w:color="{colour}"/>'


def _shading(fill: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'
