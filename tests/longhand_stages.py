"""Every outcome, test and stage once more, person by person, importing none of the model.

``longhand`` recruits, and analyses a normal outcome. Arrays have a row a trial, a column a person.
"""

import copy
import math
from types import SimpleNamespace

import longhand
import numpy as np
from scipy import special

DEFAULTS = {
    "outcome": "normal", "shape": 1, "delay": 0, "accrual_rate": None, "accrual_time": 0,
    "follow_up": 0, "events": 0, "event_share": 0, "intersection": "spiessens_debois",
    "interim": 0.5, "keep_s": 0, "keep_sc": 0, "discount_rate": 0, "public_discount_rate": 0,
    "patent_life": None, "monthly_cost": 0, "approval_reward_s": 0, "approval_reward_f": 0,
}  # fmt: skip
NODES, WEIGHTS = np.polynomial.legendre.leggauss(48)


def complete(keys):
    usual = {"weights": "precision", "levels": "observed"} if "outcome" in keys else {}
    k = longhand.complete(DEFAULTS | usual | keys)
    k.target = k.events or math.floor(k.event_share * sum(k.arms) + 0.5)
    k.sign = -1 if k.lower_is_better else 1
    k.alpha_f = k.alpha - k.alpha_s
    if k.intersection == "spiessens_debois":
        k.alpha_f = longhand.level_f(k.alpha, k.alpha_s, math.sqrt(k.planned_prevalence))
    return k


def cohort(k, rng, prevalence, effects, design, arms):
    """People with their whole histories."""
    c = SimpleNamespace(k=copy.copy(k))
    c.k.design, c.k.arms, c.k.n = design, arms, arms[0]
    c.treated, in_s, c.positive, c.screened = longhand.recruit(c.k, rng, prevalence)
    people = c.screened if design == "enrichment" else np.full(len(in_s), sum(arms))
    c.accrual = np.full(len(in_s), k.accrual_time * sum(arms) / sum(k.arms))
    if k.accrual_rate:
        c.accrual = people / k.accrual_rate
    effect, shape = c.treated * np.where(in_s, effects[0][:, None], effects[1][:, None]), in_s.shape
    if k.outcome == "survival":
        median = np.where(in_s, k.control_median_s, k.control_median)
        left = rng.random(shape)  # the patient's survival probability at the event
        untreated = median * (-np.log2(left)) ** (1 / k.shape)
        at_onset = 2 ** -((k.delay / median) ** k.shape)
        as_control = at_onset * np.minimum(left / at_onset, 1) ** np.exp(effect)
        later = median * (-np.log2(as_control)) ** (1 / k.shape)
        c.event = np.where(untreated <= k.delay, untreated, later)
        c.lost = np.full(shape, np.inf)
        if k.dropout:
            c.lost = 12 * np.log(rng.random(shape)) / math.log(1 - k.dropout)
        c.entry = rng.random(shape) * c.accrual[:, None]
        return c
    if k.outcome == "binary":
        c.y = 1.0 * (rng.random(shape) < np.where(in_s, k.control_rate_s, k.control_rate) + effect)
    else:
        noise = np.where(c.treated, k.sd_treated, k.sd) * longhand.errors(k, rng, shape)
        c.y = in_s * k.prognostic_effect + effect + noise
    c.y[rng.random(shape) < k.dropout] = np.nan
    return c


def look(c, earliest, target, effects):
    """The analysis of a cohort, with its date."""
    if c.k.outcome != "survival":
        found = analyse(c.k, c.treated, c.positive, c.y, None, effects)
        found.months, found.events = earliest, 0
        return found
    months, leaves = earliest, np.minimum(c.event, c.lost)
    if target:
        dates = np.sort(np.where(c.event < c.lost, c.entry + c.event, np.inf))[:, target - 1]
        months = np.maximum(earliest, np.where(np.isinf(dates), (c.entry + leaves).max(1), dates))
    seen = (c.event < c.lost) & (c.entry + c.event <= months[:, None])
    time = np.where(seen, c.event, np.minimum(leaves, months[:, None] - c.entry))
    found = analyse(c.k, c.treated, c.positive, time, seen, effects)
    found.months, found.events = months, seen.sum(axis=1)
    return found


