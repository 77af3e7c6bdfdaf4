"""The sections on the trial as planned: its assumptions, bounds, looks and outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any

from simtrial.base.text import listed
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.truth import Endpoint
from simtrial.sequential.simulation import totals
from simtrial.sequential.workflows.results import Computed
from validation.document.content import MOST_ROWS, Block, Picture, Table, capped
from validation.sequential.evidence import Evidence
from validation.sequential.figures import events_figure, power_figure
from validation.sequential.words import effect_text, percent

_MOST_OUTCOMES = 8
_CONTROLS = {"survival": "median, months", "binary": "rate", "normal": "mean"}


def assumptions(case: Case) -> list[Block]:
    """The planned truth, stratum by stratum."""
    truth, accrual = case.truth, case.accrual
    rows = [
        [endpoint.name if place == 0 else "", stratum, *_cell(endpoint, place, truth.shares[place])]
        for endpoint in truth.endpoints
        for place, stratum in enumerate(case.strata)
    ]
    header = ["Endpoint", "Stratum", "Share", "Measure", "Control", "Treated", "Hazard ratio"]
    pace = "at a constant rate"
    if len(accrual.months) > 2:
        steps = zip(truth.pace.rates, accrual.months[1:], strict=False)
        pace = f"at {listed(f'{rate:.3g} a month until month {end:.3g}' for rate, end in steps)}"
    sentences = [
        f"Patients enter at random over {accrual.duration:.3g} months, {pace}. Each one's stratum "
        "is drawn independently, and the arms have fixed sizes.",
        f"{100 * truth.dropout:g}% are lost within 12 months." * bool(truth.dropout),
        f"The share of {case.strata[0]} varies between trials with SD {truth.prevalence_sd:g}."
        * bool(truth.prevalence_sd),
        *(_endpoint_words(endpoint, truth.endpoints) for endpoint in truth.endpoints),
        f"{100 * truth.concordance:g}% of patients have one quantile in all endpoints."
        * bool(truth.concordance),
        "Otherwise the endpoints are independent." * (len(truth.endpoints) > 1),
    ]
    caption = "The planned truth in each stratum. Values given for a wider population were solved."
    table = Table(caption, header, rows, left=2, wrapped=[3]).without_empty_columns()
    return [" ".join(filter(None, sentences)), table]


def _cell(endpoint: Endpoint, stratum: int, share: float) -> list[str]:
    control, effect = endpoint.control[stratum], endpoint.effect[stratum]
    treated, ratio = control + effect, ""
    if endpoint.is_survival:  # the treated median, on the clock months^shape
        half, onset = control**endpoint.shape, endpoint.delay**endpoint.shape
        treated = (min(half, onset) + max(half - onset, 0) / effect) ** (1 / endpoint.shape)
        ratio = effect_text(endpoint, effect)
    return [f"{share:.3g}", _CONTROLS[endpoint.outcome], f"{control:.3g}", f"{treated:.3g}", ratio]


def _endpoint_words(endpoint: Endpoint, endpoints: Sequence[Endpoint]) -> str:
    if endpoint.outcome == "binary":
        return ""
    if not endpoint.is_survival:
        return f"The endpoint {endpoint.name} is normal with SD {endpoint.sd:g}."
    facts = [
        "is exponential" if endpoint.shape == 1 else f"is Weibull with shape {endpoint.shape:g}"
    ]
    if endpoint.delay:
        facts.append(f"responds to treatment from month {endpoint.delay:g}")
    if endpoint.includes is not None:
        facts.append(f"includes the events of {endpoints[endpoint.includes].name}")
    return f"The endpoint {endpoint.name} {listed(facts)}."


def bounds(case: Case, rows: Sequence[Mapping[str, Any]], *, every_level: bool) -> Table:
    """A design's bounds: at every level, or at each hypothesis's least and largest alone."""
    own = [row for row in rows if row["design"] == case.design.name]
    endpoints = {one.name: case.endpoint(one) for one in case.design.hypotheses}
    cells = []
    for row in own if every_level else outer_levels(own):
        lead = [row["hypothesis"], row["intersection"] or "", f"{row['level']:.4g}"]
        if lead[1] and lead[1].count(" & ") == len(endpoints) - 1:
            lead[1] = "all"
        effect = row["critical_effect"]
        cells.append([
            *lead,
            str(row["look"]),
            f"{row['count']:,.0f}",
            f"{row['spent']:.3g}",
            f"{row['nominal_p']:.3g}",
            "" if row["z"] is None else f"{row['z']:.3f}",
            "" if effect is None else effect_text(endpoints[row["hypothesis"]], effect),
            percent(row["power"]),
        ])  # fmt: skip
    shown, more = capped(cells, MOST_ROWS, "bounds.csv")
    ratios = {one.is_survival for one in endpoints.values()}
    effect = " or ".join(["hazard ratio"] * (True in ratios) + ["difference"] * (False in ratios))
    header = ["Hypothesis", "Intersection", "Level", "Look", "Count", "Spent", "p", "z"]
    caption = (
        f"Bounds of the design “{case.design.name}” at the planned counts. A hypothesis crosses at "
        f"a one-sided p of at most that shown, which is about the critical {effect}. “Crossed” is "
        f"the chance of that by this look, if it has this level throughout.{more}"
    )
    table = Table(caption, [*header, f"Critical {effect}", "Crossed"], shown, left=2)
    return table.without_empty_columns()


def outer_levels(rows: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The rows of each hypothesis's first level in the table, which is its least, and its last."""
    levels: dict[str, list[tuple[float, str | None]]] = {}
    for row in rows:
        levels.setdefault(row["hypothesis"], []).append((row["level"], row["intersection"]))
    ends = {name: (own[0], own[-1]) for name, own in levels.items()}
    return [row for row in rows if (row["level"], row["intersection"]) in ends[row["hypothesis"]]]


