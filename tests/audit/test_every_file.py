"""An edit of any one file, with the manifest made to match, fails or is named as unchecked."""

import re
import shutil
from pathlib import Path

import pytest
from helpers import edit, forge_file, forge_manifest, replaced, study, unnoticed_edits

import simtrial as st
import validation
from simtrial.base import provenance
from simtrial.store.manifest import Manifest

RELEASED = Path(__file__).parents[1] / "release"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validated")
    validation.validate(study(design="enrichment", n=20, delta=0.8, replicates=200), out=folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def upside_down(table):
    header, *lines = table.splitlines(keepends=True)
    return b"".join([header, *reversed(lines)])


def with_second_value(table):
    header, *lines = table.splitlines(keepends=True)
    return b"".join([b"value," + header, *(b"0.99," + line for line in lines)])


def test_an_honest_folder_is_verified_whole(original):
    found = validation.verify(original)
    assert found.conclusion == "Verified." and "report.html, report.pdf" in found.notes[-1]


def test_each_file_is_caught(original, tmp_path):
    names = Manifest.read(original).files
    assert {Path(name).suffix for name in names} >= {
        ".csv",
        ".toml",
        ".html",
        ".pdf",
        ".svg",
        ".docx",
    }
    assert unnoticed_edits(original, tmp_path) == []


def test_a_changed_number_is_quoted(cli, folder):
    forge_file(folder, "report.html", lambda page: page.replace(b"0.025", b"0.0123", 1))
    ran = cli("verify", folder)
    assert ran.status == 1 and "Changed report: report.html says" in ran.out and "0.0123" in ran.out


def test_other_libraries_excuse_the_pictures_but_not_the_words(folder):
    forge_manifest(folder, "versions", {"matplotlib": "3.9.0"})
    # The report names its libraries, and an honest one would have named this.
    now = provenance.versions()["matplotlib"].encode()
    assert "Changed report: report.html says" in repr(validation.verify(folder))
    for name in Manifest.read(folder).files.keys() & {"report.html", "report.docx"}:
        forge_file(folder, name, replaced(name, b"matplotlib " + now, b"matplotlib 3.9.0"))
    found = validation.verify(folder)
    assert found.conclusion == "Verified in part. Not checked: the content of report.pdf."


def test_another_release_is_named_in_the_first_line(folder):
    forge_manifest(folder, "versions", {"simtrial": "1.0.9"})
    forge_file(folder, "report.html", edit("report.html"))
    found = validation.verify(folder)
    assert re.match(r"Verified in part. Not checked: the content of .*report.html", repr(found))
    assert any(note.startswith("report.html says") for note in found.notes)


@pytest.mark.parametrize("name", ["binary", "optimize"])
def test_an_earlier_formats_report_is_named_in_the_first_line(name):
    first, *_ = repr(validation.verify(RELEASED / "format-2" / name)).splitlines()
    assert re.fullmatch(
        r"Verified in part. Not checked: the content of report.html, report.pdf and \d files in "
        r"figures/\.",
        first,
    )


def test_a_file_cannot_be_added_to_the_manifest_or_dropped_from_it(folder):
    (folder / "figures" / "extra.svg").write_text("<svg/>")
    assert "figures/extra.svg, which manifest.json" in validation.verify(folder).conclusion
    forge_file(folder, "figures/extra.svg", bytes)
    manifest = Manifest.read(folder)
    del manifest.files["report.pdf"]
    (folder / "manifest.json").write_bytes(manifest.to_json())
    assert validation.verify(folder).problems == [
        "Missing file: manifest.json does not list report.pdf.",
        "Changed result: the rerun gives no figures/extra.svg.",
    ]


@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("results.csv", upside_down, "not their order"),
        ("results.csv", with_second_value, "a column twice"),
        ("results.csv", lambda t: t.replace(b",0.025,", b",0.0250000000001,"), "the last digits"),
        ("resolved-study.toml", lambda t: t.replace(b"Untitled", b"Approved"), "different studies"),
        ("resolved-study.toml", lambda t: b"# approved\n" + t, "Not checked: the comments"),
    ],
    ids=["order", "second column", "rounding", "title", "comment"],
)
def test_an_edit_that_changes_no_value_is_told(tmp_path, name, change, told):
    st.run(study(replicates=10), out=tmp_path)
    forge_file(tmp_path, name, change)
    assert told in repr(validation.verify(tmp_path))


def test_an_optimisation_report_is_derived_again(tmp_path):
    tables = study(design=["classical", "enrichment"], view="sponsor", replicates=200)
    validation.optimize(tables, out=tmp_path)
    assert validation.verify(tmp_path).conclusion == "Verified."
    forge_file(tmp_path, "report.html", edit("report.html"))
    assert "Changed report: report.html" in repr(validation.verify(tmp_path))
