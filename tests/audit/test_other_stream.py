"""On another build of NumPy, honest folders verify, edits are caught, and no replay is false."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import forge_manifest, forge_table, rows, scenario, study

import simtrial as st
import validation
from simtrial.montecarlo import streams
from simtrial.montecarlo.estimates import Estimate
from simtrial.simulation import blocks
from simtrial.workflows import replay
from validation.audit.chance import could_agree, rate

HERE = Path(__file__).parent
pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.fixture(scope="module")
def no_reports():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("validation.document.writing.add_report", lambda *_: [])
        patch.setattr("validation.report.validation_report.validation_report", lambda *_: None)
        patch.setattr("validation.report.optimisation.report.optimisation_report", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def original(tmp_path_factory, no_reports):
    folder = tmp_path_factory.mktemp("validated")
    also = [{"sd_treated": 2.0, "variance": "nominal", "dropout": 0.1}]
    validation.validate(study(n=20, delta=0.8, engine="summary", also=also), out=folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return from_other_numpy(shutil.copytree(original, tmp_path / "copy"))


def from_other_numpy(folder):
    forge_manifest(folder, "versions", {"numpy": "2.0.0"})
    return folder


def use_sampler(monkeypatch, stream):
    monkeypatch.setattr(blocks, "stream", stream)
    replay._simulated.cache_clear()


@pytest.fixture
def other_stream(monkeypatch):
    """Other numbers, which the fingerprint does not notice."""
    use_sampler(monkeypatch, lambda one, seed, k: streams.stream(one, seed + 1, k))
    yield
    replay._simulated.cache_clear()


def test_a_rare_change_of_the_binomial_sampler(tmp_path, monkeypatch):
    class Changed(np.random.Generator):
        def binomial(self, n, p, size=None):
            drawn = super().binomial(n, p, size)
            if np.max(n) == 400:
                drawn.flat[drawn.size // 2] -= 1
            return drawn

    done = st.run(HERE / "other-numpy.toml", out=tmp_path, replicates=10_000)
    ids = {o.scenario.design.n: o.scenario.id for o in done if o.scenario.id.startswith("e")}
    counted = st.replay(tmp_path, scenario=ids[200], trial=9).rows
    use_sampler(monkeypatch, lambda *place: Changed(streams.stream(*place).bit_generator))
    assert "Changed result" in repr(validation.verify(tmp_path))  # with the same versions
    with pytest.raises(st.InputError, match="simtrial verify"):
        st.replay(tmp_path, scenario=ids[400], trial=9)

    found = validation.verify(from_other_numpy(tmp_path))
    assert found.passed and "compared statistically" in repr(found)
    assert st.replay(tmp_path, scenario=ids[200], trial=9).rows == counted
    with pytest.raises(st.InputError, match=r"other random numbers.*pip install numpy==2\.0\.0"):
        st.replay(tmp_path, scenario=ids[400], trial=9)
    replay._simulated.cache_clear()


def test_other_versions_alone_change_nothing(folder):
    found = repr(validation.verify(folder))
    assert "numpy 2.0.0 (now" in found and found.count("exactly") == 3


def test_an_honest_validation_verifies(cli, folder, other_stream):
    ran = cli("verify", folder)
    assert ran.status == 0 and "Changed random stream" in ran.out
    assert ran.out.count("within chance") == 3


def test_trials_beyond_the_default_number_verify_and_replay(tmp_path, request):
    tables = study(design="enrichment", dropout=0.001, engine="summary", probability=0.002)
    del tables["replicates"]
    (outcome,) = validation.validate(tables, out=tmp_path).results
    trials = outcome.simulation.power.replicates
    assert trials > 100_000 and st.replay(tmp_path, trial=trials).number == trials
    request.getfixturevalue("other_stream")
    found = validation.verify(from_other_numpy(tmp_path))
    assert found.passed and "within chance" in repr(found), found


@pytest.mark.parametrize(("method", "report"), [("approximation", False), ("simulation", True)])
def test_an_optimisation_verifies_unless_it_is_edited(method, report, tmp_path, request):
    keys = {"design": ["classical", "enrichment"], "dropout": 0.2, "min_power": 0.6, "n_max": 300}
    tables = study(delta=[0.4, 0.5], engine="summary", replicates=300, **keys)
    validation.optimize(tables, method=method, report=report, out=tmp_path)
    request.getfixturevalue("other_stream")
    found = validation.verify(from_other_numpy(tmp_path))
    assert found.passed and "within chance" in repr(found), found
    edit = changing({"checked_by": "simulation"}, lambda _: {"power_checked": 0.99})
    forge_table(tmp_path, "optima.csv", edit)
    assert "power_checked is 0.99" in repr(validation.verify(tmp_path))


@pytest.mark.parametrize("name", ["run", "validate", "optimize", "optimize-realistic"])
def test_a_folder_of_format_1_gets_the_same_care(name, tmp_path, other_stream):
    old = shutil.copytree(HERE.parent / "release" / "format-1" / name, tmp_path / name)
    found = validation.verify(from_other_numpy(old))
    assert found.passed and "within chance" in repr(found), found
    with pytest.raises(st.InputError, match="other random numbers"):
        st.replay(old, scenario=rows(old / "results.csv")[0]["scenario"], trial=1)


def changing(where, edit):
    return lambda old: [row | edit(row) if where.items() <= row.items() else row for row in old]


def shifted(measure, change, **cells):
    def edit(row):
        value, error = float(row["value"]) + change, row["mcse"]
        if measure == "power":  # a careful forger keeps the standard error in step
            error = (value * (1 - value) / int(row["replicates"])) ** 0.5
        return {"value": value, "mcse": error, **cells}

    return changing({"method": "simulation", "measure": measure}, edit)


EDITS = {
    "power": ("results.csv", shifted("power", -0.1)),
    "no whole count": ("results.csv", shifted("power", 0.0001)),
    "utility": ("results.csv", shifted("utility_public", 150)),
    "bias": ("results.csv", shifted("bias_s", 0.3)),
    "bias and its error": ("results.csv", shifted("bias_s", 0.5, mcse=9.0)),
    "bias and its trials": ("results.csv", shifted("bias_s", 0.5, replicates=5)),
    "a key": ("results.csv", changing({"method": "simulation"}, lambda _: {"n": 200})),
    "exact value": ("results.csv", changing({"method": "exact"}, lambda _: {"value": 0.5})),
    "formula": (
        "comparison.csv",
        changing({"verdict": "outside"}, lambda _: {"verdict": "within"}),
    ),
    "copied value": ("comparison.csv", changing({"measure": "power"}, lambda _: {"mcse": 0.001})),
    "level": (
        "type_1_error.csv",
        changing({"verdict": "exceeded"}, lambda _: {"verdict": "controlled"}),
    ),
    "limits": (
        "type_1_error.csv",
        changing({"verdict": "exceeded"}, lambda _: {"lower": 0.0, "verdict": "undecided"}),
    ),
    "global null": (
        "type_1_error.csv",
        changing({"method": "simulation"}, lambda _: {"global_null": 0.02}),
    ),
    "dropped excess": ("type_1_error.csv", lambda old: [r for r in old if r["method"] == "exact"]),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_still_caught(edit, folder, other_stream):
    forge_table(folder, *EDITS[edit])
    assert f"Changed result: {EDITS[edit][0]}" in repr(validation.verify(folder))


def test_the_least_edit_is_caught_where_the_trials_are_the_same(folder):
    forge_table(folder, "results.csv", shifted("bias_s", 1e-6))
    assert "Changed result: results.csv" in repr(validation.verify(folder))


def test_replay_does_not_trust_a_changed_table(folder):
    table = folder / "results.csv"
    table.write_bytes(table.read_bytes() + b"\n")
    with pytest.raises(st.InputError, match="was changed after the run"):
        st.replay(folder, scenario=rows(table)[0]["scenario"], trial=1)


def test_false_alarms_keep_their_rate():
    rng, one = np.random.default_rng(1), scenario()
    few, many = ([rate(int(k) / n, n) for k in rng.binomial(n, 0.1, 1000)] for n in (400, 4000))
    alarms = sum(not could_agree(one, "power", *two, 0.1) for two in zip(few, many, strict=True))
    assert 40 < alarms < 120
    assert not could_agree(one, "bias_s", Estimate(None, None, 0), Estimate(0.1, 0.01, 900), 0.1)
