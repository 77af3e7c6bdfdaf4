"""The first page of the report of ``optimize``: what to choose, and what could overturn that."""

from collections.abc import Iterator

from simtrial.base.text import counted, listed
from simtrial.study.wording import money
from simtrial.workflows.levels import Level, held_fixed
from simtrial.workflows.optimize.ranking import DesignChoice, name_of
from simtrial.workflows.optimize.result_tables import Optima
from validation.checks.evidence import Evidence
from validation.document.content import Block, Picture, Table
from validation.document.first_page import Row, criteria_table, first_page, tone_of
from validation.report.findings.acceptance import NO_CONCLUSION, OF_TYPE_1
from validation.report.findings.type_1 import in_protocol
from validation.report.frame import heading
from validation.report.optimisation import summary
from validation.report.optimisation.decision import beats, by_formula
from validation.report.optimisation.setting_grid import WHOSE, Slices, words

_MOST_IN_TABLE = 4  # choices


def summary_page(
    optima: Optima, slices: Slices, evidence: Evidence | None, figure: Picture
) -> list[Block]:
    """What a reviewer reads first."""
    by_view = [[c for c in optima.choices if c.view == view] for view in optima.study.views]
    verdict = " ".join(_verdict(slices, choices) for choices in by_view).strip()
    rows = _criteria(optima)
    tone = tone_of(rows) if verdict else "alarm"
    if evidence and not evidence.simulation_agrees:
        verdict, tone = NO_CONCLUSION, "alarm"
    held = held_fixed(_levels(optima))
    table = criteria_table(f"The criteria, over all recommendations. {held}", rows, "At worst")
    if len(optima.choices) <= _MOST_IN_TABLE:
        table = _winners(optima, slices, held)
    return first_page(
        heading=heading(optima.study),
        trial=summary.scope(optima, slices),
        verdict=verdict or "No design reaches the least power that is required.",
        tone=tone,
        table=table if table.rows else None,
        findings=[*_on_level(optima, evidence), *_on_ranking(optima)],
        picture=figure,
    )


def _shown(optima: Optima) -> list[DesignChoice]:
    """The choices among tests that keep their level."""
    return [choice.valid or choice for choice in optima.choices]


def _levels(optima: Optima) -> list[Level]:
    return [choice.best.level for choice in _shown(optima) if choice.best and choice.best.level]


def _verdict(slices: Slices, choices: list[DesignChoice]) -> str:
    choice = choices[0].valid or choices[0]
    if choices[1:] or (best := choice.best) is None:
        return summary.best_text(slices, choices)
    if choice.tied:
        return f"{WHOSE[choice.view]}, {listed([best.design, *choice.tied])} tie."
    how = [f"{best.scenario.design.at_most}{best.scenario.design.patients:,} patients"]
    how += [in_protocol(best.remedy)] if best.remedy else []
    but = ", but its test EXCEEDS its level" if choice.exceeds else ""
    return f"{WHOSE[choice.view]}, the {best.design} design is best, with {listed(how)}{but}."


def _criteria(optima: Optima) -> list[Row]:
    rows, choices = [], _shown(optima)
    if levels := _levels(optima):
        alpha = max(choice.setting.scenarios[0].design.alpha for choice in optima.choices)
        limit = f"at most {alpha + optima.study.acceptance.margin_at(alpha):.6g}"
        verdicts = {OF_TYPE_1[level.verdict] for level in levels}
        if any(choice.best and not choice.best.level for choice in choices):
            verdicts.add("undecided")  # it was not sought for all
        verdict = next(v for v in ("not met", "undecided", "met") if v in verdicts)
        rows.append(Row("Type I error", limit, max(levels, key=lambda e: e.value).text, verdict))
    winners = [(choice, choice.best) for choice in choices if choice.best]
    if (least := optima.study.search.min_power) and winners:
        power = min(float(choice.power_of(best)) for choice, best in winners)
        verdict = "not met" if any(best.misses_power for _, best in winners) else "met"
        rows.append(Row("Power", f"at least {least:g}", f"{power:.3f}", verdict))
    return rows


