"""Effects and thresholds restated as hazard ratios or rates, and notes on the wrong scale."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from simtrial.base.text import listed
from simtrial.model.designs import KEEP_RATIOS
from simtrial.model.effects import HAZARD_RATIOS, effect_of
from simtrial.model.scenario import Scenario

_LIKE_A_RATIO = (0.5, 1.3)  # few plan on a hazard ratio below 0.61, and many on one in this range
_LIKE_A_REDUCTION = 0.3  # a hazard ratio up to this is more often meant as 30% fewer events
_LIKE_A_RATE = 0.5  # as a threshold on a difference of rates
_THRESHOLDS = ("keep_s", "keep_sc", "mu_s", "mu_f")
_GROUPS = ("S", "S′")
_MOST_POINTS = 4
_MOST_LINES = 6


def restated(scenarios: Sequence[Scenario]) -> list[str]:
    """What the effects and thresholds of a binary or survival study stand for, a line for each."""
    if not scenarios or scenarios[0].outcome.name not in _IN_WORDS:
        return []
    effects, threshold = _IN_WORDS[scenarios[0].outcome.name]
    limits = (threshold(one, name) for one in scenarios for name in _THRESHOLDS if name in one.keys)
    return [*_few(map(effects, scenarios)), *_few(limits), *_few(map(_reference, scenarios))]


def scale_notes(scenarios: Sequence[Scenario]) -> list[str]:
    """For each kind of value that looks as if it were meant on another scale, a note on one."""
    notes: dict[str, str] = {}
    for scenario in scenarios:
        for kind, note in _SUSPECTS.get(scenario.outcome.name, lambda _: ())(scenario):
            notes.setdefault(kind, note)
    return list(notes.values())


def _few(lines: Iterable[str]) -> list[str]:
    distinct = [line for line in dict.fromkeys(lines) if line]
    if len(distinct) > _MOST_LINES:
        distinct[_MOST_LINES - 1 :] = [f"And {len(distinct) - _MOST_LINES + 1:,} more like these."]
    return distinct


def _by_point(scenario: Scenario, text: Callable[[int, float], str]) -> str:
    """The prior's points in words, from those for each subgroup and its benefit."""
    groups = _GROUPS[: 1 if scenario.prior.in_s_only else 2]
    points = [
        " and ".join(
            f"{text(place, point[place])} in {group}" for place, group in enumerate(groups)
        )
        for point in scenario.benefits
    ]
    if len(points) > _MOST_POINTS:
        points[_MOST_POINTS:] = [f"{len(points) - _MOST_POINTS:,} more points"]
    return ("around " if scenario.prior.spread else "") + "; or ".join(points)


def _ratios(scenario: Scenario) -> str:
    return f"Hazard ratios: {_by_point(scenario, lambda _, b: f'{scenario.stated(b):.3g}')}."


def _rates(scenario: Scenario) -> str:
    def pair(place: int, benefit: float) -> str:
        control = scenario.population.controls[place]
        return f"{control + scenario.stated(benefit):z.3g} against {control:.3g}"

    return f"Rates, treated against control: {_by_point(scenario, pair)}."


def _ratio_threshold(scenario: Scenario, name: str) -> str:
    value = scenario.keys[name]
    if KEEP_RATIOS.get(name) in scenario.chosen:
        return ""
    return f"{name} = {value:g} is a hazard ratio of {scenario.stated(value):.3g}."


def _rate_threshold(scenario: Scenario, name: str) -> str:
    (in_s, in_sc), share = scenario.population.controls, scenario.population.prevalence
    group, value = name.rpartition("_")[2], scenario.keys[name]
    control = {"s": in_s, "sc": in_sc, "f": share * in_s + (1 - share) * in_sc}[group]
    treated = control + scenario.stated(value)
    return f"{name} = {value:g} is a rate of {treated:z.3g} against {control:.3g}."


def _reference(scenario: Scenario) -> str:
    """Which effect bias, coverage and the public's reward refer to, where there is a choice."""
    if scenario.averages_effects:
        return (
            "With a delay, these hold only after it. Bias, coverage and the public's reward refer "
            "to each subgroup's average hazard ratio, which Cox's model estimates in a large trial "
            "with this follow-up; in F, to the mean of their logarithms, weighted by prevalence."
        )
    unlike = scenario.prior.spread or any(in_s != in_sc for in_s, in_sc, _ in scenario.benefits)
    if scenario.outcome.null_in_f != ("f",) and "f" in scenario.design.hypotheses and unlike:
        return (
            "In F, bias, coverage and the public's reward refer to the mean of the two log hazard "
            "ratios, weighted by prevalence."
        )
    return ""


