"""One scenario in words and numbers: the trial, its test, and what is assumed."""

from collections.abc import Sequence

from simtrial.analytic.expected_level import expected_level
from simtrial.base.text import counted, listed
from simtrial.model.designs import Adaptive, TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.study.wording import capital, in_words, phrase, value_words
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


def in_two_lines(planned: Sequence[Scenario]) -> str:
    """The planned trials and their main assumptions, for a first page."""
    sizes: dict[str, list[str]] = {}
    for design in (scenario.design for scenario in planned):
        size = f"{design.at_most}{design.patients:,} patients"
        size += f" ({design.allocation:g}:1)" if design.allocation != 1 else ""
        size += f" and {counted(design.target_events, 'event')}" if design.target_events else ""
        sizes.setdefault(size, []).append(design.name)
    trials = [
        f"{'an' if names[0][0] in 'ae' else 'a'} {listed(names, 'or')} trial of {size}"
        for size, names in sizes.items()
    ]
    broadest = max(planned, key=lambda scenario: words_for(scenario).meets_negatives)
    words, (first, *others) = words_for(broadest), broadest.benefits
    assumed = f"Power is averaged over a prior on the {words.effects}."
    if not others and not broadest.prior.spread:
        in_s, in_sc = (words.in_full(first[k], k) for k in (0, 1))
        assumed = f"It assumes {words.one_effect} of {in_s} in the biomarker subgroup S"
        share = f" (prevalence {percent(broadest.population.prevalence)})"
        assumed += f"{share} and {in_sc} outside it." if words.meets_negatives else "."
    return f"{capital(listed(trials, 'or'))}, with a {words.noun}. {assumed}"


def testing(scenario: Scenario, levels_f: Sequence[float] | None = None) -> str:
    """Its hypotheses and levels. 95% of its trials have an α_F between ``levels_f``."""
    design, test = scenario.design, words_for(scenario).test
    if not isinstance(design, TwoStrata):
        return f"The arms are compared by a one-sided {test} at α = {design.alpha:g}."
    text = "The arms are compared in the biomarker-positive subgroup and in the full population, "
    text += f"each by a one-sided {test}."
    if sequence := fixed_sequence(design):
        return f"{text} {sequence}"
    level, name = expected_level(scenario), value_words("intersection", design.intersection)
    text += f" A closed {name} procedure at α = {design.alpha:g} gives α_S = {design.alpha_s:.3g} "
    if level.varies:
        text += "to the subgroup. The full population's level follows from the subgroup's observed "
        text += f"share of the information; at the expected share it is α_F = {level.alpha_f:.3g}"
        if levels_f:
            text += f", and in 95% of trials it lies from {levels_f[0]:#.3g} to {levels_f[1]:#.3g}"
        return f"{text}."
    text += f"to the subgroup and α_F = {level.alpha_f:.3g} to the full population."
    if design.paths and design.intersection == "spiessens_debois" and design.levels == "observed":
        text += " Each stage keeps their ratio, and scales both to its observed correlation."
    return text


def fixed_sequence(design: TwoStrata) -> str:
    """The test in words, if one population has all of α."""
    if 0 < design.alpha_s < design.alpha or (design.paths and not design.alpha_s):
        return ""
    first, second = ("subgroup", "full population")[:: 1 if design.alpha_s else -1]
    return (
        f"They are tested in a fixed sequence, each at α = {design.alpha:g}: first the {first}, "
        f"and the {second} only if that is significant."
    )


def details(scenario: Scenario) -> str:
    """What else a protocol must fix about a test in two strata."""
    design = scenario.design
    if not isinstance(design, TwoStrata):
        return ""
    planned = f"the planned prevalence of {percent(scenario.planned_prevalence)}"
    weights = _WEIGHTS.get(design.weights, planned)
    sentences = [f"The test in the full population weights the two strata by {weights}."]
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
    pairs = [[words.in_full(point[k], k) for k in (0, 1)] for point in points]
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