def _winners(optima: Optima, slices: Slices, held: str) -> Table:
    rows = []
    for choice in _shown(optima):
        best, (power, utility) = choice.best, summary.yield_text(choice)
        level = ["", ""]
        if best:
            level = (
                [best.level.text, OF_TYPE_1[best.level.verdict]]
                if best.level
                else ["not sought", ""]
            )
        patients = f"{best.scenario.design.patients:,}" if best else ""
        rows.append((choice, [name_of(best), patients, utility, power, *level]))
    names = ["Best", "Patients", "Utility", "Power", "Type I error", "Verdict"]
    header, body = slices.table(names, rows)
    caption = f"The recommendations; utility is in {optima.study.scenarios[0].keys['unit']}. {held}"
    return Table(caption, header, body, header.index("Patients")).without_empty_columns()


def _in(some: int, optima: Optima) -> str:
    return f" in {some:,} of {len(optima.choices):,} choices" if optima.choices[1:] else ""


def _on_level(optima: Optima, evidence: Evidence | None) -> Iterator[str]:
    """With the largest type I error anywhere in the report."""
    found = [(o.level, o.design) for c in optima.choices for o in c.optima if o.level]
    errors = evidence.type_1_errors if evidence else ()
    found += [(Level.of(item), item.scenario.design.name) for item in errors]
    level, design = max(found, key=lambda pair: pair[0].value, default=(None, ""))
    if level and level.value > max((shown.value for shown in _levels(optima)), default=0):
        yield f"Among the study's own tests, type I error reaches {level.text} ({design})."
    elif level and level.too_high and not level.exceeded:
        yield f"The {design} design's type I error exceeds α, by less than the margin."
    if replaced := sum(choice.valid is not None for choice in optima.choices):
        yield f"A test that exceeds its level was passed over or remedied{_in(replaced, optima)}."
    if unknown := sum(bool(choice.best and not choice.best.level) for choice in _shown(optima)):
        yield f"The winner's type I error was not sought{_in(unknown, optima)}."
    if missed := sum(bool(choice.best and choice.best.misses_power) for choice in _shown(optima)):
        yield f"The winner MISSES the required power{_in(missed, optima)}."


def _on_ranking(optima: Optima) -> Iterator[str]:
    choices, share = optima.choices, optima.study.acceptance.utility
    yield summary.entered(optima)
    if changed := sum(choice.winner_changes for choice in choices):
        yield f"The formulas alone would pick another design{_in(changed, optima)}."
    if close := sum(bool(c.best) and c.is_close(share) for c in _shown(optima)):
        yield f"The runner-up is within {100 * share:g}% of the winner{_in(close, optima)}."
    for bound, size in (("n_min", "smallest"), ("n_max", "largest")):
        if on := sum(bool(c.best and bound in c.best.bounds) for c in _shown(optima)):
            yield f"The best size is the {size} that was allowed{_in(on, optima)}."
    risks = [(c, c.doubt.worst) for c in choices if c.best and c.doubt and not c.valid]
    if risks:
        choice, worst = min(risks, key=lambda pair: float(pair[1].utility))
        utility = money(float(worst.utility), choice.setting.scenarios[0]).replace("-", "−", 1)
        yield f"At {words(worst.values)}, the utility falls to {utility} ({choice.view} view)."
    if gains := [
        (c, o, gain) for c in choices for o in c.optima if (gain := c.gain(o)) is not None
    ]:
        wins = sum(beats(c, o, gain) for c, o, gain in gains)
        among = f"{wins:,} of {counted(len(gains), 'choice')}"
        yield f"An interim beats every one-stage design in {among}."
    moved = [c for c in choices if c.timeless and by_formula(c) != name_of(c.timeless.best)]
    if moved:
        yield f"The price of time changes the winner{_in(len(moved), optima)}."
    regrets = [(c, c.regret) for c in choices if c.regret and c.regret.meets_power]
    if others := sum(name_of(regret.choice) != name_of(c.best) for c, regret in regrets):
        yield f"Trusting the approximation would change the design{_in(others, optima)}."
