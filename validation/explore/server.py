"""What happens in one browser tab: the form is read, work is started, and results are shown."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, req, ui

from simtrial.model.effects import MEAN_KEYS
from simtrial.study import resolving
from simtrial.study.study import Study
from validation.explore import form, results, work
from validation.explore.background import Background
from validation.explore.start import EXAMPLES, Start

_DOWNLOADS = {"pdf": "Report (PDF)", "html": "Report (HTML)", "zip": "Results folder (ZIP)"}
_ALTERNATIVES = {"accrual_rate": "accrual_time", "event_share": "events"}


def serve_tab(inputs: Inputs, session: Session, start: Start, jobs: int) -> None:
    """Wire one tab's fields, buttons and outputs."""
    formulas, simulation, validation = tasks = Background(), Background(), Background()
    scratch = tempfile.TemporaryDirectory(prefix="simtrial-", ignore_cleanup_errors=True)
    for task in tasks:
        session.on_ended(task.end)
    session.on_ended(scratch.cleanup)

    @reactive.calc
    def filled() -> form.Filled:
        return form.fill({name: inputs[f"key_{name}"]() for name in form.EDITED}, start)

    def study() -> Study:
        found = filled().study
        req(found)
        assert found is not None
        return found

    def awaited(name: str) -> Any:
        """A result of the formulas. Until it comes, the last one stays on the page, dimmed."""
        study()
        req(formulas[name] is not None, cancel_output="progress" if formulas["running"] else False)
        return formulas[name]

    @reactive.effect(priority=1)
    async def start_anew() -> None:
        now = filled()
        for task in tasks:
            task.clear()
        if now.study is not None:
            formulas.start(work.formulas, now.study)
        fields: dict[str, object] = {
            "hidden": sorted(now.hidden),
            "faults": now.faults_by_field(),
            "defaults": form.in_force(now.study) if now.study else None,
        }
        await session.send_custom_message("fields", fields)

    @reactive.effect
    async def show_activity() -> None:
        busy = bool(simulation["running"] or validation["running"])
        await session.send_custom_message(
            "activity", {"busy": busy, "drawing": formulas["running"]}
        )

    @reactive.effect
    @reactive.event(inputs.key_outcome, ignore_init=True)
    def offer_an_example() -> None:
        """Effects on another outcome's scale mean nothing. Other fields are filled if empty."""
        for name, value in EXAMPLES.get(inputs.key_outcome(), {}).items():
            given = inputs[f"key_{name}"]() or inputs[f"key_{_ALTERNATIVES.get(name, name)}"]()
            if name in MEAN_KEYS or not given:
                ui.update_text(f"key_{name}", value=str(value))

    @reactive.effect
    @reactive.event(inputs.simulate)
    def simulate() -> None:
        simulation.start(work.simulation, study(), jobs)

    @reactive.effect
    @reactive.event(inputs.validate)
    def validate() -> None:
        validation.start(work.validation, study(), jobs, Path(tempfile.mkdtemp(dir=scratch.name)))

    @reactive.effect
    @reactive.event(inputs.cancel)
    def cancel() -> None:
        for task in (simulation, validation):
            if task["running"]:
                task.clear()

    @render.ui
    def notes() -> TagChild:
        if filled().faults:
            advice = tags.p("The results return when the form is mended.", class_="aside")
            return TagList(results.box("wrong", filled().faults), advice)
        failures = [task["failure"] for task in tasks if task["failure"]]
        return TagList(
            results.box("wrong", failures),
            results.box("caution", [*results.cautions(study()), *study().notes]),
        )

    @render.ui
    def table() -> TagChild:
        by_formulas = (
            {} if formulas["failure"] and not formulas["measures"] else awaited("measures")
        )
        return TagList(
            results.box("caution", results.misled(simulation["outside"] or {})),
            results.table(study(), by_formulas, simulation["measures"]),
        )

    @render.ui
    def curves() -> TagChild:
        return results.curves(study(), awaited("curves"))

    @render.ui
    def contests() -> TagChild:
        if reason := work.why_no_contest(study()):
            return tags.p(reason, class_="aside")
        return results.contests(study(), awaited("contests"))

    @session.output(suspend_when_hidden=False)
    @render.ui
    def progress() -> TagChild:
        step, share = (validation if validation["running"] else simulation)["progress"] or (
            "Starting",
            None,
        )
        return tags.label(f"{step} …", tags.progress(value=share or None))

    @render.ui
    def report() -> TagChild:
        if validation["report"] is None:
            return None
        files, findings = validation["report"]
        links = [
            ui.download_button(f"report_{k}", text) for k, text in _DOWNLOADS.items() if k in files
        ]
        return tags.div(tags.ul(*map(tags.li, findings)), tags.div(*links, class_="actions"))

    @render.download_button(filename=f"{start.name}.toml", media_type="application/toml")
    def study_file() -> Iterator[str]:
        study()
        yield resolving.to_toml(filled().tables)

    def offer(kind: str) -> None:
        @session.output(id=f"report_{kind}")
        @render.download_button(filename=f"{start.name}-report.{kind}")
        def download() -> Iterator[bytes]:
            yield validation["report"][0][kind]

    for kind in _DOWNLOADS:
        offer(kind)
