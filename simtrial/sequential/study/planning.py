"""What follows from the expected course of a trial."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from simtrial.base.text import listed
from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis, Protocol
from simtrial.sequential.model.truth import Truth

_FAR = 0.2  # a typed count that misses the expected one by this share may belong to another trial


def with_planned_counts(design: Protocol, planned: Truth) -> Protocol:
    """Where a hypothesis's counts were not typed, those expected under the planned truth."""
    counts = expected_looks(Case(design, planned, ("",) * len(planned.shares))).counts
    hypotheses = tuple(
        one
        if one.planned_is_typed
        else dataclasses.replace(one, planned=tuple(float(f"{own[k]:.10g}") for k in one.looks))
        for one, own in zip(design.hypotheses, counts, strict=True)
    )
    return dataclasses.replace(design, hypotheses=hypotheses)


def course_faults(case: Case) -> Iterator[str]:
    """Hypotheses that would have nothing to test, or end before the treatment acts."""
    delayed = any(endpoint.delay for endpoint in case.truth.endpoints)
    months = expected_looks(case).months if delayed else None
    for one in case.design.hypotheses:
        endpoint = case.endpoint(one)
        if one.planned[-1] < 1:
            yield (
                f"[hypotheses.{one.name}] expects no data by its last look: nobody in "
                f"{one.population.name} has an outcome on {endpoint.name} by then"
            )
        elif months is not None and endpoint.delay >= months[-1]:
            yield (
                f"[endpoints.{endpoint.name}] delay = {endpoint.delay:g}: outlasts the trial, "
                f"which ends near month {months[-1]:.3g}; for no effect, write hazard_ratio = 1"
            )


def course_notes(case: Case) -> Iterator[str]:
    """Planned counts that the looks will not have, and futility bounds that the plan fails."""
    design = case.design
    is_typed = any(one.planned_is_typed for one in design.hypotheses)
    if not is_typed and not any(look.futility for look in design.looks):
        return
    counts = expected_looks(case).counts
    for one, own in zip(design.hypotheses, counts, strict=True):
        expected = own[list(one.looks)]
        if one.planned_is_typed and not np.allclose(expected, one.planned, _FAR, 2):
            typed, found = (listed(f"{n:,.0f}" for n in each) for each in (one.planned, expected))
            yield (
                f"{one.name} plans counts of {typed}, but its looks expect {found}. Its spending "
                "time and its table of bounds follow the planned ones."
            )
    for place, look in enumerate(design.looks[:-1]):
        with_data = [(index, bound) for index, bound in look.futility if counts[index, place] >= 1]
        if look.futility and not with_data:
            yield f"Look {place + 1} expects no outcomes yet, so its futility rule ends the trial."
        elif with_data and not any(_beats(case, design.hypotheses[i], b) for i, b in with_data):
            yield (
                f"No planned effect is better than its futility bound at look {place + 1}, so "
                "many trials end there."
            )


def _beats(case: Case, one: Hypothesis, bound: float) -> bool:
    """Whether a population's share-weighted benefit is better than a futility bound."""
    endpoint, strata = case.endpoint(one), list(one.population.strata)
    benefits, shares = np.array(endpoint.benefits)[strata], np.array(case.truth.shares)[strata]
    return bool(np.average(benefits, weights=shares) > endpoint.benefit_of(bound))
