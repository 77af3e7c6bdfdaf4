"""What a report says of each kind of outcome, and its effects in their users' own terms.

``Words`` speaks of a continuous outcome, and each other outcome replaces what differs.
"""

import math
from dataclasses import dataclass

from simtrial.model.scenario import Scenario
from simtrial.study.wording import rounded
from validation.report import formulas

GROUPS = ("biomarker-positive", "biomarker-negative")
_TESTS = {
    "known": "z-test with a known variance",
    "nominal": "z-test with the assumed variance",
    "estimated": "t-test",
    "welch": "Welch t-test",
}


@dataclass(frozen=True)
class Words:
    """The wording that depends on a scenario's outcome."""

    scenario: Scenario

    noun = "continuous outcome"
    effect, effects = "effect", "effects"  # what a user states
    one_effect = "an effect"
    symbols = ("δ_S", "δ_S′")
    summary = "mean"  # of an arm
    scale = "outcome units"  # of a benefit, a bias and a threshold
    prior_scale = ""
    patient_sd = "the outcome's SD"  # the unit of the null region's reach
    dropout = "chance that a patient's outcome is missing"
    losses = "A patient who drops out has no outcome. Dropout is independent of all else."
    missing = "Outcomes are missing completely at random, if at all"
    empty_cell = "nobody in one arm"
    entry = ""
    cohorts = ""  # how the stages of an adaptive trial are timed
    formula = formulas.NORMAL_OUTCOME
    exact = (
        "Given the subgroup's counts, the estimates are exactly normal. The exact method sums the "
        "resulting integrals over the counts' distribution, and over that of the variance where it "
        "is estimated."
    )
    approximation = (
        "The approximation of Ondra et al. (2016) sets every count to its expectation, and takes "
        "the estimates as normal with known variance."
    )
    model = (
        "With B = 1 for a patient in S and 0 otherwise, and T = 1 for a treated patient and 0 for "
        "a control, the outcome is",
        "Here γ is the prognostic effect, δ_S and δ_S′ are the treatment's effects, and σ is the "
        "standard deviation of the patient's arm.",
    )

    @property
    def test(self) -> str:
        """How the arms are compared."""
        return _TESTS[self.scenario.keys["variance"]]

    @property
    def estimator(self) -> str:
        """How an effect is estimated."""
        return "Every estimate is a difference of two means."

    @property
    def analysis(self) -> str:
        """The details of its tests."""
        return ""

    @property
    def truth(self) -> str:
        """What bias and coverage refer to."""
        if "f" not in self.scenario.design.hypotheses:
            return ""
        return "Bias and coverage in F refer to the subgroups' effects, weighted by prevalence."

    def in_full(self, benefit: float, group: int) -> str:
        """The true effect in S (0) or in S′ (1), so that its scale cannot be mistaken."""
        return self.stated(benefit, 4)

    @property
    def _small_sample(self) -> bool:
        return bool(self.scenario.keys.get("test") == "small_sample")

    @property
    def direction(self) -> str:
        """What a benefit is."""
        return f"A {'lower' if self.scenario.sign < 0 else 'higher'} outcome is better."

    def stated(self, benefit: float, digits: int = 3) -> str:
        """A benefit as users state an effect."""
        return f"{self.scenario.stated(benefit):z.{digits}g}".replace("-", "−", 1)

    def estimated(self, benefit: float) -> str:
        """An estimate, for a table."""
        usual = 0.1 < self.scenario.population.patient_sd < 100
        return f"{benefit:z.3f}" if usual else f"{benefit:z.4g}"

    def beyond(self, benefit: float) -> str:
        """Where an estimate lies that passes a threshold."""
        scale = self.scenario.outcome.scale
        return f"{scale.better} {scale.stated(benefit):.3g}"

    def ticks(self, low: float, high: float) -> list[float]:
        """The benefits to mark on an axis; none where its own marks will do."""
        return []

    def bias(self, size: float) -> str:
        """How large a bias is."""
        return f"{size:.2g}" if size < 10 else rounded(size)

    def null_lines(self, reach: float) -> str:
        """Where the type I error is sought."""
        return (
            "in both directions along the lines of no effect in S and of no effect in F, which "
            f"include opposite effects in the subgroups, up to {reach:g} × one patient's SD"
        )

    def controls(self) -> list[str]:
        """What is assumed of the control arm."""
        population = self.scenario.population
        parts = [f"a standard deviation of {population.sd:g}"]
        if population.prognostic_effect:
            parts.append(f"a prognostic effect of {population.prognostic_effect:g}")
        return parts

    @property
    def meets_negatives(self) -> bool:
        """Whether patients outside S can enter the trial."""
        return self.scenario.design.recruits_negatives or self.scenario.population.specificity < 1

    def by_group(self, in_s: str, in_sc: str) -> str:
        """A value of each subgroup that the trial meets."""
        if in_s == in_sc or not self.meets_negatives:
            return in_s
        return f"{in_s} in {GROUPS[0]} and {in_sc} in {GROUPS[1]} patients"


