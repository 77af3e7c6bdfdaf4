"""The report of ``optimize``: the best designs, and the cross-check of the simulated ones."""

from simtrial.analytic.adaptive.search import INTERIM_RANGE
from simtrial.base.text import counted
from simtrial.model.measures import amount_text, measure_text
from simtrial.model.scenario import Scenario
from simtrial.store.manifest import Manifest
from simtrial.study.settings import searched_keys
from simtrial.study.wording import the_key
from simtrial.workflows.optimize.best_of_design import Optimum
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from validation.checks.evidence import Evidence
from validation.document.content import (
    MOST_ROWS,
    Block,
    Bullets,
    Document,
    Picture,
    Table,
    capped,
)
from validation.report.figures.optima import design_map, optimum_plot, utility_plot
from validation.report.frame import reproduction, study_document
from validation.report.optimisation import decision_sections, summary
from validation.report.optimisation.first_page import summary_page
from validation.report.optimisation.setting_grid import Slices, words
from validation.report.sections import checks, conclusions, plan, procedures
from validation.report.sections.data_model import data_model
from validation.report.sections.example_trials import example_trials
from validation.report.sections.type_1 import type_1_error

_MOST_CURVES = 6
_MOST_IN_SUMMARY = 8  # choices
_QUESTION = (
    "Ondra et al. (2016) choose between a classical, a stratified and an enrichment design, or no "
    "trial, by expected utility. This study makes that choice in each of its settings, shows how "
    "sensitive it is, and checks the chosen designs by simulation."
)


def optimisation_report(optima: Optima, evidence: Evidence | None, manifest: Manifest) -> Document:
    """``evidence`` is None only if no design anywhere reaches ``min_power``."""
    study, slices = optima.study, Slices(optima)
    pictures = _pictures(optima, slices)
    # A map of many panels is too tall for the first page.
    small_map = slices.map_keys and len(slices.across(slices.map_keys)) * len(study.views) <= 4
    figure, searched = pictures.pop(1 if small_map else 0), searched_keys(study)
    few = len(optima.choices) <= _MOST_IN_SUMMARY
    sections: dict[str, list[Block]] = {
        "Summary": summary_page(optima, slices, evidence, figure),
        "Findings": [
            Bullets(summary.findings(optima, evidence)),
            _winners(optima, slices) if few else "",
            *pictures[: bool(slices.map_keys)],
        ],
        "Objectives": plan.objectives(study, _QUESTION),
        "Designs and analysis": procedures.designs(_described(optima, slices, evidence)),
        "Data-generating model": data_model(study.scenarios),
        "Scenarios and search": [
            *plan.varied(study, searched),
            _method(optima),
            *_regret(optima, slices),
            *decision_sections.interims(optima, slices),
        ],
        "Robustness": [
            *decision_sections.uncertainty(optima, slices),
            *decision_sections.sensitivity(optima, slices),
            *pictures[bool(slices.map_keys) :],
        ],
    }
    if evidence:
        sections |= {
            "Type I error": type_1_error(evidence, along_axes=False),
            "Simulation": [summary.confirmation(optima), *checks.simulation(evidence)],
            "Accuracy of the formulas": checks.accuracy(evidence, along_axes=False),
            "Verification": checks.verification(evidence),
        }
    sections["Limitations"] = conclusions.limitations(study.scenarios)
    appendices: dict[str, list[Block]] = {
        "Example trials": example_trials(evidence) if evidence else [],
        "Inputs": [
            *plan.notes(study),
            plan.fixed(study, searched),
        ],
        "Reproduction": reproduction(study, manifest, f" --method {optima.method}"),
        "Every optimum": [_all_optima(optima, slices)],
    }
    return study_document("Design optimisation report", study, manifest, sections, appendices)


def _described(optima: Optima, slices: Slices, evidence: Evidence | None) -> list[Scenario]:
    """The simulated winners, and a typical optimum of each design that is not among them."""
    found = list(evidence.scenarios) if evidence else []
    for choice in (*slices.where(slices.typical({})), *optima.choices):
        for optimum in choice.optima:
            if all(scenario.design.name != optimum.design for scenario in found):
                found.append(optimum.scenario)
    return found


