"""What a report says of each kind of outcome, and its effects in their users' own terms."""

from typing import NamedTuple

from simtrial.inference.readout import ratio_of
from simtrial.model.scenario import Scenario


class OutcomeWords(NamedTuple):
    """The wording that depends on the outcome."""

    noun: str
    analysis: str  # how the arms are compared
    effect: str  # what a user calls an effect
    scale: str  # the unit of a benefit, of a bias and of a threshold
    patient_sd: str  # the unit of the null region's reach
    dropout: str


_LOST_OUTCOME = "chance that a patient's outcome is missing"
_WORDS = {
    "normal": OutcomeWords(
        "continuous outcome",
        "Every estimate is a difference of two means.",
        "effect",
        "outcome units",
        "the outcome's SD",
        _LOST_OUTCOME,
    ),
    "binary": OutcomeWords(
        "binary outcome",
        "Every estimate is a difference of two rates. Its test uses the variance pooled over the "
        "arms, and its interval the unpooled one. With precision weights, the test in F is "
        "Cochran's. A stratum in which all outcomes are equal has a p-value of 1.",
        "rate difference",
        "rate difference",
        "the SD of a control patient's outcome",
        _LOST_OUTCOME,
    ),
    "survival": OutcomeWords(
        "time-to-event outcome",
        "The arms are compared by the log-rank test. With U the treated arm's expected minus "
        "observed events and V its variance, U/V estimates minus the log hazard ratio; this is the "
        "one-step estimate, not Cox's. With precision weights, the test in F is the stratified "
        "log-rank test. A mixture has no single hazard ratio, so H_F counts as true only where "
        "neither S nor S′ benefits.",
        "hazard ratio",
        "minus log hazard ratio",
        "one unit of the log hazard ratio",
        "chance of being lost within 12 months",
    ),
}


def words_for(scenario: Scenario) -> OutcomeWords:
    """The wording for a scenario's outcome."""
    return _WORDS[scenario.outcome.name]


def effect_text(scenario: Scenario, benefit: float) -> str:
    """A benefit as users state it: a hazard ratio, or a difference in the outcome as measured."""
    if scenario.outcome.censored:
        return f"{ratio_of(benefit):.3g}"
    return signed(f"{scenario.sign * benefit:z.4g}")


def signed(number: str) -> str:
    """A number with a true minus sign."""
    return f"−{number[1:]}" if number.startswith("-") else number


def percent(share: float) -> str:
    """A share that a user stated, as a percentage."""
    return f"{100 * share:.4g}%"
