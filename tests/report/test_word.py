"""The Word file has real headings, tables, captions, figures and formulas, and text stays text."""

import io
import shutil
import subprocess
import zipfile
from datetime import UTC, datetime

import docx
import pypdf
import pytest
from docx.oxml.ns import qn

from simtrial.plots.style import Plot
from validation.document.content import Bullets, Document, Picture, Table, Text
from validation.document.formulas import Formula, mathml
from validation.document.word.equations import equations
from validation.document.writing import to_docx, to_html
from validation.report import formulas

NOW = datetime(2026, 1, 2, tzinfo=UTC)
HOSTILE = '</w:t><w:fldSimple w:instr="DDEAUTO x"/> & {PAGE} $x$ #panic() =1+1 H_S \x07'
SHOWN = HOSTILE.replace("\x07", "\\x07")


@pytest.fixture(scope="module")
def document():
    plot = Plot(2.0, 4.0)
    plot.add_subplot().plot([0, 1, 4])
    table = Table("Power of H_S.", ["Design", "Power"], [["a", "0.81"], ["b", "not met"]])
    sections = {
        "Summary": [Text("Acceptable.", "conclusion", "good"), table, Bullets(["one", "two"])],
        "Methods": [
            Text("Test", "heading"),
            formulas.COMBINATION,
            Picture.of("p", plot, "A line."),
        ],
    }
    return Document("Report", "Title", ["me"], sections, "a4", "me", {"Tables": [table]}, True)


def opened(document):
    return docx.Document(io.BytesIO(to_docx(document, NOW)))


def text_of(element):
    return "".join(node.text or "" for node in element.iter(qn("w:t"), qn("m:t")))


def test_its_parts_are_words_own(document):
    file = opened(document)
    styled = [(p.style.name, text_of(p._p)) for p in file.paragraphs]
    assert [pair for pair in styled if pair[0].startswith(("Heading", "Caption", "List"))] == [
        ("Heading 1", "Summary"),
        ("Caption", "Table 1. Power of HS."),
        ("List Bullet", "one"),
        ("List Bullet", "two"),
        ("Heading 1", "Methods"),
        ("Heading 2", "Test"),
        ("Caption", "Figure 1. A line."),
        ("Heading 1", "Tables"),
        ("Caption", "Table 2. Power of HS."),
    ]
    fields = [f.get(qn("w:instr")).split()[1] for f in file.element.iter(qn("w:fldSimple"))]
    assert fields == ["Table", "Figure", "Table"]
    cells = [[cell.text for cell in row.cells] for row in file.tables[0].rows]
    assert cells == [["Design", "Power"], ["a", "0.81"], ["b", "not met"]]
    (picture,) = file.inline_shapes
    assert (picture.width.inches, picture._inline.docPr.get("descr")) == (4, "A line.")
    (equation,) = file.element.iter(qn("m:oMath"))
    assert len([*equation.iter(qn("m:rad"))]) == 2 and text_of(equation).startswith("p=1−Φ")
    assert round(file.sections[0].page_width.mm) == 210


def test_its_bytes_repeat_and_hold_no_clock(document):
    written = to_docx(document, NOW)
    assert written == to_docx(document, NOW)
    assert {part.date_time[0] for part in zipfile.ZipFile(io.BytesIO(written)).infolist()} == {1980}
    assert opened(document).core_properties.modified == NOW


def test_users_text_stays_text_everywhere():
    blocks = [HOSTILE, Bullets([HOSTILE]), Table(HOSTILE, [HOSTILE], [[HOSTILE]])]
    blocks += [Text(HOSTILE, kind) for kind in ("quotation", "code", "heading", "conclusion")]
    author = HOSTILE * 9  # more than a property can hold
    hostile = Document("Report", HOSTILE, [HOSTILE], {"S": blocks}, author=author, symbols=False)
    file = opened(hostile)
    assert text_of(file.element).count(SHOWN) == 11
    assert [f.get(qn("w:instr")).split()[0] for f in file.element.iter(qn("w:fldSimple"))] == [
        "SEQ"
    ]
    assert file.core_properties.title == SHOWN and "<sub>" not in to_html(hostile)


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("1/L", {"f": "1L", "num": "1", "den": "L"}),
        ("x_a^b", {"e": "x", "sub": "a", "sup": "b"}),
        ("p_(S^prime)", {"sub": "S′"}),
        ("hat(delta)", {"acc": "δ"}),
        ("sum_(j=1)^k x", {"sub": "j=1", "sup": "k", "e": "x"}),
        ('"a<b"', {"r": "a<b"}),
    ],
)
def test_a_formulas_parts_keep_their_places(line, parts):
    (equation,) = equations(mathml(Formula("", (line,)).source))
    root = docx.oxml.parse_xml(equation)
    assert {name: text_of(next(root.iter(qn(f"m:{name}")))) for name in parts} == parts


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_lays_it_out(document, tmp_path):
    (tmp_path / "report.docx").write_bytes(to_docx(document, NOW))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "report.docx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    pages = pypdf.PdfReader(tmp_path / "report.pdf").pages
    first, second = (" ".join(page.extract_text().split()) for page in pages)
    assert "1 Summary" in first and "Page 1 of 2" in first
    assert "2 Methods" in second and "Appendix A Tables" in second and "Table 2." in second
