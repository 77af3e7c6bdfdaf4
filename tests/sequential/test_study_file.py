"""Reading a sequential study: what its tables mean, and what is refused before any work."""

import copy
import math
import re
import tomllib

import pytest

import simtrial as st
from simtrial.sequential.formulas.expected import EVER, expected_counts
from simtrial.study.examples import example


def tables(name="two-by-two", **changes):
    """An example's tables. A change names its place with __, and None removes it."""
    found = tomllib.loads(example(name).read_text("utf-8"))
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("__"))
        inner = found
        for step in steps:
            inner = inner[step] if isinstance(step, int) else inner.setdefault(step, {})
        if value is None:
            del inner[last]
        else:
            inner[last] = copy.deepcopy(value)
    return found


def test_a_table_by_population_is_a_share_weighted_mean():
    os = st.load_study(tables()).planned.truth.endpoints[0]
    assert os.effect == pytest.approx((0.7, math.exp((math.log(0.78) - 0.6 * math.log(0.7)) / 0.4)))
    response = st.load_study("example:merck-template").planned.truth.endpoints[-1]
    assert response.effect == (0.2, 0.1)


def test_a_stratum_solved_to_no_effect_has_exactly_none():
    given = tables("response", endpoints__response__effect={"carrier": 0.2, "all": 0.07})
    assert st.load_study(given).planned.truth.endpoints[0].effect == (0.2, 0.0)


def test_a_truth_keeps_the_protocol_and_the_solved_values():
    study = st.load_study(tables())
    rarer = study.case(truth="rarer")
    assert rarer.truth.shares == (0.48, 0.52)
    assert rarer.truth.endpoints == study.planned.truth.endpoints
    assert rarer.design == study.planned.design
    assert study.case(truth="no-survival-gain").true_nulls == (False, False, True, True)


def test_new_shares_scale_the_others_in_proportion():
    study = st.load_study(tables("nested", vary={"strata.high": [0.44]}))
    assert study.truths[-1].shares == pytest.approx((0.44, 0.32, 0.24))
    assert study.varied == {"strata.high = 0.44": ("strata.high", 0.44)}


def test_varying_one_population_keeps_what_it_does_not_name():
    vary = {"endpoints": {"os": {"hazard_ratio": {"positive": [0.5], "all": [0.7]}}}}
    planned, *_, positive, everybody = st.load_study(tables(vary=vary)).truths
    assert positive.endpoints[0].effect == (0.5, planned.endpoints[0].effect[1])
    assert everybody.endpoints[0].effect == pytest.approx((0.7, 0.7))


def test_only_what_changes_the_patients_seeds_the_stream():
    designs = {"tests": {"analysis": {"look_back": True}}, "larger": {"patients": 802}}
    study = st.load_study(tables(designs=designs, scenarios={"again": {}}))
    planned = study.planned
    assert study.case("tests").digest == study.case(truth="again").digest == planned.digest
    assert study.case("larger").digest != planned.digest
    assert len({case.id for case in study.cases}) == 6


def test_the_ramp_and_the_arms():
    case = st.load_study(tables(trial__patients=801)).planned
    assert case.design.arms == (401, 400)
    assert case.accrual.duration == pytest.approx(6 + (801 - 90) / 45)
    assert case.accrual.entered_by(3.0) == pytest.approx(45 / 801)
    assert case.accrual.month_of(135 / 801) == pytest.approx(7)


def test_a_sequence_replaces_the_planned_graph():
    order = ["os_positive", "pfs_positive", "pfs_all", "os_all"]
    study = st.load_study(tables(designs={"fixed": {"analysis": {"sequence": order}}}))
    found = {one.name: (one.alpha, one.passes_to) for one in study.designs[1].hypotheses}
    assert found == {
        "os_positive": (0.025, (1, 0, 0, 0)),
        "pfs_positive": (0, (0, 1, 0, 0)),
        "pfs_all": (0, (0, 0, 0, 1)),
        "os_all": (0, (0, 0, 0, 0)),
    }


def test_a_design_with_another_spending_rule_leaves_the_planned_one_behind():
    planned = {"spending": "hwang-shih-decani", "spending_parameter": -4}
    planned |= {"spends_with": "os_positive"}
    rules = {"same": "hwang-shih-decani", "pocock": "pocock", "shares": [0.1, 0.5, 1]}
    designs = {name: {"hypotheses": {"os_all": {"spending": rule}}} for name, rule in rules.items()}
    given = tables(designs=designs)
    given["hypotheses"]["os_all"] |= planned
    found = [design.hypotheses[-1] for design in st.load_study(given).designs[1:]]
    assert [(one.spending_parameter, one.spends_with) for one in found] == [
        (-4, 2),
        (None, 2),
        (None, None),
    ]