class _Binary(Words):
    noun, summary = "binary outcome", "rate"
    effect = scale = "rate difference"
    one_effect = "a rate difference"
    patient_sd = "the SD of a control patient's outcome"
    formula = formulas.BINARY_OUTCOME
    estimator = (
        "Every estimate is a difference of two rates, with Miettinen and Nurminen's interval."
    )
    exact = "The exact method sums over every table of outcomes that a trial can give."
    approximation = (
        "The approximation sets every count to its expectation, and takes each difference of rates "
        "as normal with its unpooled variance. It must exceed z times the pooled standard error."
    )
    model = (
        "With T = 1 for a treated patient and 0 for a control, a patient has the outcome with "
        "probability",
        "Here π_S and π_S′ are the control rates, and the biomarker is prognostic if they differ. "
        "The effects δ_S and δ_S′ are differences of rates, treated minus control.",
    )

    @property
    def test(self) -> str:
        return (
            "exact test of two rates" if self._small_sample else "z-test for a difference of rates"
        )

    @property
    def analysis(self) -> str:
        if self._small_sample:
            return (
                "The small-sample test is Boschloo's in one stratum (Fisher's above 600 patients), "
                "and the exact conditional test across two. S′ keeps the z-test."
            )
        return (
            "The z-test pools the variance over the arms; with precision weights, that in F is "
            "Cochran's. A stratum in which all outcomes are equal has a p-value of 1."
        )

    def in_full(self, benefit: float, group: int) -> str:
        control = self.scenario.population.controls[group]
        treated = percent(control + self.scenario.sign * benefit)
        return f"{self.stated(benefit, 4)} ({treated} against {percent(control)})"

    def bias(self, size: float) -> str:
        return f"{100 * size:.2g} percentage points"

    def null_lines(self, reach: float) -> str:
        return f"{super().null_lines(reach)} and within valid rates"

    def controls(self) -> list[str]:
        rates = map(percent, self.scenario.population.controls)
        return [f"a control rate of {self.by_group(*rates)}"]


class _Survival(Words):
    noun, summary = "time-to-event outcome", "events"
    effect = "hazard ratio"
    effects, symbols = "hazard ratios", ("HR in S", "HR in S′")
    one_effect = "a hazard ratio"
    scale, prior_scale = "minus log hazard ratio", " on the log scale"
    patient_sd = "one unit of the log hazard ratio"
    dropout = "chance of being lost within 12 months"
    losses = (
        "Patients drop out at a constant hazard, independently of all else, and are censored then. "
        "Dropout is stated as the share lost within 12 months."
    )
    missing = "Censoring is independent of the event, there are no competing risks"
    empty_cell = "nobody in one arm, or no event"
    entry = "Patients enter uniformly at random over the accrual period. "
    cohorts = (
        "The stages are cohorts of patients (Jenkins, Stone and Jennison 2011). The interim falls "
        "at the end of stage 1's accrual, with no pause, and sees the events so far. Cohort 1 is "
        "followed on in both strata, until the end planned for a trial that goes on in F or until "
        "its share of the events, whichever is later. The trial ends when both have been analysed."
    )
    direction = "A hazard ratio below 1 is a benefit."
    formula = formulas.SURVIVAL_OUTCOME
    exact = ""
    approximation = (
        "The approximation integrates the log-rank score U and its variance V over the expected "
        "numbers at risk, up to the month in which the expected events reach their target. It "
        "takes the test statistic as normal, with mean U/√V and variance 1."
    )
    model = (
        "Times to the event have a Weibull distribution, and the treatment multiplies the hazard:",
        "Here m_S and m_S′ are the control medians in months, and the biomarker is prognostic if "
        "they differ. The shape is k, with constant hazards at k = 1, and the treatment acts after "
        "a delay of d months. An effect δ is minus a log hazard ratio.",
    )

    @property
    def test(self) -> str:
        return "permutation log-rank test" if self._small_sample else "log-rank test"

    @property
    def estimator(self) -> str:
        if self.scenario.uses_cox:
            return "Hazard ratios are estimated by Cox's model, with the strata of the test."
        return "Log hazard ratios are estimated in one step from the log-rank test."

    @property
    def analysis(self) -> str:
        text = "With precision weights, the test in F is stratified."
        if self.scenario.uses_cox:
            text += " Where the likelihood has no maximum, half an event stands in for none."
        if self._small_sample:
            text += " The small-sample test's permutation distribution is found by saddlepoint."
        return f"{text} H_F counts as true only where neither S nor S′ benefits."

    @property
    def truth(self) -> str:
        if self.scenario.averages_effects:
            return (
                "With a delay, a subgroup's true effect is its average hazard ratio: the one that "
                "Cox's model gives in a very large trial, at the expected date of the analysis."
            )
        return super().truth.replace("effects", "log hazard ratios")

    def estimated(self, benefit: float) -> str:
        return self.stated(benefit)

    def ticks(self, low: float, high: float) -> list[float]:
        usual = (-math.log(ratio) for ratio in (0.1, 0.2, 0.33, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10))
        if 3 <= len(ticks := [tick for tick in usual if low <= tick <= high]) <= 7:
            return ticks
        even = (math.exp(-low - (high - low) * step / 5) for step in range(1, 5))
        return [-math.log(float(f"{ratio:.2g}")) for ratio in even]

    def bias(self, size: float) -> str:
        return f"a factor of {math.exp(size):.3f} in the hazard ratio"

    def null_lines(self, reach: float) -> str:
        return (
            "along the line of no effect in S, and where one stratum is harmed and the other has "
            f"no effect, for hazard ratios from {math.exp(-reach):.2g} to {math.exp(reach):.2g}"
        )

    def controls(self) -> list[str]:
        medians = (f"{median:g} months" for median in self.scenario.population.controls)
        return [f"a control median of {self.by_group(*medians)}"]


def words_for(scenario: Scenario) -> Words:
    """The wording for a scenario's outcome."""
    kinds = {"normal": Words, "binary": _Binary, "survival": _Survival}
    return kinds[scenario.outcome.name](scenario)


def percent(share: float) -> str:
    """A share that a user stated, as a percentage."""
    return f"{100 * share:.4g}%"
