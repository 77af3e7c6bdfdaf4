"""What is impossible only in combination: a design's keys with a population's, say."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from simtrial.model import limits
from simtrial.model.designs import NEEDS_DURATION, Cohort, Design
from simtrial.model.economics import TIME_PRICES, Economics
from simtrial.model.expected_events import ExpectedTrial
from simtrial.model.outcomes import misplaced
from simtrial.model.population import Population
from simtrial.model.prior import Point, Prior

_ROUNDING = 1e-12
_PRIOR_OUTSIDE_RATES = 1e-6


def combination_faults(
    design: Design, population: Population, prior: Prior, economics: Economics | None
) -> Iterator[str]:
    """Keys that need another key, or another outcome."""
    yield from misplaced([*design.model_fields_set, *dict(prior.ratios)], population.outcome)
    if prior.in_s_only and (design.recruits_negatives or population.specificity < 1):
        given = "hazard_ratio" if prior.ratios else "effect"
        yield (
            f"effects: has {given}_s, but no {given}_sc. Patients from S′ enter this trial; only "
            "an enrichment design whose assay has specificity 1 can do without their effect"
        )
    for name in TIME_PRICES:
        if economics is not None and getattr(economics, name) and not design.timed:
            yield f"{name} = {getattr(economics, name):g}: {NEEDS_DURATION}"


def drift_faults(design: Design, economics: Economics | None, mean: float) -> Iterator[str]:
    """A prevalence that scatters too widely around its ``mean``."""
    priced = economics is not None and economics.screening_cost > 0
    seeks_positives = any(cohort.positives_only for cohort in design.cohorts)
    least_first_shape, reason = 1, "both shapes of the beta distribution must exceed 1"
    if seeks_positives and (priced or design.accrual_rate is not None):
        least_first_shape = 4
        reason = (
            f"an {design.name} design's {'screening cost' if priced else 'duration'} has no "
            "reliable Monte Carlo error unless the beta distribution's first shape exceeds 4, "
            "and its second 1"
        )
    least_size = max(least_first_shape / mean, 1 / (1 - mean))
    if mean * (1 - mean) / design.prevalence_sd**2 - 1 <= least_size:
        widest = (mean * (1 - mean) / (least_size + 1)) ** 0.5
        yield (
            f"prevalence_sd = {design.prevalence_sd:g}: must be below {widest:.4g} around a "
            f"prevalence of {mean:g}, because {reason}"
        )


def outcome_faults(
    design: Design, population: Population, prior: Prior, benefits: tuple[Point, ...]
) -> Iterator[str]:
    """Effects, or a target of events, that the outcome does not allow."""
    return _OUTCOME_FAULTS[population.outcome](design, population, prior, benefits)


def _normal_faults(
    design: Design, population: Population, prior: Prior, benefits: tuple[Point, ...]
) -> Iterator[str]:
    largest = max(abs(population.prognostic_effect), _largest_effect(prior))
    if largest > limits.EFFECT_IN_SDS * population.sd:
        yield (
            f"sd = {population.sd:g}: an effect of {largest:g} is more than "
            f"{limits.EFFECT_IN_SDS:,} times as large; give both in the same unit"
        )


def _binary_faults(
    design: Design, population: Population, prior: Prior, benefits: tuple[Point, ...]
) -> Iterator[str]:
    takes_negatives = design.recruits_negatives or population.specificity < 1
    outside = 0.0
    for place, group in enumerate(("S", "S′") if takes_negatives else ("S",)):
        control = population.controls[place]
        for point in benefits:
            treated = control + population.sign * point[place]
            if not -_ROUNDING <= treated <= 1 + _ROUNDING:
                yield (
                    f"effects: a control rate of {control:g} and an effect of "
                    f"{treated - control:g} give treated patients in {group} a rate of "
                    f"{treated:g}, outside [0, 1]"
                )
                return
            if prior.spread is not None and (sd := prior.spread[place]):
                outside += special.ndtr(-treated / sd) + special.ndtr((treated - 1) / sd)
    if outside > _PRIOR_OUTSIDE_RATES:
        yield (
            f"effects: the normal prior puts {outside:.2g} on rates outside [0, 1], and at most "
            f"{_PRIOR_OUTSIDE_RATES:g} is allowed; narrow effect_s_sd and effect_sc_sd, or give "
            "points"
        )


def _survival_faults(
    design: Design, population: Population, prior: Prior, benefits: tuple[Point, ...]
) -> Iterator[str]:
    if not design.timed:
        yield f'outcome = "survival": {NEEDS_DURATION}'
    if (largest := _largest_effect(prior)) > limits.LOG_HAZARD_RATIO:
        yield (
            f"effects: {largest:g} is too large for minus the log hazard ratio, which may reach "
            f"{limits.LOG_HAZARD_RATIO}; to type hazard ratios, use hazard_ratio_s and "
            "hazard_ratio_sc"
        )
        return
    if prior.probe:
        return
    for cohort in design.cohorts:
        if cohort.events == 0:
            continue
        most = min(_events_ever(design, cohort, population, point) for point in benefits)
        if cohort.events >= most * (1 - _ROUNDING):
            name = "event_share" if design.events is None else "events"
            whose = "the trial" if cohort.share == 1 else "one of the stages"
            yield (
                f"{name} = {getattr(design, name):g}: {whose} would wait for {cohort.events:,} "
                f"events, but with dropout = {design.dropout:g} its {cohort.patients:,} patients "
                f"are expected to have only {most:,.1f} even if they are followed for ever"
            )
            return


def delay_faults(design: Design, population: Population) -> Iterator[str]:
    """A delay so long that the trial ends before anyone's treatment acts."""
    months = ExpectedTrial.in_one_stage(design, population, np.zeros((2, 1))).months.item()
    if population.delay >= months:
        yield (
            f"delay = {population.delay:g}: the trial is expected to end after {months:.3g} "
            "months, before the treatment acts in anyone; lengthen follow_up, or shorten delay"
        )


def _largest_effect(prior: Prior) -> float:
    sizes = [abs(effect) for point in prior.points for effect in point[:2]]
    return max([*sizes, *(prior.spread[:2] if prior.spread else ())])


def _events_ever(design: Design, cohort: Cohort, population: Population, point: Point) -> float:
    """The expected events in a cohort that is followed until nobody is left."""
    if design.dropout == 0:
        return cohort.patients
    in_s = design.trial_prevalence or population.prevalence
    if cohort.positives_only:
        in_s *= population.sensitivity / population.positive_among(in_s)
    # An event comes when the patient's cumulative hazard reaches a standard exponential variable.
    hazards = np.exp(np.linspace(-20, 3.5, 400))
    weights = hazards * np.exp(-hazards)
    events = 0.0
    for share, median, effect in zip((in_s, 1 - in_s), population.controls, point[:2], strict=True):
        before = math.log(2) * (population.delay / median) ** population.shape
        stretched = np.minimum(hazards, before) + np.maximum(hazards - before, 0) * math.exp(effect)
        for size, as_control in zip(cohort.arms, (hazards, stretched), strict=True):
            months = median * (as_control / math.log(2)) ** (1 / population.shape)
            stays = np.exp(months / 12 * math.log1p(-design.dropout))
            events += size * share * float(np.average(stays, weights=weights))
    return events


_OUTCOME_FAULTS = {"normal": _normal_faults, "binary": _binary_faults, "survival": _survival_faults}
