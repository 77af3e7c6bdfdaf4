"""Optimising a sequential trial."""

import copy
import itertools
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simtrial as st
import validation
from simtrial.cli.app import main
from simtrial.keys.declaring import table_of
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import approximate
from simtrial.sequential.study.study import to_toml
from simtrial.sequential.workflows.optimize.landscape import Landscape, Problem
from simtrial.study.reading import FIELDS

UTILITY = Measure("utility")


def paper(intersection="bonferroni", **optimize):
    """The stratified design, with most of α where it does least."""
    thresholds = {"thresholds": {"s": 0.3, "rest": 0.3}}
    return {
        "kind": "sequential",
        "replicates": 4000,
        "strata": {"s": 0.4, "rest": 0.6},
        "endpoints": {"y": {"outcome": "normal", "effect": {"s": 0.45, "rest": 0.1}}},
        "trial": {"patients": 300, "accrual_time": 20},
        "looks": [{"follow_up": 0}],
        "hypotheses": {
            "s": {
                "endpoint": "y",
                "population": "s",
                "alpha": 0.001,
                "passes_to": {"f": 1},
                "reward": 300,
            },
            "f": {
                "endpoint": "y",
                "population": "all",
                "alpha": 0.024,
                "passes_to": {"s": 1},
                "reward": 300,
            }
            | thresholds,
        },
        "analysis": {"intersection": intersection},
        "economics": {"patient_cost": 0.2},
        "optimize": optimize,
    }


def three(**optimize):
    """Three disjoint strata."""
    rows = {"a": {"b": 0.5, "c": 0.5}, "b": {"a": 0.5, "c": 0.5}, "c": {"a": 1}}
    levels, rewards = {"a": 0.002, "b": 0.003, "c": 0.02}, {"a": 900, "b": 500, "c": 200}
    return {
        "kind": "sequential",
        "replicates": 4000,
        "strata": {"a": 0.3, "b": 0.3, "c": 0.4},
        "endpoints": {"y": {"outcome": "normal", "effect": {"a": 0.6, "b": 0.6, "c": 0.55}}},
        "trial": {"patients": 300, "accrual_time": 20},
        "looks": [{"follow_up": 0}],
        "hypotheses": {
            name: {
                "endpoint": "y",
                "population": name,
                "alpha": levels[name],
                "passes_to": rows[name],
                "reward": rewards[name],
            }
            for name in rows
        },
        "optimize": optimize,
    }


@pytest.mark.parametrize(
    ("intersection", "search"), [("bonferroni", "size"), ("parametric", "shares")]
)
def test_two_strata_and_one_look_have_the_papers_optimum(intersection, search):
    best = st.optimize(paper(intersection, search=["levels", search])).recommended
    keys = {
        "prevalence": 0.4, "effect_s": 0.45, "effect_sc": 0.1, "reward_s": 0, "reward_f": 0,
        "approval_reward_s": 300, "approval_reward_f": 300, "patient_cost": 0.2,
        "design": "stratified", "n": 150, "alpha_s": 0.0125, "accrual_time": 20,
    } | ({"intersection": "bonferroni"} if intersection == "bonferroni" else {})  # fmt: skip
    ends = {"n_min": 50, "n_max": 600} if search == "size" else {"n_min": 150, "n_max": 150}
    tables = {"optimize": {"view": "sponsor"} | ends}
    for name, value in keys.items():
        tables.setdefault(table_of(FIELDS[name]), {})[name] = value
    (choice,) = st.optimize(tables).choices
    own = approximate(replace(st.load_study(paper(intersection)).planned, design=best))
    assert own.values[UTILITY] == pytest.approx(
        choice.best.utility, abs=5.2 * own.errors[UTILITY] + 0.06
    )


