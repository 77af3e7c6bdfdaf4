"""What a protocol may not ask for as a whole, and notes on what it may not mean."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from simtrial.base.text import listed
from simtrial.sequential.model.case import MOST_IN_A_GROUP, Case
from simtrial.sequential.model.protocol import Hypothesis, Protocol

_ROUNDING = 1e-9


def design_faults(case: Case) -> Iterator[str]:
    """Of a design, under the planned truth."""
    design = case.design
    if min(design.arms) < 2:
        yield f"[trial] allocation = {design.allocation:g}: leaves an arm fewer than 2 patients"
    if (handed_out := _handed_out(design)) > design.alpha * (1 + _ROUNDING):
        yield (
            f"[hypotheses] the levels add up to {handed_out:.9g}, more than the one-sided "
            f"alpha = {design.alpha:g} of [analysis]"
        )
    for name in _without_level(design):
        yield f"[hypotheses.{name}] can never get any level; give it alpha, or pass some to it"
    for one in design.hypotheses:
        yield from (f"[hypotheses.{one.name}] {fault}" for fault in _hypothesis_faults(one, design))
    yield from _look_faults(case)
    if design.intersection == "parametric":
        for endpoint, size in group_sizes(case).items():
            if size > MOST_IN_A_GROUP:
                yield (
                    f"[analysis] parametric bounds take at most {MOST_IN_A_GROUP} hypotheses on "
                    f"one endpoint, and {endpoint} has {size}"
                )
    for one, other in combinations(design.hypotheses, 2):
        if _counted(one) == _counted(other):
            yield f"[hypotheses] {one.name} and {other.name} test one endpoint in one population"


def design_notes(case: Case) -> Iterator[str]:
    """On a design, under the planned truth."""
    design, last = case.design, len(case.design.looks) - 1
    if (handed_out := _handed_out(design)) < design.alpha * (1 - _ROUNDING):
        yield f"The hypotheses have {handed_out:.6g} of α = {design.alpha:g}; the rest is lost."
    if design.intersection == "parametric" and not group_sizes(case):
        yield (
            "Parametric bounds are Bonferroni's here: no survival or normal endpoint is tested in "
            "two populations."
        )
    elif design.intersection == "parametric" and not design.stratified and len(case.strata) > 1:
        yield (
            "Parametric bounds assume stratified tests. With stratified = false, a prognostic "
            "marker lowers the true correlation, and the type I error can exceed α."
        )
    if design.look_back and (not last or len(design.hypotheses) == 1):
        yield "look_back has no effect: it needs several looks, and a level that can be passed on."
    outcomes = {case.endpoint(one).outcome for one in design.hypotheses}
    if design.test == "small_sample" and outcomes == {"normal"}:
        yield 'test = "small_sample" has no effect: a normal endpoint has its t-test anyway.'
    for index, look in enumerate(design.looks):
        if index == last and look.futility:
            yield "A futility bound at the last look has no effect."
        elif not look.futility and all(index not in one.looks for one in design.hypotheses):
            yield f"Nothing is tested at look {index + 1}."


def truth_notes(case: Case) -> Iterator[str]:
    """On the planned truth."""
    endpoints = case.truth.endpoints
    for endpoint in endpoints:
        if max(endpoint.benefits) <= 0 and min(endpoint.benefits) < 0:
            hint = "a benefit is a hazard ratio below 1"
            if not endpoint.is_survival:
                hint = f"lower_is_better is {str(endpoint.lower_is_better).lower()}"
            yield f"As planned, the treatment only harms on {endpoint.name}; {hint}."
    used = {one.endpoint for one in case.design.hypotheses} | {e.includes for e in endpoints}
    if idle := [one.name for index, one in enumerate(endpoints) if index not in used]:
        yield f"The planned design tests no hypothesis on {listed(idle)}."
    if case.truth.concordance and len(endpoints) == 1:
        yield "concordance has no effect with one endpoint."


def _handed_out(design: Protocol) -> float:
    return sum(one.alpha for one in design.hypotheses)


def _counted(hypothesis: Hypothesis) -> tuple[int, tuple[int, ...]]:
    return hypothesis.endpoint, hypothesis.population.strata


def group_sizes(case: Case) -> dict[str, int]:
    """How many hypotheses each endpoint has, where parametric bounds would join them."""
    endpoints = map(case.endpoint, case.design.hypotheses)
    sizes = Counter(one.name for one in endpoints if one.outcome != "binary")
    return {name: size for name, size in sizes.items() if size > 1}


def _without_level(design: Protocol) -> list[str]:
    reached = {index for index, one in enumerate(design.hypotheses) if one.alpha}
    for _ in design.hypotheses:
        rows = [design.hypotheses[index].passes_to for index in reached]
        reached |= {index for row in rows for index, share in enumerate(row) if share}
    return [name for index, name in enumerate(design.names) if index not in reached]


def _hypothesis_faults(one: Hypothesis, design: Protocol) -> Iterator[str]:
    if max(one.planned, default=0) > design.patients:
        yield f"planned: {design.patients:,} patients cannot give a count of {one.planned[-1]:,g}"
    if one.spends_with is not None:
        leader = design.hypotheses[one.spends_with]
        if leader.spends_with is not None:
            yield f"spends_with: {leader.name} has no spending time of its own"
        elif missing := [str(look + 1) for look in one.looks if look not in leader.looks]:
            yield f"spends_with: {leader.name} is not tested at look {listed(missing)}"


def _look_faults(case: Case) -> Iterator[str]:
    design = case.design
    before: dict[int, int] = {}
    month = 0.0
    for number, look in enumerate(design.looks, start=1):
        for index, count in look.counts:
            one = design.hypotheses[index]
            patients = design.patients * sum(case.truth.shares[s] for s in one.population.strata)
            where = f"[[looks]] {number}: {one.name} = {count:,}:"
            if count > patients * (1 + _ROUNDING):
                yield f"{where} {one.population.name} has only about {patients:,.0f} patients"
            if count < before.get(index, 0):
                yield f"{where} counts are cumulative, and an earlier look has {before[index]:,}"
            before[index] = count
        for key, own in (("month", look.month), ("latest", look.latest)):
            if own is not None and own < month:
                yield f"[[looks]] {number}: {key} = {own:g}: an earlier look has month {month:g}"
        month = max(month, look.month or 0)
