"""The section on the data-generating model. It states only what a study uses."""

from collections.abc import Sequence

from simtrial.model.scenario import Scenario
from validation.report.content import Block, Bullets, Table, Text, capped
from validation.report.sections.plan import values_of

_ERRORS = {
    "normal": "standard normal",
    "t": "Student's t with df degrees of freedom, scaled to variance 1",
    "gamma": "gamma with the given skewness, centred and scaled to variance 1",
    "resampled": "drawn with replacement from the given residuals, centred and scaled",
}
_RECRUITMENT = {
    "binomial": "Under binomial recruitment, each arm of a stratified trial has its own binomial "
    "count of positives, as simple randomisation gives.",
    "blocked": "Under blocked recruitment, the stratified trial has one binomial count of "
    "positives, which is split between the arms as evenly as the allocation allows.",
    "fixed": "Under fixed recruitment, each arm of a stratified trial fills a quota of positives: "
    "the planned prevalence times its size, rounded.",
}


def data_model(scenarios: Sequence[Scenario]) -> list[Block]:
    """How patients, effects and money arise."""
    errors = "; or ".join(_ERRORS[kind] for kind in values_of(scenarios, "errors"))
    return [
        "With λ the prevalence, B = 1 for a patient in S and 0 otherwise, and T = 1 for a treated "
        "patient and 0 for a control, the outcome and the effect in F are",
        Text(
            "Y = prognostic_effect · B + T · (δ_S · B + δ_S′ · (1 − B)) + σ · e\n"
            "δ_F = λ · δ_S + (1 − λ) · δ_S′.",
            "formula",
        ),
        f"The error e is {errors}. σ is sd"
        + (", or sd_treated in the treated arm." if _any(scenarios, "sd_treated") else "."),
        Bullets(_recruitment(scenarios)),
        *_priors(scenarios),
        *(_utility() if any(scenario.economics for scenario in scenarios) else []),
    ]


def _any(scenarios: Sequence[Scenario], *keys: str) -> bool:
    return any(key in scenario.chosen for scenario in scenarios for key in keys)


def _recruitment(scenarios: Sequence[Scenario]) -> list[str]:
    share = "trial_prevalence" if _any(scenarios, "trial_prevalence") else "λ"
    items = [
        "The control arm has n patients, and the treated arm allocation · n, rounded. Each person "
        f"who comes forward is in S with probability {share}.",
        *(_RECRUITMENT[kind] for kind in values_of(scenarios, "recruitment")),
    ]
    optional = {
        "An enrichment trial screens until it is full, so the number screened is negative "
        "binomial.": "enrichment" in values_of(scenarios, "design"),
        "Where prevalence_sd is above 0, each trial draws its own probability from the beta "
        "distribution with that mean and standard deviation.": _any(scenarios, "prevalence_sd"),
        "Each outcome is missing with probability dropout, independently of all else. The patient "
        "is still paid for.": _any(scenarios, "dropout"),
        "With an imperfect assay, S and S′ in the hypotheses, tests and rewards mean testing "
        "positive and negative, since a label can name no others. Outcomes still follow the true "
        "status.": _any(scenarios, "sensitivity", "specificity"),
    }
    return items + [text for text, used in optional.items() if used]


def _priors(scenarios: Sequence[Scenario]) -> list[Block]:
    priors = {s.prior: s.columns for s in scenarios if s.prior.name is not None}
    if not priors:
        return ["The effects δ_S and δ_S′ are effect_s and effect_sc."]
    rows: dict[str, list[list[str]]] = {}
    for prior, columns in priors.items():
        if prior.delta is None:
            name, points, suffix = f"custom, {columns['points']}", prior.points, ""
        else:
            name, points, suffix = (
                str(prior.name),
                prior.from_keys({"prior": prior.name, "delta": 1}).points,
                " · delta",
            )
        rows[name] = [
            [name, *(f"{x:.4g}{suffix * bool(x)}" for x in point[:2]), f"{point.weight:.4g}"]
            for point in points
        ]
    shown, more = capped([row for own in rows.values() for row in own], 40, "the study file")
    return [
        "Under a prior, each trial first draws its two effects from the prior's points, so power "
        "is an average over them (assurance). The prior guides the choice of design, and does not "
        "enter the test.",
        Table("The points of the prior." + more, ["Prior", "δ_S", "δ_S′", "Probability"], shown),
    ]


def _utility() -> list[Block]:
    return [
        "Utility is the reward of an approval minus the trial's cost. The sponsor is paid for the "
        "estimated effect, and the public gains the true one. With λ* the share of the population "
        "that tests positive, and (x)⁺ the larger of x and 0:",
        Table(
            "Rewards. Without an approval there is none.",
            ["Approval", "Sponsor", "Public"],
            [
                ["in F", "reward_f · (estimate in F − mu_f)⁺", "public_reward_f · (δ_F − mu_f)"],
                [
                    "in S only",
                    "λ* · reward_s · (estimate in S − mu_s)⁺",
                    "λ* · public_reward_s · (effect in S − mu_s)",
                ],
            ],
            left=3,
        ),
        "A trial costs setup_cost, and patient_cost for each patient. One that tests for the "
        "biomarker also costs biomarker_cost, and screening_cost for each person screened.",
    ]
