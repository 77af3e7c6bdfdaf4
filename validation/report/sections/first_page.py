"""The report's first page: a planned design against its criteria, or what a grid shows."""

from simtrial.base.text import counted, listed
from simtrial.model.measures import measure_text
from simtrial.study.wording import capital, the_key
from validation.checks.evidence import Evidence
from validation.document.content import Block, Picture
from validation.document.first_page import Row, criteria_table, first_page, tone_of
from validation.report import trial_words
from validation.report.findings import acceptance, type_1
from validation.report.findings.accuracy import SHORT, accuracy_verdict
from validation.report.findings.headlines import headlines
from validation.report.frame import heading
from validation.report.outcome_words import words_for

_MOST_KEYS = 4
_OF_ACCURACY = {"within": "met", "undecided": "undecided", "outside": "not met"}


def summary_page(evidence: Evidence, figure: Picture) -> list[Block]:
    """What a reviewer reads first."""
    planned, scope = evidence.study.planned, type_1.scope(evidence.type_1_errors)
    if planned:
        trial, rows = trial_words.in_two_lines(planned), _of_plan(evidence)
        verdict = acceptance.conclusion(evidence, briefly=True)
    else:
        trial, rows = _scope(evidence), _of_grid(evidence)
        verdicts = (type_1.verdict_text, acceptance.power_of_grid, accuracy_verdict)
        verdict = " ".join(filter(None, (part(evidence) for part in verdicts)))
    if not evidence.simulation_agrees:
        verdict = acceptance.NO_CONCLUSION
    caption = f"Criteria. {scope}"
    return first_page(
        heading=heading(evidence.study),
        trial=trial,
        verdict=verdict,
        tone=tone_of(rows) if evidence.simulation_agrees else "alarm",
        table=criteria_table(caption, rows, "As planned" if planned else "At worst"),
        findings=headlines(evidence),
        picture=figure,
    )


def _of_plan(evidence: Evidence) -> list[Row]:
    planned, rows = evidence.study.planned, []
    varied = any(len(acceptance.variations(evidence, scenario)) > 1 for scenario in planned)
    for scenario in planned:
        for criterion in acceptance.criteria(evidence, scenario):
            name = f"{scenario.design.name}: {criterion.name}" if planned[1:] else criterion.name
            readings = [criterion.planned, *([criterion.worst] if varied else [])]
            # Many designs leave no room for standard errors, which the next section gives.
            texts = (r.text.split(" ±")[0] if planned[2:] else r.text for r in readings)
            cells = (x for t, r in zip(texts, readings, strict=True) for x in (t, r.verdict or ""))
            rows.append(Row(capital(name), criterion.required, *cells))
    return rows


def _scope(evidence: Evidence) -> str:
    first, keys = evidence.scenarios[0], [the_key(key) for key in evidence.axes.keys]
    if len(keys) > _MOST_KEYS:
        keys[_MOST_KEYS - 1 :] = [f"{len(keys) - _MOST_KEYS + 1} other assumptions"]
    designs = f"{listed(evidence.designs)} {'designs' if len(evidence.designs) > 1 else 'design'}"
    scope = f"They have a prevalence of {first.population.prevalence:g} and n = {first.design.n:,}."
    return (
        f"We simulated {counted(len(evidence.scenarios), 'scenario')} of the {designs}, with a "
        f"{words_for(first).noun} and a biomarker subgroup S. "
        f"{f'They vary {listed(keys)}.' if keys else scope}"
    )


def _of_grid(evidence: Evidence) -> list[Row]:
    top, limits = type_1.largest(evidence.type_1_errors), evidence.study.acceptance
    verdict = acceptance.verdict_on_level(evidence.type_1_errors)
    rows = [Row("Type I error", f"at most {top.region.limit:.6g}", str(top), verdict)]
    if limits.power:
        lowest = min(evidence.powers, key=lambda power: float(power.value))
        value = acceptance.power_text(lowest.value, limits.power)
        name = capital(SHORT[limits.power_measure])
        rows.append(Row(name, f"at least {limits.power:g}", value, str(evidence.powers[0].verdict)))
    for worst in evidence.worst[:1]:
        error, limit = (measure_text(worst.measure, x) for x in (worst.error, worst.tolerance))
        name = f"Approximation's error in {SHORT[worst.measure]}"
        rows.append(Row(name, f"within ±{limit}", error, _OF_ACCURACY[str(worst.verdict)]))
    if checked := evidence.comparison.checked:
        wrong = len(evidence.comparison.disagreements)
        value = f"{wrong:,} of {len(checked):,}"
        rows.append(
            Row("Simulated values unlike the exact", "none", value, "not met" if wrong else "met")
        )
    return rows
