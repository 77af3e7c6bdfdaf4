"""What uncertain keys, an interim and the price of time do to a choice, in sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from simtrial.analytic.ignored_keys import ignored_keys
from simtrial.base.text import counted, listed
from simtrial.model.economics import TIME_PRICES
from simtrial.model.measures import amount_text, measure_text
from simtrial.study.describing import value_text
from simtrial.study.wording import key_name, the_key
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import NO_TRIAL, DesignChoice, differ, name_of
from simtrial.workflows.optimize.result_tables import Optima
from validation.report.optimisation.setting_grid import WHOSE, Slices, words

_MOST_TOLD = 4  # choices that get sentences of their own
_MOST_PLACES = 6
_NEGLIGIBLE_GAIN = 0.001  # of the one-stage utility


def under_uncertainty(optima: Optima, slices: Slices) -> Iterator[str]:
    """Each recommendation's worst case, and the worth of knowing more."""
    choices = [choice for choice in optima.choices if choice.doubt]
    if not choices:
        return
    keys = listed(map(the_key, optima.study.search.uncertain))
    text = f"One trial is chosen for {counted(len(choices[0].setting.cases), 'value')} of {keys}, "
    text += "which count as equally likely; utility and power are means over them."
    if any(_plan_is_off(optimum) for choice in choices for optimum in choice.optima):
        text += " Unlike the paper's formulas, this search uses the protocol's one "
        text += "planned prevalence at every value."
    if len(choices) > _MOST_TOLD:
        text += " uncertainty.csv has every choice at every value. Where knowing is worth most:"
        choices = [max(choices, key=lambda c: c.doubt.worth_of_values if c.doubt else 0.0)]
    yield text
    for choice in choices:
        yield _risk(choice, slices.text(choice), keys)


def _plan_is_off(optimum: Optimum) -> bool:
    ignoring = ("planned_prevalence" in ignored_keys(one) for one in optimum.scenarios)
    return bool(optimum.others) and any(ignoring)


def _risk(choice: DesignChoice, place: str, keys: str) -> str:
    assert choice.doubt is not None
    doubt, unit = choice.doubt, choice.setting.scenarios[0].keys["unit"]
    text = f"{WHOSE[choice.view]}{f' at {place}' if place else ''}, "
    if choice.best:
        worst = measure_text("utility", doubt.worst.utility)
        text += f"the worst case is a utility of {worst}, at {words(doubt.worst.values)}. "
    else:
        text += "no trial is recommended. "
    if (there := doubt.shortest).shortfall > 1e-9:
        better = there.best_design + (f" with n = {there.best_n:,}" if there.best_n else "")
        text += f"The largest shortfall is {amount_text(there.shortfall)}, at {words(there.values)}"
        text += f", where {better} would be best. "
    text += f"Knowing {keys} beforehand would be worth {amount_text(doubt.worth_of_values)} {unit}"
    if doubt.worth_of_effects is not None:
        text += f", and knowing the effects {amount_text(doubt.worth_of_effects)}"
        if doubt.error_of_worth > 0.01 * doubt.worth_of_effects:
            text += f" (± {amount_text(doubt.error_of_worth)} from its integration)"
    return f"{text}."


def with_interim(optima: Optima, slices: Slices) -> Iterator[str]:
    """Where an interim beats the best one-stage design, by how much, and where it loses."""
    for view in optima.study.views:
        gains = [
            (choice, optimum, gain)
            for choice in optima.choices
            for optimum in choice.optima
            if choice.view == view and (gain := choice.gain(optimum)) is not None
        ]
        if gains:
            yield f"{WHOSE[view]}, {_gains(gains, slices)}"
    if any(o.method == "simulation" for choice in optima.choices for o in choice.optima):
        yield (
            "An adaptive design with a survival outcome has no approximation, so it was not "
            "optimised in full: it keeps the study's interim and thresholds, takes the "
            "stratified design's α_S, and is the best of a few simulated sizes."
        )


def _gain_text(choice: DesignChoice, gain: float) -> str:
    """The size of a gain or a loss, and its share of a one-stage design's utility."""
    rival, utility = choice.best_one_stage
    amount = amount_text(abs(gain))
    return f"{100 * abs(gain) / float(utility):.1f}% ({amount} in utility)" if rival else amount


def beats(choice: DesignChoice, optimum: Optimum, gain: float) -> bool:
    """Whether an interim's gain is beyond noise, and not negligible."""
    return gain > 0 and not _ties(choice, optimum, gain)


def _ties(choice: DesignChoice, optimum: Optimum, gain: float) -> bool:
    _, utility = choice.best_one_stage
    negligible = abs(gain) < _NEGLIGIBLE_GAIN * float(utility)
    return negligible or not differ(choice.utility_of(optimum), utility)


