"""Where a search's winners are not what the formulas make of them, in sentences."""

from simtrial.base.text import counted, listed
from simtrial.model.measures import amount_text, measure_text
from simtrial.workflows.levels import held_fixed
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from simtrial.workflows.with_every_key import ways
from validation.report.optimisation.setting_grid import Slices


def as_run(optima: Optima, slices: Slices) -> str:
    """The keys that the formulas ignore, and whether the winner survives them."""
    checked = [c for c in optima.choices if c.formula_winner and c.ranked_by != "approximation"]
    changed = [choice for choice in checked if choice.winner_changes]
    ignored = listed(dict.fromkeys(name for c in optima.choices for name in c.ignored))
    if not checked or not (ignored or changed):
        return ""
    how = ways(c.ranked_by for c in checked)
    text = f"The formulas ignore {ignored or 'that counts are random'}, so their optima were "
    text += f"evaluated as they will be run, {how}."
    if not changed:
        doubt = any(choice.formula_winner in choice.tied for choice in checked)
        text += f" That changes no winner{', though it leaves a tie' if doubt else ''}."
        return f"{text}{_overturned(optima)}"
    if len(optima.choices) > 1:
        text += f" The winner CHANGES in {len(changed):,} of {len(optima.choices):,} choices."
    else:
        text += " The winner CHANGES."
    worst = max(changed, key=_loss)
    place = slices.text(worst, view=len(optima.study.views) > 1)
    where = f"Where it matters most ({place})," if place else "Here"
    return f"{text} {where} {_change(worst)}{_overturned(optima)}"


def _overturned(optima: Optima) -> str:
    """Whether the exact search, where it was made, crowns another design still."""
    others = 0
    for choice in optima.choices:
        if searched := [optimum.exactly for optimum in choice.optima if optimum.exactly]:
            best = DesignChoice(choice.setting, choice.view, tuple(searched)).best
            others += name_of(best) != name_of(choice.best)
    if not others:
        return ""
    return (
        f" With n and α_S sought exactly too, another design wins in {counted(others, 'choice')}: "
        "use --method exact."
    )


def resizing(optima: Optima, slices: Slices) -> str:
    """The winners whose n is not the formulas'."""
    resized = [(c, c.best) for c in optima.choices if c.best and c.best.resized_from]
    if not resized:
        return ""
    choice, most = max(resized, key=lambda pair: abs(pair[1].n - (pair[1].resized_from or 0)))
    target = optima.study.search.min_power
    text = f"To really reach min_power = {target:g}, {counted(len(resized), 'winner')} "
    text += "was resized: " if len(resized) == 1 else "were resized. The most: "
    place = slices.text(choice, view=len(optima.study.views) > 1)
    text += f"the {most.design} design from n = {most.resized_from:,} to {most.n:,}"
    return f"{text} ({place})." if place else f"{text}."


def levels(optima: Optima, slices: Slices) -> str:
    """Whether the winners' tests keep their level, and for how many that is not known."""
    winners = [(choice, choice.best) for choice in optima.choices if choice.best]
    known = [(choice, best, best.level) for choice, best in winners if best.level]
    sentences = []
    if above := [entry for entry in known if entry[2].too_high]:
        choice, best, level = max(above, key=lambda e: e[2].value / e[1].scenario.design.alpha)
        far = sum(entry[2].verdict == "exceeded" for entry in above)
        text = "Without a remedy, the" if far else "The"
        text += f" winner's test {'EXCEEDS' if far else 'slightly exceeds'} its level"
        if len(winners) > 1:
            text += f" in {len(above):,} of {len(winners):,} choices"
        if far < len(above):
            text += f", in {far:,} by more than the margin" if far else ", within the margin"
        place = slices.text(choice, view=len(optima.study.views) > 1)
        text += f": the {best.design} design's type I error reaches {level.text} at "
        text += f"α = {best.scenario.design.alpha:g}"
        sentences.append(f"{text} ({place})." if place else f"{text}.")
    if any(choice.valid for choice in optima.choices):
        sentences.append("The findings that follow concern the study's own tests.")
    shown = [(choice.valid or choice).best for choice in optima.choices]
    if undecided := sum(o.level.verdict == "undecided" for o in shown if o and o.level):
        sentences.append(
            f"The simulation leaves the type I error of {counted(undecided, 'winner')} undecided."
        )
    if unknown := len(winners) - len(known):
        sentences.append(
            f"The type I error of {unknown:,} of the {len(winners):,} winners was not sought."
        )
    if sentences:
        sentences.append("The command validate examines a chosen design in full.")
    elif known:
        sentences.append("No winner's test was found to exceed its level.")
    return " ".join([*sentences, held_fixed(level for _, _, level in known)]).strip()


def _change(choice: DesignChoice) -> str:
    lost = choice.formulas_choice
    if lost is None:
        text = f"they choose {NO_TRIAL}"
    elif not lost.feasible:
        text = f"they choose the {lost.design} design, which in fact cannot reach min_power"
    else:
        text = f"they choose the {lost.design} design"
        if not lost.resized_from:
            text += f" for a utility of {amount_text(lost.utility)}"
        text += f", but that trial yields {measure_text('utility', choice.utility_of(lost))}"
        if lost.exactly:
            text += f". At its best n and α_S it reaches only {amount_text(lost.exactly.utility)}"
    best = choice.best
    if best is None:
        return f"{text}, and {NO_TRIAL} is best."
    utility = measure_text("utility", choice.utility_of(best))
    if choice.tied:
        return f"{text}, and {listed([best.design, *choice.tied])} tie at about {utility}."
    return f"{text}, and {best.design} wins with {utility}."


def _loss(choice: DesignChoice) -> float:
    lost = choice.formulas_choice
    yielded = float(choice.utility_of(lost)) if lost and lost.feasible else 0.0
    return choice.utility - yielded