@np.errstate(all="ignore")
def analyse(k, treated, positive, y, seen, effects):
    """One stage's estimates, standard errors, precisions and p-values, by population."""
    groups = {"classical": {"f": True}, "enrichment": {"s": True}}.get(k.design)
    groups = groups or {"s": positive, "sc": ~positive}
    found = SimpleNamespace(estimate={}, se={}, wide={}, precision={}, size={}, p={}, data={})
    normal = longhand.analyse(k, treated, positive, y, *effects) if k.outcome == "normal" else None
    for name, members in groups.items():
        members = members & ~np.isnan(y)
        n_t, n_c = (members & treated).sum(axis=1), (members & ~treated).sum(axis=1)
        precision = np.nan_to_num(n_t * n_c / (n_t + n_c))
        if normal:
            estimate, se = normal.estimate[name], normal.se[name]
            wide = se
        elif k.outcome == "binary":
            x_t, x_c = (((y == 1) & members & arm).sum(axis=1) for arm in (treated, ~treated))
            both = (x_t + x_c) / (n_t + n_c)
            estimate, se = k.sign * (x_t / n_t - x_c / n_c), np.sqrt(both * (1 - both) / precision)
            wide = se
            good = (x_c, x_t) if k.sign > 0 else (n_c - x_c, n_t - x_t)
            found.data[name] = np.column_stack([n_c, n_t, *good])
        else:
            at_risk = (y[:, None, :] >= y[:, :, None]) & members[:, None, :]
            share = (at_risk & treated[:, None, :]).sum(axis=2) / at_risk.sum(axis=2)
            score = np.where(seen & members, share - treated, 0).sum(axis=1)
            precision = np.where(seen & members, share * (1 - share), 0).sum(axis=1)
            estimate = np.where(precision > 0, score / precision, np.nan)
            telling = seen & members & (share > 0) & (share < 1)
            found.data[name] = np.column_stack(
                [np.where(telling, share, 0), (telling & treated).sum(1)]
            )
            se = wide = np.where(precision > 0, precision**-0.5, np.nan)
        found.estimate[name], found.se[name], found.wide[name] = estimate, se, wide
        found.precision[name], found.size[name] = precision, n_t + n_c
    if len(groups) == 2:
        by = found.precision if k.weights == "precision" else found.size
        w = k.planned_prevalence if k.weights == "population" else by["s"] / (by["s"] + by["sc"])
        found.w = w + np.zeros(len(y))
        found.estimate["f"] = w * found.estimate["s"] + (1 - w) * found.estimate["sc"]
        for errors in (found.se, found.wide):
            errors["f"] = np.hypot(w * errors["s"], (1 - w) * errors["sc"])
        inverse = w**2 / found.precision["s"] + (1 - w) ** 2 / found.precision["sc"]
        found.precision["f"] = np.nan_to_num(1 / inverse)
        planned = math.sqrt(k.planned_prevalence)
        found.rho = np.full(len(y), planned)
        if k.levels == "observed":
            found.rho = np.nan_to_num(w * found.se["s"] / found.se["f"], nan=planned)
    for name, estimate in found.estimate.items():
        z = estimate / found.se[name]
        found.p[name] = normal.p[name] if normal else np.nan_to_num(special.ndtr(-z), nan=1)
    return found


def root(rising, low, high):
    for _ in range(26):
        middle = (low + high) / 2
        low, high = np.where(rising(middle) < 0, (middle, high), (low, middle))
    return (low + high) / 2


@np.errstate(all="ignore")
def cox(strata):
    """Each stratum has the treated share at each event, and last the treated arm's events."""
    shares, events = np.hstack([own[:, :-1] for own in strata]), sum(own[:, -1] for own in strata)
    telling = (shares > 0).sum(axis=1)
    target = np.clip(events, 0.5, telling - 0.5)

    def chances(benefit):
        return shares / (shares + (1 - shares) * np.exp(benefit)[:, None])

    far = np.full(len(shares), 12.0)
    benefit = root(lambda b: target - chances(b).sum(axis=1), -far, far)
    information = (chances(benefit) * (1 - chances(benefit))).sum(axis=1)
    return (
        np.where(telling > 0, benefit, np.nan),
        information**-0.5,
        (telling > 0) & (target != events),
    )


