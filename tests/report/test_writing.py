"""Text that a sponsor pastes from Word reaches both reports."""

import pypdf
from helpers import study

import simtrial as st
from simtrial.store.folder import open_folder
from simtrial.store.manifest import Manifest
from validation.document.content import Document
from validation.document.writing import add_report


def test_private_characters_do_not_cost_the_pdf(tmp_path):
    pasted = "\uf0b7 first \uf0a7 second \uf0d8 \uf0fc level \uf061\ufeff"
    manifest = Manifest.of("validate", [], st.load_study(study()).tables)
    with open_folder(tmp_path, manifest, inputs={}, outputs=[], overwrite=False) as folder:
        (message,) = add_report(folder, Document("Report", "Title", [pasted], {"Summary": []}))
    assert "shows [U+F061] in place of" in message
    page = pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    for text in (page, (tmp_path / "report.html").read_text("utf-8")):
        assert "• first" in text and "level [U+F061]" in text
