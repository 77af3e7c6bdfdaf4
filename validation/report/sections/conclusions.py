"""The last sections: limitations, reproduction and the full tables."""

from collections.abc import Sequence

from simtrial.model.scenario import Scenario
from simtrial.store.manifest import STUDY_FILE, Manifest
from simtrial.study.resolving import to_toml
from simtrial.study.study import Study
from validation.checks.evidence import Evidence
from validation.checks.robustness import headline_measures
from validation.document.content import MOST_ROWS, Block, Bullets, Table, Text, capped
from validation.report.outcome_words import words_for
from validation.report.sections.checks import compared_table

_OTHER_PLAN = " There, an adaptive optimum can also move to an equally good plan."
_MOST_LINES = 150
_MOST_IN_FULL = 90  # rows, which take two pages


def limitations(scenarios: Sequence[Scenario]) -> list[Block]:
    """What the model leaves out."""
    first, looks = scenarios[0], "and a single analysis"
    if any(scenario.design.paths for scenario in scenarios):
        looks = "and at most one interim, whose rule is always followed"
    prices = ", and prices are assumptions" if any(s.economics for s in scenarios) else ""
    items = [
        f"The trial has one {words_for(first).noun}, two arms, one binary biomarker {looks}. "
        "There are no covariates, centres or time trends.",
        f"{words_for(first).missing}, and patients take the treatment that they are assigned.",
        "Approval is equated with a rejected hypothesis. Safety, replication and regulatory "
        f"judgement are not modelled{prices}.",
        "Type I error is searched on two lines within a bounded region, and at the study's own "
        "effects. Where it is simulated, its limits hold for a dense grid of points on those "
        "lines. That is evidence, not a proof.",
        "The outline is structured after ICH M15, and the methods after ADEMP (Morris, White and "
        "Crowther 2019, Statistics in Medicine 38: 2074). The model builds on that of Ondra et al. "
        "2016, PLoS ONE 11(9): e0163726.",
    ]
    if any(scenario.design.timed for scenario in scenarios):
        items.insert(2, "Accrual is steady from the first day; a real one starts slowly.")
    return [Bullets(items)]


def machine(manifest: Manifest) -> Table:
    """What did the computing."""
    others = ", ".join(f"{name} {v}" for name, v in manifest.versions.items() if name != "simtrial")
    rows = [
        ["Program", f"simtrial {manifest.versions['simtrial']}, results format {manifest.format}"],
        ["Libraries", others],
        ["Platform", manifest.platform],
        ["Generator", f"{manifest.generator}; fingerprint {manifest.fingerprint}"],
        ["Kernel", manifest.kernel],
        ["Started", manifest.created.replace("T", " ").replace("Z", " UTC")],
    ]
    return Table("Software and platform.", ["Item", "Value"], rows, left=2)


def reproduction(study: Study, manifest: Manifest, options: str = "") -> list[Block]:
    """How to get the same numbers again."""
    lines = _without_free_text(study).splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"# ... and {len(lines) - _MOST_LINES:,} more lines"]
    return [
        "The results folder carries all that a rerun needs. In that folder, the first command "
        "checks every file's hash, reruns the study and compares. The second writes a new folder; "
        "with the same versions, its tables are the same, but for last digits on another "
        f"processor.{_OTHER_PLAN if manifest.plans else ''}",
        Text(
            f"simtrial verify .\nsimtrial {manifest.command} {STUDY_FILE}{options} --out rerun",
            "code",
        ),
        machine(manifest),
        Table(
            "SHA-256 of the inputs and tables. manifest.json also holds those of this report.",
            ["File", "SHA-256"],
            sorted(map(list, manifest.files.items())),
            left=2,
        ),
        Text("The study file, with its defaults written out", "heading"),
        Text("\n".join(line if len(line) < 300 else line[:300] + " ..." for line in lines), "code"),
    ]


def _without_free_text(study: Study) -> str:
    """The study file without the sponsor's own words, which the report has quoted already."""
    tables = {name: keys for name, keys in study.tables.items() if name != "report"}
    if study.report.planned is not None:
        tables["report"] = {"planned": study.tables["report"]["planned"]}
    return to_toml(tables).strip()


def tables(evidence: Evidence) -> list[Block]:
    """Every measure if there are few scenarios, and else the headline ones."""
    items = [item for item in evidence.comparison if item.simulation.value is not None]
    caption = "Every measure that had trials to average over."
    if len(items) > _MOST_IN_FULL:
        measures = headline_measures(evidence.results)
        items = sorted((c for c in items if c.measure in measures), key=lambda c: -abs(c.share))
        caption = "The main measures, by the size of their error; comparison.csv has all."
    shown, more = capped(items, MOST_ROWS, "comparison.csv", "worst")
    caption += (
        f"{more} “Approx.” is the approximation, and “Error” is its value minus the exact one, or "
        "else minus the simulated one."
    )
    return [compared_table(evidence, shown, caption)]