@np.errstate(all="ignore")
def score_se(strata, difference):
    """Miettinen and Nurminen's standard error at a difference. Strata have their weights first."""
    variance = 0
    for weight, table in strata:
        n_c, n_t, x_c, x_t = table.T

        def falling(p, n_c=n_c, n_t=n_t, x_c=x_c, x_t=x_t):
            q = p + difference
            return (n_c * p - x_c) / (p * (1 - p)) + (n_t * q - x_t) / (q * (1 - q))

        p = root(falling, np.maximum(-difference, 0), np.minimum(1 - difference, 1))
        own = p * (1 - p) / n_c + (p + difference) * (1 - p - difference) / n_t
        variance += np.where(weight > 0, weight**2 * own * (n_c + n_t) / (n_c + n_t - 1), 0)
    return np.sqrt(variance)


def strata_of(found, name):
    """A population's strata, each with its weight."""
    if name in found.data:
        return [(1.0, found.data[name])]
    return [(found.w, found.data["s"]), (1 - found.w, found.data["sc"])] if found.data else []


def average_effects(k, effects):
    """What Cox's model tends to in each subgroup, by sums over 4,000 moments of follow-up."""
    people = sum(k.arms) / (k.market if k.design == "enrichment" else 1)
    accrual = people / k.accrual_rate if k.accrual_rate else k.accrual_time
    pairs, which = np.unique(effects, axis=1, return_inverse=True)
    medians = np.array([k.control_median_s, k.control_median])[:, None, None]

    def flows(months):
        time = months[:, None] * np.linspace(0, 1, 4001)
        untreated, before = ((x / medians) ** k.shape for x in (time, np.minimum(time, k.delay)))
        hazards = untreated, before + (untreated - before) * np.exp(-pairs)[..., None]
        alive = np.array([n * 2**-own for n, own in zip(k.arms, hazards, strict=True)])
        middle = (time[:, 1:] + time[:, :-1]) / 2
        seen = np.minimum((months[:, None] - middle) / accrual, 1) * (1 - k.dropout) ** (
            middle / 12
        )
        return alive[..., 1:] + alive[..., :-1], -np.diff(alive) * seen

    in_s = k.truly_in_s if k.design == "enrichment" else k.prevalence
    earliest = np.full(pairs.shape[1], accrual + k.follow_up, float)
    months = root(
        lambda m: [in_s, 1 - in_s] @ flows(m)[1].sum(axis=(0, 3)) - k.target, earliest, 4 * earliest
    )
    (control, treated), events = flows(months)

    def excess(benefit):
        share = treated / (treated + control * np.exp(benefit)[..., None])
        return (events[1] - share * events.sum(axis=0)).sum(axis=-1)

    return root(excess, 0 * pairs - 3, 0 * pairs + 3)[:, which]


@np.errstate(all="ignore")
def either_below(a, b, rho):
    """P(p_S ≤ a or p_F ≤ b), by Plackett's integral over the correlation."""
    h, k = (np.clip(special.ndtri(np.minimum(x, 1)), -38, 38)[:, None] for x in (a + 0 * b, b))
    top = np.arcsin(np.minimum(rho, 1))[:, None]
    angle = top * (NODES + 1) / 2
    heights = np.exp(-(h * h - 2 * h * k * np.sin(angle) + k * k) / (2 * np.cos(angle) ** 2))
    both = special.ndtr(h) * special.ndtr(k) + heights * top @ WEIGHTS[:, None] / (4 * math.pi)
    return np.clip((special.ndtr(h) + special.ndtr(k) - both)[:, 0], np.minimum(b, 1), 1)


def gate_p(k, stage):
    p_s, p_f, w = stage.p["s"], stage.p["f"], k.alpha_s / (k.alpha_s + k.alpha_f)
    q = np.minimum(p_s / w, p_f / (1 - w))
    if k.intersection == "spiessens_debois":
        return np.where(np.minimum(p_s, p_f) == 1, 1, either_below(w * q, (1 - w) * q, stage.rho))
    return np.minimum(q, np.maximum(p_s, p_f) if k.intersection == "simes" else 1)


def decide(k, p, gate):
    s, f = (gate & (p.get(name, np.ones(len(gate))) <= k.alpha) for name in ("s", "f"))
    consistent = (p["s"] <= k.tau_s) & (p["sc"] <= k.tau_sc) if "sc" in p else np.True_
    return {"reject_s": s, "reject_f": f & consistent, "blocked_f": f & ~consistent}


def one_stage_test(k, found):
    p, gate = found.p, np.ones(len(next(iter(found.p.values()))), bool)
    if k.design == "stratified" and k.intersection == "spiessens_debois":
        # p_F ≤ α_F exactly if that p_F, taken as the level, would spend no more than α.
        gate = (p["s"] <= k.alpha_s) | (either_below(k.alpha_s, p["f"], found.rho) <= k.alpha)
    elif k.design == "stratified":
        both = (np.maximum(p["s"], p["f"]) <= k.alpha) & (k.intersection == "simes")
        gate = (p["s"] <= k.alpha_s) | (p["f"] <= k.alpha_f) | both
    return decide(k, p, gate)


