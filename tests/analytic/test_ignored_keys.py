"""The list of ignored keys, against what the approximation really does with every declared key."""

import typing
from contextlib import suppress

import pytest
from helpers import scenario, typical_keys

import simtrial as st
from simtrial.analytic.approximation import why_not_approximate
from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.model.designs import DESIGNS, KEEP_RATIOS
from simtrial.model.outcomes import OUTCOMES
from simtrial.model.scenario import KEYS, overridden

PRICES = {"mu_s": 0.05, "mu_f": 0.05, "discount_rate": 0.1, "follow_up": 1}
NORMAL_PRIOR = {
    "prior": "normal", "effect_s": 0.3, "effect_sc": 0.1, "effect_s_sd": 0.1, "effect_sc_sd": 0.1,
}  # fmt: skip
NEEDS = {
    "df": {"errors": "t"},
    "skewness": {"errors": "gamma"},
    "residuals": {"errors": "resampled", "residuals": [-1.0, 0.0, 1.0] * 10},
    "prior": {"prior": "weak", "delta": 0.2},
    "delta": {"prior": "weak", "delta": 0.2},
    **dict.fromkeys(("effect_s_sd", "effect_sc_sd", "correlation"), NORMAL_PRIOR),
    "follow_up": {"follow_up": 60},
}
"""The keys without which another has no effect."""
OTHER_VALUES = {
    "residuals": [[-2.0, 1.0, 1.0] * 10], "prior": ["strong"], "points": [[(0.1, 0.2, 1)]],
    "n": [45], "events": [50], "accrual_time": [5], "patent_life": [9], "unit": ["EUR"],
    "errors": ["t", "gamma"],
}  # fmt: skip
"""Where the declaration gives no other value."""
OUTSIDE_S = {"control_rate", "control_median", "effect_sc", "hazard_ratio_sc"}


def makes_no_difference(name, one):
    """Where a key rightly leaves the expected trial as it was."""
    design, outcome = one.design.name, one.outcome.name
    if name in OUTSIDE_S | {"effect_sc_sd", "correlation", "prior"}:
        return design == "enrichment"
    return {
        "unit": True,
        "prognostic_effect": design != "classical",  # it cancels within a stratum
        "case": design == "classical",  # cases 2 and 3 differ in the assay's costs
        "planned_prevalence": outcome != "normal",  # their default test plans for none
        # At the expected counts, every choice gives a stratum its share of the patients.
        "weights": outcome == "binary",
        "levels": outcome == "binary",
    }.get(name, False)


def other_values(name, value):
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if isinstance(value, bool):
        return [not value]
    if typing.get_origin(KEYS[name].annotation) is typing.Literal:
        return [other for other in typing.get_args(KEYS[name].annotation) if other != value]
    return [0.8 * value if value else 0.1]


def changes(name):
    """Pairs of scenarios that differ in this key, for every design and outcome that can."""
    for design in DESIGNS:
        for outcome in OUTCOMES:
            keys = overridden(typical_keys(design, outcome, **PRICES), NEEDS.get(name, {}))
            with suppress(st.InputError):
                plain = st.Scenario.from_keys(**keys)
                for value in other_values(name, plain.keys.get(name)):
                    with suppress(st.InputError):
                        changed = plain.replace(**{name: value})
                        if changed.keys != plain.keys or changed.prior != plain.prior:
                            yield plain, changed


@pytest.mark.parametrize("name", [name for name in KEYS if name not in ("design", "outcome")])
def test_a_key_moves_the_approximation_or_is_listed_as_ignored(name):
    pairs = [pair for pair in changes(name) if not any(map(why_not_approximate, pair))]
    if name in KEEP_RATIOS.values():  # only survival with an interim has them
        assert not pairs and next(changes(name))
        return
    assert pairs, f"give {name} a line in NEEDS or OTHER_VALUES"
    for plain, changed in pairs:
        case = (plain.design.name, plain.outcome.name, changed.keys.get(name))
        moves = dict(st.approximate(changed)) != dict(st.approximate(plain))
        listed = ignored_keys(changed, counts=name == "recruitment")
        if name == "recruitment":
            listed |= ignored_keys(plain, counts=True)
        excused = listed.keys() & {name, *NEEDS.get(name, ())}
        assert not (moves and excused), case
        assert moves or excused or makes_no_difference(name, plain), case


def test_at_the_defaults_only_random_counts_are_listed_and_only_on_request():
    assert ignored_keys(scenario()) == {}
    assert ignored_keys(scenario(), counts=True) == {"recruitment": "fixed"}
    assert ignored_keys(scenario(design="classical"), counts=True) == {}
