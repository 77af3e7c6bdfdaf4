"""The report's blocks on one decision: its sensitivity, uncertain keys, and an interim's gain."""

from simtrial.model.measures import amount_text, measure_text
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.optimize.search_jobs import goal_of
from simtrial.workflows.optimize.sensitivity import FURTHEST, leeways
from validation.document.content import Block, Picture, Table, Text, capped
from validation.report.figures.decision import sensitivity_plot, uncertainty_plot
from validation.report.optimisation.sensitivity_text import nearest_tipping
from validation.report.optimisation.setting_grid import Slices, words

_MOST_ROWS = 60


def sensitivity(optima: Optima, slices: Slices) -> list[Block]:
    """For the most typical setting, how far each price, cost and prior weight can move."""
    choices, at = _typical(optima, slices)
    goal = goal_of(optima.study)
    found = [(choice, own) for choice in choices if (own := leeways(choice, goal))]
    heading = Text("Sensitivity of the choice", "heading")
    if not found:
        return [heading, "This is not shown, since it needs formulas for every rival design."]
    text = (
        f"Each price, cost and prior weight was moved alone{at}, and every design's n and α_S were "
        "chosen again by the formulas. As one weight moves, the others keep their proportions."
    )
    if any(choice.ranked_by != "approximation" for choice in choices):
        text += " Each design's utility was shifted by what the check found at its optimum."
    if any(optimum.rule for choice in choices for optimum in choice.optima):
        text += " The adaptive design kept its α_S and its rule, which understates it."
    caption = (
        "How far each quantity can move before another design wins. A bar is the range in which "
        "the winner holds, and a piece in another colour is the design that takes over. Each row "
        f"has its own scale from 0. Prices were followed up to {FURTHEST} times their value."
    )
    return [
        heading,
        " ".join([text, *(nearest_tipping(*pair) for pair in found)]),
        Picture.of("firmness", sensitivity_plot(found), caption),
    ]


def uncertainty(optima: Optima, slices: Slices) -> list[Block]:
    """The choice at each value of the uncertain keys."""
    if not optima.study.search.uncertain:
        return []
    choices, at = _typical(optima, slices)
    rows, more = capped(
        [
            [
                words(there.values),
                choice.view,
                there.best_design + (f", n {there.best_n:,}" if there.best_n else ""),
                amount_text(there.best_utility),
                measure_text("utility", there.utility),
                amount_text(there.shortfall),
            ]
            for choice in choices
            for there in (choice.doubt.at_values if choice.doubt else ())
        ],
        _MOST_ROWS,
        "uncertainty.csv",
    )
    header = ["Value", "View", "Best if known", "Its utility", "The choice's", "Shortfall"]
    return [
        Text("One choice for uncertain values", "heading"),
        "The protocol is the same at every value. It plans for the mean prevalence, unless the "
        "study plans for another. The worth of knowing the values is the mean shortfall. "
        "That of knowing the effects is the same mean over the prior, by the formulas, for the "
        "best one-stage trial at each pair of effects.",
        Picture.of(
            "uncertain-values",
            uncertainty_plot(choices),
            f"The choice's utility at each value{at}. A square is the optimum if that value were "
            "known, in the colour of its design.",
        ),
        Table(f"What the one choice gives up at each value{at}.{more}", header, rows, left=3),
    ]


def interims(optima: Optima, slices: Slices) -> list[Block]:
    """Each optimal interim, and its gain over the best one-stage design."""
    rows = []
    for choice in sorted(optima.choices, key=lambda c: optima.study.views.index(c.view)):
        for optimum in (o for o in choice.optima if o.rule and o.feasible and not o.idle):
            gain, (rival, utility) = choice.gain(optimum), choice.best_one_stage
            share = f"{100 * gain / float(utility):+z.1f}%" if rival and gain is not None else ""
            rival_name, amount = ("", "") if gain is None else (name_of(rival), amount_text(gain))
            rule = (f"{value:.3g}" for value in optimum.rule.values())
            rows.append((choice, [rival_name, f"{optimum.n:,}", *rule, amount, share]))
    if not rows:
        return []
    header = ["Rival", "n", "Stage 1", "Keep S", "Keep S′", "Gain", "Share"]
    header, body = slices.table(header, rows)
    shown, more = capped(body, _MOST_ROWS, "optima.csv")
    caption = (
        "The best adaptive design, and its gain over its rival, the best choice without an "
        "interim. Stage 1 is its share of the patients, and a subgroup is kept if its estimate is "
        "above the threshold. A threshold far from the effects decides for certain. Settings in "
        f"which it would always stop are left out.{more}"
    )
    return [
        Text("What an interim adds", "heading"),
        "The sponsor's reward follows the estimate, which the interim's selection biases upwards, "
        "so part of the sponsor's gain is that bias. The public's reward follows the true effect.",
        Table(caption, header, shown, left=header.index("n")),
    ]


def _typical(optima: Optima, slices: Slices) -> tuple[list[DesignChoice], str]:
    held = slices.typical({})
    at = words(held)
    return slices.where(held)[: len(optima.study.views)], f" at {at}" if at else ""
