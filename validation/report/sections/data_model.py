"""The section on the data-generating model. It states only what a study uses."""

from collections.abc import Sequence

from simtrial.model.prior import Point
from simtrial.model.scenario import Scenario
from simtrial.study.wording import capital
from validation.checks.axes import Axes
from validation.document.content import Block, Bullets, Table, Text, capped
from validation.report import formulas
from validation.report.outcome_words import words_for

_MOST_POINTS = 40
_ERRORS = {
    "normal": "standard normal",
    "t": "Student's t, scaled to variance 1",
    "gamma": "gamma with the given skewness, centred and scaled to variance 1",
    "resampled": "drawn with replacement from the given residuals, centred and scaled",
}
_RECRUITMENT = {
    "binomial": "Under binomial recruitment, each arm of a trial with two strata has its own "
    "binomial count of positives, as simple randomisation gives.",
    "blocked": "Under blocked recruitment, a trial with two strata has one binomial count of "
    "positives, which is split between the arms as evenly as the allocation allows.",
    "fixed": "Under fixed recruitment, each arm of a trial with two strata fills a quota of "
    "positives: the planned prevalence times its size, rounded.",
}


def data_model(scenarios: Sequence[Scenario]) -> list[Block]:
    """How patients, effects, months and money arise."""
    words = words_for(scenarios[0])
    before, after = words.model
    if errors := "; or ".join(_ERRORS[kind] for kind in Axes(scenarios).values("errors")):
        after += f" The error ε is {errors}."
    losses = [words.losses] if _any(scenarios, "dropout") else []
    blocks: list[Block] = [
        before,
        words.formula,
        f"{after} With λ the prevalence, the effect in F is",
        formulas.EFFECT_IN_F,
        Bullets([*_recruitment(scenarios), *losses, *_time(scenarios)]),
        *_priors(scenarios),
    ]
    if any(scenario.economics for scenario in scenarios):
        blocks += [Text("Utility", "heading"), *_rewards(scenarios), *_time_prices(scenarios)]
    return blocks


def _any(scenarios: Sequence[Scenario], *keys: str) -> bool:
    return any(key in scenario.chosen for scenario in scenarios for key in keys)


def _recruitment(scenarios: Sequence[Scenario]) -> list[str]:
    arms = "Each arm has n patients."
    if _any(scenarios, "allocation"):
        arms = "The control arm has n patients, and the treated arm n times the allocation ratio."
    chance = "with probability λ"
    if _any(scenarios, "trial_prevalence"):
        chance = "with the trial's own prevalence, which need not be λ"
    items = [f"{arms} Each person who comes forward is in S {chance}."]
    items += [_RECRUITMENT[kind] for kind in Axes(scenarios).values("recruitment")]
    if any(cohort.positives_only for s in scenarios for cohort in s.design.cohorts):
        items.append(
            "To recruit positives alone, a trial screens until it is full, so the number screened "
            "is negative binomial."
        )
    if _any(scenarios, "prevalence_sd"):
        items.append(
            "Where the prevalence varies from trial to trial, each draws its own from the beta "
            "distribution with that mean and the given standard deviation."
        )
    if _any(scenarios, "sensitivity", "specificity"):
        items.append(
            "With an imperfect assay, S and S′ in the hypotheses, tests and rewards mean testing "
            "positive and negative, since a label can name no others. Outcomes still follow the "
            "true status."
        )
    return items


def _time(scenarios: Sequence[Scenario]) -> list[str]:
    items = []
    if _any(scenarios, "accrual_rate"):
        items.append(
            "At a given accrual rate, accrual lasts as long as it takes for enough people to come "
            "forward. Those who are screened and turned away count, so enrichment takes longer."
        )
    if _any(scenarios, "accrual_time"):
        items.append("A given accrual time holds whatever the design.")
    if not items:
        return []
    analysis = "The analysis comes when accrual and the follow-up after it have ended"
    if _any(scenarios, "events", "event_share"):
        analysis += ", or at the target number of events if that is later"
    return [*items, f"{words_for(scenarios[0]).entry}{analysis}."]


