"""What a search for the best design found, in sentences. Each is computed from the optima."""

import itertools
from collections import Counter
from collections.abc import Iterator

from simtrial.base.text import counted, listed
from simtrial.model.designs import DESIGNS
from simtrial.model.measures import amount_text, measure_text
from simtrial.study.describing import value_text
from simtrial.study.wording import key_name, money, the_key
from simtrial.workflows.levels import keys_text
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from validation.checks.evidence import Evidence
from validation.report.findings.accuracy import accuracy_text
from validation.report.findings.advice import advice
from validation.report.findings.summary import verification
from validation.report.findings.type_1 import type_1_text
from validation.report.optimisation import cautions, decision
from validation.report.optimisation.setting_grid import WHOSE, Slices

BOUNDS = {
    "n_min": "the least n",
    "n_max": "the greatest n",
    "min_power": "the least power",
    "alpha_s": "an end of α_S",
    "interim": "an end of the interim's range",
    "stage": "the least stage that fills its cells",
}
_METHODS = {
    "exact": "the exact method",
    "approximation": "the approximation of Ondra et al. (2016)",
    "simulation": "simulation",
}


def scope(optima: Optima, slices: Slices) -> str:
    """What was asked, and how it was answered."""
    choices = optima.choices
    settings = counted(len(choices) // len(optima.study.views), "setting")
    varying = f", which vary {listed(map(the_key, slices.axes.keys))}" if slices.axes.keys else ""
    methods = {optimum.method for choice in choices for optimum in choice.optima}
    how = ", and where that does not apply ".join(_METHODS[m] for m in _METHODS if m in methods)
    if any(choice.by_simulation and choice.leader for choice in choices):
        how += ", whose optima were ranked by simulation"
    return (
        f"We sought the design and size of highest expected utility in {settings}{varying}. "
        f"We used {how}."
    )


def findings(optima: Optima, evidence: Evidence | None) -> list[str]:
    """The findings that a reader needs first."""
    slices = Slices(optima)
    sentences = [
        *(
            best_text(slices, [c for c in optima.choices if c.view == v])
            for v in optima.study.views
        ),
        cautions.levels(optima, slices),
        entered(optima),
        *decision.under_uncertainty(optima, slices),
        *decision.with_interim(optima, slices),
        *decision.with_time(optima, slices),
        cautions.as_run(optima, slices),
        _close_rivals(optima),
        _limits(optima),
        cautions.resizing(optima, slices),
        regret(optima, slices),
    ]
    if evidence is not None:
        checks = f"{confirmation(optima)} {verification(evidence)}"
        sentences += [checks, accuracy_text(evidence), type_1_text(evidence), advice(evidence)]
    return [sentence for sentence in sentences if sentence]


def winners(optima: Optima, slices: Slices) -> tuple[list[str], list[list[str]]]:
    """A table of each choice's winner, among the tests that keep their level."""
    header, rows = slices.table(
        ["Best", "n", "α_S", "Power", "Type I error", "Utility", "Runner-up", "Lead", "Note"],
        ((choice, _cells(choice.valid or choice, choice)) for choice in optima.choices),
    )
    end = len(header) if any(row[-1] for row in rows) else -1
    return header[:end], [row[:end] for row in rows]


def _cells(choice: DesignChoice, unremedied: DesignChoice) -> list[str]:
    best, lead = choice.best, "" if choice.lead is None else amount_text(choice.lead)
    notes, (power, utility) = list(_notes(choice)), yield_text(choice)
    if (other := unremedied.best) and other.level and unremedied.valid:
        notes.append(f"unremedied {other.design} has type I error {other.level.text}")
    return [
        name_of(best),
        f"{best.n:,}" if best else "",
        f"{best.levels[0]:.4f}" if best and best.levels else "",
        power,
        (best.level.text if best.level else "not sought") if best else "",
        utility,
        choice.runner_up or "",
        "tie" if choice.tied else lead,
        ", ".join(notes),
    ]


def _notes(choice: DesignChoice) -> Iterator[str]:
    if best := choice.best:
        if best.remedy:
            yield f"with {keys_text(best.remedy)}"
        if best.level and (best.level.exceeded or best.level.verdict == "undecided"):
            yield f"level {best.level.verdict}"
        if best.misses_power:
            yield "MISSES min_power"
        if best.resized_from:
            yield f"resized from {best.resized_from:,}"
        yield from (f"at {BOUNDS[bound]}" for bound in best.bounds)
    if choice.optima and choice.leader is None:
        yield "none reaches min_power"
    if choice.winner_changes:
        yield f"formulas: {choice.formula_winner}"
    yield from (f"tied with {rival}" for rival in choice.tied)


def yield_text(choice: DesignChoice) -> tuple[str, str]:
    """The winner's power and utility, by the method that ranked it."""
    if (best := choice.best) is None:
        return "", amount_text(0)
    power, utility = choice.power_of(best), choice.utility_of(best)
    return str(power) if power.replicates else f"{power:.3f}", measure_text("utility", utility)


def regret(optima: Optima, slices: Slices) -> str:
    """What trusting the approximation costs. A choice that misses min_power has no price."""
    every = [(choice, choice.regret) for choice in optima.choices if choice.regret]
    priced = [(choice, found) for choice, found in every if found.meets_power]
    short, sentences = len(every) - len(priced), []
    if short:
        sentences.append(
            f"The approximation's choice in fact misses min_power{_among(short, len(every))}."
        )
    if priced:
        choice, worst = max(priced, key=lambda pair: pair[1].loss)
        changes = sum(name_of(found.choice) != name_of(own.best) for own, found in priced)
        most = money(worst.loss, choice.setting.scenarios[0])
        most = f"at most {most} ({slices.text(choice, view=True)})" if every[1:] else most
        sentences.append(
            f"{'Elsewhere, trusting it' if short else 'Trusting the approximation'} costs "
            f"{most if worst.loss > 1e-9 else 'nothing'}, and "
            f"{'changes' if changes else 'does not change'} the design"
            f"{_among(changes, len(priced))}."
        )
    return " ".join(sentences)


def confirmation(optima: Optima) -> str:
    """Which designs were simulated."""
    leaders = {c.leader.scenario.digest: c.leader for c in optima.choices if c.leader}
    simulated = sum(leader.simulated is not None for leader in leaders.values())
    if simulated < len(leaders):
        return (
            f"{simulated:,} of the {len(leaders):,} leading designs, spread evenly over the study, "
            "were simulated; the exact method simulates all."
        )
    rivals = any(choice.by_simulation and len(choice.optima) > 1 for choice in optima.choices)
    text = f"Every leading design was simulated{', and so were its rivals' if rivals else ''}."
    if any(choice.leader and not choice.best for choice in optima.choices):
        text += " Where no trial is best, the checks concern the design that came nearest."
    return text


def _among(number: int, choices: int) -> str:
    if choices < 2:
        return ""
    return f" in {number:,} of {choices:,} choices" if number else " in any choice"


def _recommended(choice: DesignChoice, best: Optimum) -> str:
    protocol = [keys_text(best.remedy)] if best.remedy else []
    protocol.append(f"n = {best.n:,}")
    if best.levels:
        protocol.append(f"α_S = {best.levels[0]:.4f}")
    if best.others and "planned_prevalence" in best.scenario.keys:
        protocol.append(f"a planned prevalence of {best.scenario.planned_prevalence:.4g}")
    protocol += [f"{name} = {value:g}" for name, value in best.rule.items()]
    (power, utility), unit = yield_text(choice), best.scenario.keys["unit"]
    kind = "simulated " if choice.utility_of(best).replicates else ""
    text = f"the {best.design} design is best, with {listed(protocol)}. "
    if choice.tied:
        text = f"there is {_result(choice)}. The {best.design} design has {listed(protocol)}. "
    values = [f"Its {kind}utility is {utility} {unit}", f"its {kind}power {power}"]
    if best.level:
        values.append(f"its type I error {best.level.text}")
    text += f"{listed(values)}."
    if choice.runner_up and choice.lead is not None and not choice.tied:
        text += f" It leads the runner-up, {choice.runner_up}, by {amount_text(choice.lead)}."
    return text


def _result(choice: DesignChoice) -> str:
    """The winner's name. A lead within the Monte Carlo error makes no winner."""
    if choice.tied:
        return f"a tie between {listed(sorted([name_of(choice.best), *choice.tied]))}"
    return name_of(choice.best)


def entered(optima: Optima) -> str:
    """Which designs competed, unless the paper's three all did everywhere."""
    lineups = {tuple(optimum.design for optimum in choice.optima) for choice in optima.choices}
    one_stage = {name for name, design in DESIGNS.items() if design.stages == 1}
    if all(one_stage <= {*lineup} for lineup in lineups):
        return ""
    if len(lineups) > 1:
        return "Not every design was entered in every setting, and only those entered can win."
    (names,) = lineups
    which = f"{listed(names)} design{'s were' if names[1:] else ' was'}"
    return f"Only the {which} entered, so nothing is said of the others."


def best_text(slices: Slices, choices: list[DesignChoice]) -> str:
    """What is best in one view."""
    whose = WHOSE[choices[0].view]
    if any(choice.valid for choice in choices):
        whose += ", among tests that keep their level"
    elif not any(choice.leader for choice in choices):
        return ""
    choices = [choice.valid or choice for choice in choices]
    first, counts = choices[0], Counter(map(_result, choices))
    if len(choices) == 1 and first.best:
        return f"{whose}, {_recommended(first, first.best)}"
    if len(counts) == 1:
        always = " in every setting" if len(choices) > 1 else ""
        if first.tied:
            return f"{whose}, there is {_result(first)}{always}."
        name = f"the {first.best.design} design" if first.best else NO_TRIAL
        return f"{whose}, {name} is best{always}."
    if len(slices.axes.keys) == 1 and None not in (
        c.setting.columns[slices.axes.keys[0]] for c in choices
    ):
        (key,) = slices.axes.keys
        ordered = sorted(choices, key=lambda choice: choice.setting.columns[key])
        runs = [
            (name, [value_text(choice.setting.columns[key]) for choice in run])
            for name, run in itertools.groupby(ordered, key=_result)
        ]
        if len(runs) <= 4:
            spans = (
                f"{name} at {key_name(key)} {' to '.join(dict.fromkeys([at[0], at[-1]]))}"
                for name, at in runs
            )
            return f"{whose}, the best choice is {listed(spans)}."
    parts = [f"{name} in {number:,}" for name, number in counts.most_common()]
    parts[0] += f" of {len(choices):,} settings"
    return f"{whose}, the best choice is {listed(parts)}."


def _close_rivals(optima: Optima) -> str:
    share = optima.study.acceptance.utility
    with_trial = [own for c in optima.choices if (own := c.valid or c).best]
    close = sum(c.is_close(share) for c in with_trial)
    text = f"The runner-up is {'' if close else 'not '}within {100 * share:g}% of the winner's "
    text += f"utility{_among(close, len(with_trial))}."
    if not with_trial or (not close and len(optima.choices) == len(optima.study.views)):
        text = ""  # a single setting's leads are stated with its winners
    shown = (choice.valid or choice for choice in optima.choices)
    simulated = [c for c in shown if c.ranked_by == "simulation" and c.leader]
    if reasons := " ".join(dict.fromkeys(c.note for c in optima.choices if c.note and c.leader)):
        text += f" {reasons}"
    if simulated:
        tied = sum(bool(choice.tied) for choice in simulated)
        told = "cannot tell the winner from a rival" if tied else "tells the winner from its rivals"
        text += f" The simulation {told}{_among(tied, len(simulated)) if tied else ''}."
    return text.strip()


def _limits(optima: Optima) -> str:
    target, best = optima.study.search.min_power, [c.best for c in optima.choices if c.best]
    every = [optimum for choice in optima.choices for optimum in choice.optima]
    sentences = []
    if short := [optimum.power for optimum in every if not optimum.feasible]:
        which = f"For {len(short):,} of {len(every):,} optima, which do not compete, no n"
        sentences.append(
            f"{which if len(short) < len(every) else 'No design'} reaches min_power = {target:g}; "
            f"the most is {max(short):.4f}."
        )
    if missed := sum(winner.misses_power for winner in best):
        sentences.append(
            f"The cross-check shows that the winner MISSES min_power = {target:g}"
            f"{_among(missed, len(best))}, which the approximation took it to reach."
        )
    if bounds := Counter(bound for winner in best for bound in winner.bounds):
        on = listed(f"{number:,} at {BOUNDS[bound]}" for bound, number in bounds.most_common())
        sentences.append(f"Winners on a bound of the search: {on}.")
    return " ".join(sentences)
