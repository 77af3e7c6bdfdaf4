"""The sections that say what was asked: objectives, designs, model, scenarios and simulation."""

from collections.abc import Sequence
from typing import Any

from simtrial.base.text import counted, listed
from simtrial.inference.levels import level_f
from simtrial.model.designs import DESIGNS, Stratified
from simtrial.model.scenario import KEYS, Scenario
from simtrial.study.describing import value_text
from simtrial.study.study import Study
from validation.checks.axes import Axes, follows
from validation.report.content import Block, Bullets, Picture, Table, Text, capped
from validation.report.figures.regions import regions_plot

_DESIGNS = {
    "classical": "Classical: all patients are recruited and nobody is tested for the biomarker. "
    "H_F is rejected if p_F ≤ α.",
    "stratified": "Stratified: all patients are recruited and tested, and the arms are compared "
    "within S and within S′. The estimate in F is w times that in S plus 1 − w times that in S′. "
    "H_S and H_F are tested by the modified Spiessens-Debois procedure below.",
    "enrichment": "Enrichment: people are screened, and only those who test positive are "
    "recruited. H_S is rejected if p_S ≤ α.",
}
_OPTIONS = {
    "variance": {
        "known": "a z-test with the true variance of the group compared",
        "nominal": "a z-test with the variance sd², whatever the truth",
        "estimated": "a t-test with the variance pooled within the cells",
        "welch": "Welch's t-test, with a variance for each cell",
    },
    "weights": {
        "population": "w is the planned prevalence",
        "observed": "w is the share of S among the analysed patients",
        "precision": "w weights each stratum by the precision of its estimate",
    },
    "levels": {
        "planned": "α_F is fixed in advance, with the correlation √(planned prevalence)",
        "observed": "α_F follows from the correlation that each trial's own counts give",
    },
}
_AS_PREVALENCE = {"trial_prevalence": "the prevalence", "planned_prevalence": "the true share"}


def values_of(scenarios: Sequence[Scenario], key: str) -> list[Any]:
    """The values that a key takes where it is used."""
    return Axes(scenarios).values(key)


def objectives(study: Study, question: str) -> list[Block]:
    """The question, the sponsor's own text, and the acceptance criteria."""
    text, limits = study.report, study.acceptance
    blocks: list[Block] = [question]
    parts = {name: getattr(text, name) for name in ("objectives", "assumptions", "conclusions")}
    for name, written in parts.items():
        if written:
            blocks += [Text(f"The sponsor's {name}", "heading"), Text(written, "quotation")]
    if absent := [name for name, written in parts.items() if not written]:
        blocks.insert(1, f"The sponsor has stated no {listed(absent, 'or')} of its own.")
    margins = sorted({limits.margin_at(alpha) for alpha in values_of(study.scenarios, "alpha")})
    margin = f"{margins[0]:g}" if len(margins) == 1 else f"α/25 (at most {margins[-1]:g})"
    criteria = [
        ["Power and rejection probabilities", f"error within ±{limits.probability:g}"],
        ["Probability of a false approval", f"error within ±{margin}"],
        ["Utilities", f"error within ±{100 * limits.utility:g}% of |utility| + cost"],
        [
            "Type I error",
            f"at most α + {margin}, for effects within {limits.null_range:g} × sd of 0",
        ],
    ]
    caption = "Acceptance criteria, from the study file. An error is that of the approximation."
    return [*blocks, Table(caption, ["Quantity", "Criterion"], criteria, left=2)]


