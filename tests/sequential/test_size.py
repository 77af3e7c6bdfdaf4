"""Sizing a sequential trial."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simtrial as st
from simtrial.cli.app import main
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import approximate
from simtrial.sequential.formulas.statistics import moments
from simtrial.sequential.simulation.blocks import block_size, simulate_block
from simtrial.sequential.study.study import to_toml
from simtrial.sequential.workflows.size.confirming import confirmed_size
from simtrial.sequential.workflows.size.scaling import Scale


def survival(events, ratio, alpha, median=12, **trial):
    return {
        "kind": "sequential",
        "endpoints": {
            "os": {"outcome": "survival", "control_median": median, "hazard_ratio": ratio}
        },
        "trial": trial,
        "looks": [{"events": {"os": count}} for count in events],
        "hypotheses": {"os": {"endpoint": "os", "population": "all", "alpha": alpha}},
    }


def scores(effect=0.4, looks=({"follow_up": 0},), trial=None, analysis=None, **hypotheses):
    return {
        "kind": "sequential",
        "strata": {"s": 0.5, "rest": 0.5},
        "endpoints": {"y": {"outcome": "normal", "effect": effect}},
        "trial": {"patients": 100} | (trial or {"accrual_time": 12}),
        "looks": list(looks),
        "hypotheses": {
            name: {"endpoint": "y", "population": name} | own
            for name, own in (hypotheses or {"all": {"alpha": 0.025}}).items()
        },
        "analysis": analysis or {},
    }


@pytest.mark.parametrize(
    ("tables", "published"),
    [
        (
            survival([252, 336], 9 / 12.9, 0.025, 9, patients=482, accrual_time=23, dropout=0.05),
            336,
        ),
        (survival([235, 336], 0.65, 0.004, patients=580, accrual_time=21), 336),
        (survival([173, 233, 284], 0.65, 0.01, patients=378, accrual_time=18), 283.5),
    ],
    ids=["innovaTV 301", "JAVELIN Renal 101, PFS", "Merck's template, OS"],
)
def test_the_events_for_90_percent_are_the_published_ones(tables, published):
    found = st.size(tables, power=0.9, solve="events", replicates=200).by_formulas
    assert found.patients == tables["trial"]["patients"]
    assert found.counts[-1]["os"] == pytest.approx(published, rel=0.02)


def test_at_two_to_one_the_formulas_ask_for_too_few_deaths_and_why():
    """KEYNOTE-189 planned 416. The formulas have its log-rank statistic's mean, but its variance
    is above their 1."""
    found = st.size("example:keynote-189", power=0.9, solve="events", replicates=100).by_formulas
    assert found.size == 400
    case, trials = found.case, block_size(found.case)
    blocks = (simulate_block(case, seed=1, index=i, trials=trials) for i in range(20_000 // trials))
    z = np.concatenate([block.z[-1, 0] for block in blocks])
    mean = moments(case, 0, (0,), found.formulas.looks.months).mean[-1]
    assert z.mean() == pytest.approx(mean, abs=4 * z.std() / math.sqrt(z.size))
    assert z.var() > 1 + 4 * math.sqrt(2 / z.size)


def test_one_look_at_a_score_needs_the_textbooks_patients():
    found = st.size(scores(), power=0.8, replicates=20_000)
    per_arm = 2 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / 0.4) ** 2
    assert found.by_formulas.patients == 2 * math.ceil(per_arm)
    confirmed = found.confirmed
    assert confirmed.simulation[Measure("power")].value >= 0.8
    assert found.interval[0] <= confirmed.patients <= found.interval[1] <= 210
    assert found.type_1_error.verdict != "exceeded"
    curve = found.to_frame()
    assert curve.approximation.is_monotonic_increasing and curve.confirmed.sum() == 1


def test_the_simulation_corrects_formulas_that_promise_too_much():
    scale = Scale(st.load_study(scores()).planned)

    def power(size, effect):
        return float(stats.norm.cdf(effect * math.sqrt(size) / 2 - 1.96))

    def simulate(size):
        return Estimate(power(size, 0.3), 0.0004, 1_000_000, proportion=True)

    size, (low, high) = confirmed_size(scale, lambda n: power(n, 0.4), simulate, 0.8, 198)
    assert size == 350 and low <= size <= high  # 348.8 by the textbook's formula

    def capped(size):
        return Estimate(min(power(size, 0.4), 0.7), 0.0004, 1_000_000, proportion=True)

    assert confirmed_size(scale, lambda n: power(n, 0.4), capped, 0.8, 198)[0] is None


ONLY_S, FIRST = {"s": 0.5, "rest": -0.1}, {"alpha": 0.025}
WAITING = [{"completers": {"all": 50}}, {"completers": {"all": 90}}]


@pytest.mark.parametrize(
    ("tables", "solve", "cause"),
    [
        (scores(0), None, "no net benefit on all"),
        (scores(ONLY_S, all=FIRST | {"thresholds": {"rest": 0.3}}), None, "threshold in rest"),
        (scores(ONLY_S, rest=FIRST | {"passes_to": {"all": 1}}, all={}), None, "come through rest"),
        (
            scores(
                looks=[WAITING[0] | {"futility": {"all": 0.6}}, WAITING[1]],
                all=FIRST | {"looks": [2]},
            ),
            None,
            "for futility",
        ),
        (scores(looks=[{"month": 10}], trial={"accrual_rate": 5}), None, "about 50 patients"),
        (scores(looks=WAITING), "events", "100 patients cannot give larger counts"),
        (scores(0.001), None, "too small for 100,000 patients"),
        (
            scores(
                looks=WAITING,
                analysis={"stop_when": "s"},
                s={"alpha": 0.02},
                all={"alpha": 0.005, "looks": [2]},
            ),
            None,
            "stops at the claim of s",
        ),
    ],
)
def test_where_no_size_is_enough_the_cause_is_named(tables, solve, cause):
    found = st.size(tables, power=0.9, measure="all", solve=solve)
    assert found.confirmed is None and found.by_formulas is None
    assert cause in found.note and " and " not in found.note.split("because")[1]


def test_the_written_study_is_the_confirmed_one(tmp_path, capsys):
    tables = scores(
        looks=WAITING, all={"planned": [50, 90]}, s={}, analysis={"sequence": ["all", "s"]}
    )
    tables["trial"] |= {"allocation": 2, "patients": 102}
    tables["designs"] = {"pooled": {"analysis": {"stratified": False}}, "big": {"patients": 900}}
    given, written, curve = (tmp_path / name for name in ("a.toml", "b.toml", "curve.csv"))
    given.write_text(to_toml(tables))
    asked = f"size {given} --power 0.8 --measure s --replicates 2000 --jobs 1 --write {written}"
    assert main([*asked.split(), "--to", str(curve)]) == 0
    row, study = pd.read_csv(curve).query("confirmed").iloc[0], st.load_study(written)
    design = study.planned.design
    assert f"{design.patients} patients give a power for s" in capsys.readouterr().out
    assert design.patients == row.patients and design.patients % 3 == 0
    assert design.looks[1].counts[0][1] == row.count_2 == round(90 * row.patients / 102)
    assert design.hypotheses[0].planned[1] == pytest.approx(row.count_2, abs=0.5)
    assert approximate(study.planned).values[Measure("reject", "s")] == pytest.approx(
        row.approximation
    )
    (again,) = st.run({**study.given, "designs": {}}, replicates=2000)
    assert (
        again.value("reject", "s").value == pytest.approx(row.simulation) and row.simulation >= 0.8
    )
    assert [one.name for one in study.designs] == ["planned", "pooled"]
    assert "designs big" in written.read_text() and "replicates" not in tomllib.loads(
        written.read_text()
    )
    assert main(asked.split()) == 2  # the file is there


def test_nothing_is_written_without_a_size(tmp_path, capsys):
    (tmp_path / "a.toml").write_text(to_toml(scores(0)))
    assert main(f"size {tmp_path}/a.toml --power 0.8 --write {tmp_path}/b.toml".split()) == 1
    assert not (tmp_path / "b.toml").exists() and "No size reaches" in capsys.readouterr().out


def test_another_design_is_sized_under_another_truth():
    tables = scores() | {"scenarios": {"large": {"endpoints": {"y": {"effect": 0.8}}}}}
    tables["designs"] = {"strict": {"hypotheses": {"all": {"alpha": 0.005}}}}
    found = st.size(tables, power=0.8, design="strict", truth="large", replicates=500)
    assert found.by_formulas.patients == 74  # 36.5 an arm by the textbook's formula
    written = st.load_study(tomllib.loads(found.to_toml())).planned
    assert (
        written.design.hypotheses[0].alpha == 0.005 and written.truth.endpoints[0].effect[0] == 0.4
    )


def test_a_size_that_exceeds_its_level_says_so(tmp_path, capsys):
    """The log-rank test is liberal with few events and a small control arm."""
    tables = survival([30], 0.25, 0.025, patients=60, allocation=4, accrual_time=6)
    (tmp_path / "a.toml").write_text(to_toml(tables))
    main(f"size {tmp_path}/a.toml --power 0.8 --replicates 5000 --jobs 1".split())
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.startswith("This trial exceeds its level") and "small_sample" in printed


@pytest.mark.parametrize(
    ("study", "asked", "fault"),
    [
        (scores(), {"measure": "al"}, "did you mean all"),
        (scores(), {"power": 90}, "for 90%, write 0.9"),
        (scores(), {"solve": "event"}, 'did you mean "events"'),
        (scores(), {"solve": "events"}, "no look waits for events"),
        (scores(), {"method": "exact"}, "no exact sum"),
        (scores(), {"truth": "late"}, "unknown truth"),
        ("example:quickstart", {"solve": "events"}, 'only for a study with kind = "sequential"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(study, asked, fault):
    with pytest.raises(st.InputError, match=fault):
        st.size(study, **{"power": 0.8} | asked)
