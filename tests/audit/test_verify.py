"""``verify`` tells a changed file from a changed result."""

import json
import shutil

import pytest
from helpers import contents, study

import validation
from simtrial.store.folder import sha256


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    (source / "noise.csv").write_text("residual\n-1\n0\n0.5\n4\n")
    also = [{"errors": "resampled", "residuals": source / "noise.csv"}]
    validation.validate(study(n=20, delta=0.8, also=also), out=source / "out")
    (source / "noise.csv").unlink()  # the folder alone must be enough
    return source / "out"


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def forge(folder, measure, change, *, rehash):
    """Change the first simulated value of a measure."""
    table, marker = folder / "results.csv", f",simulation,{measure},"
    before, _, after = table.read_text("utf-8").partition(marker)
    value, _, rest = after.partition(",")
    table.write_text(f"{before}{marker}{float(value) + change},{rest}", "utf-8")
    if rehash:
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        manifest["files"]["results.csv"] = sha256(table)
        (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_folder_verifies_and_is_not_written_to(cli, folder):
    before = contents(folder)
    ran = cli("verify", folder)
    assert ran.status == 0 and ran.out.count("exactly") == 3
    assert contents(folder) == before


def test_no_file_holds_a_path_of_the_users(original):
    path = original.parent.name.encode()
    assert [name for name, content in contents(original).items() if path in content] == []


def test_one_changed_digit_names_the_file(cli, folder):
    forge(folder, "power", 0.001, rehash=False)
    ran = cli("verify", folder)
    assert ran.status == 1 and "Changed file: results.csv" in ran.out


def test_a_forged_hash_does_not_hide_a_changed_result(cli, folder):
    forge(folder, "power", 0.001, rehash=True)
    ran = cli("verify", folder)
    assert ran.status == 1 and "Changed result: results.csv" in ran.out
    assert "Changed file" not in ran.out


@pytest.mark.parametrize("name", ["report.pdf", "inputs/noise.csv", "resolved-study.toml"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    assert f"Missing file: {name}." in validation.verify(folder).problems


def test_a_changed_manifest_is_noticed(folder):
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"n": 20', '"n": 200'), "utf-8")
    assert "describe different studies" in repr(validation.verify(folder))


def test_a_table_cannot_be_hidden_from_the_rerun(folder):
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"validate"', '"run"'), "utf-8")
    assert "the rerun gives no type_1_error.csv" in repr(validation.verify(folder))