def designs(scenarios: Sequence[Scenario]) -> list[Block]:
    """The hypotheses and tests of these scenarios."""
    used = values_of(scenarios, "design")
    blocks: list[Block] = [
        "S is the biomarker-positive subgroup, S′ its complement, and F the full population. A "
        "higher outcome is better. H_S and H_F state that the treatment has no benefit in S and "
        "in F. Every test is one-sided, and every estimate is a difference of two means.",
        Bullets([_DESIGNS[name] for name in DESIGNS if name in used]),
    ]
    options = [
        [key, value, meanings[value]]
        for key, meanings in _OPTIONS.items()
        for value in values_of(scenarios, key)
    ]
    blocks.append(
        Table("The analysis options in use.", ["Key", "Value", "Meaning"], options, left=3)
    )
    stratified = [s for s in scenarios if isinstance(s.design, Stratified)]
    return blocks + (_closed_test(stratified) if stratified else [])


def _closed_test(scenarios: list[Scenario]) -> list[Block]:
    names = ("planned_prevalence", "alpha", "alpha_s", "tau_s", "tau_sc")
    plans, more = capped(
        sorted({tuple(s.keys[name] for name in names) for s in scenarios}), 20, "results.csv"
    )
    rows = [
        [*(f"{x:.4g}" for x in (share, alpha, alpha_s, level_f(alpha, alpha_s, share**0.5), *taus))]
        for share, alpha, alpha_s, *taus in plans
    ]
    axes = Axes(scenarios)
    shown = min(scenarios, key=axes.distance)
    return [
        Text("The stratified test", "heading"),
        Text(
            "The gate is passed if p_S ≤ α_S or p_F ≤ α_F.\n"
            "H_S is rejected if the gate is passed and p_S ≤ α.\n"
            "H_F is rejected if the gate is passed, p_F ≤ α, p_S ≤ τ_S and p_S′ ≤ τ_S′.",
            "formula",
        ),
        "α_F is the largest level at which two standard normal statistics, correlated as those of "
        "S and F are, pass the gate with probability at most α. The thresholds τ keep one subgroup "
        "from carrying an approval in F alone. They are a modelling choice, not a regulation.",
        Table(
            "Planned levels and thresholds of the stratified design."
            + more.replace("results.csv has all", "the others follow from results.csv"),
            ["Planned prevalence", "α", "α_S", "α_F", "τ_S", "τ_S′"],
            rows,
            left=0,
        ),
        Picture.of(
            "decision-regions",
            regions_plot(shown),
            "Decisions of the stratified test at the planned prevalence "
            f"{shown.planned_prevalence:.4g} and α_S = {shown.keys['alpha_s']:.4g}, with the "
            "expected counts and a known variance.",
        ),
    ]


def grid(study: Study, searched: Sequence[str] = ()) -> list[Block]:
    """What varies and what is fixed."""
    scenarios = study.scenarios
    axes = Axes(scenarios)
    varied: list[list[str]] = []
    fixed: list[list[str]] = []
    for key, declared in KEYS.items():
        values = axes.values(key)
        if key in searched or not values:
            continue
        if key in _AS_PREVALENCE and not any(key in scenario.chosen for scenario in scenarios):
            values = [_AS_PREVALENCE[key]]
        texts = list(map(value_text, values))
        if len(texts) > 10:
            texts = [*texts[:4], "…", f"{texts[-1]} ({len(texts):,} values)"]
        meaning = str(declared.description)
        if len(values) > 1 and key not in [*axes.keys, "design"] and follows(key):
            meaning += "; follows another key"
        (varied if len(values) > 1 or key in axes.keys else fixed).append(
            [key, ", ".join(texts), meaning]
        )
    header = ["Key", "Value", "Meaning"]
    crossed = (
        "all combinations of the values below"
        if len(study.grids) == 1
        else f"{len(study.grids)} grids over the values below, which the study file lists"
    )
    opening = f"The study has {counted(len(scenarios), 'scenario')}"
    opening += f": {crossed}, less those that a design cannot tell apart." if varied else "."
    reach = "this grid" if varied else "these values"
    return [
        f"{opening} Its conclusions reach only as far as {reach}.",
        *study.notes,
        *[Table("What varies.", ["Key", "Values", "Meaning"], varied, left=3)] * bool(varied),
        Table("What is fixed.", header, fixed, left=3),
    ]