def exact_utility(levels, ab, ba):
    """Of ``three``, whose statistics are independent. Each is summed over the intervals between
    the levels that it can come to have, and the graph is walked by hand."""
    shares = np.array([[0, ab, 1 - ab], [ba, 0, 1 - ba], [1, 0, 0]])
    worth, sizes = np.array([270, 150, 80]), np.array([90, 90, 120])
    means = np.array([0.6, 0.6, 0.55]) * np.sqrt(sizes) / 2

    def power(i, level):
        return stats.norm.sf(stats.norm.isf(level) - means[i])

    total = 0.0
    for i, j, k in ((0, 1, 2), (1, 0, 2), (2, 0, 1)):
        after = lambda one, gone: levels[one] + levels[gone] * shares[gone, one]  # noqa: E731
        first_j, first_k = power(j, levels[j]), power(k, levels[k])
        then_j, then_k = power(j, after(j, k)), power(k, after(k, j))
        both = first_j * then_k + (then_j - first_j) * first_k
        only_j, only_k = first_j * (1 - then_k), first_k * (1 - then_j)
        total += worth[i] * (
            both * power(i, 0.025) + only_j * power(i, after(i, j)) + only_k * power(i, after(i, k))
            + (1 - first_j) * (1 - first_k) * power(i, levels[i])
        )  # fmt: skip
    return total - 16


def test_three_hypotheses_are_as_good_as_a_dense_grid():
    best = st.optimize(three())
    a, b, c = best.recommended.hypotheses
    assert c.passes_to == (1, 0, 0)  # shares of 0 and 1 are left alone
    assert all(round(one.alpha, 4) == one.alpha for one in (a, b, c))
    assert a.alpha + b.alpha + c.alpha == pytest.approx(0.025, abs=1e-12)
    found = exact_utility(np.array([a.alpha, b.alpha, c.alpha]), a.passes_to[1], b.passes_to[0])
    steps = np.array([(i, j, 50 - i - j) for i in range(51) for j in range(51 - i)]).T * 0.0005
    shares = itertools.product(np.linspace(0, 1, 11), repeat=2)
    grid = max(exact_utility(steps, ab, ba).max() for ab, ba in shares)
    own = exact_utility(np.array([0.002, 0.003, 0.02]), 0.5, 0.5)
    assert found >= grid - 1e-4 * 900  # the search takes no step for a smaller gain
    assert best.gain.value == pytest.approx(
        found - own, abs=4 * best.gain.mcse + 1
    )  # 1 for the t-test
    unpaired = np.hypot(*(side[0][UTILITY].mcse for side in (best.paired.own, best.paired.other)))
    assert best.gain.mcse < unpaired / 1.5
    smaller = copy.deepcopy(tomllib.loads(best.to_toml()))
    smaller["trial"]["patients"] = best.saving.patients
    matched = approximate(st.load_study(smaller).planned).values
    assert matched[UTILITY] + matched[Measure("cost")] == pytest.approx(own + 16, rel=0.01)


def test_a_floor_is_kept_in_simulation_and_costs_utility():
    free, held = st.optimize(three()), st.optimize(three(), floors={"c": 0.8})
    claim = Measure("reject", "c")
    assert free.paired.other[0][claim].value < 0.8 <= held.paired.other[0][claim].value < 0.83
    assert held.recommended == held.found != held.own
    assert held.by_formulas(UTILITY)[1] < free.by_formulas(UTILITY)[1]


def test_a_floor_that_only_the_formulas_keep_is_not_taken_as_kept():
    """In so small a trial the t-test has less power than the formulas' z-test."""
    tables = three(floors={"c": 0.845}) | {"replicates": 20_000}
    tables["trial"]["patients"] = 48
    tables["endpoints"]["y"]["effect"] = {"a": 1.5, "b": 1.5, "c": 1.375}
    best = st.optimize(tables)
    assert best.by_formulas(Measure("reject", "c"))[1] > 0.845
    assert best.recommended is None and "below the floor of 0.845" in repr(best)


def test_no_design_is_written_that_misses_a_floor(tmp_path, capsys):
    (tmp_path / "a.toml").write_text(to_toml(paper()))
    asked = f"optimize {tmp_path}/a.toml --floor f=0.95 --out {tmp_path}/out --no-report --jobs 1"
    assert main(asked.split()) == 1
    assert capsys.readouterr().out.startswith("No design is recommended")
    assert not (tmp_path / "out" / "best.toml").exists()
    assert validation.verify(tmp_path / "out").passed


