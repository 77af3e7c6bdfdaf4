"""The Python objects, as a notebook uses them."""

import numpy as np
import pytest
from helpers import scenario, study

import simtrial as st


def test_replace_keeps_what_was_given_even_at_its_default():
    moved = scenario(planned_prevalence=0.3, alpha_s=0.0125, case=2).replace(
        prevalence=0.15, alpha=0.05, sd=8
    )
    assert (moved.planned_prevalence, moved.design.alpha_s) == (0.3, 0.0125)
    assert moved.economics == st.Economics.case(2)


def test_replace_lets_what_was_not_given_follow():
    moved = scenario().replace(prevalence=0.15, alpha=0.05, sd=8)
    assert (moved.planned_prevalence, moved.design.alpha_s) == (0.15, 0.025)
    assert (moved.population.sd_treated, moved.economics) == (8, None)


def test_replace_takes_whole_parts():
    prior = st.Prior.custom(np.array([[0.5, 0.0, 1.0]]))
    moved = scenario().replace(design=st.Classical(n=30), prior=prior, prevalence=0.4)
    assert moved.id == scenario(design="classical", n=30, points=[(0.5, 0, 1)], prevalence=0.4).id


def test_an_estimate_serves_as_a_number_and_prints_with_its_error():
    found = st.Estimate(0.43216, 0.00157, 100_000)
    assert (float(found), f"{found:.2f}", f"{found}") == (0.43216, "0.43", "0.4322 ± 0.0016")


def test_a_scenario_and_its_optima_print_what_sets_them_apart():
    assert repr(scenario()).endswith("design='stratified', prevalence=0.3, prior='weak', n=50>")
    found = st.optimize(study(prior="strong", prevalence=[0.25, 0.3]))
    assert "prevalence 0.3, sponsor: stratified, n = 132" in repr(found)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: st.Population(prevalence=30), "for 30%, write 0.3"),
        (lambda: st.Stratified(n=10, alphas=0.01), "did you mean alpha_s"),
        (lambda: st.Classical(n=10, alpha_s=0.01), "only the stratified and adaptive designs"),
        (lambda: st.Economics.case(4), "^case = 4"),
        (lambda: st.run(scenario()), "not a Scenario; for one scenario"),
        (lambda: st.exact("example:quickstart"), "for a study, use run"),
        (lambda: st.approximate(study()), "for a study, use run"),
        (lambda: st.forest_plot(st.approximate(scenario())), "analyze or replay"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    with pytest.raises(st.InputError, match=message):
        mistake()
