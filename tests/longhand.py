"""The model once more, person by person, written from its description and importing none of it.

``k`` holds a scenario's keys. Arrays have a row for each trial and a column for each person.
"""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy import integrate, interpolate, optimize, special

DEFAULTS = {
    "prognostic_effect": 0, "sd": 1, "errors": "normal", "sensitivity": 1, "specificity": 1,
    "allocation": 1, "recruitment": "binomial", "prevalence_sd": 0, "dropout": 0, "alpha": 0.025,
    "alpha_s": 0.0125, "tau_s": 0.3, "tau_sc": 0.3, "variance": "known", "weights": "population",
    "levels": "planned", "lower_is_better": False,
}  # fmt: skip


def complete(keys):
    k = SimpleNamespace(**(DEFAULTS | keys))
    k.market = k.prevalence * k.sensitivity + (1 - k.prevalence) * (1 - k.specificity)
    k.sd_treated = keys.get("sd_treated", k.sd)
    k.trial_prevalence = keys.get("trial_prevalence", k.prevalence)
    k.planned_prevalence = keys.get("planned_prevalence", k.market)
    k.arms = [k.n, math.floor(k.allocation * k.n + 0.5)]
    k.truly_in_s = k.prevalence * k.sensitivity / k.market
    k.truly_in_sc = k.prevalence * (1 - k.sensitivity) / (1 - k.market)
    return k


def level_f(alpha, alpha_s, rho):
    def excess(level):
        def neither(x):
            below = special.ndtr((special.ndtri(1 - level) - rho * x) / math.sqrt(1 - rho**2))
            return math.exp(-x * x / 2) / math.sqrt(2 * math.pi) * below

        return 1 - integrate.quad(neither, -9, special.ndtri(1 - alpha_s))[0] - alpha

    return optimize.brentq(excess, 1e-9, 2 * alpha)


@cache
def level_curve(alpha, alpha_s):
    rho = np.linspace(0, 0.995, 30)
    return interpolate.CubicSpline(rho, [level_f(alpha, alpha_s, r) for r in rho])


def own_prevalence(k, rng, trials):
    p = np.full((trials, 1), k.trial_prevalence)
    if k.prevalence_sd:
        strength = p * (1 - p) / k.prevalence_sd**2 - 1
        p = rng.beta(p * strength, (1 - p) * strength)
    return p


def recruit(k, rng, p):
    """Who is treated, truly in S and testing positive, and how many were screened."""
    size, trials = sum(k.arms), len(p)
    selective = k.design == "enrichment" or k.recruitment == "fixed"
    in_s = rng.random((trials, size * (8 if selective else 1))) < p
    positive = rng.random(in_s.shape) < np.where(in_s, k.sensitivity, 1 - k.specificity)
    treated = np.tile(np.arange(size) >= k.n, (trials, 1))
    screened, places = np.full(trials, size), np.tile(np.arange(size), (trials, 1))
    if selective or k.recruitment == "blocked":
        queue = np.argsort(~positive, axis=1, kind="stable")  # positives first, as they came
        places = queue[:, :size]
    if k.design == "enrichment":
        assert positive.sum(axis=1).min() >= size
        screened = places[:, -1] + 1
    elif k.recruitment == "blocked":  # deal the queue to the arms from a random start
        dealt = np.floor(np.arange(size + 1) * k.arms[1] / size + rng.random((trials, 1)))
        treated = np.diff(dealt) > 0
    elif k.recruitment == "fixed":
        a, b = (math.floor(k.planned_prevalence * arm + 0.5) for arm in k.arms)
        ends = [*range(a), *range(a - k.n, 0), *range(a, a + b), *range(a + b - size, a - k.n)]
        places = queue[:, ends]
    in_s, positive = (np.take_along_axis(x, places, axis=1) for x in (in_s, positive))
    return treated, in_s, positive, screened


def errors(k, rng, shape):
    if k.errors == "t":
        return rng.normal(size=shape) / np.sqrt(rng.chisquare(k.df, shape) / (k.df - 2))
    if k.errors == "gamma":
        a = (2 / k.skewness) ** 2
        return np.sign(k.skewness) * (rng.gamma(a, size=shape) - a) / math.sqrt(a)
    if k.errors == "resampled":
        return (rng.choice(k.residuals, shape) - np.mean(k.residuals)) / np.std(k.residuals)
    return rng.normal(size=shape)


