"""What people bring from other tools: their keys, and outcomes for which lower is better."""

import pytest
from helpers import scenario, study

import simtrial as st


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("margin", "no non-inferiority"),
        ("sided", "write alpha = 0.025"),
        ("two_sided", "write alpha = 0.025"),
        ("power", "simtrial size --power"),
        ("direction", "lower_is_better = true"),
        ("directionUpper", "lower_is_better = true"),
    ],
)
def test_a_key_of_another_tool_gets_a_true_answer_wherever_it_stands(name, answer):
    for mistake in (
        lambda: st.load_study(study() | {"analysis": {name: 1}}),
        lambda: st.load_study(study() | {name: 1}),
        lambda: st.load_study(study(also=[{name: 1}])),
        lambda: st.Classical(n=10, **{name: 1}),
        lambda: scenario(**{name: 1}),
    ):
        with pytest.raises(st.InputError, match=answer) as caught:
            mistake()
        assert "did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"effect_s": -3, "effect_sc": -3}, "write lower_is_better = true"),
        ({"effect_s": 3, "effect_sc": 0, "lower_is_better": True}, "typed as a negative effect"),
        ({"prior": "weak", "delta": -0.3, "lower_is_better": True}, "delta is negative"),
        ({"effect_s": [-1, 1], "effect_sc": 0}, "in 1 of 2 scenarios"),
        ({"effect_s": 0, "effect_sc": 0}, "every approval is a false one"),
    ],
)
def test_a_prior_without_a_benefit_gets_a_warning(keys, note):
    (found,) = st.load_study(study(**keys)).notes
    assert found.startswith("No point of the prior is a benefit")
    assert note in found


@pytest.mark.parametrize(
    "keys",
    [
        {"effect_s": -3, "effect_sc": 1, "lower_is_better": True},
        {"prior": "weak", "lower_is_better": True},
        {"effect_s": [0, 1], "effect_sc": 0},
    ],
)
def test_a_benefit_or_a_null_scenario_beside_one_gets_none(keys):
    assert st.load_study(study(**keys)).notes == ()
