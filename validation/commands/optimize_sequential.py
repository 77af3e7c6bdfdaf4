"""``simtrial optimize``, for a sequential study."""

from simtrial.base.errors import InputError
from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE
from simtrial.cli.options import SIMULATING, WORKING, Simulating, Working
from simtrial.sequential.study.reading import Source
from simtrial.sequential.workflows.optimize import summary
from simtrial.sequential.workflows.optimize.find_best import study_to_optimize
from validation.sequential.optimisation import optimize as optimizing


def optimize(
    study: Source,
    /,
    *,
    method: str = "approximation",
    objective: str | None = None,
    floor: list[str] | None = None,
    search: list[str] | None = None,
    no_report: bool = False,
    simulating: Simulating = SIMULATING,
    working: Working = WORKING,
) -> int:
    """Print what to do, what changes, and what that does to each claim."""
    loaded = study_to_optimize(
        study,
        method=method,
        objective=objective,
        floors=_floors(floor) if floor else None,
        search=[part for given in search for part in given.split(",")] if search else None,
        **simulating.overrides(),
    )
    working.tell(*loaded.notes)
    out = simulating.folder(loaded.name)
    best = optimizing.optimize(
        loaded, out=out, report=not no_report, overwrite=simulating.overwrite, **working.keywords()
    )
    terminal.say(summary.verdict(best), style="bold")
    for table in (summary.changes(best), summary.effects(best)):
        terminal.say()
        terminal.table(*table)
    terminal.say()
    terminal.bullets(summary.findings(best))
    for warning in summary.warnings(best):
        terminal.tell(f"Warning: {warning}")
    study_file = f"The recommended study is {out / optimizing.BEST}. " * bool(best.recommended)
    others = f"The tables are in {out}." if no_report else f"The report is {out / 'report.html'}."
    working.tell(study_file + others)
    return DONE if best.recommended else CHECK_FAILED


def _floors(given: list[str]) -> dict[str, float]:
    floors: dict[str, float] = {}
    for text in given:
        name, _, number = (part.strip() for part in text.rpartition("="))
        if name in floors:
            raise InputError(f"--floor {text}: {name} has a floor already")
        try:
            floors[name] = float(number if name else "")
        except ValueError:
            raise InputError(f"--floor {text}: write a claim and a power, as os_all=0.8") from None
    return floors
