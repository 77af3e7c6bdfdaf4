"""Each outcome, with each design, can be run, replayed and verified."""

import shutil

import pytest
from helpers import forge_manifest, forge_table, rows, study

import simtrial as st
import validation
from simtrial.model.designs import DESIGNS
from simtrial.montecarlo import streams
from simtrial.simulation import blocks

EFFECTS = {
    "normal": {"effect_s": 0.8, "effect_sc": 0.1},
    "binary": {"control_rate": 0.3, "effect_s": 0.35, "effect_sc": 0.05},
    "survival": {"control_median": 9, "hazard_ratio_s": 0.4, "hazard_ratio_sc": 0.9, "events": 40},
}
TRIALS = 1_000


def tables(outcome, **keys):
    shared = {"design": [*DESIGNS], "n": 40, "accrual_rate": 10, "dropout": 0.05, "case": 2}
    return study(outcome=outcome, replicates=TRIALS, **shared | EFFECTS[outcome] | keys)


@pytest.fixture(scope="module", params=EFFECTS)
def outcome(request):
    return request.param


@pytest.fixture(scope="module")
def folder(outcome, tmp_path_factory):
    out = tmp_path_factory.mktemp(outcome)
    st.run(tables(outcome), out=out)
    return out


def test_the_terminal_shows_duration_and_events(cli, outcome, folder):
    ran = cli("run", folder / "resolved-study.toml")
    assert ran.status == 0 and "duration" in ran.out and "adaptive" in ran.out
    assert ("events_observed" in ran.out) is (outcome == "survival")


@pytest.mark.parametrize("design", DESIGNS)
def test_the_replayed_trials_are_the_counted_ones(cli, outcome, design, tmp_path):
    (found,) = st.run(tables(outcome, design=design), out=tmp_path / "o", replicates=12)
    trials = [st.replay(tmp_path / "o", trial=k) for k in range(1, 13)]
    assert sum(trial.readout.reject_s for trial in trials) / 12 == found.simulation.reject_s.value
    assert sum(trial.readout.reject_f for trial in trials) / 12 == found.simulation.reject_f.value
    mean = sum(trial.duration for trial in trials) / 12
    assert mean == pytest.approx(found.simulation.duration.value, rel=1e-12)
    ran = cli("replay", "o", "--trial", 12, "--to", "trial.csv")
    assert f"{trials[-1].duration:.1f} months" in ran.out
    assert ("hazard ratios 0.4 in S" in ran.out) is (outcome == "survival")
    assert len(rows(tmp_path / "trial.csv")) == len(trials[-1].rows)


def test_it_verifies_exactly_and_on_another_stream(folder, tmp_path, monkeypatch):
    assert "reproduces results.csv exactly" in repr(validation.verify(folder))
    copy = shutil.copytree(folder, tmp_path / "copy")
    forge_manifest(copy, "versions", {"numpy": "2.0.0"})
    monkeypatch.setattr(blocks, "stream", lambda one, seed, k: streams.stream(one, seed + 1, k))
    found = validation.verify(copy)
    assert found.passed and "within chance" in repr(found), found

    def later(row):
        return row | {"value": 1.5 * float(row["value"])} if row["measure"] == "duration" else row

    forge_table(copy, "results.csv", lambda old: [*map(later, old)])
    assert "and 3 more" in repr(validation.verify(copy))


def test_a_method_that_does_not_apply_is_named(cli, tmp_path):
    (tmp_path / "s.toml").write_text(st.load_study(tables("survival")).to_toml())
    ran = cli("run", "s.toml", "--method", "approximation")
    assert ran.status == 0 and "The approximation does not apply to 1 scenario" in ran.err
    with pytest.raises(st.InputError, match=r"(?s)The approximation does not.*The exact method"):
        st.run(tables("survival", design="adaptive"), methods=["approximation", "exact"])