def empty(found):
    return np.any([x == 0 for x in found.precision.values()], axis=0)


def one_stage(k, rng, prevalence, effects):
    c = cohort(k, rng, prevalence, effects, k.design, k.arms)
    found = look(c, c.accrual + k.follow_up, k.target, effects)
    values = one_stage_test(k, found) | {"duration": found.months, "events_observed": found.events}
    values["empty_cell"] = empty(found)
    values["screened"] = c.screened * (k.design != "classical")
    strata = {name: strata_of(found, name) for name in found.estimate}
    return values, found.estimate, found.wide, strata, np.full(len(prevalence), sum(k.arms))


@np.errstate(all="ignore")
def two_stages(k, rng, prevalence, effects):
    early = [math.floor(k.interim * arm + 0.5) for arm in k.arms]
    late = [arm - first for arm, first in zip(k.arms, early, strict=True)]
    target = math.floor(k.interim * k.target + 0.5)
    first = cohort(k, rng, prevalence, effects, "stratified", early)
    wide, narrow = (
        cohort(k, rng, prevalence, effects, design, late) for design in ("stratified", "enrichment")
    )
    pause = 0 if k.outcome == "survival" else k.follow_up
    interim = final = look(first, first.accrual + pause, 0, effects)
    if k.outcome == "survival":
        final = look(first, first.accrual + wide.accrual + k.follow_up, target, effects)
    in_f, in_s = (
        look(c, c.accrual + k.follow_up, k.target - target, effects) for c in (wide, narrow)
    )
    seen = interim.estimate
    if k.outcome == "survival":
        seen = {name: cox([data])[0] for name, data in interim.data.items()}
    full = ~(seen["sc"] <= k.keep_sc + 1e-12)
    enriched = ~full & ~(seen["s"] <= k.keep_s + 1e-12)
    stopped = ~full & ~enriched

    def second(part, name, nothing):
        alone = getattr(in_s, part).get(name, nothing)
        return np.where(full, getattr(in_f, part)[name], np.where(enriched, alone, nothing))

    def combine(p_1, p_2):
        z = -(k.interim**0.5) * special.ndtri(p_1) - (1 - k.interim) ** 0.5 * special.ndtri(p_2)
        return np.where(np.maximum(p_1, p_2) == 1, 1, special.ndtr(-z))

    p = {name: combine(final.p[name], second("p", name, 1)) for name in final.p}
    gate = combine(gate_p(k, final), np.where(full, gate_p(k, in_f), second("p", "s", 1)))
    estimate, se, strata = {}, {}, {}
    for name in ("s", "sc", "f"):
        parts = []
        for part in ("precision", "estimate", "wide"):
            own = np.where(stopped, getattr(interim, part)[name], getattr(final, part)[name])
            parts.append(np.array([own, second(part, name, 0)]))
        weight = parts[0] / parts[0].sum(axis=0)
        estimate[name] = np.where(weight == 0, 0, weight * parts[1]).sum(axis=0)
        se[name] = np.sqrt((np.where(weight == 0, 0, weight * parts[2]) ** 2).sum(axis=0))
        cohorts = [(interim, stopped, 0), (final, ~stopped, 0), (in_f, full, 1)]
        strata[name] = [
            (np.where(held, weight[stage] * w, 0), data * held[:, None])
            for own, held, stage in [*cohorts, (in_s, enriched, 1)][: 4 if name == "s" else 3]
            for w, data in strata_of(own, name)
        ]
    ends = np.maximum(final.months, interim.months + np.where(full, in_f.months, in_s.months))
    events = final.events + np.where(full, in_f.events, in_s.events)
    values = decide(k, p, gate <= k.alpha) | {
        "enriched": enriched,
        "stopped": stopped,
        "empty_cell": np.where(stopped, empty(interim), empty(final))
        | (full & empty(in_f))
        | (enriched & empty(in_s)),
        "duration": np.where(stopped, interim.months, ends),
        "events_observed": np.where(stopped, interim.events, events),
        "screened": first.screened + full * wide.screened + enriched * narrow.screened,
        "randomised": sum(early) + ~stopped * sum(late),
    }
    return values, estimate, se, strata, values["randomised"]


