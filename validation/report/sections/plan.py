"""The sections that say what was asked: the objectives, and the scenarios."""

from collections.abc import Iterator, Sequence

from simtrial.analytic.approximation import why_not_approximate
from simtrial.base.text import counted
from simtrial.model.economics import TIME_PRICES
from simtrial.model.measures import MEASURES, NO_ECONOMICS
from simtrial.model.scenario import KEYS, Scenario
from simtrial.study.study import Study
from simtrial.study.wording import capital, value_words
from validation.checks.axes import Axes, follows
from validation.document.content import Block, Table
from validation.report.frame import sponsors_text
from validation.report.outcome_words import words_for

_MOST_VALUES = 10
_AS_PREVALENCE = {"trial_prevalence": "the prevalence", "planned_prevalence": "the true share"}
_SILENT_AT_DEFAULT = {"outcome", "lower_is_better", *TIME_PRICES}  # the text has them, or not
_SILENT_AT_DEFAULT |= {"approval_reward_s", "approval_reward_f"}
_NO_PRICES = "The study gives no prices, so it has no costs or utilities."
_SOME_PRICES = "A scenario without prices has no costs or utilities."


def objectives(study: Study, question: str, *, with_power: bool = False) -> list[Block]:
    """The question, the sponsor's own text, and the acceptance criteria."""
    return [question, _criteria(study, with_power), *sponsors_text(study)]


def _criteria(study: Study, with_power: bool) -> Table:
    limits, scenarios = study.acceptance, study.scenarios
    margins = sorted({limits.margin_at(scenario.design.alpha) for scenario in scenarios})
    margin = f"{margins[0]:g}" if len(margins) == 1 else f"α/25 (at most {margins[-1]:g})"
    reach = words_for(scenarios[0]).patient_sd
    if limits.null_range != 1:
        reach = f"{limits.null_range:g} times {reach}"
    rows = [["Type I error", f"at most α + {margin}, for effects of up to {reach}"]]
    if with_power and limits.power:
        rows.insert(0, [capital(MEASURES[limits.power_measure]), f"at least {limits.power:g}"])
    if not all(map(why_not_approximate, scenarios)):
        rows += [
            ["Approximate power", f"error within ±{limits.probability:g}, also in S and in F"],
            ["Approximate chance of a false approval", f"error within ±{margin}"],
        ]
        if any(scenario.economics for scenario in scenarios):
            share = f"error within ±{100 * limits.utility:g}% of |utility| + cost"
            rows.append(["Approximate utilities", share])
    return Table("Acceptance criteria.", ["Quantity", "Criterion"], rows, left=2)


def varied(study: Study, searched: Sequence[str] = ()) -> list[Block]:
    """How many scenarios there are, and what sets them apart."""
    rows = [row[:2] for varies, row in _inputs(study, searched) if varies]
    table = Table("What varies.", ["Quantity", "Values"], rows, left=2)
    return [_extent(study, bool(rows)), table if rows else ""]


def fixed(study: Study, searched: Sequence[str] = ()) -> Table:
    """What all scenarios share."""
    rows = [row for varies, row in _inputs(study, searched) if not varies]
    return Table("What is fixed.", ["Quantity", "Value", "Key"], rows, left=3)


def _inputs(study: Study, searched: Sequence[str]) -> Iterator[tuple[bool, list[str]]]:
    scenarios = study.scenarios
    axes = Axes(scenarios)
    chosen = {key for scenario in scenarios for key in scenario.chosen}
    for key in KEYS:
        values = axes.values(key)
        if key in searched or not values or _is_silent(key, chosen, scenarios[0]):
            continue
        if key in _AS_PREVALENCE and key not in chosen:
            values = [_AS_PREVALENCE[key]]
            if key == "planned_prevalence" and searched and study.search.uncertain:
                values = ["the mean true share"]
        texts = [value_words(key, value) for value in values]
        if len(texts) > _MOST_VALUES:
            texts = [*texts[:4], "…", f"{texts[-1]} ({len(texts):,} values)"]
        meaning = _meaning(key, scenarios[0])
        if len(values) > 1 and key not in [*axes.keys, "design"] and follows(key):
            meaning += "; follows another"
        yield len(values) > 1 or key in axes.keys, [meaning, ", ".join(texts), key]


def _is_silent(key: str, chosen: set[str], scenario: Scenario) -> bool:
    if key in scenario.outcome.scale.keys:
        return True  # its hazard ratio has a row
    return key == "outcome" or (key in _SILENT_AT_DEFAULT and key not in chosen)


def _meaning(key: str, scenario: Scenario) -> str:
    words = words_for(scenario)
    own = {"dropout": words.dropout, "test": "kind of test"}
    meaning = own.get(key) or str(KEYS[key].description)
    if key in ("delta", "keep_s", "keep_sc", "mu_s", "mu_f"):
        meaning += f" ({words.scale})"
    return capital(meaning)


def _extent(study: Study, varies: bool) -> str:
    opening = f"The study has {counted(len(study.scenarios), 'scenario')}"
    if not varies:
        return f"{opening}. Its conclusions reach only as far as the values in the appendix."
    crossed = "all combinations of the values below"
    if len(study.grids) > 1:
        crossed = f"{len(study.grids)} grids over the values below, which the study file lists"
    if len({scenario.design.name for scenario in study.scenarios}) > 1:
        crossed += ", less those that a design cannot tell apart"
    return f"{opening}: {crossed}. Its conclusions reach only as far as this grid."


def notes(study: Study) -> list[str]:
    """What the reader of the study file has remarked."""
    some = any(scenario.economics for scenario in study.scenarios)
    unpriced = _SOME_PRICES if some else _NO_PRICES
    return [unpriced if note == NO_ECONOMICS else note for note in study.notes]
