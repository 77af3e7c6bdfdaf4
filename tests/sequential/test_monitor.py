"""``monitor`` on a table of results: reference values, what it says, and what it refuses."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import simtrial as st
from validation.audit.qualification.sequential_tables import matrix, reference, vector

HEADER = "hypothesis,look,count,p"


def study(hypotheses, looks=1, **analysis):
    own = {"endpoint": "os", "population": "all"}
    return {
        "kind": "sequential",
        "strata": {"a": 0.3, "b": 0.3, "c": 0.4},
        "populations": {"ab": ["a", "b"], "bc": ["b", "c"]},
        "endpoints": {"os": {"outcome": "survival", "control_median": 12, "hazard_ratio": 0.7}},
        "trial": {"patients": 1000, "accrual_time": 12},
        "looks": [{"month": 12 + 6 * look} for look in range(looks)],
        "hypotheses": {name: own | keys for name, keys in hypotheses.items()},
        "analysis": analysis,
    }


def results(*rows, columns=HEADER):
    return pd.DataFrame(rows, columns=columns.split(","))


def test_adjusted_p_values_are_gsdesigns_sequential_ones():
    for row in reference("sequential_p").itertuples():
        information, times = vector(row.information), vector(row.spending_time)
        counts = np.round(information * (1 if information[0] > 1 else 600))
        planned = [*(times * 600).tolist(), *[600.0] * int(times[-1] < 1)]
        keys = {"alpha": 0.025, "spending": row.spending, "planned": planned}
        keys |= {} if np.isnan(row.parameter) else {"spending_parameter": row.parameter}
        assert counts / counts[-1] == pytest.approx(information / information[-1], rel=1e-12)
        table = results(*zip(["h"] * 8, range(1, 9), counts, vector(row.observed_p), strict=False))
        found = st.monitor(study({"h": keys}, len(planned), spending_time="planned"), table)
        assert found.hypotheses["h"].adjusted_p == pytest.approx(row.sequential_p_tight, rel=1e-8)
        assert found.hypotheses["h"].claimed == (row.sequential_p <= 0.025)


def test_graphs_are_decided_as_graphicalmcp_decides_them():
    for row in reference("graph_decisions").itertuples():
        hypotheses = {
            f"h{i}": {
                "population": f"h{i}",
                "alpha": 0.025 * weight,
                "passes_to": {f"h{j}": share for j, share in enumerate(shares.tolist()) if share},
            }
            for i, (weight, shares) in enumerate(
                zip(vector(row.weights).tolist(), matrix(row.transitions), strict=True)
            )
        }
        table = results(
            *((name, 1, 300, p) for name, p in zip(hypotheses, vector(row.p), strict=True))
        )
        strata = {"strata": dict.fromkeys(hypotheses, 1 / len(hypotheses)), "populations": {}}
        found = st.monitor(study(hypotheses) | strata, table).hypotheses.values()
        assert [own.adjusted_p for own in found] == pytest.approx(vector(row.adjusted_p), abs=1e-10)
        assert [own.claimed for own in found] == vector(row.rejected).tolist(), row.graph


def test_keynote_189_has_its_bound_and_a_later_look_does_not_change_it(cli):
    Path("results.csv").write_text(f"{HEADER}\nos,1,235,0.004\n")
    ran = cli("monitor", "example:keynote-189", "results.csv")
    assert ran.out.startswith(
        "Look 1 of 3: nothing is claimed. By the protocol, the trial continues."
    )
    assert "one-sided" in ran.out
    assert "235 where 240 were planned, which moves its bound from 0.00144 to 0.00128" in ran.out
    first = json.loads(cli("monitor", "example:keynote-189", "results.csv", "--json").out)
    assert first["p_values"] == "one-sided"
    Path("results.csv").write_text(f"{HEADER}\nos,2,351,0.001\nos,1,235,0.004\n")
    second = json.loads(cli("monitor", "example:keynote-189", "results.csv", "--json").out)
    before, after = first["hypotheses"]["os"], second["hypotheses"]["os"]
    assert before["nominal_p"] == after["nominal_p"][:1] == [pytest.approx(0.00128, abs=5e-6)]
    assert (after["claimed"], after["claimed_at"], after["level"]) == (True, 2, 0.0155)
    assert (second["decision"], second["forecast"]) == ("efficacy", None)


def test_parametric_bounds_are_wpgsds_and_adjusted_p_values_are_where_claims_turn():
    wanted = reference("wpgsd_bounds").query(
        "example == 'nested-three' and intersection == '1;2;3'"
    )
    first, names = wanted.iloc[0], ["a", "ab", "all"]
    events, shares = matrix(first.events), matrix(first.transitions).tolist()

    def at(alpha, p):
        hypotheses = {
            name: {"population": name, "alpha": alpha * weight, "planned": events[i].tolist()}
            | {"passes_to": {to: s for to, s in zip(names, shares[i], strict=True) if s}}
            for i, (name, weight) in enumerate(zip(names, (0.5, 0.3, 0.2), strict=True))
        }
        rows = [(n, k + 1, events[i, k], p[i]) for i, n in enumerate(names) for k in (0, 1)]
        tables = study(hypotheses, 2, intersection="parametric", alpha=alpha)
        return st.monitor(tables, results(*rows)).hypotheses

    p = [0.03, 0.016, 0.09]
    found = at(0.025, p)
    for row in wanted.itertuples():
        bound = found[names[row.hypothesis - 1]].nominal_p[row.look - 1]
        assert bound == pytest.approx(row.wpgsd_tight, rel=1e-4)
    turn = found["ab"].adjusted_p
    assert [at(turn * factor, p)["ab"].claimed for factor in (0.9997, 1.0003)] == [False, True]


GATED = {
    "first": {"alpha": 0.025, "passes_to": {"second": 1}, "planned": [200, 400]},
    "second": {"population": "a", "planned": [60, 120]},
}
LATE_GATE = [
    ("first", 1, 200, 0.1),
    ("second", 1, 60, 0.0001),
    ("first", 2, 400, 0.01),
    ("second", 2, 120, 0.2),
]


def test_an_earlier_crossing_counts_only_with_look_back():
    without = st.monitor(study(GATED, 2), results(*LATE_GATE))
    assert without.claimed == ["first"]
    assert without.hypotheses["second"].adjusted_p > 0.19
    assert any("would have crossed at look 1" in note for note in without.notes)
    found = st.monitor(study(GATED, 2, look_back=True), results(*LATE_GATE)).hypotheses
    assert found["second"].claimed_at == 2
    assert found["second"].adjusted_p == found["first"].adjusted_p


def test_a_threshold_holds_up_a_claim_but_not_the_level():
    hypotheses = GATED | {"first": GATED["first"] | {"thresholds": {"a": 0.1}}}
    rows = [
        ("first", 1, 200, 1e-4),
        ("second", 1, 60, 0.3),
        *LATE_GATE[2:3],
        ("second", 2, 120, 0.05),
    ]
    early = st.monitor(study(hypotheses, 2), results(*rows[:2]))
    assert (early.claimed, early.hypotheses["second"].level) == ([], 0.025)
    assert "is not claimed: p in a is 0.3, above its threshold of 0.1" in " ".join(
        repr(early).split()
    )
    late = st.monitor(study(hypotheses, 2), results(*rows)).hypotheses["first"]
    assert (late.rejected_at, late.claimed_at) == (1, 2)


def test_a_claimed_hypothesis_needs_no_later_row():
    rows = [("first", 1, 200, 1e-4), ("second", 1, 60, 0.3), ("second", 2, 120, 0.01)]
    found = st.monitor(study(GATED, 2), results(*rows))
    assert [own.claimed_at for own in found.hypotheses.values()] == [1, 2]
    assert found.hypotheses["first"].looks == [1]


def test_futility_is_judged_from_the_estimates_and_does_not_bind():
    columns, names = f"{HEADER},estimate", ("response_carrier", "response_all")
    futile = [(names[0], 1, 77, 0.6, -0.02), (names[1], 1, 220, 0.5, 0.0)]
    assert st.monitor("example:response", results(*futile, columns=columns)).decision == "futility"
    hopeful = results((names[0], 1, 77, 0.4, 0.02), futile[1], columns=columns)
    assert st.monitor("example:response", hopeful).decision == "continue"
    assert "could not be judged" in st.monitor("example:response", hopeful.iloc[:, :4]).answer
    later = [
        (names[0], 2, 150, 1e-4, 0.3),
        (names[1], 2, 430, 0.2, 0.03),
        ("pain_all", 2, 425, 0.01, -0.5),
    ]
    assert st.monitor("example:response", results(*futile, *later, columns=columns)).claimed == [
        names[0]
    ]


def test_conditional_power_is_that_of_brownian_motion():
    found = st.monitor("example:keynote-189", results(("os", 1, 235, 0.08))).hypotheses["os"]
    later = results(("os", 1, 235, 0.08), ("os", 2, 332, 0.5), ("os", 3, 416, 0.5))
    bounds = st.monitor("example:keynote-189", later).hypotheses["os"].nominal_p
    ahead, counts, z = found.next_look, np.array([332, 416]), -ndtri(0.08)
    assert (ahead.look, ahead.planned_count, ahead.nominal_p) == (2, 332, bounds[1])
    noise = np.random.default_rng(1).standard_normal((200_000, 2)) * np.sqrt([97, 84])

    def crossing(drift):
        scores = z * np.sqrt(235) + noise.cumsum(axis=1) + drift * (counts - 235)
        crossed = ndtr(-scores / np.sqrt(counts)) <= bounds[1:]
        return [crossed[:, 0].mean(), crossed.any(axis=1).mean()]

    trend = [ahead.trend_power, ahead.trend_power_by_end]
    assert trend == pytest.approx(crossing(z / np.sqrt(235)), abs=0.005)
    # Schoenfeld's drift is a few percent from that of the numbers at risk.
    planned = [ahead.conditional_power, ahead.conditional_power_by_end]
    assert planned == pytest.approx(crossing(-np.log(0.7) * np.sqrt(2 / 9)), abs=0.02)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("os", 1, 235, 0.0)], "makes the adjusted p-values too small"),
        ([("os", 1, 335, 0.2)], "that is more like look 2"),
        ([("os", 1, 235, 0.001)], "within its own rounding of the bound 0.00127"),
        ([("os", 1, 235, 0.2), ("os", 2, 420, 0.1)], "no p-value crosses at look 3"),
        ([("os", 1, 290, 0.2), ("os", 2, 290, 0.1)], "has not grown by look 2"),
    ],
)
def test_what_could_mislead_gets_a_warning(rows, words):
    assert any(words in note for note in st.monitor("example:keynote-189", results(*rows)).notes)
    assert not st.monitor("example:keynote-189", results(("os", 1, 235, 0.0312))).notes


FIRST = "first,1,200,0.1,0.8\nsecond,1,60,0.2,\n"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no rows"),
        ("first,2,400,0.01,\nsecond,2,120,0.2,", "first is missing at look 1"),
        (FIRST + "second,2,120,0.2,", "first is missing at look 2"),
        ("first,1,200,0.0001,", "second is missing at look 1"),
        (FIRST + "First,1,200,0.1,", "Look 1 of first is repeated, in rows 2 and 4"),
        (FIRST + "first,2,199,0.1,\nsecond,2,70,0.2,", "falls from 200 at look 1 to 199"),
        ("first,1,60,0.1,\nsecond,1,200,0.2,", "Are their rows swapped?"),
        (FIRST.replace("0.1", "1.2"), 'row 2, column "p": "1.2" must be a one-sided p-value'),
        (FIRST.replace("0.1", "-0.1"), "from 0 to 1"),
        (FIRST.replace("0.1", "NA"), "from 0 to 1"),
        (FIRST.replace("0.1", "<0.001"), "write the one-sided p-value itself"),
        (FIRST.replace("200", "0.5"), "must be the number of events"),
        (FIRST.replace("200", "2000"), "far more than the study's 1,000 patients"),
        (FIRST.replace("60", "0"), "cannot come from a count of 0"),
        (FIRST.replace("second", "secnd"), "unknown hypothesis; did you mean second?"),
        (FIRST + "first,3,500,0.1,", "is not a look at which first is tested"),
        (FIRST.replace("0.8", "1.25"), "favours control, but the one-sided p = 0.1 favours the"),
        (FIRST.replace("0.1", "0.9"), "favours the treatment, but the one-sided p = 0.9"),
        (FIRST.replace("0.8", "-0.22"), "must be a hazard ratio"),
    ],
)
def test_a_table_that_could_give_a_wrong_decision_is_refused(tmp_path, rows, cause):
    (tmp_path / "results.csv").write_text(f"{HEADER},estimate\n{rows}\n")
    with pytest.raises(st.InputError) as refused:
        st.monitor(study(GATED, 2), tmp_path / "results.csv")
    assert cause in str(refused.value)


def test_what_only_the_patients_can_tell_is_asked_for(cli):
    overlapping = {name: {"population": name, "alpha": 0.01} for name in ("ab", "bc")}
    table = results(("ab", 1, 100, 0.1), ("bc", 1, 120, 0.1))
    with pytest.raises(st.InputError, match=r"overlap.*--cut"):
        st.monitor(study(overlapping, intersection="parametric"), table)
    names = ("pfs_positive", "pfs_all", "os_positive", "os_all")
    with pytest.raises(st.InputError, match=r"threshold on negative.*--cut"):
        st.monitor("example:two-by-two", results(*((name, 1, 200, 0.1) for name in names)))
    assert "either a table of results" in cli("monitor", "example:nested").err
    assert "use analyze" in cli("monitor", "example:quickstart", "results.csv").err


def test_an_estimate_where_lower_is_better_keeps_its_sign():
    rows = [
        (f"response_{s}", k, n * k, 0.2, 0.05)
        for s, n in (("carrier", 77), ("all", 220))
        for k in (1, 2)
    ]
    table = results(*rows, ("pain_all", 2, 425, 0.01, 0.5), columns=f"{HEADER},estimate")
    with pytest.raises(st.InputError, match="favours control"):
        st.monitor("example:response", table)


def test_a_look_for_futility_alone_takes_a_row_without_a_p_value():
    given = study({"h": {"alpha": 0.025, "looks": [2]}}, 2)
    given["looks"][0]["futility"] = {"h": 1.0}

    def monitored(*rows):
        return st.monitor(given, results(*rows, columns=f"{HEADER},estimate"))

    futile = monitored(("h", 1, 240, None, 1.0004))
    assert futile.decision == "futility"
    assert "h has a hazard ratio of 1.0004, and its bound is 1." in repr(futile)
    hopeful = ("h", 1, 240, None, 0.9)
    assert monitored(hopeful).decision == "continue"
    assert monitored(hopeful).hypotheses["h"].next_look.nominal_p == 0.025
    final = monitored(hopeful, ("h", 2, 440, 0.0201, 0.82))
    assert (final.claimed, final.hypotheses["h"].nominal_p, final.notes) == (["h"], [0.025], ())
    with pytest.raises(st.InputError, match=r"is not a look at which.*give the estimate and no p"):
        monitored(("h", 1, 240, 0.2, 0.9))


def test_conditional_power_counts_a_look_for_futility_alone():
    given = study({"h": {"alpha": 0.025, "looks": [2], "planned": [440]}}, 2)
    given["looks"][0]["futility"] = {"h": 1.2}
    table = results(("h", 1, 240, None, 1.1), columns=f"{HEADER},estimate")
    ahead = st.monitor(given, table).hypotheses["h"].next_look
    score = -np.log(1.1) * 240 / 2  # z·√count, with Schoenfeld's variance

    def crossing(drift):
        return ndtr((score + 200 * drift + ndtri(0.025) * np.sqrt(440)) / np.sqrt(200))

    assert ahead.conditional_power == pytest.approx(crossing(-np.log(0.7) / 2), abs=0.01)
    assert ahead.trend_power == pytest.approx(crossing(score / 240), rel=0.1)


@pytest.mark.parametrize(
    ("endpoint", "sd"),
    [
        ({"outcome": "normal", "effect": -1, "sd": 4, "lower_is_better": True}, 4),
        ({"outcome": "binary", "effect": -0.2, "control_rate": 0.3, "lower_is_better": True}, 0.4),
    ],
)
def test_a_difference_at_a_look_for_futility_alone_sets_the_trend(endpoint, sd):
    given = study({"h": {"alpha": 0.025, "looks": [2]}}, 2) | {"endpoints": {"os": endpoint}}
    given["looks"] = [{"completers": {"h": 400}, "futility": {"h": 0}}, {"completers": {"h": 800}}]
    table = results(("h", 1, 400, None, -0.1 * sd), columns=f"{HEADER},estimate")  # z is 1
    found = st.monitor(given, table).hypotheses["h"].next_look.trend_power
    assert found == pytest.approx(ndtr(2 + ndtri(0.025) * np.sqrt(2)), abs=1e-6)


def test_a_hazard_ratio_far_from_its_p_value_gets_a_warning():
    def notes(p, ratio):
        table = results(("os", 1, 235, p, ratio), columns=f"{HEADER},estimate")
        return " ".join(st.monitor("example:keynote-189", table).notes)

    assert "hazard ratio of 0.95 from 235 events gives about 0.4" in notes(1e-5, 0.95)
    assert "gives about 1e-07" in notes(0.2, 0.49)
    assert not notes(1e-5, 0.49)
    assert not notes(0.0532, 0.8)
