"""Other gates and two-stage trials, from tables."""

import pandas as pd
import pytest
from scipy import special

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.model.scenario import Scenario

# Each cell's patients and mean, by stage.
CELLS = {
    ("treated", "positive"): (30, 0.52, 0.41),
    ("control", "positive"): (30, 0.1, 0.05),
    ("treated", "negative"): (70, 0.15, 0.12),
    ("control", "negative"): (70, 0.02, -0.03),
}
TRIAL = pd.DataFrame(
    [
        (arm, biomarker, stage, means[stage - 1] + (-1) ** k)
        for (arm, biomarker), (size, *means) in CELLS.items()
        for stage in (1, 2)
        for k in range(size)
    ],
    columns=["arm", "biomarker", "stage", "outcome"],
)
KNOWN = {"sd": 1, "prevalence": 0.3, "stage": "stage", "interim": 0.5}


@pytest.mark.parametrize(
    ("gate", "alpha_s", "by_stage", "combined", "rejects"),
    [
        ("spiessens_debois", 0.0136821322037, [0.0893926629113944, 0.112000759806682],
         1.81051923551878, False),
        ("simes", 0.0125, [0.0624629693798621, 0.081617438878289], 2.0709006035093, True),
        ("bonferroni", 0.0125, [0.103810814951218, 0.132031894127979], 1.68077152286459, False),
    ],
)  # fmt: skip
def test_agrees_with_rpact(command, gate, alpha_s, by_stage, combined, rejects):
    """rpact 3.3.4: getStageResults and getClosedCombinationTestResults."""
    TRIAL.to_csv("trial.csv", index=False)
    options = ["--sd", 1, "--prevalence", 0.3, "--alpha-s", alpha_s, "--intersection", gate]
    found = command("analyze", "trial.csv", "--stage", "stage", *options, "--json")[1]
    expected = {
        "p_s": [0.0519054074756088, 0.081617438878289],
        "p_f": [0.0624629693798621, 0.0660159470639896],
        "p_intersection": by_stage,
    }
    for key, values in expected.items():
        assert [stage[key] for stage in found["stages"]] == pytest.approx(values, abs=1e-8)
    z = [found["statistic_s"], found["statistic_f"], -special.ndtri(found["p_intersection"])]
    assert z == pytest.approx([2.13611797427015, 2.15, combined], abs=1e-8)
    assert (found["path"], found["reject_s"], found["reject_f"]) == ("continued", rejects, rejects)
    assert ("stages pass the intersection" in found["reason"]) == rejects


def test_the_path_follows_from_whom_stage_2_recruited(columns):
    narrowed = TRIAL[(TRIAL.stage == 1) | (TRIAL.biomarker == "positive")]
    result = analyze(narrowed, **columns, **KNOWN, intersection="simes")
    assert (result.readout.path, result.readout.decision) == ("enriched", "Approval in S only")
    # Stage 1 keeps its p-value for the intersection, and stage 2 gives that of S.
    z = -special.ndtri([0.0624629693798621, 0.081617438878289]).sum() / 2**0.5
    assert result.readout.p_intersection == pytest.approx(special.ndtr(-z))
    stopped = analyze(TRIAL[TRIAL.stage == 1], **columns, **KNOWN)
    assert stopped.readout.reason == "The trial stopped at the interim, so nothing is rejected."
    stated = analyze(TRIAL.assign(path="enriched"), **columns, **KNOWN, intersection="simes")
    assert stated.readout == result.readout and "70% of stage 2 are negative" in stated.notes[0]
    with pytest.raises(InputError, match="but stage 2 has 0 positive and 0"):
        analyze(TRIAL[TRIAL.stage == 1], **columns, **KNOWN, interim_choice="enriched")


def test_what_the_protocol_should_have_fixed_is_said(columns):
    notes = " ".join(analyze(TRIAL, **columns, stage="stage").notes)
    assert "--interim" in notes and "stage 1's share in S, 0.3." in notes
    keys = {"design": "adaptive", "n": 200, "prevalence": 0.3, "prior": "weak", "keep_sc": 0.2}
    result = analyze(TRIAL, **columns, scenario=Scenario.from_keys(**keys))
    assert "says to go on in S alone" in result.notes[-1] and result.readout.path == "continued"


def test_only_simes_gate_opens_for_two_p_values_just_below_alpha(columns):
    """Taken as one stage, p_S is 0.0163 and p_F 0.0158."""
    options = {"sd": 1, "prevalence": 0.3}
    simes = analyze(TRIAL, **columns, **options, intersection="simes")
    assert simes.reject_f and "as both p_S and p_F are at most α" in simes.readout.reason
    holm = analyze(TRIAL, **columns, **options, intersection="bonferroni")
    assert (holm.alpha_f, holm.reject_s, holm.reject_f) == (0.0125, False, False)
    shut = analyze(TRIAL, **columns, **options, intersection="simes", alpha=0.016)
    assert not shut.reject_f and "nor by both together (p_S = 0.0163 > α" in shut.readout.reason
