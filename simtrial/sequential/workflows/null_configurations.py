"""The configurations of effects under which a type I error is sought.

The worst is often a partial null, in which real effects pass their level on. The formulas rank all
configurations, and only the first few are simulated.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from simtrial.base.text import listed
from simtrial.sequential.formulas.null_ranking import false_approvals
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.variants import largest_effect, with_effects, with_odds

NONE, PLANNED, LARGEST = range(3)
Configuration: TypeAlias = tuple[int, ...]
"""Which effect each endpoint has in each stratum, endpoint by endpoint."""

ODDS = (0.5, 2.0)  # the control rates of a binary endpoint are tried at these multiples too
_SIMULATED = 4  # beside the global null
_MOST_ENUMERATED = 3**7
_TIE = 0.04  # in units of α: the formulas cannot tell closer configurations apart


def setting_of(case: Case, planned: Case) -> Case:
    """All of a case but its effects, which are the planned ones and act at once."""
    endpoints = tuple(replace(endpoint, delay=0.0) for endpoint in case.truth.endpoints)
    truth = replace(case.truth, name="", endpoints=endpoints)
    effects = [endpoint.effect for endpoint in planned.truth.endpoints]
    return replace(case, truth=with_effects(truth, effects), economics=None)


def configured(setting: Case, configuration: Sequence[int], odds: float = 1.0) -> Case:
    """The setting with those effects, and each binary control rate at ``odds`` times its odds."""
    kinds, endpoints, effects = iter(configuration), [], []
    for one in setting.truth.endpoints:
        effects.append(
            [(one.no_effect, own, largest_effect(one))[next(kinds)] for own in one.effect]
        )
        moves = one.outcome == "binary" and odds != 1
        rates = tuple(with_odds(rate, odds) for rate in one.control) if moves else one.control
        endpoints.append(replace(one, control=rates))
    truth = replace(setting.truth, endpoints=tuple(endpoints))
    return replace(setting, truth=with_effects(truth, effects))


def worst_few(setting: Case) -> list[list[int]]:
    """The global null, and the configurations that the formulas find worst.

    Each has another set of true hypotheses. Many use up all of α alike; among those, a true
    hypothesis with few events or patients comes first, since its test is the least normal.
    """
    cases: dict[Case, Configuration] = {}
    for configuration in _candidates(setting):
        if any((case := configured(setting, configuration)).true_nulls):
            cases.setdefault(case, configuration)
    chances = dict(zip(cases, false_approvals(list(cases)).tolist(), strict=True))
    highest, design = max(chances.values()), setting.design

    def rank(case: Case) -> tuple[int, float, int, float]:
        true = [one for one, null in zip(design.hypotheses, case.true_nulls, strict=True) if null]
        behind = math.floor((highest - chances[case]) / (_TIE * design.alpha))
        return behind, min(one.planned[-1] for one in true), len(true), -round(chances[case], 5)

    global_null = next(iter(cases))
    chosen = {global_null.true_nulls: global_null}
    for case in sorted(cases, key=rank):
        chosen.setdefault(case.true_nulls, case)
    first = list(chosen.values())[: 1 + _SIMULATED]
    worst = max(cases, key=lambda case: round(chances[case], 5))
    if chances[worst] - max(chances[case] for case in first) > _TIE * design.alpha:
        first.append(worst)
    return [list(cases[case]) for case in first]


def described(case: Case) -> str:
    """The effects of a configuration, in words."""
    parts = []
    for endpoint in case.truth.endpoints:
        by_effect: dict[float, list[str]] = {}
        for stratum, effect in zip(case.strata, endpoint.effect, strict=True):
            by_effect.setdefault(float(f"{effect:.3g}"), []).append(stratum)
        noun, words = "hazard ratio" if endpoint.is_survival else "effect", []
        for effect, strata in by_effect.items():
            size = "no effect" if effect == endpoint.no_effect else f"{noun} {effect:g}"
            words.append(size if len(by_effect) == 1 else f"{size} in {listed(strata)}")
        if endpoint.outcome == "binary":
            words.append(f"control rates {listed(f'{rate:.3g}' for rate in endpoint.control)}")
        parts.append(f"{endpoint.name}: {', '.join(words)}")
    return "; ".join(parts)


def _candidates(setting: Case) -> Iterator[Configuration]:
    """All configurations, the global null first. If there are too many: those in which some
    hypotheses are true, and everything else has its planned or its largest effect."""
    strata = len(setting.strata)
    cells = len(setting.truth.endpoints) * strata
    if 3**cells <= _MOST_ENUMERATED:
        yield from itertools.product((NONE, PLANNED, LARGEST), repeat=cells)
        return
    yield (NONE,) * cells
    unions = {frozenset[int]()}
    for one in setting.design.hypotheses:
        own = {one.endpoint * strata + stratum for stratum in one.population.strata}
        unions |= {union | own for union in unions}
    for union in sorted(unions, key=sorted):
        for other in (PLANNED, LARGEST):
            yield tuple(NONE if cell in union else other for cell in range(cells))
