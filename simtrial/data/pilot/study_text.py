"""The commented study file that ``pilot`` writes."""

import json
import textwrap
from typing import Any

from simtrial.base.text import visible
from simtrial.data.pilot.estimates import Estimates
from simtrial.data.text_blocks import patient_blocks
from simtrial.data.trial_result import Analysis
from simtrial.model.designs import DEFAULT_DESIGNS
from simtrial.model.scenario import Scenario

_START = """\
{origin}

format = 1
title = {title}
seed = 1

[population]
# Plausible true values: the pilot's share, {positives:,} of {tested:,}, and its exact 95% limits.
# It counts everyone in the two arms whose biomarker is known, with an outcome or not.
prevalence = {prevalences}
"""

_POPULATION = {
    "normal": """\
# The control arm's mean in S minus that in the complement, signed so that higher is better.
prognostic_effect = {prognostic_effect}
# Each arm's SD, pooled within S and the complement.
sd = {sd}
sd_treated = {sd_treated}
# Errors are drawn from the pilot's outcomes minus their cells' means. The file is derived from
# patients' data, and is copied into each results folder.
errors = "resampled"
residuals = {residuals}
""",
    "binary": """\
outcome = "binary"
# The control arm's rates of success in the complement and in S.
control_rate = {control_rate}
control_rate_s = {control_rate_s}
""",
    "survival": """\
outcome = "survival"
# The control arm's median months in the complement and in S, from Weibull fits with one shape.
control_median = {control_median}
control_median_s = {control_median_s}
shape = {shape}
""",
}

_EFFECTS_AND_TRIAL = """
[effects]
# Each effect is taken as normal, with the pilot's estimate as its mean and the standard error as
# its SD. {scale}
#   In S: {estimates[0].mean:.4g} (SE {estimates[0].sd:.4g}).
#   In the complement: {estimates[1].mean:.4g} (SE {estimates[1].sd:.4g}).
# If this pilot or this subgroup was picked because it looked good, the prior is too hopeful.
{effects}

[trial]
design = {designs}
# PLACEHOLDER: patients in the control arm. `simtrial size` and `simtrial optimize` find yours.
n = {n}
"""

_SCALES = {
    "normal": "It is a difference of means, signed so that a benefit is positive.",
    "binary": "It is a difference of rates, treated minus control.",
    "survival": "It is minus the log hazard ratio of Cox's model.",
}

_DROPOUT = """\
# The share of the pilot's outcomes that is missing:
# dropout = {dropout:.3f}
"""

_TIME = """\
# PLACEHOLDER: people who come forward in a month.
accrual_rate = {accrual_rate}
# PLACEHOLDER: the analysis waits for this share of the patients to have an event, about as in the
# pilot. Its censoring does not tell dropout from the end of follow-up, so no dropout is set.
event_share = {event_share}
"""

_ANALYSIS_AND_ECONOMICS = """
[analysis]
alpha = {alpha}
{variance}\
# What the protocol assumes, whichever prevalence above is true.
planned_prevalence = {prevalence}

[economics]
# PLACEHOLDERS, all of them: the pilot says nothing of prices, or of which effect matters. These are
# case 2 of Ondra et al. (2016), {rescaled}.
# Replace them before you rely on a utility or an optimal design.
unit = "{unit}"
{economics}
"""

_RESCALED = {
    "normal": "rescaled to the pilot's SD",
    "binary": "rescaled to the SD of a control patient's outcome",
    "survival": "with minus the log hazard ratio as the effect",
}

_WITH_EXACT_VALUES = """
# The same trials with normal errors and a known variance, for which exact values exist.
[[also]]
errors = "normal"
variance = "known"
"""

_REPORT = """
[report]
assumptions = {assumptions}
"""

_ECONOMICS = {
    "mu_s": "least relevant effect in S, on the scale of the effects",
    "mu_f": "the same in F",
    "reward_s": "whole-market reward per unit of effect, label S",
    "reward_f": "the same for label F",
    "setup_cost": "per trial",
    "patient_cost": "per patient randomised",
    "biomarker_cost": "of developing the assay",
    "screening_cost": "per person screened",
}


def study_text(
    scenario: Scenario,
    analysis: Analysis,
    estimates: Estimates,
    *,
    effect_keys: dict[str, Any],
    prevalences: tuple[float, float],
    warnings: tuple[str, ...],
    residuals: str,
) -> str:
    """The study file. If it has residuals, it finds them under that name beside it."""
    keys, outcome, patients = scenario.keys, scenario.outcome, analysis.data
    source = visible(patients.source)
    lines = [
        "A study estimated from an earlier trial. Values marked PLACEHOLDER are not estimates.",
        "",
        *str(patient_blocks(patients)[0]).splitlines(),
        *(group.sentence for group in patients.left_out),
        *(f"WARNING: {note}" for note in (*analysis.notes, *warnings)),
    ]
    missing = sum(group.rows for group in patients.left_out if group.reason == "outcome missing")
    assumptions = (
        f"The population and the prior were estimated from {analysis.patients:,} patients in "
        f"{source}. The sample size, the prices and the least relevant effects are placeholders; "
        f"the last two are those of Ondra et al. (2016), {_RESCALED[outcome.name]}."
    )
    parts = {
        "origin": "\n".join(
            f"# {piece}".rstrip() for line in lines for piece in textwrap.wrap(line, 98) or [""]
        ),
        "title": _string(f"A trial planned from {source}"),
        "positives": patients.tested[0],
        "tested": sum(patients.tested),
        "prevalences": sorted({keys["prevalence"], *prevalences}),
        "residuals": _string(residuals),
        "designs": json.dumps(list(DEFAULT_DESIGNS)),
        "scale": _SCALES[outcome.name],
        "estimates": estimates.effects,
        "effects": _effects(effect_keys),
        "variance": 'variance = "estimated"\n' if "variance" in keys else "",
        "rescaled": _RESCALED[outcome.name],
        "dropout": missing / (missing + analysis.patients),
        "economics": "\n".join(
            f"{f'{name} = {keys[name]!r}':<26} # PLACEHOLDER: {meaning}"
            for name, meaning in _ECONOMICS.items()
        ),
        "assumptions": _string(" ".join([assumptions, *warnings])),
    }
    sections = [
        _START,
        _POPULATION[outcome.name],
        _EFFECTS_AND_TRIAL,
        _TIME if "event_share" in keys else _DROPOUT,
        _ANALYSIS_AND_ECONOMICS,
        _WITH_EXACT_VALUES if "errors" in keys else "",
        _REPORT,
    ]
    return "".join(sections).format_map(keys | parts)


def _effects(keys: dict[str, Any]) -> str:
    if "points" not in keys:
        return "\n".join(f"{name} = {json.dumps(value)}" for name, value in keys.items())
    rows = [
        ", ".join(
            f"{name} = {value:.8f}" if name == "weight" else f"{name} = {value!r}"
            for name, value in point.items()
        )
        for point in keys["points"]
    ]
    comment = "# Five values of each effect stand for its distribution."
    return "\n".join([comment, "points = [", *(f"  {{ {row} }}," for row in rows), "]"])


def _string(text: str) -> str:
    """JSON's escapes are also TOML's, which needs one more."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
