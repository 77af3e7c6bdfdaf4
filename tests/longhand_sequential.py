"""A sequential trial's decisions in plain Python, one trial at a time, sharing no code with ours.

Bounds come from Simpson's rule on the score's density, and parametric ones from SciPy's normal
integral. Every set of hypotheses is tested.
"""

import math
from functools import cache
from itertools import combinations

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri


class TooClose(Exception):
    """A p-value is within the stated tolerance of its bound."""


def spend(one, level, time, own_look):
    gamma = one.spending_parameter
    if isinstance(one.spending, tuple):
        return level * one.spending[own_look]
    if one.spending == "obrien-fleming":
        return 2 * ndtr(ndtri(level / 2) / math.sqrt(time)) if time else 0.0
    if one.spending == "pocock":
        return level * math.log(1 + (math.e - 1) * time)
    if one.spending == "power":
        return level * time**gamma
    return level * (1 - math.exp(-gamma * time)) / (1 - math.exp(-gamma))


@cache
def bounds(counts, spent):
    """The nominal p at each look."""
    found, scores, mass, before, used = [], np.zeros(1), np.ones(1), 0, 0.0
    for look, (count, total) in enumerate(zip(counts, spent, strict=True)):
        if count == 0:  # a look that nothing can cross, and that no later one resembles
            found.append(total)
            mass, used = np.array([1 - total]), total
            continue
        sd, root = math.sqrt(count - before), math.sqrt(count)

        def excess(z, scores=scores, mass=mass, sd=sd, root=root, fresh=total - used):
            return mass @ ndtr((scores - z * root) / sd) - fresh

        z = optimize.brentq(excess, -5, 38) if total - used > 1e-15 else 38.0
        found.append(float(ndtr(-z)) * (z < 38))
        if look + 1 < len(counts) and counts[look + 1] > count:
            grid, step = np.linspace(-7 * root, min(z, 9) * root, 601, retstep=True)
            simpson = np.array([1, *[4, 2] * 299, 4, 1]) * step / 3
            density = np.exp(-0.5 * ((grid[:, None] - scores) / sd) ** 2) @ mass
            scores, mass = grid, simpson * density / sd / math.sqrt(2 * math.pi)
            before, used = count, total
    return found


def levels_in(design, members):
    """Bretz et al. (2009), algorithm 1."""
    level = {i: one.alpha for i, one in enumerate(design.hypotheses)}
    edge = {(i, j): design.hypotheses[i].passes_to[j] for i in level for j in level}
    for gone in [i for i in level if i not in members]:
        level = {i: level[i] + level[gone] * edge[gone, i] for i in level if i != gone}
        edge = {
            (i, j): 0.0
            if i == j or edge[i, gone] * edge[gone, i] > 1 - 1e-12
            else (edge[i, j] + edge[i, gone] * edge[gone, j]) / (1 - edge[i, gone] * edge[gone, i])
            for i in level
            for j in level
        }
    return level


