"""An error outside tolerance is traced to what the approximation ignores."""

import pytest
from helpers import named, scenario

import validation

EFFECTS = {"effect_s": 0.6, "effect_sc": 0.0, "n": 200}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"prevalence": 0.05}, "counts"),
        ({"prevalence": 0.04, "variance": "estimated"}, "counts"),
        ({**EFFECTS, "planned_prevalence": 0.45, "variance": "estimated"}, "planned_prevalence"),
        ({**EFFECTS, "trial_prevalence": 0.2, "levels": "observed"}, "trial_prevalence"),
        ({**EFFECTS, "prevalence_sd": 0.15, "dropout": 0.05}, "prevalence_sd"),
        ({"design": "enrichment", "n": 5, "effect_s": 1.5, "variance": "estimated"}, "variance"),
    ],
    ids=named,
)
def test_the_cause_is_found_among_harmless_keys(keys, cause):
    found = validation.compare(scenario(**keys), replicates=20_000, engine="summary")
    (worst,) = found.worst()
    assert (worst.verdict, [name for name, _ in worst.causes]) == ("outside", [cause])
    table = found.to_frame().fillna({"cause": ""}).set_index("measure")
    assert table.cause[worst.measure] == cause
    assert set(table.cause[table.verdict != "outside"]) == {""}