def _looks_like_a_ratio(value: float) -> bool:
    """The logarithm of a typed hazard ratio has many more digits."""
    return _LIKE_A_RATIO[0] <= value <= _LIKE_A_RATIO[1] and value == round(value, 3)


def _typed(values: dict[str, float]) -> str:
    return listed(f"{name} = {value:g}" for name, value in values.items())


def _read_as_ratios(scenario: Scenario, values: dict[str, float], remedy: str) -> str:
    ratios = listed(f"{scenario.stated(value):.2f}" for value in values.values())
    are = "are read as hazard ratios" if len(values) > 1 else "is read as a hazard ratio"
    return (
        f"{_typed(values)} {are} of {ratios}, as the scale is minus the logarithm. If you meant "
        f"{listed(f'{value:g}' for value in values.values())}, {remedy}."
    )


def _survival_suspects(scenario: Scenario) -> Iterator[tuple[str, str]]:
    keys, prior = scenario.keys, scenario.prior
    effects = {name: keys[name] for name in (*HAZARD_RATIOS, "delta") if name in keys}
    if "points" in keys and all(_looks_like_a_ratio(x) for p in prior.points for x in p[:2]):
        effects = dict(zip(HAZARD_RATIOS, prior.points[0], strict=False))
    if effects and all(map(_looks_like_a_ratio, effects.values())):
        names = listed(HAZARD_RATIOS.get(name, "hazard_ratio_s") for name in effects)
        yield "effects", _read_as_ratios(scenario, effects, f"use {names}")
    ratios = {name: keys[name] for name in HAZARD_RATIOS.values() if name in keys}
    if ratios and max(ratios.values()) <= _LIKE_A_REDUCTION:
        name, ratio = next(iter(ratios.items()))
        yield "ratios", (
            f"{name} = {ratio:g} lowers the hazard by {1 - ratio:.0%}. To lower it by "
            f"{ratio:.0%}, write {name} = {1 - ratio:g}."
        )  # fmt: skip
    if keep := {n: keys[n] for n in KEEP_RATIOS if _looks_like_a_ratio(keys.get(n, 0.0))}:
        yield (
            "keep",
            _read_as_ratios(scenario, keep, f"use {listed(map(KEEP_RATIOS.__getitem__, keep))}"),
        )
    if least := {n: keys[n] for n in ("mu_s", "mu_f") if _looks_like_a_ratio(keys.get(n, 0.0))}:
        meant = {name: round(effect_of(value), 3) for name, value in least.items()}
        yield "mu", _read_as_ratios(scenario, least, f"write {_typed(meant)}")


def _binary_suspects(scenario: Scenario) -> Iterator[tuple[str, str]]:
    keys, controls = scenario.keys, scenario.population.controls
    effects = {name: keys[name] for name in HAZARD_RATIOS if name in keys}
    pairs = list(zip(effects.values(), controls, strict=False))
    # A treated rate is at least the control's, in both subgroups; a difference seldom is.
    like_rates = all(effect >= control > 0 for effect, control in pairs)
    if pairs and like_rates and (len(pairs) == 2 or pairs[0][0] >= _LIKE_A_RATE):
        meant = {name: round(e - c, 12) for name, (e, c) in zip(effects, pairs, strict=True)}
        yield "effects", (
            f"An effect is a difference of rates, so with {_typed(effects)} treated patients have "
            f"{listed(f'{e + c:.3g}' for e, c in pairs)}. If you meant their own rates, write "
            f"{_typed(meant)}."
        )  # fmt: skip
    for name in _THRESHOLDS:
        if keys.get(name, 0.0) >= _LIKE_A_RATE:
            yield (
                name,
                f"{_rate_threshold(scenario, name)} It is a difference, not a rate or a ratio.",
            )


_IN_WORDS = {"survival": (_ratios, _ratio_threshold), "binary": (_rates, _rate_threshold)}
_SUSPECTS: dict[str, Callable[[Scenario], Iterable[tuple[str, str]]]] = {
    "survival": _survival_suspects,
    "binary": _binary_suspects,
}