def test_run_states_what_tables_by_population_make_of_the_strata(cli, tmp_path):
    given = tables("sequential", scenarios=None, vary={"endpoints.os.hazard_ratio.all": [0.9]})
    given["strata"] = {"positive": 0.5, "negative": 0.5}
    given["endpoints"]["os"]["hazard_ratio"] = {"positive": 0.64, "all": 0.72}
    (tmp_path / "study.toml").write_text(st.load_study(given).to_toml())
    ran = cli("run", str(tmp_path / "study.toml"), "--method", "approximation", "--jobs", "1")
    said = " ".join(ran.out.split())
    assert "The table by population makes the hazard ratio of os 0.81 in negative." in said
    assert re.search(r"0\.9”, the table .* os 0\.64 in positive and 1\.27 in negative", said)


def test_any_name_survives_the_written_file():
    odd = 'PD-L1 ≥ 1.5% "high"'
    given = tables("sequential", scenarios=None, vary={f"strata.{odd}": [0.6]})
    given["strata"] = {odd: 0.5, "negative": 0.5}
    given["endpoints"]["os"]["hazard_ratio"] = {odd: 0.6, "all": 0.7}
    given["hypotheses"]["os_positive"]["population"] = odd
    study = st.load_study(given)
    assert study.truths[1].shares == (0.6, 0.4)
    assert st.load_study(tomllib.loads(study.to_toml())).cases == study.cases


MANY = {f"s{number}": 1 / 9 for number in range(9)}
REFUSED = [
    ({"strata__negative": 0.3}, "add up to 0.9"),
    ({"strata__negative": 40}, "for 40%, write 0.4"),
    ({"strata": MANY}, "at most 8"),
    ({"populations": {"some": ["postive"]}}, "did you mean positive"),
    ({"hypotheses__os_all__endpoint": "OS"}, "did you mean os"),
    ({"hypotheses__os_all__passes_to": {"pfs_pos": 1}}, "did you mean pfs_positive"),
    ({"hypotheses__os_all__thresholds": {"neg": 0.3}}, "neg: unknown population"),
    ({"hypotheses__os_all__alpha": 0.001}, "add up to 0.026, more than"),
    ({"hypotheses__os_all__passes_to": {"pfs_all": 0.6, "os_positive": 0.5}}, "1.1, more than 1"),
    ({"hypotheses__os_all__passes_to": {"os_all": 1}}, "to itself"),
    ({"hypotheses__os_positive__passes_to": None}, r"os_all\] can never get any level"),
    ({"hypotheses__os_all__looks": [2, 4]}, "last look is 3"),
    ({"hypotheses__os_all__spending": "power"}, "needs its ρ"),
    ({"hypotheses__os_all__spending_parameter": 2}, "only hwang"),
    ({"hypotheses__os_all__spending": [0.5, 1]}, r"each of its looks \(3\)"),
    ({"hypotheses__os_all__spends_with": "pfs_all"}, "not tested at look 3"),
    ({"hypotheses__os_all__planned": [300, 200, 500]}, "cannot fall"),
    ({"hypotheses__os_all__population": "positive"}, "one endpoint in one population"),
    ({"hypotheses__os_all__margin": 1.3}, "superiority only"),
    ({"looks__0": {"latest": 20}}, "has no condition"),
    ({"looks__0__gap": 3}, "none before it"),
    ({"looks__0__select": True}, "does not select a population"),
    ({"looks__0__events": 235}, "HYPOTHESIS = number"),
    ({"looks__0__completers": {"os_all": 200}}, "use events"),
    ({"looks__0__futility": {"os_all": 0}}, "is a hazard ratio"),
    ({"looks__1__events": {"pfs_positive": 200}}, "an earlier look has 235"),
    ({"looks__2__events": {"os_positive": 500}}, "only about 480 patients"),
    ({"endpoints__pfs__control_median": 20}, "control arm of positive"),
    ({"scenarios__late__endpoints__pfs__hazard_ratio": 0.3}, "treated arm of negative from"),
    ({"endpoints__pfs__shape": 2}, "same shape"),
    ({"endpoints__os__includes": "pfs"}, "circle"),
    ({"endpoints__os__hazard_ratio": {"all": 0.8}}, "leaves positive and negative open"),
    ({"endpoints__os__hazard_ratio__negative": 1}, "contradicts itself"),
    ({"endpoints__os__hazard_ratio": [0.7, 0.8]}, r"Other truths go in \[vary\]"),
    ({"endpoints__os__effect": 0.3}, "a survival outcome has only"),
    ({"scenarios__late__endpoints__os__delay": 90}, "outlasts the trial"),
    ({"trial__accrual_time": 20}, "either accrual_time"),
    ({"trial__n": 400}, "write patients"),
    ({"trial__reestimation": True}, "does not re-estimate"),
    ({"trial__alpha": 0.025}, r"belongs in \["),
    ({"trial__prevalence_sd": 0.495}, "below 0.4899"),
    ({"vary": {"trial.patients": [600]}}, "never changes the protocol"),
    ({"vary": {"trial.dropout": 0.1}}, "must be a list"),
    ({"designs": {"b": {"dropout": 0.1}}}, "belongs to a truth"),
    ({"analysis__sequence": ["os_all", "os_positive"]}, "sequence says otherwise"),
    ({"economics": {"reward_s": 5}}, "reward in"),
    ({"acceptance": {"null_range": 2}}, "no such key"),
    ({"acceptance": {"power_measure": "os_al"}}, "did you mean os_all"),
    ({"scenarios__late": {"dropout": 0.1, "trial": {"dropout": 0.2}}}, "give it once"),
    ({"designs": {"b": {"patients": 900, "trial": {"patients": 950}}}}, "are one key"),
    ({"engine": "summary"}, 'only "vector"'),
    ({"hypothesis": {}}, "did you mean hypotheses"),
]


