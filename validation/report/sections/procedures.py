"""The section on designs and analysis: who is recruited, and how each hypothesis is tested."""

import re
from collections.abc import Sequence

from simtrial.analytic.expected_level import expected_level
from simtrial.model.designs import DESIGNS, TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.study.wording import capital, key_name, value_words
from validation.checks.axes import Axes
from validation.document.content import Block, Bullets, Picture, Table, Text, capped
from validation.report import formulas
from validation.report.figures.regions import interim_plot, regions_plot
from validation.report.outcome_words import words_for
from validation.report.trial_words import fixed_sequence

_MOST_PLANS = 20
_RECRUITS = {
    "classical": "Classical: all patients are recruited and nobody is tested for the biomarker. "
    "H_F is rejected if p_F ≤ α.",
    "stratified": "Stratified: all patients are recruited and tested, and the arms are compared "
    "within S and within S′. The test in F weights S by w and S′ by 1 − w. "
    "H_S and H_F are tested by the closed procedure below.",
    "enrichment": "Enrichment: people are screened, and only those who test positive are "
    "recruited. H_S is rejected if p_S ≤ α.",
    "adaptive": "Adaptive: stage 1 recruits and tests all patients, and compares the arms within S "
    "and within S′, with weights w and 1 − w in F. At an interim analysis the trial goes on in F, "
    "goes on in S alone, or stops. There is no early stop for efficacy.",
}
_OPTIONS = {
    "variance": {
        "known": "a z-test with the true variance of the group compared",
        "nominal": "a z-test with the stated SD, whatever the truth",
        "estimated": "a t-test with the variance pooled within the cells",
        "welch": "Welch's t-test, with a variance for each cell",
    },
    "weights": {
        "population": "w is the planned prevalence",
        "observed": "w is the share of S among the analysed patients",
        "precision": "w weights each stratum by the precision of its estimate",
    },
    "test": {"small_sample": "exact or permutation tests, in place of the normal approximation"},
    "levels": {
        "planned": "α_F is fixed in advance, from the planned prevalence",
        "observed": "α_F follows from the information that each trial has in S and S′",
    },
}
_INTERSECTIONS = {
    "spiessens_debois": "In the test of Spiessens and Debois, α_F is the largest level at which "
    "two standard normal statistics, correlated as those of S and F are, reject the intersection "
    "with probability at most α.",
    "bonferroni": "In Bonferroni's test, α_F = α − α_S, which makes a weighted Holm test.",
    "simes": "In Simes's test, α_F = α − α_S, and the intersection is also rejected if both "
    "p-values are at most α, which makes a weighted Hochberg test.",
}
_THRESHOLDS = (
    "The thresholds τ keep one subgroup from carrying an approval in F alone. They are a modelling "
    "choice, not a regulation."
)


def designs(scenarios: Sequence[Scenario], planned: Sequence[Scenario] = ()) -> list[Block]:
    """The hypotheses and tests of these scenarios. The pictures show ``planned`` ones, if any."""
    axes = Axes(scenarios)
    blocks: list[Block] = [
        "S is the biomarker-positive subgroup, S′ its complement, and F the full population. "
        f"{_direction(scenarios)} H_S and H_F state that the treatment has no benefit in S and in "
        f"F, and every test is one-sided. {_analysis(scenarios)}",
        Bullets([_RECRUITS[name] for name in DESIGNS if name in axes.values("design")]),
    ]
    options = [
        [capital(key_name(key)), value.replace("_", " "), meanings[value]]
        for key, meanings in _OPTIONS.items()
        for value in axes.values(key)
        if value in meanings
    ]
    if options:
        header = ["Option", "Choice", "Meaning"]
        blocks.append(Table("The analysis options in use.", header, options, left=3))
    closed = [s for s in scenarios if isinstance(s.design, TwoStrata)]
    if closed:
        blocks += _closed_test(closed)
    if one_stage := [s for s in closed if not s.design.paths]:
        blocks.append(_regions(_shown(one_stage, planned)))
    if staged := [s for s in closed if s.design.paths]:
        blocks += _two_stages(staged, _shown(staged, planned))
    return blocks


def _analysis(scenarios: Sequence[Scenario]) -> str:
    """Each sentence that holds for some scenario, once."""
    texts = {f"{words.estimator} {words.analysis}": 0 for words in map(words_for, scenarios)}
    sentences = (part for text in texts for part in re.split(r"(?<=\.) ", text.strip()))
    return " ".join(dict.fromkeys(sentences))


