"""A sequential study's folders verify, and an edit of any one file is caught or named."""

import re
import shutil
from dataclasses import replace

import pytest
from helpers import contents, forge_manifest, forge_table, unnoticed_edits

import simtrial as st
import validation
from simtrial.sequential.simulation import totals

STUDY = {
    "kind": "sequential",
    "replicates": 500,
    "strata": {"positive": 0.5, "negative": 0.5},
    "endpoints": {"score": {"outcome": "normal", "effect": {"positive": 0.8, "negative": 0.2}}},
    "trial": {"patients": 80, "accrual_time": 12},
    "looks": [{"completers": {"H_S": 20}}, {"month": 12}],
    "hypotheses": {
        "H_S": {"endpoint": "score", "population": "positive", "passes_to": {"H_F": 1}},
        "H_F": {"endpoint": "score", "population": "all", "passes_to": {"H_S": 1}},
    },
}
STUDY["hypotheses"]["H_S"]["alpha"] = 0.025
COMMANDS = {
    "run": lambda out: st.run(STUDY, methods=["approximation", "simulation"], out=out),
    "validate": lambda out: validation.validate(STUDY, out=out),
    "optimize": lambda out: validation.optimize(STUDY, out=out),
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in COMMANDS}
    for name, folder in folders.items():
        COMMANDS[name](folder)
    return folders


@pytest.fixture
def folder(originals, tmp_path):
    return shutil.copytree(originals["run"], tmp_path / "copy")


def change_first(method, measure, step):
    def change(rows):
        row = next(r for r in rows if (r["method"], r["measure"]) == (method, measure))
        row["value"] = float(row["value"]) + step
        return rows

    return change


@pytest.mark.parametrize("command", COMMANDS)
def test_an_honest_folder_is_verified_whole_and_not_written_to(cli, originals, command):
    before = contents(originals[command])
    ran = cli("verify", originals[command], "--jobs", "1")
    assert ran.status == 0 and ran.out.startswith("Verified. -"), ran.out
    assert ran.out.count("exactly") == sum(name.endswith(".csv") for name in before)
    assert contents(originals[command]) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_an_edit_of_each_kind_of_file_is_caught(originals, tmp_path, command):
    assert unnoticed_edits(originals[command], tmp_path) == []


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (change_first("simulation", "power", 1e-6), r"line \d+: value is"),
        (lambda rows: rows[:-1], r"it has \d+ rows"),
        (lambda rows: rows[::-1], "line 2"),
        (lambda rows: [{k: r[k] for k in r if k != "mcse"} for r in rows], "it lacks the column"),
    ],
    ids=["value", "row", "order", "column"],
)
def test_a_changed_table_says_where(folder, change, told):
    forge_table(folder, "results.csv", change)
    (problem,) = validation.verify(folder).problems
    assert re.match(f"Changed result: results.csv, {told}", problem)


def test_an_optimisation_without_a_report_and_with_its_own_aim_verifies(tmp_path):
    validation.optimize(STUDY, out=tmp_path, report=False, objective="H_F")
    assert validation.verify(tmp_path).conclusion == "Verified."


class TestOnAnotherBuild:
    @pytest.fixture(autouse=True)
    def other_stream(self, folder, monkeypatch):
        forge_manifest(folder, "versions", {"numpy": "2.0.0"})
        real = totals.jobs
        monkeypatch.setattr(
            totals, "jobs", lambda case, draw, trials: real(case, replace(draw, series=1), trials)
        )

    def test_an_honest_folder_passes_in_part(self, folder):
        found = validation.verify(folder)
        assert (
            found.conclusion == "Verified in part. Not checked: the exact content of results.csv."
        )

    @pytest.mark.parametrize(
        "wrong",
        [
            ("simulation", "power", 0.2),
            ("simulation", "month", 1),
            ("approximation", "power", 0.01),
        ],
    )
    def test_an_edit_beyond_chance_fails(self, folder, wrong):
        forge_table(folder, "results.csv", change_first(*wrong))
        assert not validation.verify(folder).passed

    def test_an_edited_bound_fails(self, folder):
        forge_table(
            folder, "bounds.csv", lambda rows: [r | {"z": float(r["z"]) - 0.01} for r in rows]
        )
        assert "Changed result: bounds.csv, line 2: z" in repr(validation.verify(folder))


def test_another_study_or_kind_does_not_replace_the_folder(folder):
    later = STUDY | {"looks": [STUDY["looks"][0], {"month": 13}]}
    with pytest.raises(st.InputError, match=r"looks.2.month is 12 there and 13 here"):
        st.run(later, methods=["approximation", "simulation"], out=folder)
    with pytest.raises(st.InputError, match="they are of a sequential study"):
        st.run("example:quickstart", methods=["approximation", "simulation"], out=folder)