@pytest.mark.parametrize(("changes", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(st.InputError, match=cause):
        st.load_study(tables(**changes))


def test_a_treated_rate_above_1_names_the_scale():
    with pytest.raises(st.InputError, match=r"treated rate in other 1\.05.*minus the control"):
        st.load_study(tables("response", endpoints__response__effect=0.7))


NOTED = [
    ({"hypotheses__pfs_positive__planned": [120, 170]}, "plans counts of 120 and 170, but"),
    ({"looks__0__futility": {"os_all": 0.75}}, "No planned effect is better"),
    ({"endpoints__os__hazard_ratio__all": 0.9}, "1.31 in negative. That is harm in negative"),
    ({"hypotheses__os_positive__alpha": 0.01}, "0.015 of α = 0.025"),
    ({"analysis": {"intersection": "parametric", "stratified": False}}, "assume stratified"),
    ({"looks__2__futility": {"os_all": 1}}, "last look has no effect"),
    ({"endpoints__os__hazard_ratio": 1.1, "scenarios": None}, "only harms on os"),
    ({"hypotheses__os_all__reward": 100}, "costs are the paper's"),
]


@pytest.mark.parametrize(("changes", "note"), NOTED)
def test_what_may_not_be_meant_gets_one_note(changes, note):
    assert st.load_study(tables()).notes == ()
    (found,) = st.load_study(tables(**changes)).notes
    assert note in found


def test_futility_bounds_that_cannot_be_meant():
    early = tables("response", looks__0={"month": 0.5, "futility": {"response_all": 0}})
    assert "expects no outcomes yet" in " ".join(st.load_study(early).notes)
    with pytest.raises(st.InputError, match="difference of rates"):
        st.load_study(tables("response", looks__0__futility={"response_all": 5}))


def test_keys_without_effect_in_a_small_design_are_named():
    given = tables("keynote-189", analysis__look_back=True, economics={"screening_cost": 1})
    notes = " ".join(st.load_study(given).notes)
    assert "look_back has no effect" in notes
    assert "no screening_cost is paid" in notes


def test_the_formulas_warn_of_a_count_out_of_reach_as_the_simulation_does():
    given = tables("sequential", scenarios=None, trial__dropout=0.2, trial__allocation=2)
    case = st.load_study(given).planned
    (index, _), *_ = case.design.looks[-1].counts
    ever = round(expected_counts(case, EVER)[index, 0])
    given["looks"] = [{"events": {case.design.names[index]: ever - 5}}]
    shares = []
    for method in ("approximation", "simulation"):
        (warning,) = st.run(given, methods=method, replicates=4000, jobs=1).warnings
        shares.append(float(re.search(r"reached in ([\d.]+)%", warning)[1]))
    assert 10 < shares[0] < 45
    assert shares[0] == pytest.approx(shares[1], abs=2.2)  # three standard errors


@pytest.mark.parametrize(
    "path", sorted(example("sequential").parent.glob("*.toml")), ids=lambda p: p.stem
)
def test_a_bundled_study_survives_being_written_out(path):
    study = st.load_study(path)
    assert st.load_study(tomllib.loads(study.to_toml())).cases == study.cases
