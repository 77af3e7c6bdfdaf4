"""The sequential formulas against other programs, published designs and the paper's trial."""

import copy
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import simtrial as st
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import LARGEST_ERROR, approximate, ignored_keys
from simtrial.sequential.formulas.at_risk import shared_events
from simtrial.sequential.formulas.bounds_table import bounds_rows
from simtrial.sequential.formulas.expected import expected_counts, expected_looks
from simtrial.sequential.formulas.measures import PROBABILITIES
from simtrial.sequential.formulas.null_ranking import false_approvals
from simtrial.sequential.formulas.recursion import first_exits
from validation.audit.qualification.sequential_tables import reference, vector


def one_population(looks, *, median=12, ratio=0.7, hypothesis=None, endpoint=None, **trial):
    os = {"outcome": "survival", "control_median": median, "hazard_ratio": ratio}
    own = {"endpoint": "os", "population": "all", "alpha": 0.025}
    return {
        "kind": "sequential",
        "endpoints": {"os": os | (endpoint or {})},
        "trial": trial,
        "looks": [look if isinstance(look, dict) else {"events": {"os": look}} for look in looks],
        "hypotheses": {"os": own | (hypothesis or {})},
    }


def planned(tables):
    return st.load_study(tables).planned


def table(case):
    return pd.DataFrame(bounds_rows(case))


@pytest.mark.parametrize("name", ["two-by-two", "nested", "response"])
def test_a_separate_program_gives_the_same_values(name):
    wanted = pd.read_csv(Path(__file__).parent / "studies" / f"{name}.csv", keep_default_na=False)
    for case in st.load_study(f"example:{name}").cases:
        found = approximate(case)
        assert sum(found.outcomes.values()) == pytest.approx(1)
        assert found.outcomes[()] == pytest.approx(1 - found.values[Measure("power")])
        rows = wanted[wanted.truth == case.truth.name]
        assert len(rows)
        for row in rows.itertuples():
            measure = Measure(row.measure, row.hypothesis or None, int(row.look or 0) or None)
            error = found.errors[measure]
            # Four standard errors of both, and the table's rounding.
            allowed = 4 * math.hypot(row.approximation_se, error) + 1e-5 * row.approximation + 1e-9
            assert found.values[measure] == pytest.approx(row.approximation, abs=allowed), measure
            assert error <= LARGEST_ERROR or measure.name not in PROBABILITIES


@pytest.mark.parametrize("design", range(1, 10))
def test_dates_bounds_and_power_are_rpacts(design):
    rows = reference("sequential_power").query("design == @design")
    first = rows.iloc[0]
    rates, months = vector(first.accrual_rates), np.diff(vector(first.accrual_breaks))
    ramp = [{"months": m, "rate": r} for m, r in zip(months.tolist(), rates.tolist(), strict=True)]
    del ramp[-1]["months"]
    own = {"alpha": float(first.alpha), "spending": first.spending}
    own |= {} if np.isnan(first.parameter) else {"spending_parameter": float(first.parameter)}
    tables = one_population(
        rows.events.tolist(), median=first.control_median, ratio=first.hazard_ratio,
        hypothesis=own, patients=first.patients, allocation=first.allocation, accrual_rate=ramp,
        dropout=first.dropout,
    )  # fmt: skip
    case = planned(tables)
    found, bounds = approximate(case).values, table(case)
    assert bounds.month.tolist() == pytest.approx(rows.time.tolist(), rel=1e-5)
    assert bounds.z.tolist() == pytest.approx(rows.z.tolist(), abs=1e-5)
    assert bounds.critical_effect.tolist() == pytest.approx(rows.critical_hazard_ratio, abs=1e-5)
    power = np.array([found[Measure("reject", "os", look)] for look in rows.look])
    assert bounds.power.tolist() == pytest.approx(power, abs=1e-7)
    schoenfeld, simulated = (rows[n].cumsum().to_numpy() for n in ("reject", "simulated_reject"))
    if first.allocation == 1:
        assert power == pytest.approx(schoenfeld, abs=0.006)
        assert power == pytest.approx(simulated, abs=4 * math.sqrt(0.25 / first.trials))
    else:  # no formula is within Monte Carlo error, and rpact's is the further off
        assert np.abs(power - simulated).max() < np.abs(schoenfeld - simulated).max()


@pytest.mark.parametrize("own", [{}, {"shape": 1.5, "delay": 3}])
def test_one_look_at_survival_is_the_enrichment_design(own):
    shared = {"allocation": 2, "accrual_time": 12, "dropout": 0.1}
    scenario = st.Scenario.from_keys(
        design="enrichment", outcome="survival", n=200, prevalence=0.5, control_median=12,
        hazard_ratio_s=0.7, events=400, **shared, **own,
    )  # fmt: skip
    found = approximate(planned(one_population([400], endpoint=own, patients=600, **shared)))
    for name in ("power", "duration"):
        assert found.values[Measure(name)] == pytest.approx(st.approximate(scenario)[name], 1e-5)


