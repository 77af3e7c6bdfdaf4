"""What to do in place of a key that a subgroup study lacks, where the wish behind it is plain."""

_SEQUENTIAL = (
    'belongs to a study with kind = "sequential", which has looks, spending, several endpoints and '
    "events by population; `simtrial init sequential` writes one"
)
_OF_SEQUENTIAL = (
    *("spending", "looks", "hypotheses", "strata", "endpoints", "passes_to", "futility"),
    *("interims", "information_rates", "information_fractions", "scenarios", "alpha_spending"),
)
_EVENTS = f"events counts those of the whole trial. A target in one population {_SEQUENTIAL}"
_ACCRUAL = "give accrual_rate (people a month) or accrual_time (months)"
_ANSWERS = {
    **dict.fromkeys(_OF_SEQUENTIAL, f"it {_SEQUENTIAL}"),
    **dict.fromkeys(("events_s", "events_sc", "event_share_s", "event_share_sc"), _EVENTS),
    "events_f": "events counts those of the whole trial",
    "control_rate_sc": "control_rate is the rate in S′, and control_rate_s that in S",
    "control_median_sc": "control_median is the median in S′, and control_median_s that in S",
    "alpha_f": "the level for F follows from alpha and alpha_s",
    "effect_f": "the effect in F follows from effect_s and effect_sc",
    "hazard_ratio_f": "give hazard_ratio_s and hazard_ratio_sc; F is their mixture",
    "n_treated": "n is the control arm, and allocation the treated patients per control patient",
    **dict.fromkeys(("recruitment_rate", "recruitment_time", "accrual_duration"), _ACCRUAL),
    **dict.fromkeys(("sample_size", "n_total", "patients"), "n is the size of the control arm"),
    "control_mean": "only differences of means matter; see effect_s and prognostic_effect",
    "n_control": "n is the control arm",
    "sd_control": "sd is that of the control arm",
}


def other_key(name: str) -> str | None:
    """The fault of such a key or table, or None if it is not one."""
    answer = _ANSWERS.get(name.strip().lower())
    return None if answer is None else f"{name}: not a key of this study; {answer}"
