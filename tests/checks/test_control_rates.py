"""A binary trial's type I error, where the true control rates are not the typed ones."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import study
from scipy import stats

import simtrial as st
import validation
from simtrial.execution.runner import Runner
from simtrial.execution.steps import side_by_side
from simtrial.workflows.type_1.largest_error import TypeOne
from simtrial.workflows.type_1.simulated_search import simulated_search
from simtrial.workflows.type_1.study_errors import largest_errors

TYPED_RATE = tomllib.loads((Path(__file__).parent / "studies/typed-rate.toml").read_text())
QUOTAS = {"outcome": "binary", "control_rate": 0.2, "effect_s": 0.2, "effect_sc": 0.0, "n": 30}
QUOTAS["recruitment"] = "fixed"


def level_of_pooled_z(n, rate):
    control, treated = np.meshgrid(np.arange(n + 1), np.arange(n + 1))
    pooled = (control + treated) / (2 * n)
    passes = (treated - control) / n > stats.norm.isf(0.025) * np.sqrt(
        pooled * (1 - pooled) * 2 / n
    )
    return (stats.binom.pmf(control, n, rate) * stats.binom.pmf(treated, n, rate))[passes].sum()


def searched(**keys):
    loaded = st.load_study(study(**keys))
    return largest_errors(loaded.scenarios, loaded, Runner(jobs=1))[0]


def test_a_level_that_holds_only_at_the_typed_rate_is_exceeded():
    levels = [round(level_of_pooled_z(45, rate), 5) for rate in (0.05, 0.06, 0.08)]
    assert levels == [0.02463, 0.02787, 0.03014]
    evidence = validation.validate(TYPED_RATE, replicates=1000)
    (row,) = evidence.type_1_frame().to_dict("records")
    dense = max(level_of_pooled_z(45, rate) for rate in np.linspace(1 / 39, 2 / 21, 200))
    assert (row["verdict"], row["value"]) == ("exceeded", pytest.approx(dense, abs=1e-6))
    assert row["value"] == pytest.approx(level_of_pooled_z(45, row["worst_control_rate_s"]))
    assert (row["control_rate"], round(row["value_typed_rates"], 5)) == (0.05, 0.02463)
    for words in ("NOT controlled", "a control rate of 8.3%", "assumed rates it is 0.02463"):
        assert words in repr(evidence)
    assert "control odds from half to twice those assumed" in repr(evidence)


def test_a_range_of_one_takes_the_rate_as_known_and_says_so():
    known = TYPED_RATE | {"acceptance": {"control_odds_range": 1}}
    said = repr(validation.validate(known, replicates=1000))
    assert "Type I error is controlled. It reaches 0.02463" in said
    assert "holds the control rates as assumed" in said


def test_each_stratums_rate_moves_by_itself_and_no_grid_beats_the_search():
    item = searched(**QUOTAS)
    assert item.point.rates == pytest.approx((1 / 3, 1 / 9))
    rates = np.linspace(1 / 9, 1 / 3, 6)
    grid = [item.scenario.replace(control_rate=a, control_rate_s=b) for a in rates for b in rates]
    assert max(st.exact(null).false_approval for null in grid) <= item.value + 1e-9
    assert st.exact(item.worst).false_approval == pytest.approx(item.value)
    assert item.at_typed_rates < 0.025 and item.verdict == "exceeded"


def test_the_simulated_search_finds_the_same_excess():
    exact = searched(**QUOTAS)
    sampling = st.load_study(study(replicates=100_000)).sampling
    (found,) = side_by_side([simulated_search(exact.region, sampling, 100_000)], Runner(jobs=1), "")
    item = TypeOne(exact.region, found)
    assert item.verdict == "exceeded" and item.upper >= exact.value
    assert item.value == pytest.approx(exact.value, abs=4 * item.simulated.mcse)
    assert item.at_typed_rates == pytest.approx(exact.at_typed_rates, abs=4 * item.simulated.mcse)


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({"trial_prevalence": 0.35, "variance": "estimated"}, "not a fair sample"),
        ({"prevalence_sd": 0.001, "variance": "nominal", "sd_treated": 2}, "the variance"),
    ],
)
def test_an_excess_is_put_down_to_its_real_cause(keys, blamed):
    tables = study(design="classical", n=12, engine="summary", replicates=30_000, **keys)
    if "trial_prevalence" in keys:
        tables["trial"]["n"] = 50
    (cause,) = (
        s
        for s in repr(validation.validate(tables)).split(". ")
        if s.startswith("The cause is") and "ignores" not in s
    )
    assert blamed in cause
