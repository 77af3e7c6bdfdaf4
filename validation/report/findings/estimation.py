"""Bias and undercoverage, in sentences."""

import math

from simtrial.base.text import counted
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from validation.checks.estimation import Flaw, biases, nominal_coverage, undercoverages
from validation.checks.evidence import Evidence
from validation.report.outcome_words import percent, words_for


def estimation(evidence: Evidence) -> str:
    """The worst notable bias and coverage. Nothing, if there is none."""
    biased, short = biases(evidence.results), undercoverages(evidence.results)
    sentences = []
    if biased:
        worst = biased[0]
        sentences += [
            f"There is notable bias{_among(evidence, biased)}: the estimate in "
            f"{worst.population.upper()} "
            f"{bias_words(worst.scenario, worst.value)}, or {worst.size:.2g} of its standard "
            f"error{_where(evidence, worst)}.",
            _cause(worst),
        ]
    if short:
        worst = short[0]
        same = biased and biased[0].scenario == worst.scenario
        sentences.append(
            f"Intervals cover too rarely{_among(evidence, short)}: the "
            f"{percent(nominal_coverage(worst.scenario))} interval in {worst.population.upper()} "
            f"covers in {float(worst.value):.1%} of trials"
            f"{' there' if same and len(evidence.scenarios) > 1 else _where(evidence, worst)}."
        )
    return " ".join(filter(None, sentences))


def bias_words(scenario: Scenario, bias: Estimate) -> str:
    """What a bias does to an estimate, on the scale that its reader uses."""
    amount = words_for(scenario).bias(abs(float(bias)))
    return f"{'overstates' if float(bias) > 0 else 'understates'} the benefit by {amount}"


def _among(evidence: Evidence, flaws: list[Flaw]) -> str:
    if (total := len(evidence.scenarios)) == 1:
        return ""
    return f" in {len({flaw.scenario.digest for flaw in flaws}):,} of {counted(total, 'scenario')}"


def _where(evidence: Evidence, flaw: Flaw) -> str:
    return f" ({evidence.axes.words(flaw.scenario)})" if len(evidence.scenarios) > 1 else ""


def _cause(flaw: Flaw) -> str:
    """What in the analysis is known to bias this estimate."""
    scenario, weights = flaw.scenario, flaw.scenario.keys.get("weights")
    if scenario.keys.get("estimator") == "one_step":
        return "The one-step estimate is biased where the effect is large or the arms are unequal."
    if scenario.design.paths:
        return "The estimates are not adjusted for the selection at the interim."
    if flaw.population != "f":
        return ""
    unlike = any(in_s != in_sc for in_s, in_sc in scenario.extreme_benefits)
    if scenario.keys.get("estimator") == "cox" and unlike and weights:
        return "The stratified Cox model weights S and S′ by their events, not by their prevalence."
    share = scenario.population.testing_positive
    if unlike and weights == "population" and not math.isclose(scenario.planned_prevalence, share):
        return (
            f"It weights S by the planned {scenario.planned_prevalence:.3g}, and the true share is "
            f"{share:.3g}."
        )
    if weights != "population" and "trial_prevalence" in scenario.chosen:
        return "The trial's patients are not a fair sample of the population."
    if "control_median_s" in scenario.chosen and weights is None:
        return "An unstratified hazard ratio is diluted by a prognostic biomarker."
    return ""
