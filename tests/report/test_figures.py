"""What the public figures draw, and what they say when given the wrong thing."""

import pytest
from helpers import study

import simtrial as st
import validation

SIZES = study(design="enrichment", n=[20, 40, 80], sd=2)


@pytest.mark.parametrize("method", ["approximation", "exact", "simulation"])
def test_robustness_plot_draws_the_results_of_run(method):
    results = st.run(SIZES, methods=method)
    panel = validation.robustness_plot(results, key="n").axes[0]
    powers = [float(getattr(outcome, method).power) for outcome in results]
    assert list(panel.lines[0].get_ydata()) == powers


@pytest.mark.parametrize("name", ["accuracy_plot", "heat_map", "type_1_plot", "verification_plot"])
def test_a_figure_of_verdicts_says_that_it_needs_validate(name):
    for wrong in (st.run(SIZES, methods="approximation"), "study.toml", None):
        with pytest.raises(st.InputError, match=f"{name} needs what validation.validate"):
            getattr(validation, name)(wrong)


def test_robustness_plot_says_what_it_needs():
    with pytest.raises(st.InputError, match="and was given a dict"):
        validation.robustness_plot(SIZES, key="n")
    with pytest.raises(st.InputError, match="the varied keys are n"):
        validation.robustness_plot(st.run(SIZES, methods="exact"), key="dropout")
