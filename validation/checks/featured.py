"""What a protocol tells of its trial besides the power: curves, counts and critical effects.

These come from a few thousand further trials of each featured scenario, and are in no CSV file.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simtrial.analytic.expected_level import expected_level
from simtrial.base.errors import InputError
from simtrial.execution.runner import Job, Runner
from simtrial.inference.two_stages import CONTINUED, ENRICHED, StagedDecisions
from simtrial.model.designs import TwoStrata
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.streams import first_block
from simtrial.simulation.blocks import analyse, block_size, draw_block
from simtrial.simulation.courses import Trials
from simtrial.study.shared_keys import Sampling
from simtrial.workflows.references import changed
from simtrial.workflows.results import Computed, compute
from simtrial.workflows.with_every_key import fastest
from validation.checks.evidence import Evidence

Powers = dict[str, float]  # by measure
_SERIES = 5  # after those of the search for the type I error
_EFFECT_MULTIPLES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6)
_SIZE_MULTIPLES = (0.4, 0.6, 0.8, 1.0, 1.25, 1.6)
_FEWEST_TRIALS, _MOST_TRIALS, _MOST_PATIENTS = 1000, 10_000, 2_000_000  # for one point of a curve
_MOST_P_VALUES = 2000  # at one point; those of a small-sample test are costly
_NEAR, _FEWEST_NEAR = 0.3, 30  # in z, and in trials


class Hurdle(NamedTuple):
    """A level that a p-value must reach, and the benefit that is estimated when it just does."""

    population: str
    role: str
    level: float
    path: int | None = None  # that the trials took at an interim
    benefit: float | None = None


@dataclass(frozen=True)
class Featured:
    """A planning scenario, or a design's most typical one."""

    scenario: Scenario
    null: Computed  # as ``run`` gives it without any effect
    by_effect: list[tuple[float, float, Powers]]  # at benefits in S and in S′
    by_size: list[tuple[int, Powers]]  # at patients in both arms
    hurdles: list[Hurdle]
    patients: list[list[float]]  # mean numbers analysed, by arm and stratum
    events: list[list[float]] | None
    levels_f: tuple[float, float] | None  # between which 95% of the trials' own α_F lie


def featured(evidence: Evidence, runner: Runner) -> list[Featured]:
    """The planning scenarios, or else each design's most typical one."""
    scenarios = list(evidence.study.planned) or [
        min((s for s in evidence.scenarios if s.design.name == name), key=evidence.axes.distance)
        for name in evidence.designs
    ]
    sampling, label = evidence.study.sampling, "Computing the global null of"
    nulls = [scenario.at_benefits(0.0, 0.0) for scenario in scenarios]
    at_null = compute(nulls, ["exact", "simulation"], sampling, runner, label)
    way = _direction(max(scenarios, key=lambda scenario: scenario.design.recruits_negatives))
    jobs = [
        Job(f"curves {s.id} {way} {sampling!r}", _survey, (s, way, fastest(sampling, s)), 0.5)
        for s in scenarios
    ]
    done = runner.run("Drawing the power curves", jobs)
    found = []
    for scenario, null, job in zip(scenarios, at_null, jobs, strict=True):
        hurdles = [Hurdle(*hurdle) for hurdle in done[job.key]["hurdles"]]
        found.append(Featured(scenario, null, **done[job.key] | {"hurdles": hurdles}))
    return found


def _direction(scenario: Scenario) -> tuple[float, float]:
    """The mean benefits in S and S′; if neither is one, a common benefit that can be detected."""
    in_s, in_sc = (math.fsum(p[k] * p.weight for p in scenario.benefits) for k in (0, 1))
    if in_s > 0 or (in_sc > 0 and scenario.design.recruits_negatives):
        return in_s, in_sc
    detected = 6 * scenario.population.patient_sd / math.sqrt(scenario.design.patients)
    return detected, detected