def draw_effects(k, rng, trials):
    if hasattr(k, "points"):
        return rng.choice(k.points, trials, p=[w for *_, w in k.points]).T[:2]
    sds = np.array([k.effect_s_sd, k.effect_sc_sd])
    covariance = np.outer(sds, sds) * [[1, k.correlation], [k.correlation, 1]]
    return rng.multivariate_normal([k.effect_s, k.effect_sc], covariance, trials).T


def patent_factor(k, years):
    """The definition's integral, numerically."""
    if k.patent_life is None:
        return (1 + k.discount_rate) ** -years
    left = np.maximum(k.patent_life - years, 0)[:, None]
    heights = (1 + k.discount_rate) ** -(years[:, None] + left * (NODES + 1) / 2)
    whole = (1 + k.discount_rate) ** -(k.patent_life * (NODES + 1) / 2) * k.patent_life
    return heights * left @ WEIGHTS / (whole @ WEIGHTS)


def simulate(keys, trials, seed):
    """Each measure's value in every trial that counts towards it."""
    k, rng = complete(keys), np.random.default_rng(seed)
    effects, prevalence = draw_effects(k, rng, trials), longhand.own_prevalence(k, rng, trials)
    course = two_stages if k.design == "adaptive" else one_stage
    values, estimate, se, strata, patients = course(k, rng, prevalence, effects)
    values["reject_s_only"] = values["reject_s"] & ~values["reject_f"]
    values["power"] = values["reject_s"] | values["reject_f"]
    shares = {"s": k.truly_in_s, "sc": k.truly_in_sc, "f": k.prevalence}
    truth = {name: k.sign * (x * effects[0] + (1 - x) * effects[1]) for name, x in shares.items()}
    null_f = np.maximum(truth["s"], truth["sc"]) if k.outcome == "survival" else truth["f"]
    values["false_approval"] = values["reject_s"] & (truth["s"] <= 1e-12)
    values["false_approval"] |= values["reject_f"] & (null_f <= 1e-12)
    if k.delay:
        in_s, in_sc = average_effects(k, effects)
        truth = {name: x * in_s + (1 - x) * in_sc for name, x in shares.items()}
    for name, own in strata.items():
        if k.outcome == "binary":
            se[name] = score_se(own, truth[name])
        elif k.outcome == "survival":
            estimate[name], se[name], stand_in = cox([data for _, data in own])
            values["no_maximum"] = values.get("no_maximum", False) | stand_in

    cost = k.setup_cost + k.patient_cost * patients + k.monthly_cost * values["duration"]
    if k.design != "classical":
        cost = cost + k.biomarker_cost + k.screening_cost * values["screened"]
    sponsor, public, paths = np.zeros(trials), np.zeros(trials), {"": np.ones(trials, bool)}
    if k.design == "adaptive":
        paths |= {"_enriched": values["enriched"], "_stopped": values["stopped"]}
        paths["_continued"] = ~values["enriched"] & ~values["stopped"]
    for name in estimate.keys() - {"sc"}:
        own = {x: getattr(k, f"{x}_{name}") for x in ("reward", "public_reward", "mu")}
        approved = values["reject_s_only" if name == "s" else "reject_f"]
        market, error = k.market if name == "s" else 1, estimate[name] - truth[name]
        paid = own["reward"] * np.maximum(estimate[name][approved] - own["mu"], 0)
        sponsor[approved] = market * (paid + getattr(k, f"approval_reward_{name}"))
        public[approved] = market * own["public_reward"] * (truth[name][approved] - own["mu"])
        values[f"bias_{name}_approved"] = error[approved]
        covered = np.abs(error) <= special.ndtri(1 - k.alpha) * se[name] + 1e-12
        for path, taken in paths.items():
            values[f"bias_{name}{path}"] = error[taken & ~np.isnan(error)]
            if k.variance in ("known", "nominal"):
                values[f"coverage_{name}{path}"] = covered[taken & ~np.isnan(error)]
    years = values["duration"] / 12
    values["cost"], values["utility_sponsor"] = cost, sponsor * patent_factor(k, years) - cost
    values["utility_public"] = public / (1 + k.public_discount_rate) ** years - cost
    absent = {"duration": not (k.accrual_rate or k.accrual_time)}
    absent |= {"events_observed": k.outcome != "survival", "screened": k.design == "classical"}
    return {name: found for name, found in values.items() if not absent.get(name)}