def _pictures(optima: Optima, slices: Slices) -> list[Picture]:
    """Utility against n, then the map if there is one, then the optima along the main key."""
    typical = slices.typical({})
    at = words(typical)
    caption = (
        f"Approximate utility against size{f', at {at}' if at else ''}. Markers are the optima"
    )
    if any(optimum.checked for choice in slices.where(typical) for optimum in choice.optima):
        caption += " as they will be run"
    caption += "; a clear winner that keeps its level is outlined."
    if any(o.rule and o.method == "approximation" for o in slices.where(typical)[0].optima):
        caption += " The adaptive curve keeps one rule."
    if optima.study.search.min_power:
        caption += " Dotted parts miss the least power."
    found = [Picture.of("utility-against-n", utility_plot(optima), caption)]
    if slices.map_keys:
        panels = len(slices.across(slices.map_keys)) * len(optima.study.views)
        more = " Only the first 12 panels are drawn; optima.csv has all." if panels > 12 else ""
        caption = f"The best design over {' and '.join(map(the_key, slices.map_keys))}.{more}"
        found.append(Picture.of("best-design-map", design_map(optima), caption))
    curves = slices.curves() if len(slices.axes.values(slices.main_key or "design")) > 2 else []
    for number, held in enumerate(curves[:_MOST_CURVES], start=1):
        at = words(held)
        caption = f"Each design's optimum against {the_key(str(slices.main_key))}"
        caption += f" ({at})." if at else "."
        if number == _MOST_CURVES < len(curves):
            caption += f" optima.csv has {len(curves) - number:,} more such slices."
        found.append(Picture.of(f"optima-{number}", optimum_plot(optima, **held), caption))
    return found


def _method(optima: Optima) -> str:
    search = optima.study.search
    bound = f", subject to a power of at least {search.min_power:g}" if search.min_power else ""
    text = (
        f"Each design's utility was maximised over whole n from {search.n_min:,} to "
        f"{search.n_max:,}, and over any α_S from 0 to α{bound}. Utility can "
        "have several peaks, so every peak of a grid was followed. No trial has utility 0. "
    )
    if "interim" in searched_keys(optima.study):
        text += (
            "For the adaptive design, the interim (from {:g} to {:g}) and both thresholds were "
            "sought too, by climbing from several kinds of plan. ".format(*INTERIM_RANGE)
        )
    return (
        text
        + {
            "approximation": "The search used the paper's approximation. Where a setting has keys "
            "that it ignores, or power has a bound, each optimum was then evaluated as it will be "
            "run, and the tables give those values.",
            "exact": "Utilities are exact, where the exact method applies. Elsewhere the "
            "approximation's optima were simulated and ranked by their simulated utilities.",
            "simulation": "The approximation found each design's optimum, and the optima were "
            "ranked by their simulated utilities.",
        }[optima.method]
    )


def _winners(optima: Optima, slices: Slices) -> Table:
    header, rows = summary.winners(optima, slices)
    caption = "The best design, and by how much its utility leads the runner-up's."
    notes = [place for place, name in enumerate(header) if name == "Note"]
    return Table(caption, header, rows, left=header.index("n"), wrapped=notes)


def _regret(optima: Optima, slices: Slices) -> list[Block]:
    priced = [(choice, choice.regret) for choice in optima.choices if choice.regret]
    shown, more = capped(
        sorted(priced, key=lambda pair: -pair[1].loss), 16, "regret.csv", "largest"
    )
    if not shown:
        return []
    rows = []
    for choice, regret in shown:
        named = (name_of(o) + (f", n {o.n:,}" if o else "") for o in (regret.choice, choice.best))
        rows.append((choice, [*named, amount_text(choice.utility), amount_text(regret.loss)]))
    header, body = slices.table(["By approximation", "Exactly", "Utility", "Regret"], rows)
    caption = "Regret: the exact utility of the exact optimum, minus that of the approximation's"
    table = Table(f"{caption} choice.{more}", header, body, left=len(header) - 2)
    return [summary.regret(optima, slices), table]


def _all_optima(optima: Optima, slices: Slices) -> Table:
    entries = [(c, optimum) for c in optima.choices for optimum in c.optima if optimum.feasible]
    caption = "Each design's optimum. The best is starred; where none is, no trial is best."
    if len(entries) > MOST_ROWS:
        close = sorted((c for c in optima.choices if c.leader), key=lambda c: c.lead or 0.0)[:40]
        kept = {id(choice) for choice in close}
        entries = [(c, c.leader) for c in optima.choices if c.leader and id(c) in kept]
        which = "each" if len(entries) == len(optima.choices) else f"the {len(entries)} closest"
        caption = (
            f"The leading design in {which} of {counted(len(optima.choices), 'choice')}, starred "
            "unless no trial is better. optima.csv has all."
        )
    header, rows = slices.table(
        ["Design", "n", "α_S", "α_F", "Power", "Utility", "Simulated", "Bound"],
        ((choice, _cells(choice, optimum)) for choice, optimum in entries),
    )
    return Table(caption, header, rows, left=header.index("n"), wrapped=[len(header) - 1])


def _cells(choice: DesignChoice, optimum: Optimum) -> list[str]:
    return [
        f"{optimum.design} *" if optimum is choice.best else optimum.design,
        f"{optimum.n:,}",
        *([f"{level:.4f}" for level in optimum.levels] if optimum.levels else ["", ""]),
        f"{choice.power_of(optimum):.4f}",
        measure_text("utility", choice.utility_of(optimum)),
        str(optimum.simulated or ""),
        ", ".join(summary.BOUNDS[bound] for bound in optimum.bounds),
    ]
