"""A folder of format 1 is checked by what it recorded, and can be run again."""

import shutil
from pathlib import Path

import pytest
from helpers import forge_table

import simtrial as st
import validation
from simtrial.base.version import FORMAT
from simtrial.store.manifest import Manifest

STORED = Path(__file__).parent / "format-1"
OTHER_BUILD = bool(Manifest.read(STORED / "validate").other_build())


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("type_1_error.csv", lambda old: [row | {"verdict": "controlled"} for row in old]),
        pytest.param(
            "type_1_error.csv",
            lambda old: [row | {"mend": ""} for row in old],
            marks=pytest.mark.skipif(OTHER_BUILD, reason="a simulated remedy is then not compared"),
        ),
        ("type_1_error.csv", lambda old: [row for row in old if row["verdict"] != "exceeded"]),
        ("type_1_error.csv", lambda old: [{k: r[k] for k in r if k != "verdict"} for r in old]),
        ("results.csv", lambda old: [row for row in old if row["measure"] != "bias_f"]),
    ],
    ids=["verdict", "remedy", "row", "column", "measure"],
)
def test_an_edit_is_caught_despite_a_forged_hash(tmp_path, table, change):
    folder = shutil.copytree(STORED / "validate", tmp_path / "copy")
    forge_table(folder, table, change)
    (problem,) = validation.verify(folder).problems
    assert problem.startswith(f"Changed result: {table}")


@pytest.mark.parametrize(
    ("name", "told"), [("validate", True), ("optimize-realistic", True), ("run", False)]
)
def test_the_owner_of_a_replaced_search_is_told_to_run_it_again(name, told):
    assert ("search has been replaced" in repr(validation.verify(STORED / name))) is told


def test_the_same_study_can_be_run_into_its_old_folder_and_another_cannot(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    study = shutil.copytree(STORED / "run", tmp_path / "source") / "resolved-study.toml"
    with pytest.raises(st.InputError, match=r"results: seed is . there and 99 here. Use"):
        st.run(study, methods=Manifest.read(folder).methods, out=folder, seed=99)
    st.run(study, methods=Manifest.read(folder).methods, out=folder)
    assert Manifest.read(folder).format == FORMAT


def test_defaults_that_came_or_went_are_no_difference():
    old = Manifest.read(STORED / "validate")
    old.study["replicates"] = 100_000
    new = old.model_copy(update={"format": 2}, deep=True)
    del old.study["analysis"]["levels"], new.study["replicates"]
    del new.study["acceptance"]["type_1_margin"]
    assert [*old.differences(new)] == []
    new.study["analysis"]["levels"] = "observed"
    old.study["replicates"] = 400
    assert len([*old.differences(new)]) == 2
