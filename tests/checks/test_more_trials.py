"""An undecided verdict takes more trials, unless the study fixes their number."""

import pytest
from helpers import study

import simtrial as st
import validation

# The approximation's power is about 0.004 too high for the t-test at n = 100.
KEYS = {"design": "enrichment", "dropout": 0.01, "variance": "estimated", "engine": "summary"}
KEYS |= {"n": [100, 1000], "effect_s": 0.7, "sd": 2}


def open_study(**keys):
    tables = study(**KEYS, **keys)
    del tables["replicates"]
    return st.load_study(tables)


@pytest.fixture(scope="module")
def decided():
    return validation.validate(open_study())


def test_only_an_undecided_scenario_goes_on_and_equals_a_longer_run(decided):
    first, second = decided.trials
    assert first > second == 100_000
    assert {item.verdict for item in decided.worst} == {"within"}
    longer = st.simulate(decided.scenarios[0], replicates=first, engine="summary")
    assert dict(decided.results.outcomes[0].simulation) == dict(longer)


def test_an_undecided_type_1_error_goes_on(decided):
    assert {item.verdict for item in decided.type_1_errors} == {"within_margin"}
    assert max(item.simulated.replicates for item in decided.type_1_errors) > 100_000


def test_fixed_replicates_are_never_exceeded():
    found = validation.validate(open_study(), replicates=100_000)
    assert {*found.trials, *found.type_1_frame().replicates} == {100_000}
    assert "validate takes more if replicates is left out" in repr(found)


def test_max_replicates_is_the_cap():
    found = validation.validate(open_study(max_replicates=123_456, type_1_margin=1e-4))
    assert max(*found.trials, *found.type_1_frame().replicates) == 123_456
    assert "a larger max_replicates allows more" in repr(found)


def test_the_number_of_cores_changes_nothing(decided, monkeypatch):
    monkeypatch.setattr("simtrial.workflows.type_1.simulated_search._JOB_SECONDS", 0.01)
    monkeypatch.setattr("simtrial.execution.runner._WORTH_SHARING_SECONDS", 0)
    shared = validation.validate(open_study(), jobs=2)
    assert shared.type_1_frame().equals(decided.type_1_frame())
    assert shared.to_frame().equals(decided.to_frame())


@pytest.mark.parametrize("replicates", [None, 100_000])
def test_a_resolved_study_keeps_what_was_left_open(replicates, tmp_path):
    given = st.load_study(open_study(alpha=0.01), replicates=replicates)
    (tmp_path / "again.toml").write_text(given.to_toml())
    again = st.load_study(tmp_path / "again.toml")
    assert again.most_replicates == (replicates or 4_000_000)
    assert again.acceptance.margin_at(0.01) == 0.0004


def test_optimize_does_not_go_on_and_so_does_not_advise_a_higher_cap():
    tables = study(design="enrichment", dropout=0.01, engine="summary", view="sponsor", case=2)
    del tables["replicates"]
    tables["acceptance"] = {"probability": 1e-4}
    said = repr(validation.optimize(tables))
    assert "too imprecise to tell at 100,000 trials" in said
    assert "the command validate takes more" in said