class Twin:
    """``p(endpoint, strata, look)``, ``count`` and ``benefit`` describe one trial."""

    def __init__(self, case, p, count, benefit=None):
        self.case, self.design, self.hypotheses = case, case.design, case.design.hypotheses
        self.p, self.count, self.benefit = cache(p), cache(count), benefit

    def own(self, what, index, look):
        one = self.hypotheses[index]
        return what(one.endpoint, one.population.strata, look)

    def time(self, index, look):
        one = self.hypotheses[index]
        if look == one.looks[-1]:
            return 1.0
        if one.spends_with is not None:
            return self.time(one.spends_with, look)
        seen, plan = self.own(self.count, index, look), one.planned[one.looks.index(look)]
        used = {"observed": seen, "planned": plan, "lesser": min(seen, plan)}
        return min(used[self.design.spending_time] / one.planned[-1], 1.0)

    def bonferroni(self, index, level, now):
        """By look so far, the bound and what has been spent."""
        one = self.hypotheses[index]
        looks = [look for look in one.looks if look <= now]
        spent = tuple(spend(one, level, self.time(index, k), n) for n, k in enumerate(looks))
        nominal = bounds(tuple(self.own(self.count, index, k) for k in looks), spent)
        return dict(zip(looks, zip(nominal, spent, strict=True), strict=True))

    def correlation(self, first, second):
        (i, k), (j, m) = first, second
        one, other = self.hypotheses[i], self.hypotheses[j]
        both = tuple(s for s in one.population.strata if s in other.population.strata)
        own = self.own(self.count, i, k) * self.own(self.count, j, m)
        return self.count(one.endpoint, both, min(k, m)) / math.sqrt(own)

    def parametric(self, plain, now):
        found = {}
        for look in range(now + 1):
            new = {(i, look): own[look][0] for i, own in plain.items() if look in own}
            so_far = ([0] + [own[k][1] for k in own if k <= look] for own in plain.values())
            total, keys = sum(map(max, so_far)), [*found, *new]
            matrix = [[self.correlation(a, b) for a in keys] for b in keys]

            earlier = [*found.values()]

            def excess(factor, old=earlier, new=new, matrix=matrix, total=total):
                z = -ndtri([*old, *(factor * p for p in new.values())])
                normal = stats.multivariate_normal(cov=matrix, seed=1, abseps=total / 2000)
                return 1 - normal.cdf(z) - total

            factor = optimize.brentq(excess, 0.5, 4, xtol=1e-3) if new and keys[1:] else 1
            found |= {key: factor * p for key, p in new.items()}
        return found

    def falls(self, members, now):
        levels, groups = levels_in(self.design, members), {}
        for i in (i for i in members if levels[i] > 0):
            one = self.hypotheses[i]
            joint = self.design.intersection == "parametric"
            key = one.endpoint if joint and self.case.endpoint(one).outcome != "binary" else -1 - i
            groups.setdefault(key, {})[i] = self.bonferroni(i, levels[i], now)
        for plain in groups.values():
            first = 0 if self.design.look_back else -1
            p = {(i, k): self.own(self.p, i, k) for i in plain for k in [*plain[i]][first:]}
            nominal = {(i, k): plain[i][k][0] for i, k in p}
            ratio = min((p[key] / nominal[key] for key in p if nominal[key]), default=math.inf)
            if len(plain) > 1 and 0.8 < ratio < 3:
                nominal = self.parametric(plain, now)
                ratio = min(p[key] / nominal[key] for key in p)
            if abs(ratio - 1) < (5e-3 if len(plain) > 1 else 1e-4):
                raise TooClose
            if ratio <= 1:
                return True
        return False

    def decide(self):
        """The look of each claim, the look at which the trial ends, and whether it is futile."""
        every, rejected, claimed = range(len(self.hypotheses)), set(), {}
        sets = [members for size in every for members in combinations(every, size + 1)]
        for now, look in enumerate(self.design.looks):
            stand = [own for own in sets if not (rejected & {*own} or self.falls(own, now))]
            rejected = {i for i in every if not any(i in own for own in stand)}
            for i in rejected - claimed.keys():
                one = self.hypotheses[i]
                latest = max((k for k in one.looks if k <= now), default=None)
                if all(self.p(one.endpoint, s.strata, latest) <= p for s, p in one.thresholds):
                    claimed[i] = now
            if now == len(self.design.looks) - 1 or {*self.design.stop_when} <= claimed.keys():
                return claimed, now, False
            better = [
                self.own(self.benefit, i, now)
                > self.case.endpoint(self.hypotheses[i]).benefit_of(bound) + 1e-12
                for i, bound in look.futility
            ]
            if better and not claimed and not any(better):
                return claimed, now, True
        raise AssertionError


def statistics_of(trial):
    """A replayed trial's p-values, counts and estimates, from its patients alone."""
    case, cut = trial.case, cache(trial.cut)

    def groups(endpoint, strata, look):
        value, event = cut(look).value[endpoint], cut(look).event[endpoint]
        each = [(trial.stratum == stratum) & ~np.isnan(value) for stratum in strata]
        each = each if case.design.stratified else [np.any(each, axis=0)]
        return [(trial.treated[own], value[own], event[own]) for own in each]

    def count(endpoint, strata, look):
        is_survival = case.truth.endpoints[endpoint].is_survival
        return (
            sum(
                int((event | (not is_survival)).sum())
                for *_, event in groups(endpoint, strata, look)
            )
            if strata
            else 0
        )

    def sums(endpoint, strata, look):
        own = case.truth.endpoints[endpoint]
        score = variance = weights = squares = df = 0.0
        for arm, value, event in groups(endpoint, strata, look):
            if arm.all() or not arm.any():
                continue
            if own.is_survival:
                shares = np.array([arm[value >= time].mean() for time in value[event]])
                score, variance = (
                    score + shares.sum() - arm[event].sum(),
                    variance + shares @ (1 - shares),
                )
                continue
            weight = arm.sum() * (~arm).sum() / arm.size
            difference = value[arm].mean() - value[~arm].mean()
            score += weight * (-difference if own.lower_is_better else difference)
            variance += weight * (value.var() if own.outcome == "binary" else 1)
            squares += value[arm].var() * arm.sum() + value[~arm].var() * (~arm).sum()
            weights, df = weights + weight, df + arm.size - 2
        return own.outcome, score, variance, weights, squares, df

    def p(*where):
        outcome, score, variance, _, squares, df = sums(*where)
        if variance == 0 or (outcome == "normal" and df == 0):
            return 1.0
        if outcome == "normal":
            return stats.t.sf(score / math.sqrt(variance * squares / df), df)
        return ndtr(-score / math.sqrt(variance))

    def benefit(*where):
        """Cox's estimate has the sign of the score, which is enough for a bound of 1."""
        outcome, score, _, weights, *_ = sums(*where)
        return score if outcome == "survival" else score / weights if weights else math.nan

    return p, count, benefit
