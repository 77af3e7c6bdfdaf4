"""The exact method: a sum over all that can happen to the counts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simtrial.analytic import pricing
from simtrial.analytic.adaptive import exact as two_stages
from simtrial.analytic.approvals import Approvals
from simtrial.analytic.approximation import single
from simtrial.analytic.exact import binary, normal
from simtrial.analytic.exact.counts import pairs_expected
from simtrial.analytic.expected_trial import integrated
from simtrial.analytic.scenario_arrays import ScenarioArrays
from simtrial.analytic.screening import expected_screened, random_time_factors
from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario, require_scenario

_LONG_TERMS, _TERMS_PER_SHARE, _MOST_SHARES = 2_000_000, 400_000, 32


class _Sum(NamedTuple):
    """An outcome's exact method."""

    why_not: Callable[[Scenario], str | None]
    terms: Callable[[Scenario], int]
    approvals: Callable[[Scenario, ScenarioArrays, bool], tuple[Approvals, float]]


_SUMS = {
    "normal": _Sum(normal.why_not, normal.terms, normal.approvals),
    "binary": _Sum(lambda scenario: None, binary.terms, binary.approvals),
}
_WITH_INTERIM = _Sum(two_stages.why_not, two_stages.terms, two_stages.approvals)


def _sum_of(scenario: Scenario) -> _Sum:
    return _WITH_INTERIM if scenario.design.stages > 1 else _SUMS[scenario.outcome.name]


def exact(scenario: Scenario) -> Result[float]:
    """A scenario's measures, free of both approximation and Monte Carlo error.

    Parameters
    ----------
    scenario
        The trial. ``InputError`` gives the reason if the method does not cover it.

    Returns
    -------
    Result
        Each measure as a number, by name or as an attribute.

    Examples
    --------
    >>> import simtrial as st
    >>> trial = st.Scenario.from_keys(design="stratified", n=50, prevalence=0.05, prior="weak")
    >>> round(st.exact(trial).empty_cell, 3)
    0.148
    """
    require_scenario(scenario)
    if reason := why_not_exact(scenario):
        raise InputError(f"The exact method does not apply: {reason}.")
    return Result("exact", exact_measures(scenario))


def why_not_exact(scenario: Scenario) -> str | None:
    """Why the exact method does not cover a scenario, or None if it does."""
    population, design = scenario.population, scenario.design
    if population.outcome not in _SUMS:
        return f"there is none for a {population.outcome} outcome"
    if population.errors == "normal":  # other errors are the first reason to give
        if not population.perfect_assay and design.screens:
            return "it needs a perfect assay"
        if design.dropout:
            return "it does not cover dropout"
    if reason := _sum_of(scenario).why_not(scenario):
        return reason
    if population.outcome == "binary" and scenario.format >= 3:
        return _too_many_tables(scenario)
    if terms_expected(scenario) > limits.EXACT_TERMS:
        return f"its sum would have more than the limit of {limits.EXACT_TERMS:,} terms"
    return None


def _too_many_tables(scenario: Scenario) -> str | None:
    if terms_expected(scenario) <= limits.EXACT_TABLES:
        return None
    reason = f"its sum would pass the limit of {limits.EXACT_TABLES:,} two-by-two tables"
    if scenario.keys.get("recruitment", "fixed") != "fixed":
        reason += ', since the subgroup\'s counts are random (recruitment = "fixed" has far fewer)'
    return reason


def seconds_expected(scenario: Scenario) -> float:
    """About how long the sum takes."""
    return terms_expected(scenario) * (1e-8 if scenario.outcome.name == "binary" else 2e-6)


def terms_expected(scenario: Scenario) -> int:
    """About how many terms the sum has; 0 if the outcome has no sum."""
    return _sum_of(scenario).terms(scenario) if scenario.outcome.name in _SUMS else 0


def exact_measures(scenario: Scenario, *, thinned: bool = False) -> dict[str, float]:
    """The sum itself, for a scenario that it covers. ``thinned`` is for searches only."""
    design = scenario.design
    if design.stages > 1:
        return single(scenario, two_stages.measures(scenario))
    if not thinned and (shares := shares_of(scenario)) > 1:
        return joined([one_share(scenario, share, shares) for share in range(shares)])
    rows = integrated(scenario, *design.arms)
    return _measures(scenario, rows, *_sum_of(scenario).approvals(scenario, rows, thinned))


def shares_of(scenario: Scenario) -> int:
    """Into how many shares a long sum over counts is cut, so that several cores can take it."""
    terms = terms_expected(scenario)
    if terms < _LONG_TERMS or _sum_of(scenario) is not _SUMS["normal"]:
        return 1
    return min(_MOST_SHARES, terms // _TERMS_PER_SHARE, 1 + pairs_expected(scenario) // 1000)


def one_share(scenario: Scenario, share: int, shares: int) -> tuple[float, dict[str, float]]:
    """The probability of one share of the counts, and the measures given that share."""
    if shares == 1:
        return 1.0, exact_measures(scenario)
    if not (chance := normal.chance_of_share(scenario, share, shares)):
        return 0.0, {}
    rows = integrated(scenario, *scenario.design.arms)
    found = normal.approvals(scenario, rows, False, share, shares)
    return chance, _measures(scenario, rows, *found)


def joined(shares: Sequence[tuple[float, dict[str, float]]]) -> dict[str, float]:
    """The measures over all shares. One that is the same in each keeps its every digit."""
    (_, first), *others = (share for share in shares if share[0])
    total = sum(chance for chance, _ in shares)
    return {
        name: value + sum(chance * (own[name] - value) for chance, own in others) / total
        for name, value in first.items()
    }


def _measures(
    scenario: Scenario, rows: ScenarioArrays, given: Approvals, empty: float
) -> dict[str, float]:
    design = scenario.design
    people: float = design.patients
    if not design.recruits_negatives:
        people = expected_screened(scenario, design.patients)
    months = rows.accrual(people) + rows.follow_up
    effort = pricing.Effort(design.patients, people if design.screens else 0.0, months)
    earned = None
    if not design.recruits_negatives and (
        left := random_time_factors(scenario, rows, design.patients)
    ):
        sponsor, public = pricing.rewards(rows, given)
        earned = sponsor * left[0], public * left[1]
    found = pricing.measures(scenario, rows, given, effort, earned)
    return single(scenario, found) | {"empty_cell": empty}


def false_approvals(scenario: Scenario, *, thinned: bool = False) -> Floats:
    """The probability of a false approval at each point of the prior."""
    rows = ScenarioArrays.of([scenario])
    given, _ = _sum_of(scenario).approvals(scenario, rows, thinned)
    return pricing.probabilities(scenario, rows, given)["false_approval"].ravel().clip(0, 1)
