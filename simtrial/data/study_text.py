"""The commented study file that ``pilot`` writes."""

import json
import textwrap

from simtrial.base.text import visible
from simtrial.data.analysis import Analysis
from simtrial.data.text_blocks import patient_blocks
from simtrial.model.scenario import Scenario

_STUDY = """\
{origin}

format = 1
title = {title}
seed = 1

[population]
# Plausible true values: the pilot's share, {positives:,} of {tested:,}, and its exact 95% limits.
# It counts everyone in the two arms whose biomarker is known, with an outcome or not.
prevalence = {prevalences}
# The control arm's mean in S minus that in the complement, signed so that higher is better.
prognostic_effect = {prognostic_effect}
# Each arm's SD, pooled within S and the complement.
sd = {sd}
sd_treated = {sd_treated}
# Errors are drawn from the pilot's outcomes minus their cells' means. The file is derived from
# patients' data, and is copied into each results folder.
errors = "resampled"
residuals = {residuals}

[effects]
# Each effect is taken as normal, with the pilot's estimate as its mean and the standard error as
# its SD. Five values of each stand for that law.
#   In S: {estimate_s:.4g} (SE {se_s:.4g}). In the complement: {estimate_sc:.4g} (SE {se_sc:.4g}).
# If this pilot or this subgroup was picked because it looked good, the prior is too hopeful.
points = [
{points}
]

[trial]
design = ["classical", "stratified", "enrichment"]
# PLACEHOLDER: patients in the control arm. `simtrial size` and `simtrial optimize` find yours.
n = {n}
# The share of the pilot's outcomes that is missing:
# dropout = {dropout:.3f}

[analysis]
alpha = {alpha}
variance = "estimated"
# What the protocol assumes, whichever prevalence above is true.
planned_prevalence = {prevalence}

[economics]
# PLACEHOLDERS, all of them: the pilot says nothing of prices, or of which effect matters. These are
# case 2 of Ondra et al. (2016), rescaled from an SD of 1 to the sd above. Replace them before you
# rely on a utility or an optimal design.
unit = "{unit}"
{economics}

# The same trials with normal errors and a known variance, for which exact values exist.
[[also]]
errors = "normal"
variance = "known"

[report]
assumptions = {assumptions}
"""

_ECONOMICS = {
    "mu_s": "least relevant effect in S, in the outcome's units",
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
    prevalence_interval: tuple[float, float],
    warnings: tuple[str, ...],
    residuals: str,
) -> str:
    """The study file, which finds its residuals under this name beside it."""
    keys = scenario.keys
    patients, effects = analysis.data, analysis.readout.effects
    source = visible(patients.source)
    lines = [
        "A study estimated from an earlier trial. Values marked PLACEHOLDER are not estimates.",
        "",
        *str(patient_blocks(patients)[0]).splitlines(),
        *(group.sentence for group in patients.left_out),
        *(f"WARNING: {note}" for note in (*analysis.notes, *warnings)),
    ]
    missing = sum(group.rows for group in patients.left_out if group.reason == "outcome missing")
    lower, upper = prevalence_interval
    assumptions = (
        f"The population and the prior were estimated from {analysis.patients:,} patients in "
        f"{source}. The sample size, the prices and the least relevant effects are placeholders; "
        "the last two are those of Ondra et al. (2016), rescaled to the pilot's SD."
    )
    parts = {
        "origin": "\n".join(
            f"# {piece}".rstrip() for line in lines for piece in textwrap.wrap(line, 98) or [""]
        ),
        "title": _string(f"A trial planned from {source}"),
        "positives": patients.tested[0],
        "tested": sum(patients.tested),
        "prevalences": sorted({lower, keys["prevalence"], upper}),
        "residuals": _string(residuals),
        "estimate_s": effects["s"].estimate,
        "estimate_sc": effects["sc"].estimate,
        "se_s": effects["s"].se,
        "se_sc": effects["sc"].se,
        "points": "\n".join(
            f"  {{ effect_s = {s!r}, effect_sc = {sc!r}, weight = {weight:.8f} }},"
            for s, sc, weight in scenario.prior.points
        ),
        "dropout": missing / (missing + analysis.patients),
        "economics": "\n".join(
            f"{f'{name} = {keys[name]!r}':<26} # PLACEHOLDER: {meaning}"
            for name, meaning in _ECONOMICS.items()
        ),
        "assumptions": _string(" ".join([assumptions, *warnings])),
    }
    return _STUDY.format_map(keys | parts)


def _string(text: str) -> str:
    """JSON's escapes are also TOML's, which needs one more."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
