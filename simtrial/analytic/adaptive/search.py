"""The n, α_S, interim and thresholds that maximise an adaptive design's expected utility.

Utility has several peaks: a trial can mostly go on in F, choose, mostly narrow to S, or mostly
stop, and each kind can do best at the smallest n or inside. So each kind is scanned over n, and
every peak is climbed with fractions of patients allowed. The best are then rounded to values that
a protocol could state, and improved in whole steps.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from simtrial.analytic.adaptive.approximation import PLAN_KEYS, Plan
from simtrial.analytic.adaptive.plan_utility import Valuer, Worth
from simtrial.analytic.search.best_design import Goal
from simtrial.base.arrays import Floats
from simtrial.base.errors import InputError
from simtrial.model import limits
from simtrial.model.scenario import Scenario

INTERIM_RANGE = (0.1, 0.9)
"""The earliest and the latest interim that is considered."""

AS_GOOD = 0.001
"""Two plans are equally good if their utilities differ by less than this share of the cost, or of
a tenth of the utility if that is more."""

_SCANNED_INTERIMS = (0.2, 0.5)
_SIZE_RATIO = 2.0
_BEYOND_DOUBT = 5.0  # a threshold so many standard errors past every benefit decides for certain
_INTERIM_SCALE = 4.0  # makes a step in the interim about as telling as one in log n
_DIFFERENCE = 0.004  # the step of the numerical derivatives
_MOST_ITERATIONS = 40
_FINALISTS = 2
_EMPTY_CELL = 0.01  # the largest chance that a stage leaves an arm without a stratum
_QUOTA = 2  # patients in a cell, where the counts are fixed
_NO_GAIN = 1e-6  # of the cost, or of power; far above rounding


class AdaptiveChoice(NamedTuple):
    """The best plan in one view. Its first fields are those of ``Choice``."""

    n: int
    alpha_s: float
    utility: float
    power: float
    tight: bool  # with one patient fewer, power would fall short of min_power
    interim: float
    keep_s: float
    keep_sc: float

    @property
    def keys(self) -> dict[str, float]:
        """The keys that were searched, for ``Scenario.replace``."""
        return {name: getattr(self, name) for name in PLAN_KEYS}


def best_adaptive(scenarios: Sequence[Scenario], goal: Goal) -> list[AdaptiveChoice]:
    """In each view, the one plan with the highest mean utility over ``scenarios``.

    They share their allocation and α. ``min_power`` bounds their mean power, and where no plan
    reaches it, the choice is the one that comes nearest.
    """
    return [_Search(Valuer(scenarios, view), goal).best() for view in goal.views]


def if_as_good(
    plan: Plan, best: AdaptiveChoice, scenarios: Sequence[Scenario], goal: Goal
) -> AdaptiveChoice | None:
    """``plan`` as a choice, if the goal's one view allows it and ``best`` is not clearly better."""
    (view,) = goal.views
    search = _Search(Valuer(scenarios, view), goal)
    if not search.admits(plan):
        return None
    worth = search.valuer.reported(plan)
    if best.power < search.min_power:  # the search then sought power alone
        good = worth.power >= best.power - AS_GOOD
    else:
        loss = best.utility - worth.utility
        good = worth.power >= search.min_power and loss <= AS_GOOD * _scale(worth)
    return search.choice(plan) if good else None


def least_stage(scenarios: Sequence[Scenario], n_max: int) -> int:
    """The fewest control patients in a stage. The formulas take counts at their means, and so do
    not see that a small stage often has an empty cell, and then no test."""
    first, needed = scenarios[0], []
    if first.format < 3:
        return 0
    for one in scenarios:
        positive = one.population.positive_among(one.trial_prevalence)
        rare = min(positive, 1 - positive) * (1 - one.keys["dropout"])
        if one.keys["recruitment"] == "fixed":
            needed.append(_QUOTA / rare)
        else:
            needed.append(math.log(_EMPTY_CELL / 2) / math.log1p(-rare))
    allocation = first.design.allocation
    most = min(n_max, int(limits.PATIENTS_PER_ARM / allocation)) // 2
    return min(math.ceil(round(max(needed) / min(allocation, 1), 8)), most)


def _scale(worth: Worth) -> float:
    return max(worth.cost, abs(worth.utility) / 10) or 1.0


