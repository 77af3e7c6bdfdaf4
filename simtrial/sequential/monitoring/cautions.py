"""What the reader of a running trial's decisions must be told."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

from scipy.special import ndtr, ndtri

from simtrial.base.text import listed
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis
from simtrial.sequential.monitoring.observed import Observed
from simtrial.sequential.monitoring.standing import Standing, Verdict
from simtrial.tables.table import Caution

_FAR = 0.25  # a count that misses its plan by this share may belong to another look or trial
_APART = (0.5, 0.3)  # a p-value's z and an estimate's may differ by this, plus this share of either


def cautions(case: Case, observed: Observed, verdict: Verdict) -> Iterator[str]:
    """Warnings are ``Caution``s, and the rest are notes."""
    for one in case.design.hypotheses:
        own = verdict.hypotheses[one.name]
        yield from _on_counts(one, own)
        if not observed.cuts:
            yield from _on_rounding(one, own)
            yield from _on_hazard_ratios(case, one, own)
        yield from _on_uncounted_crossings(case, one, own)
    held = observed.evidence.looks
    if verdict.complete_at is not None and verdict.complete_at < held:
        yield f"The protocol ends the trial at look {verdict.complete_at}; later looks count too."
    for look in (look for look in verdict.futile_at if look < held):
        yield f"The rule for futility was met at look {look}. It does not bind the tests."
    for look in verdict.unjudged_at:
        rules, known = case.design.looks[look - 1].futility, observed.evidence.benefit[look - 1]
        named = [case.design.names[index] for index, _ in rules if math.isnan(known[index, 0])]
        yield Caution(
            f"The rule for futility at look {look} was not judged: it needs the estimate of "
            f"{listed(named)}, in the column estimate or from the patients."
        )


def _on_counts(one: Hypothesis, own: Standing) -> Iterator[str]:
    for place, (look, count) in enumerate(zip(own.looks, own.count, strict=True)):
        plan = one.planned[place]
        nearest = min(range(len(one.planned)), key=lambda at: abs(one.planned[at] - count))
        if abs(count - plan) > max(_FAR * plan, 3 * plan**0.5):
            like = f"; that is more like look {one.looks[nearest] + 1}" * (nearest != place)
            yield Caution(
                f"At look {look}, {one.name} has the count {count:,}, and the plan has "
                f"{plan:,.0f}{like}. Check that no look is missing, and that both arms are counted."
            )
    for (_, earlier, first), (look, later, second) in pairwise(
        zip(own.looks, own.count, own.p, strict=True)
    ):
        if earlier == later and first != second:
            yield Caution(
                f"The count of {one.name} has not grown by look {look}, so its bound is that of "
                f"the same statistic again. But p has changed from {first:.3g} to {second:.3g}."
            )
    if own.rejected_at is None and own.level:
        ahead = [(own.next_look.look, own.next_look.nominal_p)] if own.next_look else []
        bounds = [*zip(own.looks, own.nominal_p, strict=True), *ahead]
        for (look, earlier_bound), (later_look, bound) in pairwise(bounds):
            if earlier_bound and not bound:
                yield Caution(
                    f"{one.name} had nothing more to spend after look {look}, so no p-value "
                    f"crosses at look {later_look}."
                )


def _on_rounding(one: Hypothesis, own: Standing) -> Iterator[str]:
    """A typed p-value stands for all that round to it."""
    for look, p, bound in zip(own.looks, own.p, own.nominal_p, strict=True):
        half = 0.5 * 10.0 ** min(int(Decimal(f"{p:.12g}").as_tuple().exponent), -3)
        if p == 0:
            yield Caution(
                f"At look {look}, p = 0 of {one.name} crosses any bound, and makes the adjusted "
                "p-values too small. If it was rounded, give more digits."
            )
        elif bound and abs(p - bound) < half and look <= (own.rejected_at or look):
            yield Caution(
                f"At look {look}, p = {p:g} of {one.name} is within its own rounding of the bound "
                f"{bound:.6g}. It is taken as exact; if it was rounded, give more digits."
            )


def _on_hazard_ratios(case: Case, one: Hypothesis, own: Standing) -> Iterator[str]:
    """A hazard ratio and its events give about the test's z (Schoenfeld 1981)."""
    if not case.endpoint(one).is_survival:
        return
    balance = math.prod(case.design.arms) / case.design.patients**2
    for look, count, p, ratio in zip(own.looks, own.count, own.p, own.estimate, strict=True):
        if ratio is None or not 0 < p < 1:
            continue
        z, implied = -float(ndtri(p)), -math.log(ratio) * math.sqrt(count * balance)
        if abs(z - implied) > _APART[0] + _APART[1] * max(abs(z), abs(implied)):
            yield Caution(
                f"At look {look}, {one.name} has p = {p:.3g}, but a hazard ratio of {ratio:.3g} "
                f"from {count:,} events gives about {ndtr(-implied):.1g}. Only p decides; check "
                "that all three belong to this row."
            )


def _on_uncounted_crossings(case: Case, one: Hypothesis, own: Standing) -> Iterator[str]:
    """Why a p-value below the bound that is shown has not rejected."""
    shown = zip(own.looks, own.p, own.nominal_p, strict=True)
    below = [look for look, p, bound in shown if p <= bound and bound]
    if own.rejected_at is not None or not below:
        return
    if case.design.look_back or below[-1] == own.looks[-1]:
        yield (
            f"{one.name} is below its bound at look {below[-1]}, but is not rejected: a smaller "
            "intersection that holds it has a stricter parametric bound, and still stands."
        )
    else:
        yield (
            f"At its level now, {one.name} would have crossed at look {below[-1]}. Only its latest "
            "look counts, since the study has look_back = false."
        )
