"""The list of ignored keys, against what the approximation really does with each key."""

import pytest
from helpers import DESIGNS, scenario

import simtrial as st
from simtrial.analytic.ignored_keys import ignored_keys

CHANGES = {
    "errors": "t", "trial_prevalence": 0.2, "prevalence_sd": 0.05, "variance": "welch",
    "weights": "precision", "levels": "observed", "planned_prevalence": 0.5, "dropout": 0.1,
    "sensitivity": 0.8, "specificity": 0.9, "allocation": 2, "sd_treated": 1.5, "tau_s": 0.01,
}  # fmt: skip


@pytest.mark.parametrize("design", DESIGNS)
def test_a_key_is_listed_if_and_only_if_it_leaves_the_approximation_as_it_was(design):
    plain = scenario(design=design)
    assert ignored_keys(plain) == {}
    for name in CHANGES.keys() & plain.keys.keys():
        changed = plain.replace(**{name: CHANGES[name]})
        same = dict(st.approximate(changed)) == dict(st.approximate(plain))
        assert ignored_keys(changed) == ({name: plain.keys[name]} if same else {}), name


def test_random_counts_are_listed_on_request():
    assert ignored_keys(scenario(), counts=True) == {"recruitment": "fixed"}
    assert ignored_keys(scenario(design="classical"), counts=True) == {}
