"""The adaptive design holds its level, and the search would notice if it did not."""

import dataclasses

import pytest
from helpers import named, study

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.simulation import courses
from simtrial.workflows.type_1.study_errors import largest_errors

NORMAL = {"design": "adaptive", "n": 40, "levels": "observed", "engine": "summary"}
SURVIVAL = {"design": "adaptive", "n": 40, "outcome": "survival", "prevalence": 0.5}
SURVIVAL |= {"control_median": 6, "accrual_time": 12, "follow_up": 6}
SURVIVAL |= {"hazard_ratio_s": 0.6, "hazard_ratio_sc": 1}


def searched(**keys):
    """The margin is wide, so that few trials decide."""
    loaded = st.load_study(study(**{"replicates": 30_000, "type_1_margin": 0.005} | keys))
    (item,) = largest_errors(loaded.scenarios, loaded, Runner())
    return item


@pytest.mark.parametrize(
    "keys",
    [
        NORMAL | {"intersection": "spiessens_debois"},
        NORMAL | {"intersection": "bonferroni", "keep_sc": 0.4, "keep_s": 0.3, "tau_sc": 1},
        NORMAL | {"intersection": "simes", "keep_sc": -0.3, "tau_s": 1, "tau_sc": 1},
        # With so few events the log-rank test itself has 0.0274 ± 0.0004.
        SURVIVAL | {"keep_sc": 0.2, "tau_s": 1, "tau_sc": 1, "test": "small_sample"},
    ],
    ids=named,
)
def test_the_familywise_error_is_held_with_the_futility_stop_ignored(keys):
    item = searched(**keys)
    assert item.verdict in ("controlled", "within_margin")
    noise = 3 * (0.025 * 0.975 / 30_000) ** 0.5
    assert item.at_global_null <= item.largest_in("no_effect_s") <= 0.025 + noise
    assert item.largest_in("no_effect_s") > 0.025 - 2 * noise  # nor is it far too cautious


def test_testing_s_at_the_full_alpha_after_enriching_is_caught(monkeypatch):
    real = courses.decide_in_stages

    def faulty(design, path, *rest):
        strata, found = real(design, path, *rest)
        ungated = (path == courses.ENRICHED) & found.tests["s"].passes(design.alpha)
        return strata, dataclasses.replace(found, reject_s=found.reject_s | ungated)

    keys = NORMAL | {"tau_s": 1, "tau_sc": 1, "keep_sc": 0.1, "prevalence": 0.2}
    keys["type_1_margin"] = 0.001
    assert searched(**keys).verdict != "exceeded"
    monkeypatch.setattr(courses, "decide_in_stages", faulty)
    assert searched(**keys).verdict == "exceeded"


def test_a_strict_futility_stop_earns_no_credit():
    keys = NORMAL | {"keep_sc": 5, "keep_s": 0.8, "replicates": 20_000}
    evidence = validation.validate(study(**keys))
    (row,) = evidence.type_1_frame().to_dict("records")
    assert row["keep_s"] == 0.8 and row["value_with_stop"] < row["value"] - 0.005
    assert row["value"] == pytest.approx(0.025, abs=0.004)
    assert "with the stop for futility ignored; obeying it gives" in repr(evidence)


def test_a_scenario_without_an_approximation_is_said_to_have_none():
    evidence = validation.validate(study(**SURVIVAL, replicates=300))
    assert not evidence.worst and "no approximation for 1 scenario" in repr(evidence)
    assert evidence.to_frame().verdict.isna().all()