def test_keynote_189_has_its_published_figures():
    study = st.load_study("example:keynote-189")
    found = approximate(study.planned)
    assert found.looks.months == pytest.approx([19, 26, 35], abs=1)
    assert 0.9 <= found.values[Measure("power")] < 0.92  # the source promises 90%
    tables = copy.deepcopy(dict(study.given))
    (name,) = tables["hypotheses"]
    tables["hypotheses"][name]["planned"] = [235, 332, 416]
    assert round(table(planned(tables)).nominal_p[0], 5) == 0.00128


def test_innovatv_301_has_its_published_figures():
    tables = one_population(
        [252, 336], median=9, ratio=9 / 12.9, patients=482, accrual_time=23, dropout=0.05
    )
    bounds = table(planned(tables))
    assert (2 * bounds.nominal_p).round(4).tolist() == [0.0193, 0.0442]
    assert bounds.power.tolist() == pytest.approx([0.70, 0.905], abs=0.006)


@pytest.mark.parametrize(
    ("alpha", "ratio", "events"), [(0.004, 0.65, [235, 336]), (0.021, 0.7, [125, 195, 294, 368])]
)
def test_javelin_renal_101_has_its_published_power(alpha, ratio, events):
    """Its medians and interims are assumed. Schoenfeld's mean is −log(ratio)·√(events/4)."""
    own = {"alpha": alpha}
    tables = one_population(events, ratio=ratio, hypothesis=own, patients=580, accrual_time=21)
    bounds = table(planned(tables))
    counts = np.array(events, float)
    schoenfeld = first_exits(counts, -math.log(ratio) * np.sqrt(counts / 4), bounds.z.to_numpy())
    assert bounds.power.iloc[-1] == pytest.approx(schoenfeld[0].sum(), abs=0.003)
    assert round(bounds.power.iloc[-1], 2) in (0.9, 0.91)  # the source promises 90%


@pytest.mark.parametrize(
    ("place", "level", "events", "z"),
    [
        (0, 0.01, [172.9, 232.5, 283.5], [3.0981, 2.6404, 2.3825]),
        (1, 0.01, [364.6, 488.1, 588.1], [3.0699, 2.6231, 2.3857]),
        (2, 0.004, [257.2, 295.6], [2.8734, 2.7062]),
        (3, 0.004, [521.1, 605.9], [2.8924, 2.7032]),
    ],
)
def test_mercks_template_has_gsdesigns_bounds_at_its_counts(place, level, events, z):
    tables = copy.deepcopy(dict(st.load_study("example:merck-template").given))
    name = list(tables["hypotheses"])[place]
    tables["hypotheses"][name]["planned"] = events
    rows = table(planned(tables)).query("hypothesis == @name and level == @level")
    assert rows.z.tolist() == pytest.approx(z, abs=5e-4)  # the counts are rounded to 0.1


@pytest.mark.parametrize(
    ("lost", "rows", "events"),
    [
        (0.001, [0, 1], [[172.9, 232.5, 283.5], [364.6, 488.1, 588.1]]),
        (0.02, [2, 3], [[257.2, 295.6], [521.1, 605.9]]),
    ],
)
def test_mercks_template_has_gsdesigns_events(lost, rows, events):
    """The template has a dropout hazard for each endpoint, and gives its dates in whole months."""
    case = st.load_study("example:merck-template").planned
    case = replace(case, truth=replace(case.truth, dropout=-math.expm1(-12 * lost)))
    months = np.array([24, 32, 42][: len(events[0])])
    assert (expected_counts(case, months - 0.5)[rows] < events).all()
    assert (expected_counts(case, months + 0.5)[rows] > events).all()


def test_renaming_and_reordering_change_no_value():
    for name in ("two-by-two", "nested", "response"):
        study = st.load_study(f"example:{name}")
        tables = {key: value for key, value in study.given.items() if key != "scenarios"}
        tables["trial"] = {k: v for k, v in tables["trial"].items() if k != "prevalence_sd"}
        other = {
            key: dict(reversed(tables[key].items()))
            for key in ("strata", "endpoints", "hypotheses")
        }
        renamed = {old: f"z{9 - place}" for place, old in enumerate(tables["hypotheses"])}
        before = approximate(planned(tables))
        after = approximate(planned(_renamed(tables | other, renamed)))
        for measure, value in before.values.items():
            again = after.values[measure._replace(hypothesis=renamed.get(measure.hypothesis))]
            assert again == pytest.approx(value, abs=before.errors[measure] + 1e-7), measure


