"""The last sections: limitations, reproduction and the full tables."""

from collections.abc import Sequence

from simtrial.model.scenario import Scenario
from validation.checks.evidence import Evidence
from validation.checks.robustness import headline_measures
from validation.document.content import Block, Bullets, capped
from validation.report.outcome_words import words_for
from validation.report.sections.checks import compared_table

_MOST_ROWS = 40  # which take about a page


def limitations(scenarios: Sequence[Scenario]) -> list[Block]:
    """What the model leaves out."""
    first, looks = scenarios[0], "and a single analysis"
    if any(scenario.design.paths for scenario in scenarios):
        looks = "and at most one interim, whose rule is always followed"
    prices = ", and prices are assumptions" if any(s.economics for s in scenarios) else ""
    items = [
        f"The trial has one {words_for(first).noun}, two arms, one binary biomarker {looks}. "
        "There are no covariates, centres or time trends.",
        f"{words_for(first).missing}, and patients take the treatment that they are assigned.",
        "Approval is equated with a rejected hypothesis. Safety, replication and regulatory "
        f"judgement are not modelled{prices}.",
        "Type I error is searched on two lines within a bounded region, and at the study's own "
        "effects. Where it is simulated, its limits hold for a dense grid of points on those "
        "lines. That is evidence, not a proof.",
        "The outline is structured after ICH M15, and the methods after ADEMP (Morris, White and "
        "Crowther 2019, Statistics in Medicine 38: 2074). The model builds on that of Ondra et al. "
        "2016, PLoS ONE 11(9): e0163726.",
    ]
    if any(scenario.design.timed for scenario in scenarios):
        items.insert(2, "Accrual is steady from the first day; a real one starts slowly.")
    return [Bullets(items)]


def tables(evidence: Evidence) -> list[Block]:
    """Every measure if there are few scenarios, and else the headline ones."""
    items = [item for item in evidence.comparison if item.simulation.value is not None]
    caption = "Every measure that had trials to average over."
    if len(items) > _MOST_ROWS:
        measures = headline_measures(evidence.results)
        items = sorted((c for c in items if c.measure in measures), key=lambda c: -abs(c.share))
        caption = "The main measures, by the size of their error."
    shown, more = capped(items, _MOST_ROWS, "comparison.csv", "worst")
    caption += (
        f"{more} “Approx.” is the approximation, and “Error” is its value minus the exact one, or "
        "else minus the simulated one."
    )
    return [compared_table(evidence, shown, caption)]
