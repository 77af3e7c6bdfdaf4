"""Keys and their values in a reader's words, for prose, captions and axis labels.

Advice on what to type names the key itself; everything else uses these.
"""

import math
from collections.abc import Iterable
from typing import Any

from simtrial.model.measures import amount_text
from simtrial.model.scenario import Scenario
from simtrial.study.describing import value_text

# A key that is not listed is called by its own words, as "planned prevalence" is.
_NAMES = {
    "sd": "standard deviation",
    "sd_treated": "SD on treatment",
    "errors": "error distribution",
    "df": "degrees of freedom",
    "sensitivity": "assay sensitivity",
    "specificity": "assay specificity",
    "lower_is_better": "direction of benefit",
    "control_rate_s": "control rate in S",
    "control_median_s": "control median in S",
    "shape": "Weibull shape",
    "delay": "delay of the effect",
    "delta": "prior effect size",
    "effect_s": "effect in S",
    "effect_sc": "effect in S′",
    "hazard_ratio_s": "hazard ratio in S",
    "hazard_ratio_sc": "hazard ratio in S′",
    "effect_s_sd": "prior SD in S",
    "effect_sc_sd": "prior SD in S′",
    "correlation": "prior correlation",
    "points": "points of the prior",
    "n": "size of the control arm",
    "allocation": "allocation ratio",
    "trial_prevalence": "prevalence in the trial",
    "prevalence_sd": "SD of the prevalence",
    "alpha": "significance level",
    "alpha_s": "level for S",
    "tau_s": "consistency threshold in S",
    "tau_sc": "consistency threshold in S′",
    "variance": "variance in the test",
    "weights": "weighting of the strata",
    "levels": "source of the level for F",
    "intersection": "intersection test",
    "follow_up": "follow-up",
    "events": "number of events",
    "event_share": "share with an event",
    "interim": "share in stage 1",
    "keep_s": "interim threshold in S",
    "keep_sc": "interim threshold in S′",
    "keep_hazard_ratio_s": "interim hazard ratio in S",
    "keep_hazard_ratio_sc": "interim hazard ratio in S′",
    "case": "economic case",
    "reward_s": "reward in S",
    "reward_f": "reward in F",
    "public_reward_s": "public reward in S",
    "public_reward_f": "public reward in F",
    "approval_reward_s": "approval reward in S",
    "approval_reward_f": "approval reward in F",
    "mu_s": "least relevant effect in S",
    "mu_f": "least relevant effect in F",
    "patient_cost": "cost per patient",
    "biomarker_cost": "cost of the assay",
    "screening_cost": "cost per screening",
    "unit": "unit of money",
}
_PHRASES = {
    "design": "{}",
    "n": "n = {}",
    "errors": "{} errors",
    "df": "{} degrees of freedom",
    "residuals": "residuals from {}",
    "lower_is_better": "{}",
    "prior": "{} prior",
    "points": "{}",
    "allocation": "{}:1 allocation",
    "recruitment": "{} recruitment",
    "variance": "{} variance",
    "weights": "{} weights",
    "levels": "{} levels",
    "intersection": "{} intersection test",
    "test": "{} test",
    "estimator": "{} estimates",
    "events": "{} events",
    "accrual_rate": "{} people a month",
    "delay": "{}-month delay",
    "unit": "in {}",
}
_VALUES: dict[tuple[str, Any], str] = {
    ("intersection", "spiessens_debois"): "Spiessens-Debois",
    ("intersection", "bonferroni"): "Bonferroni",
    ("intersection", "simes"): "Simes",
    ("test", "small_sample"): "small-sample",
    ("estimator", "cox"): "Cox",
    ("estimator", "one_step"): "one-step",
    ("variance", "welch"): "Welch's",
    ("lower_is_better", True): "lower is better",
    ("lower_is_better", False): "higher is better",
}
_PERCENTAGES = {"dropout", "discount_rate", "public_discount_rate"}
_NONE_AT_ZERO = {
    "prognostic_effect": "no prognostic effect",
    "dropout": "no dropout",
    "delay": "no delay",
    "prevalence_sd": "a constant prevalence",
}
UNITS = {
    **dict.fromkeys(("control_median", "control_median_s", "delay"), "months"),
    **dict.fromkeys(("accrual_time", "follow_up"), "months"),
    "accrual_rate": "people a month",
    "patent_life": "years",
}
"""The units of the keys that have the same one in every study."""


def key_name(key: str) -> str:
    """A key as a noun, without an article: "control rate in S"."""
    return _NAMES.get(key, key.replace("_", " "))


def the_key(key: str) -> str:
    """A key as a sentence names it: "the control rate in S"."""
    return key_name(key) if key in ("dropout", "recruitment") else f"the {key_name(key)}"


def value_words(key: str, value: Any) -> str:
    """A key's value alone, as a table's cell or a tick shows it; empty for None."""
    if isinstance(value, str | bool):
        return _VALUES.get((key, value), str(value))
    return f"{value:,}" if isinstance(value, int) else value_text(value)


def phrase(key: str, value: Any) -> str:
    """A key with its value: "5% dropout", "weak prior", "control median 12 months"."""
    if value == 0 and key in _NONE_AT_ZERO:
        return _NONE_AT_ZERO[key]
    if key in _PERCENTAGES:
        return f"{100 * value:.6g}% {key_name(key)}"
    if key == "alpha_s":  # a search gives it more digits than mean anything
        return f"{key_name(key)} {value:.4g}"
    if key in _PHRASES:
        return _PHRASES[key].format(value_words(key, value))
    return f"{key_name(key)} {value_words(key, value)} {UNITS.get(key, '')}".strip()


def in_words(scenario: Scenario, keys: Iterable[str]) -> str:
    """Those of some keys that a scenario uses: "prevalence 0.3, n = 50". Survival's effects are
    given as hazard ratios, however they were typed."""
    keys = dict.fromkeys(scenario.outcome.scale.keys.get(key, key) for key in keys)
    values = scenario.columns
    return ", ".join(phrase(key, values[key]) for key in keys if values[key] is not None)


def difference(scenario: Scenario, base: Scenario) -> str:
    """What sets a scenario apart from another: "prevalence 0.31, 5% dropout". Empty for nothing."""
    chosen, own = scenario.chosen.keys() | base.chosen.keys(), scenario.columns
    keys = [key for key in own if key in chosen and own[key] != base.columns[key]]
    if "errors" in keys and "residuals" in keys:
        keys.remove("residuals")
    lacking = ", ".join(f"no {key_name(key)}" for key in keys if own[key] is None)
    return in_words(scenario, keys) or lacking


def rounded(amount: float) -> str:
    """An amount for a sentence, to three digits or to a whole number: 5.44, 101, 12,345."""
    if abs(amount) < 0.1:
        return amount_text(amount) if amount else "0"
    return f"{amount:z,.{max(0, 2 - math.floor(math.log10(abs(amount))))}f}"


def money(amount: float, scenario: Scenario) -> str:
    """An amount with its unit, for a sentence: "101 million USD"."""
    return f"{rounded(amount)} {scenario.keys.get('unit', '')}".strip()


def capital(text: str) -> str:
    """Text that starts a sentence or a cell. Unlike ``str.capitalize``, it leaves "S" alone."""
    return text[:1].upper() + text[1:]