def _gains(gains: Sequence[tuple[DesignChoice, Optimum, float]], slices: Slices) -> str:
    wins: list[tuple[DesignChoice, float]] = []
    loses: list[tuple[DesignChoice, float]] = []
    level = idle = 0
    for choice, optimum, gain in gains:
        if choice.best_one_stage[0] is None and gain <= 0:
            idle += 1
        elif _ties(choice, optimum, gain):
            level += 1
        else:
            (wins if gain > 0 else loses).append((choice, gain))
    sentences = []
    for verb, own in (("beats", wins), ("loses to", loses)):
        if own:
            sentences.append(
                f"an interim {verb} the best one-stage design{_extent(own, gains, slices)}"
            )
        elif len(gains) > 1:
            sentences.append(f"an interim {verb} the best one-stage design nowhere")
    tie = "an interim ties with the best one-stage design"
    for count, what in ((level, tie), (idle, "no trial pays, with or without one")):
        if count:
            sentences.append(f"in {count:,} {what}" if len(gains) > 1 else what)
    first, *rest = sentences
    return " ".join([f"{first}.", *(f"{text[0].upper()}{text[1:]}." for text in rest)])


def _extent(own: Sequence[tuple[DesignChoice, float]], every: Sequence[Any], slices: Slices) -> str:
    choice, gain = max(own, key=lambda pair: _share(*pair))
    rival = name_of(choice.best_one_stage[0])
    if len(every) == 1:
        rival = rival if choice.best_one_stage[0] else "none is worth running"
        return f" ({rival}) by {_gain_text(choice, gain)}"
    text = f" in {len(own):,} of {len(every):,} settings"
    if 1 < len(own) < len(every) and (where := _places([c for c, _ in own], slices)):
        text += f", at {where}"
    place = slices.text(choice)
    by = ", by" if len(own) == 1 else ". Relative to that design, the largest difference is"
    return f"{text}{by} {_gain_text(choice, gain)} at {place}, against {rival}"


def _share(choice: DesignChoice, gain: float) -> tuple[float, float]:
    rival, utility = choice.best_one_stage
    return abs(gain) / float(utility) if rival else 0.0, abs(gain)


def with_time(optima: Optima, slices: Slices) -> Iterator[str]:
    """Which recommendations the price of time changes."""
    pairs = [(choice, choice.timeless) for choice in optima.choices if choice.timeless]
    if not pairs:
        return
    scenarios = optima.study.scenarios
    keys = listed(the_key(name) for name in TIME_PRICES if any(s.keys.get(name) for s in scenarios))
    changed = [(c, free) for c, free in pairs if by_formula(c) != name_of(free.best)]
    text = f"The utility of Ondra et al. (2016) puts no price on time. Adding {keys} changes "
    text += f"{len(changed):,} of the {len(pairs):,} recommendations" if changed else "no winner"
    if len(pairs) == 1 and changed:
        text = text.removesuffix("1 of the 1 recommendations") + "the recommendation"
    ratios = sorted(
        choice.best.n / free.best.n
        for choice, free in pairs
        if choice.best and free.best and choice.best.design == free.best.design
    )
    if ratios:
        span = " to ".join(dict.fromkeys(f"{100 * r:.0f}%" for r in (ratios[0], ratios[-1])))
        text += f". Where the design stays, its n becomes {span} of what it was"
    yield f"{text}."
    for view in optima.study.views:
        moves: dict[tuple[str, str], list[DesignChoice]] = {}
        for choice, free in (pair for pair in changed if pair[0].view == view):
            moves.setdefault((name_of(free.best), by_formula(choice)), []).append(choice)
        if moves:
            parts = (
                f"{before} gives way to {after}{_at(own, slices)}"
                for (before, after), own in moves.items()
            )
            yield f"{WHOSE[view]}, {'; '.join(parts)}."


def by_formula(choice: DesignChoice) -> str:
    """The winner by the method that also judges the setting without time."""
    return name_of(choice.regret.choice) if choice.regret else choice.formula_winner or NO_TRIAL


def _at(choices: Sequence[DesignChoice], slices: Slices) -> str:
    if not slices.axes.keys:
        return ""
    where = _places(choices, slices)
    return f" at {where}" if where else f" in {counted(len(choices), 'setting')}"


def _places(choices: Sequence[DesignChoice], slices: Slices) -> str:
    """Some settings, as runs along the main key; empty if that takes too many words."""
    key = slices.main_key
    if key is None:
        return ""
    every, groups = slices.axes.values(key), dict[str, list[Any]]()
    for choice in choices:
        place = dict(slices.place(choice.setting))
        value = place.pop(key)
        groups.setdefault(words(place), []).append(value)
    if len(groups) > _MOST_PLACES or Counter(v for own in groups.values() for v in own)[None]:
        return ""
    parts = []
    for rest, values in groups.items():
        name = key_name(key)
        along = f"every {name}" if len(values) == len(every) else f"{name} {_runs(values, every)}"
        parts.append(f"{along} ({rest})" if rest else along)
    return "; ".join(parts)


def _runs(values: Sequence[Any], every: Sequence[Any]) -> str:
    runs: list[list[int]] = []
    for place in sorted(every.index(value) for value in values):
        if runs and runs[-1][-1] == place - 1 and not isinstance(every[place], str):
            runs[-1].append(place)
        else:
            runs.append([place])
    ends = (dict.fromkeys(value_text(every[at]) for at in (run[0], run[-1])) for run in runs)
    return listed(" to ".join(texts) for texts in ends)
