"""Judging a stored type I error when the rerun has drawn other random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

from simtrial.execution.runner import Runner
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate, clopper_pearson
from simtrial.store.stored_results import stored_estimate
from simtrial.study.study import Study
from simtrial.workflows.results import compute
from simtrial.workflows.type_1.control_rates import with_rates
from simtrial.workflows.type_1.null_region import PARTS
from simtrial.workflows.type_1.stopping import verdict
from validation.audit.chance import could_agree, rate
from validation.audit.rerun import ROUNDING, Fresh, Stored, unequal_column

_REMEDY = ("mend", "value_mended", "verdict_mended", "alpha_mended", "power", "power_mended")
_SEARCH = (
    *("effect_s", "effect_sc", "hazard_ratio_s", "hazard_ratio_sc"),
    *("value", "mcse", "replicates", "lower", "upper", "verdict", *PARTS),
    *("value_with_stop", "reject_f_opposite"),
    *("worst_control_rate", "worst_control_rate_s", "value_typed_rates"),
)
_ONE_LOOK, _MANY_LOOKS = 0.025, 1e-6  # the tail of a search's limit lies between these


@dataclass(frozen=True)
class OtherErrors:
    """``nulls`` holds each design and setting at the global null, by its id."""

    study: Study
    nulls: Mapping[str, Scenario]
    runner: Runner
    level: float

    def wrong_column(self, old: Stored, new: Fresh) -> str | None:
        """For a row of ``type_1_error.csv``."""
        if old["method"] != "simulation" or new["method"] != "simulation":
            return unequal_column(old, new, _REMEDY)
        null, stored = self.nulls[old["scenario"]], stored_estimate(old, proportion=True)
        if stored is None or stored.value is None:
            return "value"
        try:
            return (
                unequal_column(old, new, (*_SEARCH, *_REMEDY))
                or self._wrong_value(old, new, null, stored)
                or self._wrong_verdict(old, new, null, stored)
            )
        except (ValueError, OverflowError):  # a cell is no number, or none that a search can give
            return unequal_column(old, new)

    def _wrong_value(self, old: Stored, new: Fresh, null: Scenario, stored: Estimate) -> str | None:
        def agree(one: Estimate, other: Estimate) -> bool:
            return could_agree(null, "false_approval", one, other, self.level)

        # Two searches can settle on different points, and the stored one is then simulated too.
        if not agree(stored, rate(new["value"], new["replicates"])):
            benefits = (null.sign * float(old[name]) for name in ("effect_s", "effect_sc"))
            truth = null
            if old.get("worst_control_rate"):
                rates = float(old["worst_control_rate_s"]), float(old["worst_control_rate"])
                truth = with_rates(null, rates)
            point = truth.at_benefits(*benefits)
            (outcome,) = compute([point], ["simulation"], self.study.sampling, self.runner)
            if not agree(stored, outcome.reference("false_approval")):
                return "value"
        if "global_null" not in old:
            return None
        least = self.study.sampling.replicates  # a point that is clearly low takes no more
        if not agree(rate(float(old["global_null"]), least), rate(new["global_null"], least)):
            return "global_null"
        largest = max((part for part in PARTS if old[part]), key=lambda part: float(old[part]))
        return None if float(old[largest]) == stored.value else largest

    def _wrong_verdict(
        self, old: Stored, new: Fresh, null: Scenario, stored: Estimate
    ) -> str | None:
        """The limits must suit the value, the verdict the limits, and the rerun not refute it."""
        narrow, wide = (
            clopper_pearson(float(stored), stored.replicates, tail)
            for tail in (_ONE_LOOK, _MANY_LOOKS)
        )
        lower, upper = float(old.get("lower", narrow[0])), float(old["upper"])
        if not wide[0] - ROUNDING <= lower <= narrow[0] + ROUNDING:
            return "lower"
        if not upper >= narrow[1] - ROUNDING:
            return "upper"
        alpha = null.design.alpha
        margin = self.study.acceptance.margin_at(alpha)
        surely = clopper_pearson(new["value"], new["replicates"], self.level)[0]
        refuted = upper <= alpha + margin < surely
        if refuted or old["verdict"] != verdict(lower, upper, alpha, margin):
            return "verdict"
        return None