def _direction(scenarios: Sequence[Scenario]) -> str:
    first, *others = {words_for(scenario).direction for scenario in scenarios}
    return "Which direction is better depends on the scenario." if others else first


def _shown(scenarios: list[Scenario], planned: Sequence[Scenario]) -> Scenario:
    axes = Axes(scenarios)
    return min(scenarios, key=lambda scenario: (scenario not in planned, axes.distance(scenario)))


def _closed_test(scenarios: list[Scenario]) -> list[Block]:
    tests = Axes(scenarios).values("intersection")
    levels: dict[tuple[str, tuple[float, ...]], list[float]] = {}
    for scenario in scenarios:
        levels.setdefault(_plan(scenario), []).append(expected_level(scenario).alpha_f)
    plans, more = capped(sorted(levels), _MOST_PLANS, "results.csv")
    header = ["Test", "Planned prevalence", "α", "α_S", "α_F", "τ_S", "τ_S′"]
    rows = []
    for plan in plans:
        ends = dict.fromkeys(f"{end:.3g}" for end in (min(levels[plan]), max(levels[plan])))
        numbers = [f"{number:.4g}" for number in plan[1]]
        rows.append([plan[0], *numbers[:3], " to ".join(ends), *numbers[3:]])
    caption = "Levels and thresholds."
    if any(expected_level(scenario).varies for scenario in scenarios):
        caption += " An α_F that follows the information is given at its expected share."
    sequences = dict.fromkeys(
        fixed_sequence(s.design) for s in scenarios if isinstance(s.design, TwoStrata)
    )
    if "" not in sequences and len(sequences) == 1:
        rule = f"One population has all of α. {next(iter(sequences))}"
    else:
        rule = " ".join(_INTERSECTIONS[test] for test in tests)
        if sequences.keys() - {""}:
            rule += " Where α_F is 0, that is a fixed sequence, with S first."
    caption += more.replace("results.csv has all", "the others follow from results.csv")
    return [
        Text("The closed test", "heading"),
        "A trial of one stage first tests H_I, the intersection of H_S and H_F:",
        formulas.CLOSED_TEST,
        f"{rule} {_THRESHOLDS}",
        Table(caption, header, rows),
    ]


def _plan(scenario: Scenario) -> tuple[str, tuple[float, ...]]:
    keys = scenario.keys
    test = value_words("intersection", keys["intersection"])
    numbers = (keys[key] for key in ("planned_prevalence", "alpha", "alpha_s", "tau_s", "tau_sc"))
    return f"{test}, in two stages" if scenario.design.paths else test, tuple(numbers)


def _regions(shown: Scenario) -> Picture:
    level = expected_level(shown)
    caption = (
        f"Decisions of the stratified test at α_S = {shown.keys['alpha_s']:.3g} and "
        f"α_F = {level.alpha_f:.3g}, where S has {level.share_s:.0%} of the information."
    )
    return Picture.of("decision-regions", regions_plot(shown), caption)


def _two_stages(scenarios: list[Scenario], shown: Scenario) -> list[Block]:
    several = len({(s.keys["keep_s"], s.keys["keep_sc"], s.keys["interim"]) for s in scenarios}) > 1
    caption = f"The interim rule, applied to the first {100 * shown.keys['interim']:.3g}% of the "
    caption += "patients. A stratum without an estimate is kept."
    if several:
        caption += " It is one of the study's rules."
    timing = words_for(shown).cohorts
    if not timing and any(scenario.design.follow_up for scenario in scenarios):
        timing = "Recruitment pauses before the interim, until stage 1's follow-up is complete."
    return [
        Text("The adaptive test", "heading"),
        "The trial goes on in F if the estimated benefit in S′ is above its threshold. Otherwise "
        "it goes on in S alone if that in S is above its own, and else it stops.",
        Picture.of("interim-rule", interim_plot(shown), caption),
        "Each stage is analysed on its own patients. That gives p-values in S, S′ and F, and the "
        "p-value p_I for the intersection, which in a stage 2 in S alone is p_S. With t the "
        "share of the patients in stage 1, each pair of p-values is combined as",
        formulas.COMBINATION,
        "and the combined p-values decide:",
        formulas.STAGED_TEST,
        "Stage 1's p_I keeps both hypotheses even if F is dropped. A stop earns no credit, so the "
        "level does not rest on the rule being followed. Estimates pool the stages, "
        "and are not adjusted for the selection.",
        timing,
    ]