def _renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): _renamed(own, names) for key, own in value.items()}
    if isinstance(value, list):
        return [_renamed(own, names) for own in value]
    return names.get(value, value)


def test_the_recursion_is_the_multivariate_normal_integral():
    counts, mean = np.array([50.0, 120, 121, 200]), np.array([0.8, 1.9, 1.95, 2.1])
    upper, lower = np.array([3.0, 2.5, 2.4, 2.0]), np.array([-0.3, -np.inf, 0.5, -np.inf])
    up, down = first_exits(counts, mean, upper, lower)
    correlation = np.sqrt(np.minimum.outer(counts, counts) / np.maximum.outer(counts, counts))
    for look in range(4):
        normal = stats.multivariate_normal(
            mean[: look + 1], correlation[: look + 1, : look + 1], seed=1
        )
        going_on = normal.cdf(upper[: look + 1], lower_limit=np.maximum(lower[: look + 1], -9))
        assert 1 - (up + down)[: look + 1].sum() == pytest.approx(going_on, abs=3e-5)


def test_a_count_that_has_not_grown_is_the_same_statistic():
    up, _ = first_exits(np.array([90.0, 90.0]), np.ones(2), np.array([2.5, 2.0]))
    assert up.cumsum() == pytest.approx(stats.norm.sf([1.5, 1.0]), abs=1e-9)


def test_points_and_recursion_agree_within_the_stated_error():
    looks = [{"events": {"os": 80}, "futility": {"os": 0.9}}, 200, 300]
    tables = one_population(
        looks, hypothesis={"looks": [2, 3], "reward": 500}, patients=450, accrual_rate=15
    )
    tables["economics"] = {"discount_rate": 0.1, "patent_life": 10, "monthly_cost": 0.5}
    exact = approximate(planned(tables))
    tables["hypotheses"]["os"]["thresholds"] = {
        "all": 1
    }  # which always holds, but needs the points
    found = approximate(planned(tables))
    assert 0.1 < exact.values[Measure("stopped", None, 1)] < 0.2
    assert not any(exact.errors.values()) and any(found.errors.values())
    for measure, value in exact.values.items():  # a t with 15 degrees of freedom, at 10⁻⁴
        assert found.values[measure] == pytest.approx(value, abs=5.2 * found.errors[measure] + 1e-9)


@pytest.mark.parametrize(("shape", "delay"), [(1, 0), (0.4, 3), (3, 5)])
def test_expected_and_shared_events_are_scipys_integrals(shape, delay):
    own = {"shape": shape, "delay": delay}
    ramp = [{"months": 4, "rate": 5}, {"rate": 20}]
    tables = one_population(
        [{"month": 9}], endpoint=own, patients=300, accrual_rate=ramp, dropout=0.3
    )
    tables["endpoints"]["pfs"] = tables["endpoints"]["os"] | {"includes": "os", "control_median": 4}
    case = planned(tables)

    def deaths(t, month, median, ratio):
        """Their density, in those who have had no event of the endpoint with this median."""
        clock = min(t, delay) ** shape + ratio * max(t**shape - delay**shape, 0)
        hazard = math.log(2) * shape * t ** (shape - 1) / 12**shape * (ratio if t > delay else 1)
        entered = np.interp(month - t, [0, 4, 18], [0, 20, 300]) / 2
        return entered * 0.7 ** (t / 12) * hazard * 2 ** (-clock / median**shape)

    def total(month, median):
        breaks = [t for t in (delay, month - 4, month - 18) if t > 0]
        parts = (
            integrate.quad(deaths, 0, month, (month, median, r), points=breaks) for r in (1, 0.7)
        )
        return sum(value for value, _ in parts)

    months = np.array([9.0, 40.0])
    assert expected_counts(case, months)[0] == pytest.approx(
        [total(m, 12) for m in months], rel=1e-6
    )
    assert shared_events(case, 0, 1, months)[0] == pytest.approx(
        [total(m, 4) for m in months], rel=1e-6
    )


def test_futility_is_judged_by_coxs_estimate():
    """It is worse than the true hazard ratio in half of all trials."""
    looks = [{"events": {"os": 300}, "futility": {"os": 0.4}}, 400]
    tables = one_population(
        looks, ratio=0.4, hypothesis={"looks": [2]}, patients=800, allocation=2, accrual_time=9
    )
    stopped = approximate(planned(tables)).values[Measure("stopped", None, 1)]
    assert stopped == pytest.approx(0.5, abs=1e-6)


