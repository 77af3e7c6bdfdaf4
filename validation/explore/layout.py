"""The page's HTML: a field for each declared key, and places for the results."""

from typing import Any

from htmltools import Tag, tags
from shiny import ui

from simtrial.keys.declaring import table_of
from simtrial.study.reading import TABLES
from simtrial.study.wording import capital
from validation.explore import form
from validation.explore.results import box
from validation.explore.start import Start

_HEADINGS = {"economics": "Prices", "optimize": "Search for the best design", "": "Simulation"}
# Any other key is folded away, unless the study gives it. So is a table without one of these.
_IN_VIEW = (
    *("outcome", "prevalence", "sd", "control_rate", "control_median"),
    *("design", "n", "accrual_rate", "event_share", "alpha", "alpha_s"),
    *("case", "reward_s", "reward_f", "mu_s", "mu_f", "patient_cost"),
)
_WHOLE_ROW = ("design", "points", "title")
_SLOW = "These formulas take more than a second. The figures follow as they are ready."


def page(start: Start) -> Tag:
    """The whole page."""
    texts = form.first_texts(start)
    opened = form.fill(texts, start).study
    repeated = opened.notes if opened else ()
    left_behind = [f"In the study: {note}" for note in start.study_notes if note not in repeated]
    sections = [_section(table, texts, start) for table in dict.fromkeys((*TABLES, ""))]
    actions = tags.div(
        ui.input_action_button("simulate", "Simulate", class_="btn-primary"),
        ui.input_action_button("validate", "Write the validation report"),
        ui.download_button("study_file", "Download the study file"),
        class_="actions",
    )
    working = tags.div(
        ui.output_ui("progress"),
        ui.input_action_button("cancel", "Cancel"),
        id="working",
        hidden=True,
    )
    results = tags.div(
        tags.section(
            tags.h2("This trial"), ui.output_ui("table"), actions, working, ui.output_ui("report")
        ),
        tags.section(tags.h2("Against the sample size"), ui.output_ui("curves")),
        tags.section(tags.h2("The best design against prevalence"), ui.output_ui("contests")),
        id="results",
    )
    return ui.page_bootstrap(
        ui.head_content(
            tags.link(rel="stylesheet", href="static/page.css"),
            tags.link(rel="icon", href="data:,"),
            tags.script(src="static/page.js", defer=True),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False),
        tags.header(
            tags.h1("simtrial explore"),
            tags.span("S is the biomarker-positive subgroup, S′ the rest, and F everyone."),
            tags.a("To the results", href="#main"),
        ),
        tags.div(
            tags.aside(*sections),
            tags.main(
                box("note", [*start.notes, *left_behind]), ui.output_ui("notes"), results, id="main"
            ),
            class_="columns",
        ),
        tags.p(_SLOW, id="slow", role="status", hidden=True),
        title="simtrial explore",
        lang="en",
    )


def _section(table: str, texts: dict[str, Any], start: Start) -> Tag:
    names = [name for name, field in form.EDITED.items() if table_of(field) == table]
    heading = _HEADINGS.get(table, capital(table))
    in_view = [name for name in _IN_VIEW if name in names]
    if table == "effects":
        in_view = names  # few of them apply at a time

    def fields(chosen: list[str]) -> Tag:
        return tags.div(*(_field(name, texts[name], start) for name in chosen), class_="fields")

    if not in_view:
        return tags.details(tags.summary(tags.h2(heading)), fields(names))
    in_view += [name for name in names if name in start.keys and name not in in_view]
    folded = [name for name in names if name not in in_view]
    more = tags.details(tags.summary("More"), fields(folded)) if folded else None
    return tags.section(tags.h2(heading), fields(in_view), more)


def _field(name: str, value: Any, start: Start) -> Tag:
    declared, choices = form.EDITED[name], form.choices(name, start)
    label = tags.span(capital(declared.description or ""), " ", tags.code(name))
    long = name == "points" or (table_of(declared) == "report" and not choices)
    control: Tag
    if name == "design":
        control = ui.input_checkbox_group(
            f"key_{name}", label, choices, selected=value, inline=True
        )
    elif choices:
        control = ui.input_select(f"key_{name}", label, choices, selected=value)
    elif long:
        hint = "[{ effect_s = 0.3, effect_sc = 0, weight = 1 }]" if name == "points" else None
        control = ui.input_text_area(f"key_{name}", label, value, rows=2, placeholder=hint)
    else:
        control = ui.input_text(f"key_{name}", label, value, spellcheck="false")
    fault = tags.p(id=f"fault_{name}", class_="fault", role="alert")
    kind = "field whole" if long or name in _WHOLE_ROW else "field"
    return tags.div(control, fault, class_=kind, data_key=name, hidden=True)