@np.errstate(all="ignore")
def analyse(k, treated, positive, y, effect_s, effect_sc):
    """Estimates, standard errors, p-values and decisions. A missing outcome is NaN."""
    groups = {
        "classical": {"f": (True, k.prevalence)},
        "enrichment": {"s": (positive, k.truly_in_s)},
        "stratified": {"s": (positive, k.truly_in_s), "sc": (~positive, k.truly_in_sc)},
    }[k.design]
    count, mean, own = {}, {}, {}
    sign = -1 if k.lower_is_better else 1
    for name, (members, _) in groups.items():
        for arm in (0, 1):
            cell = members & (treated == arm) & ~np.isnan(y)
            count[name, arm] = cell.sum(axis=1)
            mean[name, arm] = np.where(cell, y, 0).sum(axis=1) / count[name, arm]
            own[name, arm] = (np.where(cell, y - mean[name, arm][:, None], 0) ** 2).sum(axis=1)
    squares, df = sum(own.values()), sum(c - (c > 0) for c in count.values())

    def variance(name, share, arm):
        if k.variance == "welch":
            return np.where(count[name, arm] > 1, own[name, arm] / (count[name, arm] - 1), np.nan)
        gap = k.prognostic_effect + arm * (effect_s - effect_sc)
        known = (k.sd, k.sd_treated)[arm] ** 2 + share * (1 - share) * gap**2
        return {"known": known, "nominal": k.sd**2, "estimated": squares / df}[k.variance]

    estimate = {name: sign * (mean[name, 1] - mean[name, 0]) for name in groups}
    se = {
        name: np.sqrt(sum(variance(name, share, arm) / count[name, arm] for arm in (0, 1)))
        for name, (_, share) in groups.items()
    }
    if k.design == "stratified":
        sizes = [count[g, 0] + count[g, 1] for g in groups]
        if k.weights == "precision":
            sizes = [1 / (1 / count[g, 0] + 1 / count[g, 1]) for g in groups]
        w = k.planned_prevalence if k.weights == "population" else sizes[0] / sum(sizes)
        estimate["f"] = w * estimate["s"] + (1 - w) * estimate["sc"]
        se["f"] = np.hypot(w * se["s"], (1 - w) * se["sc"])

    def tail(name, z):
        if k.variance != "welch":
            return special.stdtr(df, -z) if k.variance == "estimated" else special.ndtr(-z)
        weights = {name: 1} if name in groups else {"s": w, "sc": 1 - w}
        terms = [
            (weight**2 * variance(g, None, arm) / count[g, arm], count[g, arm] - 1)
            for g, weight in weights.items()
            for arm in (0, 1)
        ]
        return special.stdtr(sum(v for v, _ in terms) ** 2 / sum(v**2 / d for v, d in terms), -z)

    p = {name: np.nan_to_num(tail(name, estimate[name] / se[name]), nan=1) for name in estimate}
    s, f = (p.get(name, np.ones(len(y))) <= k.alpha for name in ("s", "f"))
    blocked = np.zeros(len(y), bool)
    if k.design == "stratified":
        rho = w * se["s"] / se["f"] if k.levels == "observed" else math.sqrt(k.planned_prevalence)
        gate = (p["s"] <= k.alpha_s) | (p["f"] <= level_curve(k.alpha, k.alpha_s)(rho))
        consistent = (p["s"] <= k.tau_s) & (p["sc"] <= k.tau_sc)
        s, f, blocked = gate & s, gate & f & consistent, gate & f & ~consistent
    events = {
        "reject_s": s,
        "reject_f": f,
        "reject_s_only": s & ~f,
        "power": s | f,
        "blocked_f": blocked,
        "empty_cell": np.any([c == 0 for c in count.values()], axis=0),
    }
    return SimpleNamespace(estimate=estimate, se=se, p=p, events=events, tail=tail)


@np.errstate(all="ignore")
def score(k, found, effect_s, effect_sc, screened):
    """Each measure's value in every trial that counts towards it."""
    if k.lower_is_better:
        effect_s, effect_sc = -effect_s, -effect_sc
    truth = {
        "s": k.truly_in_s * effect_s + (1 - k.truly_in_s) * effect_sc,
        "f": k.prevalence * effect_s + (1 - k.prevalence) * effect_sc,
    }
    values = dict(found.events)
    values["false_approval"] = np.any(
        [values[f"reject_{name}"] & (truth[name] <= 1e-12) for name in truth], axis=0
    )
    cost = np.full(len(effect_s), k.setup_cost + k.patient_cost * sum(k.arms))
    if k.design != "classical":
        cost += k.biomarker_cost + k.screening_cost * screened
    values |= {"cost": cost, "utility_sponsor": -cost, "utility_public": -cost}
    labels = {
        "s": (values["reject_s_only"], k.market, k.reward_s, k.public_reward_s, k.mu_s),
        "f": (values["reject_f"], 1, k.reward_f, k.public_reward_f, k.mu_f),
    }
    for name in labels.keys() & found.estimate.keys():
        approved, market, reward, public_reward, mu = labels[name]
        paid = np.maximum(found.estimate[name][approved] - mu, 0)
        values["utility_sponsor"][approved] += market * reward * paid
        values["utility_public"][approved] += market * public_reward * (truth[name][approved] - mu)
        error = found.estimate[name] - truth[name]
        distance = np.abs(error) / found.se[name]
        values[f"bias_{name}"] = error[~np.isnan(error)]
        values[f"bias_{name}_approved"] = error[approved]
        values[f"coverage_{name}"] = (found.tail(name, distance) >= k.alpha)[~np.isnan(distance)]
    return values


def simulate(keys, trials, seed):
    k, rng = complete(keys), np.random.default_rng(seed)
    effect_s, effect_sc, _ = rng.choice(k.points, trials, p=[w for *_, w in k.points]).T
    treated, in_s, positive, screened = recruit(k, rng, own_prevalence(k, rng, trials))
    y = in_s * k.prognostic_effect + treated * np.where(in_s, effect_s[:, None], effect_sc[:, None])
    y += np.where(treated, k.sd_treated, k.sd) * errors(k, rng, y.shape)
    y[rng.random(y.shape) < k.dropout] = np.nan
    found = analyse(k, treated, positive, y, effect_s, effect_sc)
    return score(k, found, effect_s, effect_sc, screened)