class _Search:
    """The search in one view."""

    def __init__(self, valuer: Valuer, goal: Goal) -> None:
        self.valuer, self.scenario = valuer, valuer.scenarios[0]
        self.min_power, design = goal.min_power or 0.0, self.scenario.design
        self.alpha = design.alpha
        # Each arm needs a patient for each stage.
        self.stage = least_stage(valuer.scenarios, goal.n_max)
        self.n_min = max(
            goal.n_min, 2, 2 * self.stage, math.ceil(round(1.5 / design.allocation, 8))
        )
        self.n_max = min(goal.n_max, int(limits.PATIENTS_PER_ARM / design.allocation))
        if self.n_min > self.n_max:
            raise InputError(
                f"n_max = {goal.n_max:,}: with allocation = {design.allocation:g}, no n from "
                f"{goal.n_min:,} to that gives both arms of an adaptive design a patient in each "
                f"stage, and at most {limits.PATIENTS_PER_ARM:,}"
            )

    def best(self) -> AdaptiveChoice:
        """Scan, climb, round, and settle on the reported values."""
        quick, reported = self.valuer.quick, self.valuer.reported
        starts = list(self._starts())
        if all(quick(start).power < self.min_power for start in starts):
            strongest = [self._climbed(start, for_power=True) for start in starts]
            starts = [plan for plan in strongest if quick(plan).power >= self.min_power]
            peaks = [self._climbed(start) for start in starts] or strongest
        else:
            peaks = [self._climbed(start) for start in starts]
        plans = [self._stepped(self._rounded(peak), quick, ("n",)) for peak in peaks]
        finalists = [self._stepped(plan, quick, PLAN_KEYS) for plan in self._leading(plans)]
        plan = self._leading(finalists)[0]
        if self.min_power:
            plan = self._stepped(plan, reported, ("n",))
            if reported(plan).power < self.min_power:
                plan = self._stepped(plan, reported, PLAN_KEYS)
        return self.choice(plan)

    def admits(self, plan: Plan) -> bool:
        """Whether a plan from elsewhere lies within the bounds of this search."""
        return (
            plan.n <= self.n_max
            and 0 <= plan.alpha_s <= self.alpha
            and INTERIM_RANGE[0] <= plan.interim <= INTERIM_RANGE[1]
            and math.isfinite(plan.keep_s + plan.keep_sc)
            and self._allowed(plan)
        )

    def choice(self, plan: Plan) -> AdaptiveChoice:
        """A plan with its reported values."""
        reported = self.valuer.reported
        fewer, worth = plan._replace(n=plan.n - 1), reported(plan)
        tight = False
        if self.min_power:
            tight = reported(fewer if self._allowed(fewer) else plan).power < self.min_power
        rule = plan.interim, plan.keep_s, plan.keep_sc
        return AdaptiveChoice(int(plan.n), plan.alpha_s, worth.utility, worth.power, tight, *rule)

    def _beats(self, one: Worth, other: Worth) -> bool:
        """Whether it is clearly better: in power while that falls short, and then in utility."""
        if other.power < self.min_power:
            return one.power >= self.min_power or one.power > other.power + _NO_GAIN
        return one.power >= self.min_power and one.utility > other.utility + _NO_GAIN * other.cost

    def _leading(self, plans: list[Plan]) -> list[Plan]:
        """The best few, in order. Of equally good ones the earlier comes first."""
        left, found = list(dict.fromkeys(plans)), list[Plan]()
        while left and len(found) < _FINALISTS:
            best = left[0]
            for plan in left:
                if self._beats(self.valuer.quick(plan), self.valuer.quick(best)):
                    best = plan
            left.remove(best)
            found.append(best)
        return found

    def _starts(self) -> Iterator[Plan]:
        """For each kind of trial, the peaks of its utility over n."""
        steps = math.ceil(math.log(self.n_max / self.n_min) / math.log(_SIZE_RATIO)) + 1
        sizes = np.geomspace(self.n_min, self.n_max, steps).tolist()
        for kind in zip(*map(self._kinds, product(sizes, _SCANNED_INTERIMS)), strict=True):
            each = len(_SCANNED_INTERIMS)
            plans = [self._leading([*kind[k : k + each]])[0] for k in range(0, len(kind), each)]
            worths = [self.valuer.quick(plan) for plan in plans]
            for k, worth in enumerate(worths):
                rises = k == 0 or self._beats(worth, worths[k - 1])
                if rises and (k == steps - 1 or not self._beats(worths[k + 1], worth)):
                    yield plans[k]

    def _kinds(self, size_and_interim: tuple[float, float]) -> list[Plan]:
        """Plans that mostly go on in F, choose, mostly narrow to S, and mostly stop."""
        n, interim = size_and_interim
        interim = max(interim, self.stage / n)
        plan = Plan(n, self.alpha / 2, interim, 0.0, 0.0, whole=False)
        (se_s, se_sc), (least, most) = self.valuer.interim_ses(plan), self.valuer.benefit_range
        return [
            plan._replace(alpha_s=self.alpha / 10, keep_sc=least - se_sc),
            plan._replace(keep_s=se_s / 2, keep_sc=se_sc / 2),
            plan._replace(alpha_s=self.alpha * 0.9, keep_sc=most + se_sc),
            plan._replace(keep_s=most + 2 * se_s, keep_sc=most + 2 * se_sc),
        ]

    def _climbed(self, start: Plan, *, for_power: bool = False) -> Plan:
        """The peak of utility, or of power, that sequential quadratic programming reaches."""
        ses, (least, most) = self.valuer.interim_ses(start), self.valuer.benefit_range
        scale = _scale(self.valuer.quick(start))

        def plan(x: Floats) -> Plan:
            # α_S moves slowly near 0 and α, where the critical values move fastest.
            alpha_s = self.alpha * math.sin(x[1] / 2) ** 2
            rule = x[2] / _INTERIM_SCALE, x[3] * ses[0], x[4] * ses[1]
            return Plan(math.exp(x[0]), alpha_s, *rule, whole=False)

        def loss(x: Floats) -> float:
            worth = self.valuer.quick(plan(x))
            return -10 * worth.power if for_power else -worth.utility / scale

        def spare_power(x: Floats) -> float:
            return self.valuer.quick(plan(x)).power - self.min_power

        def spare_patients(x: Floats) -> Floats:
            interim = x[2] / _INTERIM_SCALE
            return np.asarray(x[0] + np.log(np.array([interim, 1 - interim]) / self.stage))

        bounds = [
            (math.log(self.n_min), math.log(self.n_max)),
            (0, math.pi),
            (INTERIM_RANGE[0] * _INTERIM_SCALE, INTERIM_RANGE[1] * _INTERIM_SCALE),
            *((least / se - 2 * _BEYOND_DOUBT, most / se + 2 * _BEYOND_DOUBT) for se in ses),
        ]
        angle = 2 * math.asin(math.sqrt(start.alpha_s / self.alpha))
        keeps = start.keep_s / ses[0], start.keep_sc / ses[1]
        constraints: list[dict[str, object]] = []
        if self.min_power and not for_power:
            constraints.append({"type": "ineq", "fun": spare_power})
        if self.stage:
            constraints.append({"type": "ineq", "fun": spare_patients})
        found = optimize.minimize(
            loss,
            [math.log(start.n), angle, start.interim * _INTERIM_SCALE, *keeps],
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"eps": _DIFFERENCE, "ftol": 1e-5, "maxiter": _MOST_ITERATIONS},
        )
        return plan(found.x)

    def _decimals(self, plan: Plan) -> dict[str, int]:
        """To which each key is stated. A threshold's step is below a fifth of a standard error."""
        se_s, se_sc = self.valuer.interim_ses(plan)
        steps = {"alpha_s": self.alpha / 100, "keep_s": se_s / 5, "keep_sc": se_sc / 5}
        found = {name: -math.floor(round(math.log10(step), 8)) for name, step in steps.items()}
        return found | {"n": 0, "interim": 2}

    def _moved(self, plan: Plan, name: str, steps: int, decimals: int) -> Plan:
        """The plan with one key so many steps further, rounded, and within its range."""
        value = round(float(getattr(plan, name)) + steps * 10.0**-decimals, decimals) + 0.0
        if name == "n":
            return plan._replace(n=min(max(int(value), self.n_min), self.n_max))
        ranges = {"alpha_s": (0.0, self.alpha), "interim": INTERIM_RANGE}
        low, high = ranges.get(name, (-math.inf, math.inf))
        return plan._replace(**{name: min(max(value, low), high)})  # type: ignore[arg-type]

    def _rounded(self, plan: Plan) -> Plan:
        """The nearest plan in whole steps that has patients in both stages."""
        decimals = self._decimals(plan)
        for name in PLAN_KEYS:
            plan = self._moved(plan, name, 0, decimals[name])
        plan = plan._replace(whole=True)
        while not self._allowed(plan):
            plan = self._moved(plan, "interim", 1 if plan.interim < 0.5 else -1, 2)
        return plan

    def _allowed(self, plan: Plan) -> bool:
        smaller = round(plan.n * min(plan.interim, 1 - plan.interim), 8)
        return plan.n >= self.n_min and smaller >= self.stage and plan.fills_stages(self.scenario)

    def _stepped(self, plan: Plan, worth: Callable[[Plan], Worth], names: Sequence[str]) -> Plan:
        """Move these keys while that helps, with strides that double."""
        decimals, before = self._decimals(plan), None
        while plan != before:
            before = plan
            for name, steps in product(names, (-1, 1)):
                while self._allowed(other := self._moved(plan, name, steps, decimals[name])):
                    if not self._beats(worth(other), worth(plan)):
                        break
                    plan, steps = other, 2 * steps
        return plan
