"""Checks of sequential trials: bounds, graphs, parametric bounds, dates and simulated power."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from simtrial.execution.runner import Runner
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.bounds_table import bounds_rows
from simtrial.sequential.inference.decisions import decide
from simtrial.sequential.inference.evidence import Evidence
from simtrial.sequential.model.case import Case
from simtrial.sequential.simulation.totals import Draw, simulate_cases
from simtrial.sequential.study.reading import load_study
from simtrial.stats.graph import set_levels
from simtrial.stats.parametric import parametric_factors
from simtrial.stats.sequential_bounds import nominal_bounds, sequential_p
from simtrial.stats.spending import spent
from simtrial.study.shared_keys import Sampling
from validation.audit.qualification.declaring import Check, Reading, close
from validation.audit.qualification.peers import same_rate
from validation.audit.qualification.sequential_tables import matrix, reference, vector
from validation.checks.agreement import FALSE_ALARM_RATE

_GSDESIGN, _RPACT = "R's gsDesign 3.9.0", "R's rpact 4.4.0"
_GSDESIGN_LOSES_DIGITS = 6.9  # beyond this z, rpact's value is the reference
_GRAPHS_ALPHA = 0.025


def _rows(name: str) -> list[Any]:
    return list(reference(name).itertuples())


def _spending(row: Any) -> str:
    return str(row.spending) if math.isnan(row.parameter) else f"{row.spending} {row.parameter:g}"


def _numbers(cell: str) -> str:
    return ", ".join(f"{value:.3g}" for value in vector(cell))


def _bounds() -> Iterator[Reading]:
    for row in _rows("sequential_bounds"):
        used = spent(row.spending, row.parameter, row.alpha, vector(row.spending_time))
        z = -ndtri(nominal_bounds(vector(row.information), used)[row.look - 1])
        case = (
            f"z at look {row.look} of {_numbers(row.information)}; {_spending(row)}, α {row.alpha}"
        )
        yield close(case, row.z_rpact if row.z > _GSDESIGN_LOSES_DIGITS else row.z, z, 1e-7)


def _sequential_p_values() -> Iterator[Reading]:
    for row in _rows("sequential_p"):
        spend = partial(spent, row.spending, row.parameter, times=vector(row.spending_time))
        found = sequential_p(vector(row.information), vector(row.observed_p), spend)
        case = f"p-values {_numbers(row.observed_p)}; {_spending(row)}"
        yield close(case, row.sequential_p, found, 1e-4, relative=True)
        yield close(f"{case}; the recursion", row.sequential_p_tight, found, 1e-8, relative=True)


def _graphs() -> Iterator[Reading]:
    """The adjusted p-values by the whole closure, and the decisions as a simulated trial's."""
    for row in _rows("graph_decisions"):
        first, shares, p = vector(row.weights), matrix(row.transitions), vector(row.p)
        weights = set_levels(first, shares)[1:]
        of_sets = np.divide(p, weights, out=np.full(weights.shape, np.inf), where=weights > 0)
        holds = np.arange(1, 2**p.size)[:, None] >> np.arange(p.size) & 1
        adjusted = np.where(holds, np.minimum(of_sets.min(axis=1), 1)[:, None], 0).max(axis=0)
        seen = p[None, :, None]
        evidence = Evidence(seen, np.full(seen.shape, 100.0), np.zeros(seen.shape), {}, {})
        rejected = decide(_graph_case(first, shares), evidence).claimed_at[:, 0] == 0
        for index in range(p.size):
            case = f"hypothesis {index + 1} of {row.graph}"
            yield close(
                f"adjusted p, {case}", vector(row.adjusted_p)[index], adjusted[index], 1e-10
            )
            yield close(f"rejected, {case}", vector(row.rejected)[index], rejected[index], 0)


def _graph_case(weights: Any, shares: Any) -> Case:
    """One look, and a stratum for each hypothesis."""
    hypotheses = {
        f"h{index}": {
            "endpoint": "score",
            "population": f"s{index}",
            "alpha": weight * _GRAPHS_ALPHA,
            "passes_to": {f"h{to}": share for to, share in enumerate(shares[index]) if share},
        }
        for index, weight in enumerate(weights)
    }
    tables = {
        "kind": "sequential",
        "strata": {f"s{index}": 1 / len(weights) for index in range(len(weights))},
        "endpoints": {"score": {"outcome": "normal", "effect": 0.3}},
        "trial": {"patients": 100 * len(weights), "accrual_time": 12},
        "looks": [{"month": 12}],
        "hypotheses": hypotheses,
    }
    return load_study(tables).planned


