"""A truth with other effects, shares or prognosis, kept within what the model allows."""

from collections.abc import Sequence
from dataclasses import replace

from simtrial.sequential.model.truth import Endpoint, Truth

LEAST_HAZARD_RATIO = 1e-3
_CERTAIN_SDS = 20  # a difference of means that no trial could miss


def with_effects(truth: Truth, effects: Sequence[Sequence[float]]) -> Truth:
    """These effects, by endpoint and stratum. Each is cut back to the nearest that is possible."""
    endpoints: list[Endpoint] = []
    for endpoint, own in zip(truth.endpoints, effects, strict=True):
        inner = None if endpoint.includes is None else endpoints[endpoint.includes]
        possible = (_possible(endpoint, inner, stratum, one) for stratum, one in enumerate(own))
        endpoints.append(replace(endpoint, effect=tuple(possible)))
    return replace(truth, endpoints=tuple(endpoints))


def largest_effect(endpoint: Endpoint) -> float:
    """The largest benefit, as an effect, before ``with_effects`` cuts it back."""
    if endpoint.is_survival:
        return LEAST_HAZARD_RATIO
    return endpoint.effect_of(1.0 if endpoint.outcome == "binary" else _CERTAIN_SDS * endpoint.sd)


def with_first_share(truth: Truth, share: float) -> Truth:
    """The first stratum with this share in every trial, and the others scaled in proportion."""
    scale = (1 - share) / (1 - truth.shares[0])
    others = (one * scale for one in truth.shares[1:])
    return replace(truth, shares=(share, *others), prevalence_sd=0.0)


def with_prognosis(truth: Truth, factor: float) -> Truth:
    """The first stratum's medians, and its odds of a good outcome, times a factor, in both arms.
    A mean moves by half an SD for better or worse."""
    endpoints = []
    for endpoint in truth.endpoints:
        first, *others = endpoint.control
        if endpoint.is_survival:
            first *= factor
        elif endpoint.outcome == "binary":
            first = with_odds(first, 1 / factor if endpoint.lower_is_better else factor)
        else:
            first += endpoint.effect_of(endpoint.sd / 2 if factor > 1 else -endpoint.sd / 2)
        endpoints.append(replace(endpoint, control=(first, *others)))
    changed = replace(truth, endpoints=tuple(endpoints))
    return with_effects(changed, [endpoint.effect for endpoint in endpoints])


def with_odds(rate: float, factor: float) -> float:
    """The rate whose odds are so many times as high."""
    return rate * factor / (1 - rate + rate * factor)


def _possible(endpoint: Endpoint, inner: Endpoint | None, stratum: int, effect: float) -> float:
    if endpoint.outcome == "binary":
        rate = endpoint.control[stratum]
        return min(max(effect, 0.0 - rate), 1 - rate)
    if inner is None:
        return effect
    untreated, treated = inner.hazards(stratum)
    highest = max(untreated, treated) if inner.delay > endpoint.delay else treated
    return max(effect, highest / endpoint.hazards(stratum)[0])
