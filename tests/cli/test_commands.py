"""The commands: what they print, write and exit with."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import rows, scenario

import simtrial as st
from simtrial.store.folder import sha256


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from simtrial.cli.app import main; main(['--help']); "
        "assert not {'numpy', 'pydantic', 'validation'} & {*sys.modules}"
    )
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"validate" in shown.stdout


def test_init_writes_a_study_once_and_lists_the_examples(cli):
    assert cli("init", "--to", "mine.toml").status == 0
    assert len(st.load_study("mine.toml").scenarios) == 36
    assert "already exists" in cli("init", "--to", "mine.toml").err
    ran = cli("init", "nonsense")
    assert ran.status == 2 and "quickstart" in ran.err and "stress" in ran.err


def test_run_writes_tidy_results_at_full_precision_and_a_manifest(cli, study_file):
    ran = cli("run", study_file, "--method", "exact", "--method", "simulation", "--seed", 7)
    assert ran.status == 0 and "stratified" in ran.out
    folder = Path("results/study")
    table = pd.read_csv(folder / "results.csv", converters={"value": str, "mcse": str})
    assert table[table.design == "classical"].alpha_s.isna().all()
    power = table[(table.design == "stratified") & (table.measure == "power")]
    one = scenario(n=30, delta=0.6)
    simulated = st.simulate(one, replicates=2000, seed=7).power
    assert [*map(float, power.value)] == [st.exact(one).power, simulated.value]
    assert power.iloc[1][["scenario", "mcse", "replicates"]].tolist() == [
        one.id, repr(simulated.mcse), 2000,
    ]  # fmt: skip
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    assert (manifest["format"], manifest["seed"], manifest["complete"]) == (3, 7, True)
    assert manifest["files"]["results.csv"] == sha256(folder / "results.csv")


def test_quiet_leaves_standard_error_empty(cli, study_file):
    assert cli("run", study_file, "--quiet").err == ""


def test_an_approximation_outside_tolerance_fails_only_under_strict(cli, study_file, monkeypatch):
    monkeypatch.setattr("validation.report.validation_report.validation_report", lambda *_: None)
    monkeypatch.setattr("validation.document.writing.add_report", lambda *_: [])
    ran = cli("validate", study_file)
    assert ran.status == 0 and "outside tolerance" in ran.out
    assert cli("validate", study_file, "--strict").status == 1
    study_file.write_text(study_file.read_text() + "design = 'enrichment'\n")
    assert cli("validate", study_file, "--strict", "--overwrite").status == 0


def test_optimize_needs_no_n_and_can_leave_out_the_report(cli, study_file):
    study_file.write_text(study_file.read_text().replace("n = 30", ""))
    assert cli("optimize", study_file, "--no-report", "--out", "o").status == 0
    assert len(rows(Path("o/optima.csv"))) == 6
    assert not Path("o/report.html").exists()


def test_size_prints_a_number_or_unreachable(cli, study_file):
    n = st.size(scenario(design="enrichment", delta=0.6), power=0.7)[0].n
    assert f"enrichment {n} {2 * n}" in cli("size", study_file, "--power", 0.7).out
    assert cli("size", study_file, "--power", 0.9).out.count("unreachable 0.80") == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent.toml"], "Cannot read the study absent.toml"),
        (["run", "study.toml", "--method", "exakt"], "did you mean exact?"),
        (["run", "study.toml", "--jobs", "0"], "jobs = 0"),
        (["run", "study.toml", "--replicates", "many"], "many"),
        (["run", "study.toml", "--out", "study.toml"], "is a file"),
        (["size", "study.toml", "--power", "80"], "write 0.8"),
        (["verify", "."], "not a results folder"),
        (["validat"], "validate"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, study_file, words, message):
    ran = cli(*words)
    assert ran.status == 2 and message in ran.err


def test_replay_gives_a_runs_trial_and_refuses_others(cli, study_file):
    cli("run", study_file, "--out", "r", "--seed", 3)
    one = scenario(n=30, delta=0.6)
    ran = cli("replay", "r", "--scenario", one.id, "--trial", 17, "--to", "t.csv")
    trial = st.replay(one, trial=17, seed=3)
    assert trial.readout.decision in ran.out
    assert [float(r["outcome"]) for r in rows(Path("t.csv"))] == [r["outcome"] for r in trial.rows]
    assert "from 1 to 2,000" in cli("replay", "r", "--scenario", one.id, "--trial", 2001).err
    assert one.id in cli("replay", "r", "--trial", 1).err


def test_replay_of_the_summary_engine_gives_cells(cli, study_file):
    cli("run", study_file, "--out", "r", "--engine", "summary")
    assert cli("replay", "r", "--scenario", "s", "--trial", 1, "--to", "t.csv").status == 0
    assert sum(int(row["patients"]) for row in rows(Path("t.csv"))) == 60


def test_a_run_of_the_formulas_loads_only_what_it_uses(study_file):
    unused = {"joblib", "matplotlib", "numba", "pandas", "scipy.optimize", "scipy.stats", "typst"}
    program = (
        "import sys; from simtrial.cli.app import main; "
        f"main(['run', '{study_file}', '--method', 'approximation']); "
        f"print('loaded:', *{unused} & sys.modules.keys())"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"stratified" in ran.stdout and ran.stdout.splitlines()[-1] == b"loaded:"