def looks(planned: Computed) -> list[Block]:
    """The events against time, and what each look sees."""
    case = planned.case
    numbers = range(1, len(case.design.looks) + 1)
    rows = [["Month", *(f"{planned.value('month', None, look):,.1f}" for look in numbers)]]
    for one in case.design.hypotheses:
        noun = "Events" if case.endpoint(one).is_survival else "Completers"
        counts = (f"{planned.value('count', one.name, look):,.0f}" for look in numbers)
        rows.append([f"{noun}: {one.name}", *counts])
    causes = [planned.date_set_by(look) for look in numbers]
    if any(len(own) > 1 for own in causes):
        for cause in dict.fromkeys(cause for own in causes for cause in own):
            shares = (f"{own[cause]:.0%}" if cause in own else "" for own in causes)
            rows.append([f"Date set by {cause}", *shares])
    rows.append(["Trial ends here", *(percent(planned.value("stopped", None, n)) for n in numbers)])
    futile = [(planned.simulation or {}).get(Measure("futile", None, look)) for look in numbers]
    if any(futile):
        rows.append(["… for futility", *(percent(one) if one else "" for one in futile)])
    caption = "Expected counts by the formulas. A dot marks a look at which a hypothesis is tested."
    return [
        f"With stopping, the trial takes {planned.value('duration'):,.1f} months and randomises "
        f"{planned.value('randomised'):,.0f} patients on average.",
        Picture.of("events", events_figure(case), caption),
        Table(
            "Each look in the simulated trials. Months and counts are means, as if none had "
            "stopped.",
            ["", *(f"Look {look}" for look in numbers)],
            rows,
        ),
    ]


def claims(evidence: Evidence) -> list[Block]:
    """When each claim is made, the chance of each outcome, and the power curve."""
    planned = evidence.planned
    case, simulation = planned.case, planned.simulation or {}
    numbers = range(1, len(case.design.looks) + 1)
    rows = []
    for one in case.design.hypotheses:
        bias, coverage = (simulation[Measure(name, one.name)] for name in ("bias", "coverage"))
        powers = (percent(planned.value("reject", one.name, look)) for look in numbers)
        estimation = ["", ""] if bias.value is None else [f"{bias:+.3f}", percent(coverage)]
        rows.append([one.name, *powers, *estimation])
    caption = (
        "The chance of each claim by each look. Bias and coverage are of the unadjusted estimate "
        f"and {100 * (1 - 2 * case.design.alpha):g}% interval when the trial ends, against the "
        "share-weighted mean of the strata's benefits (minus the log hazard ratio, or a "
        "difference; with a delay, the average that a Cox model finds). A positive bias flatters "
        "the treatment."
    )
    header = ["Claim", *(f"Look {look}" for look in numbers), "Bias", "Coverage"]
    blocks: list[Block] = [Table(caption, header, rows), _money(planned)]
    if len(case.design.names) > 1:  # else the first page has the curve
        blocks += [_outcomes(planned), power_picture(evidence)]
    return blocks


def power_picture(evidence: Evidence) -> Picture:
    """The power curve."""
    caption = "Power by the formulas, with every log hazard ratio and difference scaled alike."
    return Picture.of("power", power_figure(evidence.what_if), caption)


def _outcomes(planned: Computed) -> Table:
    found = totals.outcomes(planned.simulation or {}, planned.case)
    guessed, shown = planned.approximate_outcomes or {}, list(found)[:_MOST_OUTCOMES]
    everything = planned.case.design.names
    rows = [
        [
            "All claims" if names == everything else ", ".join(names) or "No claim",
            percent(found[names]),
            percent(guessed.get(names, 0.0)),
        ]
        for names in shown
    ]
    if len(found) > len(shown):
        rest = (1 - sum(float(own.get(names, 0.0)) for names in shown) for own in (found, guessed))
        rows.append(["Any other", *map(percent, rest)])
    return Table("How the trial ends: the claims made.", ["Outcome", "Simulated", "Formulas"], rows)


def _money(planned: Computed) -> str:
    if (prices := planned.case.economics) is None:
        return ""
    return (
        f"The expected cost is {planned.value('cost')}, and the expected utility "
        f"{planned.value('utility')}, in {prices.unit}. Each stratum earns its share of the "
        "largest reward among the claims that hold it."
    )