def _priors(scenarios: Sequence[Scenario]) -> list[Block]:
    if not (uncertain := [s for s in scenarios if s.prior.name is not None]):
        return []
    text = (
        "Under a prior, each trial first draws its two effects, so power is an average over them "
        "(assurance). The prior guides the choice of design, and does not enter the test."
    )
    if any(scenario.prior.spread for scenario in uncertain):
        text += (
            " The normal prior is bivariate normal in δ_S and δ_S′, around the stated effects and "
            "with the stated SDs and correlation."
        )
    discrete = [scenario for scenario in uncertain if scenario.prior.spread is None]
    return [text, _points(discrete)] if discrete else [text]


def _points(scenarios: Sequence[Scenario]) -> Table:
    scaled = len({s.prior.delta for s in scenarios} - {None}) > 1
    rows: dict[str, list[list[str]]] = {}
    for scenario in {(s.prior, s.sign): s for s in scenarios}.values():
        prior, name = scenario.prior, str(scenario.columns["prior"])
        if prior.delta is not None and scaled:
            unit = prior.from_keys({"prior": prior.name, "delta": 1})
            rows[name] = [[name, *_multiples(p), f"{p.weight:.4g}"] for p in unit.points]
            continue
        if scenario.columns["points"]:
            name = f"{name}, {scenario.columns['points']}"
        rows[name] = [
            [name, *(words_for(scenario).stated(x) for x in point[:2]), f"{point.weight:.4g}"]
            for point in scenario.benefits
        ]
    every = [row for own in rows.values() for row in own]
    shown, more = capped(every, _MOST_POINTS, "the study file")
    words, caption = words_for(scenarios[0]), "The points of the prior."
    effect = "Effect" if scaled else capital(words.effect)
    if scaled:
        caption += f" Δ is the prior effect size, a benefit ({words.scale}). Plain numbers are "
        caption += f"{words.effects}."
    header = ["Prior", f"{effect} in S", f"{effect} in S′", "Probability"]
    return Table(caption + more, header, shown)


def _multiples(point: Point) -> list[str]:
    names = {0.0: "none", 1.0: "Δ"}
    return [names.get(multiple, f"{multiple:g} Δ") for multiple in point[:2]]


def _rewards(scenarios: Sequence[Scenario]) -> list[Block]:
    terms = (
        "Here r and r′ are the rewards per unit of effect for the whole market, μ is the least "
        "relevant effect, λ* is the share of the population that tests positive, and (x)⁺ is the "
        "larger of x and 0."
    )
    if _any(scenarios, "approval_reward_s", "approval_reward_f"):
        terms += " The sponsor also gets a reward for the approval itself; in S, λ* times it."
    costs = (
        "A trial has a fixed cost, and a cost for each patient randomised. One that tests for the "
        "biomarker also pays for the assay's development, and for each person screened."
    )
    if _any(scenarios, "monthly_cost"):
        costs += " Each month of the trial has a cost too."
    return [
        "Utility is the reward of an approval minus the trial's cost. The sponsor is paid for the "
        "estimated benefit, and the public gains the true one:",
        formulas.REWARDS,
        f"{terms} {costs}",
    ]


def _time_prices(scenarios: Sequence[Scenario]) -> list[Block]:
    blocks: list[Block] = []
    if _any(scenarios, "discount_rate", "public_discount_rate"):
        blocks.append(
            "Each view's reward is discounted at its own yearly rate over the trial's duration. "
            "Costs are not discounted."
        )
    if _any(scenarios, "patent_life"):
        blocks += [
            "With L years of patent left at the start, a trial of D years and a discount rate i, "
            "the sponsor's reward is multiplied by",
            formulas.PATENT,
        ]
    return blocks
