"""One scenario in words and numbers: the trial, its test, and what is assumed."""

from simtrial.base.text import counted, listed
from simtrial.inference.levels import planned_level_f
from simtrial.model.designs import Adaptive, TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.study.wording import in_words, phrase, value_words
from validation.report.outcome_words import GROUPS, percent, words_for

_MOST_POINTS = 4
_WEIGHTS = {"observed": "their observed sizes", "precision": "their precision"}
_RECRUITMENT = {
    "blocked": ", stratified by biomarker status",
    "fixed": ", with a fixed quota of biomarker-positive patients",
}
_OTHER_ASSUMPTIONS = (
    *("sd_treated", "errors", "df", "skewness", "shape", "delay", "sensitivity", "specificity"),
    *("trial_prevalence", "prevalence_sd"),
)


def trial(scenario: Scenario, subject: str) -> str:
    """Whom it randomises, and when it is analysed."""
    design = scenario.design
    whom = "patients" if design.recruits_negatives else "biomarker-positive patients"
    arms = f"{design.n:,} to each arm"
    if design.n_treated != design.n:
        arms = f"{design.n_treated:,} to treatment and {design.n:,} to control"
    how = _RECRUITMENT.get(scenario.keys.get("recruitment", ""), "")
    text = f"{subject} randomises {design.at_most}{design.patients:,} {whom}, {arms}{how}."
    return " ".join(filter(None, [text, _interim(scenario), _analysis_time(scenario)]))


def testing(scenario: Scenario) -> str:
    """Its hypotheses and levels."""
    design = scenario.design
    test = words_for(scenario).test
    if not isinstance(design, TwoStrata):
        return f"The arms are compared by a one-sided {test} at α = {design.alpha:g}."
    alpha_f = f"α_F = {planned_level_f(design, scenario.planned_prevalence):.3g}"
    follows = ""
    if design.levels == "observed" and design.intersection == "spiessens_debois":
        follows = ", adjusted for the observed correlation"
    name = value_words("intersection", design.intersection)
    return (
        f"The arms are compared in the biomarker-positive subgroup and in the full population, "
        f"each by a one-sided {test}. A closed {name} procedure at α = {design.alpha:g} gives "
        f"α_S = {design.alpha_s:.3g} to the subgroup and {alpha_f} to the full population{follows}."
    )


def details(scenario: Scenario) -> str:
    """What else a protocol must fix about a test in two strata."""
    design = scenario.design
    if not isinstance(design, TwoStrata):
        return ""
    planned = f"the planned prevalence of {percent(scenario.planned_prevalence)}"
    weights = _WEIGHTS.get(design.weights, planned)
    sentences = [f"The estimate in the full population weights the two strata by {weights}."]
    planned_levels = design.levels == "planned" and design.intersection == "spiessens_debois"
    if planned_levels and design.weights in _WEIGHTS:
        sentences.append(f"The levels rest on {planned}.")
    thresholds = zip((design.tau_s, design.tau_sc), GROUPS, strict=True)
    needs = [f"{tau:g} in {group} patients" for tau, group in thresholds if tau < 1]
    if needs and design.tau_s == design.tau_sc:
        needs = [f"{design.tau_s:g} in each stratum"]
    if needs:
        sentences.append(
            f"A claim in the full population also needs a p-value of at most {listed(needs)}."
        )
    if isinstance(design, Adaptive):
        sentences.append(
            "The stages' p-values are combined by the inverse normal method, with the weights "
            f"√{design.interim:g} and √{1 - design.interim:g}."
        )
    return " ".join(sentences)


def assumptions(scenario: Scenario) -> str:
    """The population and the effects."""
    prevalence, words = percent(scenario.population.prevalence), words_for(scenario)
    parts = [f"a biomarker prevalence of {prevalence}", *words.controls()]
    if dropout := scenario.design.dropout:
        parts.append(f"{percent(dropout)} dropout{scenario.outcome.dropout_period}")
    if rate := scenario.design.accrual_rate:
        parts.append(f"{rate:g} people coming forward a month")
    if others := in_words(scenario, (key for key in _OTHER_ASSUMPTIONS if key in scenario.chosen)):
        parts.append(others)
    return f"The plan assumes {listed(parts)}. {effects(scenario)}"


def _interim(scenario: Scenario) -> str:
    design = scenario.design
    if not isinstance(design, Adaptive):
        return ""
    beyond, estimate = words_for(scenario).beyond, scenario.outcome.scale.estimate
    in_sc, in_s = (f"{estimate} is {beyond(keep)}" for keep in (design.keep_sc, design.keep_s))
    return (
        f"After {design.cohorts[0].patients:,} patients it goes on in the full population if the "
        f"biomarker-negative patients' estimated {in_sc}; otherwise it goes on in "
        f"biomarker-positive patients alone if their {in_s}, and else it stops."
    )


def _analysis_time(scenario: Scenario) -> str:
    design, waits = scenario.design, []
    if design.target_events:
        events = counted(design.target_events, "event")
        if design.stages > 1:
            first, second, _ = design.cohorts
            events += f" ({first.events:,} in the first cohort and {second.events:,} in the second)"
        waits.append(f"for {events}")
    if design.follow_up or (words_for(scenario).entry and not waits):
        waits.append(f"until {design.follow_up:g} months after accrual ends")
    elif waits:
        waits.append("for the end of accrual")
    sentences = [f"Accrual takes {design.accrual_time:g} months."] if design.accrual_time else []
    if waits:
        sentences.append(f"The final analysis waits {listed(waits)}.")
    return " ".join(sentences)


def effects(scenario: Scenario) -> str:
    """The treatment's effects, or their prior."""
    prior, points, words = scenario.prior, scenario.benefits, words_for(scenario)
    name = words.effect
    if scenario.population.lower_is_better:
        name += " (treated minus control; lower is better)"
    pairs = [[words.stated(benefit, 4) for benefit in point[:2]] for point in points]
    if prior.spread:
        sd_s, sd_sc, correlation = prior.spread
        spread = f"SD {sd_s:g}"
        if words.meets_negatives:
            spread = f"SDs {sd_s:g} and {sd_sc:g} and a correlation of {correlation:g}"
        return (
            f"The {name} has a normal prior{words.prior_scale}, around "
            f"{words.by_group(*pairs[0])}, with {spread}. Power is averaged over it."
        )
    if len(points) == 1:
        return f"The {name} is {words.by_group(*pairs[0])}."
    if len(points) > _MOST_POINTS:
        source = phrase("prior", scenario.columns["prior"])
        return f"Power is averaged over a {source} of {len(points):,} pairs of effects."
    each = [f"{s} and {sc} ({percent(p.weight)})" for (s, sc), p in zip(pairs, points, strict=True)]
    return (
        f"Power is averaged over a prior, under which the {name} in {listed(GROUPS)} patients is "
        f"{listed(each, 'or')}."
    )