def _parametric_bounds() -> Iterator[Reading]:
    for _, group in reference("wpgsd_bounds").groupby(["example", "intersection"], sort=False):
        rows: list[Any] = list(group.itertuples())
        first = rows[0]
        events, members = matrix(first.events), vector(first.intersection).astype(int) - 1
        shared = np.zeros((len(events), *events.shape))
        shared[np.triu_indices(len(events), 1)] = matrix(first.shared_events)
        shared += shared.transpose(1, 0, 2)
        shared[np.diag_indices(len(events))] = events
        levels = set_levels(vector(first.weights) * first.alpha, matrix(first.transitions))
        parameters = [float(text or 0) for text in first.parameter.split(";")]
        own = first.spending.split(";"), parameters, levels[sum(1 << members)]
        used = np.array(list(map(spent, *own, matrix(first.spending_time))))
        plain = nominal_bounds(events, used)
        among = shared[np.ix_(members, members)], plain[members], used[members]
        bounds = plain * parametric_factors(*among, error=5e-6)
        for row in rows:
            case = f"{row.example}, {row.hypothesis} in {{{row.intersection}}}, look {row.look}"
            place = row.hypothesis - 1, row.look - 1
            yield close(case, row.wpgsd_tight, bounds[place], 1e-7)
            yield close(f"{case}; the package", row.wpgsd_package, bounds[place], 1e-4)
            yield close(f"{case}; Bonferroni", row.bonferroni_tight, plain[place], 1e-7)


def _survival_trials() -> Iterator[tuple[Case, list[Any]]]:
    """Each of rpact's designs, with its row for each look."""
    for _, group in reference("sequential_power").groupby("design"):
        rows: list[Any] = list(group.itertuples())
        first = rows[0]
        months, rates = np.diff(vector(first.accrual_breaks)), vector(first.accrual_rates)
        ramp = [{"months": m, "rate": rate} for m, rate in zip(months, rates, strict=True)]
        del ramp[-1]["months"]
        test = {"endpoint": "os", "population": "all", "alpha": first.alpha}
        test["spending"] = first.spending
        if not math.isnan(first.parameter):
            test["spending_parameter"] = first.parameter
        survival = {name: getattr(first, name) for name in ("control_median", "hazard_ratio")}
        trial = {name: getattr(first, name) for name in ("patients", "allocation", "dropout")}
        tables = {
            "kind": "sequential",
            "endpoints": {"os": {"outcome": "survival", **survival}},
            "trial": {**trial, "accrual_rate": ramp},
            "looks": [{"events": {"os": row.events}} for row in rows],
            "hypotheses": {"os": test},
        }
        yield load_study(tables).planned, rows


def _dates() -> Iterator[Reading]:
    for case, rows in _survival_trials():
        for row, ours in zip(rows, bounds_rows(case), strict=True):
            where = f"design {row.design}, look {row.look}"
            yield close(f"month, {where}", row.time, ours["month"], 1e-5, relative=True)
            yield close(f"z, {where}", row.z, ours["z"], 1e-5)
            ratio = row.critical_hazard_ratio
            yield close(f"critical hazard ratio, {where}", ratio, ours["critical_effect"], 1e-5)


def _simulated_power() -> Iterator[Reading]:
    level = FALSE_ALARM_RATE / len(reference("sequential_power"))
    for case, rows in _survival_trials():
        (found,) = simulate_cases([case], Draw(Sampling().seed), rows[0].trials, Runner(), "")
        theirs = 0.0
        for row in rows:
            theirs += row.simulated_reject
            ours = found[Measure("reject", "os", row.look)]
            yield same_rate(f"design {row.design}, by look {row.look}", theirs, ours, level)


CHECKS = [
    Check("Sequential bounds are right", "Bounds of four spending functions", _GSDESIGN, _bounds),
    Check(
        "Sequential p-values are right",
        "The least level at which a trial crosses",
        f"{_GSDESIGN}, and a separate recursion",
        _sequential_p_values,
    ),
    Check(
        "A graph passes its levels on rightly",
        "Decisions and adjusted p-values of graphs",
        "R's graphicalMCP 0.2.8",
        _graphs,
    ),
    Check(
        "Parametric bounds are right",
        "Bounds of correlated populations, in each intersection",
        "R's wpgsd 0.3.0, and its definition integrated with mvtnorm",
        _parametric_bounds,
    ),
    Check(
        "A sequential trial's table of bounds is right",
        "Dates, bounds and critical hazard ratios",
        _RPACT,
        _dates,
    ),
    Check(
        "Sequential trials are simulated rightly",
        "Simulated power by each look",
        _RPACT,
        _simulated_power,
    ),
]