def test_levels_are_lowered_where_the_tests_exceed_them():
    """The log-rank test is liberal with few events and a small control arm."""
    tables = paper() | {"replicates": 10_000, "looks": [{"events": {"f": 30}}]}
    tables["endpoints"]["y"] = {"outcome": "survival", "control_median": 9, "hazard_ratio": 0.3}
    tables["trial"] = {"patients": 50, "allocation": 4, "accrual_time": 6}
    best = st.optimize(tables)
    verdicts = pd.DataFrame({**lead, **own} for lead, own in best.tables()["type_1_error.csv"])
    assert verdicts.verdict.iloc[0] == "exceeded" != best.type_1_error.verdict
    assert sum(one.alpha for one in best.recommended.hypotheses) < 0.02
    assert "first levels add up to" in repr(best)


def test_a_design_that_cannot_be_bettered_is_kept():
    first = st.optimize(paper())
    again = st.optimize(tomllib.loads(first.to_toml()))
    assert again.recommended == again.own == first.recommended
    assert repr(again).startswith("Keep your design")


def test_size_and_timing_move_the_looks_and_the_folder_verifies(tmp_path):
    tables = paper(
        search=["levels", "size", "timing"], patients=[200, 700], weights={"planned": 3, "null": 1}
    )
    tables["looks"] = [{"completers": {"f": 100}}, {"completers": {"f": 300}}]
    tables["trial"] = {"patients": 300, "accrual_rate": 15}
    tables["scenarios"] = {"null": {"endpoints": {"y": {"effect": 0}}}}
    tables["analysis"]["stop_when"] = ["f"]
    tables["title"], tables["replicates"] = "<b>=1+1</b>", 1000
    best = validation.optimize(tables, out=tmp_path)
    written = st.load_study(tmp_path / "best.toml")
    design = written.planned.design
    assert design == best.recommended and design.patients > 300
    interim, final = (look.counts[0][1] for look in design.looks)
    assert final == design.patients and interim / final > 0.4
    values = [approximate(case).values[UTILITY] for case in written.cases]
    assert best.by_formulas(UTILITY)[1] == pytest.approx(0.75 * values[0] + 0.25 * values[1])
    assert "<b>=1" not in (tmp_path / "report.html").read_text()
    assert validation.verify(tmp_path).passed


def test_a_sequence_is_opened_only_as_far_as_it_is_told():
    tables = three(keep=["c"], all_shares=True)
    for own in tables["hypotheses"].values():
        del own["alpha"], own["passes_to"]
    tables["analysis"] = {"sequence": ["b", "a", "c"]}
    best = st.optimize(tables)
    written = st.load_study(tomllib.loads(best.to_toml())).planned.design
    assert written == best.recommended != best.own
    assert written.hypotheses[2].alpha == 0 and written.hypotheses[0].passes_to[1] > 0


def test_the_searchs_values_are_the_formulas():
    study = st.load_study("example:two-by-two")
    aim = st.load_study({**study.given, "optimize": {"objective": "os_all"}}).extras["optimize"]
    found = Landscape(Problem.of(study.cases, aim), 2**17).value(study.planned.design)
    powers = [approximate(case).values[Measure("reject", "os_all")] for case in study.cases]
    assert found.objective == pytest.approx(np.mean(powers), abs=0.0015)  # 5 errors of the two


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"objective": "utilty"}, "did you mean utility"),
        ({"objective": "power", "search": "size"}, "needs the utility"),
        ({"floors": {"f": 80}}, "for 80%, write 0.8"),
        ({"floors": {"g": 0.8}}, "unknown measure"),
        ({"floors": 0.8}, "must be a table"),
        ({"weights": {"planned": 0}}, "at least one must be above 0"),
        ({"weights": {"late": 1}}, "unknown truth"),
        ({"search": ["timing"]}, "this trial has none"),
        ({"search": ["shares"]}, "nothing to optimise"),
        ({"search": []}, "is empty"),
        ({"patients": [100, 900]}, 'unless search holds "size"'),
        ({"search": "size", "patients": [900, 100]}, "the least and the most"),
        ({"keep": "z"}, "unknown hypothesis"),
        ({"flors": {"f": 0.8}}, "did you mean floors"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, fault):
    with pytest.raises(st.InputError, match=fault):
        st.optimize(paper(**keys))


def test_the_other_kind_refuses_these_flags(capsys):
    assert main(["optimize", "example:paper", "--floor", "s=0.8"]) == 2
    assert 'kind = "sequential"' in capsys.readouterr().err
