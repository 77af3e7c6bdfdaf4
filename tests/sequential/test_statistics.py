"""The looks and statistics of simulated trials, against a longhand twin and lifelines."""

import dataclasses
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sequential_cases import awkward

from simtrial.sequential.simulation.blocks import replay_patients, simulate_block
from simtrial.sequential.simulation.looks import conditions

CASES = {
    "three strata": awkward(concordance=0.4),
    "pooled": awkward(stratified=False, prevalence_sd=0.15),
    "eight strata, some empty": awkward((0.3, 0.2, 0.1, 0.1, 0.1, 0.1, 0.08, 0.02), 41),
    "one stratum": awkward((1.0,), 24, dropout=0.0),
}


def longhand_looks(case, patients):
    """Each look's month, what decided it, and the hypotheses whose count is out of reach."""
    before = 0.0
    for number, look in enumerate(case.design.looks):
        dates, missed = {}, set()
        for index, count in look.counts:
            hypothesis = case.design.hypotheses[index]
            rows = zip(
                *(c[:, 0].tolist() for c in patients.endpoints[hypothesis.endpoint]), strict=True
            )
            own = [row for row in rows if row[3] // 2 in hypothesis.population.strata]
            seen = sorted(entry + event for entry, event, lost, _ in own if event <= lost)
            word = "events" if case.endpoint(hypothesis).is_survival else "completers"
            if len(seen) < count:
                missed.add(index)
                seen = [max((row[0] + min(row[1:3]) for row in own), default=0.0)] * count
            dates[f"{word} {hypothesis.name}"] = seen[count - 1]
        for key, start in (("month", 0), ("follow_up", case.accrual.duration), ("gap", before)):
            if getattr(look, key) is not None:
                dates[key] = start + getattr(look, key)
        cause = max(dates, key=dates.get)
        month = dates[cause]
        if look.latest is not None and month > look.latest:
            month, cause = look.latest, "latest"
        if number and month < before:
            month, cause = before, "previous look"
        yield (before := month), cause, missed


def longhand_z(endpoint, groups):
    """Each group is a stratum's rows of (treated, value, event)."""
    score = variance = squares = df = 0.0
    for rows in groups:
        control, treated = ([row[1] for row in rows if row[0] == arm] for arm in (0, 1))
        if not control or not treated:
            continue
        if endpoint.is_survival:
            for arm, time, event in rows:
                if event:
                    share = np.mean([row[0] for row in rows if row[1] >= time])
                    score, variance = score + share - arm, variance + share * (1 - share)
            continue
        weight = 1 / (1 / len(control) + 1 / len(treated))
        difference = np.mean(treated) - np.mean(control)
        score += weight * (-difference if endpoint.lower_is_better else difference)
        variance += weight * (np.var(control + treated) if endpoint.outcome == "binary" else 1)
        squares += len(control) * np.var(control) + len(treated) * np.var(treated)
        df += len(rows) - 2
    if variance == 0 or (endpoint.outcome == "normal" and df == 0):
        return -math.inf
    if endpoint.outcome == "normal":
        return stats.norm.isf(stats.t.sf(score / math.sqrt(variance * squares / df), df))
    return score / math.sqrt(variance)


def groups_of(trial, cut, endpoint, population):
    columns = (trial.treated.astype(int), cut.value[endpoint], cut.event[endpoint], trial.stratum)
    rows = [row for row in zip(*columns, strict=True) if not math.isnan(row[1])]
    groups = [[row[:3] for row in rows if row[3] == stratum] for stratum in population.strata]
    return groups if trial.case.design.stratified else [[row for g in groups for row in g]]


@pytest.mark.parametrize("name", CASES)
def test_a_longhand_twin_finds_the_same_in_replayed_trials(name):
    case, causes = CASES[name], Counter()
    block = simulate_block(case, seed=5, index=0, trials=12)
    for place in range(12):
        trial = replay_patients(case, seed=5, number=place + 1)
        for look, (month, cause, missed) in enumerate(longhand_looks(case, trial.patients)):
            cut = trial.cut(look)
            causes[cause, bool(missed)] += 1
            assert block.months[look, place] == cut.month == pytest.approx(month, rel=2e-7)
            assert conditions(case, look)[block.decided_by[look, place]] == cause
            assert set(np.flatnonzero(block.out_of_reach[look, :, place])) == missed
            assert block.randomised[look, place] == np.sum(trial.entry <= cut.month)
            assert not np.any(cut.value[1] > cut.value[0]), "PFS outlasts OS"
            for index, one in enumerate(case.design.hypotheses):
                endpoint, groups = (
                    case.endpoint(one),
                    groups_of(trial, cut, one.endpoint, one.population),
                )
                count = sum(row[2] or not endpoint.is_survival for g in groups for row in g)
                assert block.counts[look, index, place] == count
                z = longhand_z(endpoint, groups) if look in one.looks else math.nan
                assert block.z[look, index, place] == pytest.approx(z, abs=1e-8, nan_ok=True)
                for (population, _), found in zip(
                    one.thresholds, block.threshold_z[index], strict=True
                ):
                    if look in one.looks:
                        z = longhand_z(endpoint, groups_of(trial, cut, one.endpoint, population))
                        assert found[look, place] == pytest.approx(z, abs=1e-8)
    assert len(causes) >= 5
    if name != "one stratum":
        assert block.out_of_reach.any()
        assert np.isneginf(block.z).any()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stratified", [True, False])
def test_estimates_are_those_of_lifelines_and_of_least_squares(stratified):
    from lifelines import CoxPHFitter
    from statsmodels.formula.api import ols

    case = awkward(patients=300, stratified=stratified)
    trial = replay_patients(case, seed=1, number=3)
    cut, found = trial.cut(3), trial.trials
    for index in (0, 1, 2, 4):
        one = case.design.hypotheses[index]
        table = pd.DataFrame({"y": cut.value[one.endpoint], "event": cut.event[one.endpoint]})
        table = table.assign(arm=trial.treated.astype(int), s=trial.stratum).dropna()
        table = table[table.s.isin(one.population.strata)].assign(s=lambda t: t.s * stratified)
        if case.endpoint(one).is_survival:
            options = {"precision": 1e-20, "r_precision": 0}
            fit = CoxPHFitter().fit(table, "y", "event", strata=["s"], fit_options=options)
            assert found.estimate[3, index, 0] == pytest.approx(-fit.params_["arm"], abs=1e-8)
            assert found.se[3, index, 0] == pytest.approx(fit.standard_errors_["arm"], rel=1e-7)
        else:
            fit, cells = ols("y ~ arm + C(s)", table).fit(), ols("y ~ arm * C(s)", table).fit()
            assert found.estimate[3, index, 0] == pytest.approx(fit.params["arm"])
            assert found.se[3, index, 0] == pytest.approx(
                fit.bse["arm"] * (cells.scale / fit.scale) ** 0.5
            )
            assert found.df[3, index, 0] == cells.df_resid


@pytest.mark.parametrize("name", CASES)
def test_a_trial_has_the_same_bits_alone_and_in_its_block(name):
    block = simulate_block(CASES[name], seed=2, index=0, trials=37, estimates=True)
    alone = replay_patients(CASES[name], seed=2, number=20).trials
    for field in dataclasses.fields(block):
        if field.name not in ("threshold_z", "steps"):
            np.testing.assert_array_equal(
                getattr(alone, field.name)[..., 0], getattr(block, field.name)[..., 19]
            )


def test_only_futility_pays_for_a_cox_estimate_unless_all_are_asked_for():
    block = simulate_block(awkward(patients=300), seed=2, index=0, trials=5)
    assert np.argwhere(np.isfinite(block.estimate[:, :3, 0])).tolist() == [[1, 2]]
