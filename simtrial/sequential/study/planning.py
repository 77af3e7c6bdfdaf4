"""What follows from the expected course of a trial."""

import dataclasses
from collections.abc import Iterator

from simtrial.sequential.formulas.expected import expected_looks
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Protocol
from simtrial.sequential.model.truth import Truth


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