def _survey(scenario: Scenario, way: tuple[float, float], sampling: Sampling) -> dict[str, Any]:
    design, engine = scenario.design, sampling.engine
    affordable = _MOST_TRIALS if engine == "summary" else _MOST_PATIENTS // design.patients
    trials = max(_FEWEST_TRIALS, min(sampling.replicates, _MOST_TRIALS, affordable))

    def drawn(one: Scenario, most: int = trials) -> Any:
        count, index = min(most, block_size(one, engine)), first_block(_SERIES)
        return draw_block(one, seed=sampling.seed, engine=engine, index=index, trials=count)

    own, (_, draws) = analyse(*drawn(scenario, _MOST_TRIALS)), drawn(scenario)
    by_effect, hurdles = [], _hurdles(scenario)
    near: list[list[Any]] = [[] for _ in hurdles]
    for multiple in _EFFECT_MULTIPLES:
        point = [multiple * benefit for benefit in way]
        with contextlib.suppress(InputError):  # a rate would pass 0 or 1
            scenario.at_benefits(*point)
            block = analyse(np.array(point)[:, None], draws)
            by_effect.append((*point, _powers(block)))
            for hurdle, pairs in zip(hurdles, near, strict=True):
                pairs.append(_near(block, hurdle))
    by_size = []
    for multiple in _SIZE_MULTIPLES:
        sized = {key: scenario.keys.get(key) for key in ("n", "events")}
        keys = {key: math.ceil(multiple * size) for key, size in sized.items() if size}
        if other := changed(scenario, keys):
            by_size.append((other.design.patients, _powers(analyse(*drawn(other)))))

    levels, events = None, own.strata.events
    if isinstance(design, TwoStrata) and expected_level(scenario).varies:
        alpha_f = np.asarray(own.decisions.alpha_f)
        if (tested := alpha_f[alpha_f > 0]).size:
            levels = np.quantile(tested, [0.025, 0.975]).tolist()
    return {
        "by_effect": by_effect,
        "by_size": by_size,
        "hurdles": [h._replace(benefit=_at_level(p)) for h, p in zip(hurdles, near, strict=True)],
        "patients": own.strata.count.mean(axis=-1).tolist(),
        "events": None if events is None else events.mean(axis=-1).tolist(),
        "levels_f": levels,
    }


def _powers(block: Trials) -> Powers:
    in_s, in_f = block.decisions.reject_s, block.decisions.reject_f
    flags = {
        "power": in_s | in_f,
        "reject_s": in_s,
        "reject_f": in_f,
        "reject_s_only": in_s & ~in_f,
    }
    return {measure: float(found.mean()) for measure, found in flags.items()}


def _hurdles(scenario: Scenario) -> list[Hurdle]:
    design = scenario.design
    if not isinstance(design, TwoStrata):
        return [Hurdle(design.hypotheses[0], "significance", design.alpha)]
    if design.paths:
        return [
            Hurdle("s", "significance, after going on in S alone", design.alpha, ENRICHED),
            Hurdle("s", "significance, after going on in F", design.alpha, CONTINUED),
            Hurdle("f", "significance", design.alpha, CONTINUED),
        ]
    found = []
    for name, level in (("s", design.alpha_s), ("f", expected_level(scenario).alpha_f)):
        if level > 0:
            found.append(Hurdle(name, "significance by itself", level))
        if level < design.alpha:
            found.append(Hurdle(name, "significance once the other is shown", design.alpha))
    thresholds = (("s", design.tau_s), ("sc", design.tau_sc))
    role = "consistency, for a claim in F"
    return found + [Hurdle(name, role, tau) for name, tau in thresholds if 0 < tau < 1]


def _near(block: Trials, hurdle: Hurdle) -> Any:
    """The trials whose p-value is near a level: how far in z, and their estimates."""
    found, trials = block.decisions, np.arange(min(block.screened.size, _MOST_P_VALUES))
    tests = found.contrasts
    if isinstance(found, StagedDecisions):
        tests, trials = found.tests, trials[found.path[trials] == hurdle.path]
    p_values = tests[hurdle.population].only(trials).p_value
    gaps = special.ndtri(hurdle.level) - special.ndtri(p_values)
    pairs = np.stack([gaps, found.estimates[hurdle.population].estimate[trials]])
    return pairs[:, np.abs(gaps) < _NEAR]


def _at_level(near: list[Any]) -> float | None:
    """The estimate where the gap is 0, by a straight line through the trials near it."""
    gaps, estimates = np.hstack(near)
    if gaps.size < _FEWEST_NEAR or np.ptp(gaps) < _NEAR / 2:
        return None
    return float(np.polyfit(gaps, estimates, 1)[1])
