"""The short report on a running trial, for its data monitoring committee."""

import json
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from simtrial.base.errors import InputError
from simtrial.base.files import refuse_existing, write_whole
from simtrial.base.text import visible
from simtrial.base.version import VERSION
from simtrial.data.text_blocks import Rows, headed
from simtrial.plots.kaplan_meier import draw_panels
from simtrial.plots.style import Plot, styled
from simtrial.sequential.monitoring.readout import Monitoring
from simtrial.stats.time_to_event import kaplan_meier
from validation.document.content import Block, Bullets, Document, Picture, Table, Text
from validation.document.writing import MissingFontError, to_docx, to_html, to_pdf
from validation.sequential import protocol_text
from validation.sequential.graph_figure import graph_figure

_PANELS = 2  # in a row of curves


def committee_report(
    monitoring: Monitoring, *, out: str | os.PathLike[str], overwrite: bool = False
) -> list[str]:
    """Write a running trial's report as ``committee.html``, ``.pdf``, ``.docx`` and ``.json``.

    The report is unblinded: it is for the committee's closed session.

    Parameters
    ----------
    monitoring
        What ``simtrial.monitor`` found.
    out, overwrite
        The folder, and whether to replace a report that is there.

    Returns
    -------
    list of str
        What the user must be told, such as why there is no PDF.

    Examples
    --------
    >>> import pandas as pd, simtrial as st, validation
    >>> table = pd.DataFrame({"hypothesis": ["os"], "look": [1], "count": [235], "p": [1e-5]})
    >>> validation.committee_report(st.monitor("example:keynote-189", table), out="meeting-1")
    []
    """
    if not isinstance(monitoring, Monitoring):
        raise InputError("committee_report needs what simtrial.monitor returns.")
    if Path(out).is_file():
        raise InputError(f"{out} is a file; --out needs a folder.")
    paths = [Path(out, f"committee.{kind}") for kind in ("html", "pdf", "docx", "json")]
    html, pdf, docx, data = paths
    for path in paths:
        refuse_existing(path, overwrite=overwrite)
    now = datetime.now(UTC)
    document = _document(monitoring, now)
    write_whole(html, to_html(document).encode())
    write_whole(docx, to_docx(document, now))
    write_whole(data, json.dumps(monitoring.to_dict(), indent=2, allow_nan=False).encode())
    try:
        write_whole(pdf, to_pdf(document, now))
    except MissingFontError as error:
        pdf.unlink(missing_ok=True)
        return [f"There is no {pdf.name}, because {error}. Install a font for that script."]
    return []


def _document(found: Monitoring, now: datetime) -> Document:
    study, design = found.study, found.case.design
    standing = found.hypotheses.values()
    shares = [[own.passes_to.get(name, 0.0) for name in design.names] for own in standing]
    levels = [0.0 if own.rejected_at else own.level for own in standing]
    graph = Picture.of(
        "graph",
        graph_figure(design, levels, shares, found.claimed),
        "The graph as it stands: each hypothesis's one-sided level, and the shares that it would "
        "pass on.",
    )
    summary: list[Block] = [
        Text(found.answer, "conclusion"),
        f"{found.basis} This report is unblinded.",
        *found.held_up,
        *([Bullets(list(map(headed, found.notes)))] if found.notes else []),
        *_table(
            found.graph_rows,
            "Where each hypothesis stands. A rejected one shows the level at which it was "
            "rejected. Its adjusted p-value is the least familywise α at which it would be "
            "rejected by now.",
        ),
        *[graph] * (len(levels) > 1 and any(levels)),
    ]
    sections: dict[str, list[Block]] = {
        "Summary": summary,
        "The tests so far": [
            *_table(
                found.look_rows,
                "Each test, with its bound for the one-sided p-value at the hypothesis's level in "
                "the table above: at the counts observed, and as planned.",
            ),
            found.futility_text,
            found.counts_text,
            *_table(
                _intervals(found),
                "The latest estimates, as hazard ratios or as treated minus control. The "
                f"{100 - 200 * design.alpha:g}% Wald intervals are nominal: they allow neither for "
                "the looks nor for the other hypotheses.",
            ),
        ],
        "The next look": [
            *[found.forecast_text] * bool(found.forecast),
            *_table(found.outlook_rows, f"The bounds at the planned counts. {found.outlook_text}"),
        ],
        "Survival curves": list(_curves(found)),
        "The procedure": [Text(t, "excerpt") for t in protocol_text.procedure(found.case) if t],
        "How the latest cut was read": [Bullets(found.reading)] if found.reading else [],
    }
    text = study.report
    byline = [text.sponsor, text.author, f"{now:%Y-%m-%d}", f"simtrial {VERSION}"]
    kind = f"Report to the data monitoring committee: look {found.look}"
    return Document(
        kind, study.title, byline, sections, text.paper_size, text.author, symbols=False
    )


def _table(rows: Rows, caption: str) -> list[Block]:
    return [Table(caption, rows.header, rows.body, rows.left)] if rows.body else []


def _intervals(found: Monitoring) -> Rows:
    observed, design, rows = found.observed, found.case.design, []
    for index, (one, own) in enumerate(
        zip(design.hypotheses, found.hypotheses.values(), strict=True)
    ):
        if observed.se is None or not own.looks or own.estimate[-1] is None:
            continue
        look = own.looks[-1] - 1
        reach = -ndtri(design.alpha) * observed.se[look, index] * np.array([-1, 1])
        ends = observed.evidence.benefit[look, index, 0] + reach
        low, high = sorted(map(found.case.endpoint(one).effect_of, ends))
        interval = f"{low:z.3g} to {high:z.3g}" if reach[1] > 0 else "none"
        rows.append([one.name, str(look + 1), f"{own.estimate[-1]:z.3g}", interval])
    return Rows(("Hypothesis", "Look", "Estimate", "Interval"), rows)


def _curves(found: Monitoring) -> Iterator[Picture]:
    """For each survival endpoint, in the populations that its hypotheses and thresholds name."""
    for place, patients in found.observed.cuts[-1].items() if found.observed.cuts else ():
        if patients.event is None:
            continue
        own = [one for one in found.case.design.hypotheses if one.endpoint == place]
        named = [one.population for one in own] + [p for one in own for p, _ in one.thresholds]
        panels = {}
        for population in named:
            members = np.isin(patients.stratum, population.strata)
            arms = (members & ~patients.treated, members & patients.treated)
            curves = [kaplan_meier(patients.outcome[arm], patients.event[arm]) for arm in arms]
            panels[visible(population.name)] = curves
        rows = [dict([*panels.items()][at : at + _PANELS]) for at in range(0, len(panels), _PANELS)]
        if len(panels) == 3:
            rows = [panels]
        for number, row in enumerate(rows, 1):
            with styled():
                figure = Plot(2.9)
                draw_panels(figure, row, patients.time_unit)
            name = found.case.truth.endpoints[place].name
            caption = f"Kaplan-Meier curves of {name} at look {found.look}, by population."
            yield Picture.of(f"curves-{place + 1}-{number}", figure, caption)