def test_each_date_names_its_condition():
    looks = [
        {"events": {"os": 20}, "month": 20},
        {"events": {"os": 60}, "latest": 22, "gap": 5},
        {"follow_up": 1},
        {"events": {"os": 190}},
    ]
    found = expected_looks(
        planned(one_population(looks, patients=200, accrual_time=10, dropout=0.2))
    )
    assert found.months[:3].tolist() == [20, 22, 22]
    assert found.decided_by == ("month", "latest", "the look before", "events")
    assert found.out_of_reach == (False, False, False, True)
    assert 60 < found.months[3] < 120  # the last of 200 patients leaves near month 95


@pytest.mark.parametrize("intersection", ["bonferroni", "parametric"])
def test_one_look_is_the_stratified_design(intersection):
    keys = {"intersection": "bonferroni"} if intersection == "bonferroni" else {}
    scenario = st.Scenario.from_keys(
        design="stratified", n=150, prevalence=0.4, effect_s=0.4, effect_sc=0.12, alpha_s=0.0125,
        tau_s=0.3, tau_sc=0.3, accrual_time=20, reward_s=0, reward_f=0, approval_reward_s=400,
        approval_reward_f=700, discount_rate=0.08, patent_life=9, screening_cost=0.01, **keys,
    )  # fmt: skip
    if intersection == "parametric":  # at the equal split, whose two levels are the same
        level = table(planned(paper_tables(intersection))).nominal_p.min()
        scenario = scenario.replace(alpha_s=float(level))
    wanted, found = st.approximate(scenario), approximate(planned(paper_tables(intersection)))
    pairs = {"reject_s": Measure("reject", "s"), "reject_f": Measure("reject", "f")}
    pairs |= {"utility_sponsor": Measure("utility"), "cost": Measure("cost")}
    for name, measure in pairs.items():
        allowed = 5.2 * found.errors[measure] + 1e-9
        assert found.values[measure] == pytest.approx(wanted[name], abs=allowed), name


def paper_tables(intersection):
    both = {"endpoint": "y", "alpha": 0.0125}
    in_f = {"population": "all", "thresholds": {"s": 0.3, "rest": 0.3}}
    return {
        "kind": "sequential",
        "strata": {"s": 0.4, "rest": 0.6},
        "endpoints": {"y": {"outcome": "normal", "effect": {"s": 0.4, "rest": 0.12}}},
        "trial": {"patients": 300, "accrual_time": 20},
        "looks": [{"follow_up": 0}],
        "hypotheses": {
            "s": both | {"population": "s", "passes_to": {"f": 1}, "reward": 400},
            "f": both | in_f | {"passes_to": {"s": 1}, "reward": 700},
        },
        "analysis": {"intersection": intersection},
        "economics": {"discount_rate": 0.08, "patent_life": 9, "screening_cost": 0.01},
    }  # fmt: skip


def test_the_table_has_every_level_and_names_parametric_intersections():
    rows = table(st.load_study("example:two-by-two").planned)
    levels = rows.groupby("hypothesis")["level"].unique().map(list).to_dict()
    assert levels["pfs_all"] == [0.005, 0.025] and levels["os_all"] == [0.02, 0.025]
    assert rows.intersection.isna().all()
    rows = table(st.load_study("example:nested").planned).query("hypothesis == 'os_high'")
    joint = rows.dropna(subset="intersection")
    assert joint.intersection.nunique() == 3
    assert (joint.query("look == 1").eval("nominal_p / spent") > 1.05).all()
    assert rows[rows.intersection.isna()].level.tolist() == [0.025, 0.025]


def test_a_critical_difference_of_rates_just_reaches_its_bound():
    tables = one_population([{"follow_up": 0}], patients=300, allocation=2, accrual_time=9)
    rate = {"outcome": "binary", "control_rate": 0.4, "effect": -0.1, "lower_is_better": True}
    tables["endpoints"]["os"] = rate
    (critical,) = table(planned(tables)).critical_effect
    counts = np.array([[0.4, 0.6], [0.4 + critical, 0.6 - critical]]) * [[100], [200]]
    assert critical < 0
    assert stats.chi2_contingency(counts, correction=False).pvalue == pytest.approx(0.05)


def test_the_ranking_finds_that_real_effects_pass_their_level_on():
    case = st.load_study("example:two-by-two").planned

    def with_ratios(os, pfs):
        pairs = zip(case.truth.endpoints, (os, pfs), strict=True)
        endpoints = tuple(replace(endpoint, effect=(ratio, ratio)) for endpoint, ratio in pairs)
        return replace(case, truth=replace(case.truth, endpoints=endpoints))

    null, partial, none_true = false_approvals([with_ratios(1, 1), with_ratios(1, 0.5), case])
    assert null < partial == pytest.approx(0.025, abs=0.002)
    assert none_true == 0


def test_the_formulas_say_what_they_ignore():
    found = [
        ignored_keys(st.load_study(f"example:{n}").planned)
        for n in ("nested", "response", "two-by-two")
    ]
    assert found == [["prevalence_sd"], ["concordance"], []]
