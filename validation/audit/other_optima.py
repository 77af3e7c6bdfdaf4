"""Judging a stored optimum when the rerun has drawn other random numbers."""

from dataclasses import dataclass

from simtrial.analytic.approximation import approximate
from simtrial.analytic.exact.exact_sum import why_not_exact
from simtrial.execution.runner import Runner
from simtrial.model.measures import Result
from simtrial.model.scenario import Scenario
from simtrial.montecarlo.estimates import Estimate
from simtrial.store.csv_files import cell
from simtrial.study.settings import INTERIM_RULE
from simtrial.study.study import Study
from simtrial.workflows.with_every_key import outcomes_as_run
from validation.audit.chance import could_agree, rate
from validation.audit.rerun import Fresh, Stored, unequal_column

_CONFIRMATION = ("simulation", "mcse", "simulated_power", "note")
_CHECK = ("utility_checked", "mcse_checked", "power_checked")
_SOUGHT = ("design", "n", "alpha_s", *INTERIM_RULE, "utility", "power", "type_1_error")
_VALID = ("remedy", "type_1_verdict_valid", *(f"{name}_valid" for name in _SOUGHT))
_LEVEL = ("type_1_error", "type_1_verdict", *_VALID)
_DOUBT = ("worst_utility", "largest_shortfall", "worth_of_values", "worth_of_effects")
_RANKING = ("best", "n_exact", "utility_exact", "gain", "tied", *_LEVEL, *_DOUBT)
_SIZE = (
    *("scenario", "n", "alpha_s", "alpha_f", "utility", "power", "bound", "at_bound"),
    *("resized_from", "checked_by", "best_by"),
)


@dataclass(frozen=True)
class OtherOptima:
    """``study`` has the stored optima as its scenarios, and ``stored`` their simulations."""

    study: Study
    stored: dict[str, Result[Estimate]]
    runner: Runner
    level: float

    def wrong_column(self, old: Stored, new: Fresh) -> str | None:
        """For a row of ``optima.csv``, ``regret.csv`` or ``uncertainty.csv``."""
        if old.get("valued_by") == "simulation":  # it is derived from simulated optima
            return None
        if "best" not in old:
            return unequal_column(old, new)
        scenario = next((s for s in self.study.scenarios if s.id == old["scenario"]), None)
        checked = "simulation" in (old.get("checked_by"), new.get("checked_by"))
        resized = checked and self.study.search.min_power and old["n"] != cell(new["n"])
        resized = resized or old["method"] == "simulation"
        free = list(_CONFIRMATION)
        if checked:
            free += _CHECK
        if resized:
            free += _SIZE
        if resized or "simulation" in (old["best_by"], new["best_by"]):
            free += _RANKING
        if scenario is None and old["scenario"] == old["setting"]:  # a mean over uncertain values
            return unequal_column(old, new, [*free, *_LEVEL])
        if scenario is None:
            return "scenario" if old["n"] else unequal_column(old, new, free)
        if why_not_exact(scenario):
            free += _LEVEL
        elif new.get("type_1_verdict") == "exceeded":  # its remedy may need a simulation
            free += _VALID
        reassures = old.get("type_1_verdict") in ("controlled", "within_margin")
        if reassures and not resized and new.get("type_1_verdict") == "exceeded":
            return "type_1_verdict"
        return (
            unequal_column(old, new, free)
            or self._wrong_copy(old, scenario, resized=bool(resized))
            or (self._wrong_check(old, scenario) if checked else None)
        )

    def _wrong_copy(self, old: Stored, scenario: Scenario, *, resized: bool) -> str | None:
        """Cells that repeat ``results.csv``, or the formulas at the stored size."""
        utility, copies = f"utility_{old['view']}", dict[str, float | None]()
        if (simulated := self.stored.get(scenario.id)) and old["simulation"]:
            nothing = Estimate(None, None, 0)
            copies["simulation"] = simulated.get(utility, nothing).value
            copies["mcse"] = simulated.get(utility, nothing).mcse
            copies["simulated_power"] = simulated.get("power", nothing).value
        if resized and old["method"] == "approximation":
            formulas = approximate(scenario)
            copies |= {"utility": formulas[utility], "power": formulas.power}
        return unequal_column({name: old[name] for name in copies if name in old}, copies)

    def _wrong_check(self, old: Stored, scenario: Scenario) -> str | None:
        """The evaluation with every key, against a fresh one at the stored size."""
        (fresh,) = outcomes_as_run([scenario], self.study.sampling, self.runner).values()
        measure, trials = f"utility_{old['view']}", self.study.sampling.replicates
        if fresh.exact is not None:
            exact = {"utility_checked": fresh.exact[measure], "power_checked": fresh.exact.power}
            return unequal_column({name: old[name] for name in exact}, exact)
        try:
            mcse = float(old["mcse_checked"]) if old["mcse_checked"] else None
            utility = Estimate(float(old["utility_checked"]), mcse, trials)
            power = rate(float(old["power_checked"]), trials)
        except ValueError:
            return "utility_checked"
        if not could_agree(scenario, measure, utility, fresh.reference(measure), self.level):
            return "utility_checked"
        if not could_agree(scenario, "power", power, fresh.reference("power"), self.level):
            return "power_checked"
        return None
