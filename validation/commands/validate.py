"""``simtrial validate``."""

from simtrial.cli import terminal
from simtrial.cli.app import CHECK_FAILED, DONE
from simtrial.cli.options import SIMULATING, WORKING, Simulating, Working


def validate(
    study: str,
    /,
    *,
    strict: bool = False,
    simulating: Simulating = SIMULATING,
    working: Working = WORKING,
) -> int:
    """Cross-check the approximation, the exact sum and the simulation, and write a report.

    Parameters
    ----------
    study
        A study file, or example:NAME.
    strict
        Also exit with 1 if the approximation is outside tolerance, a type I error is exceeded, or
        the required power is not shown.
    """
    from simtrial.study.notes.scales import restated
    from simtrial.study.study import Study, load_study
    from simtrial.workflows.results import faster_engine
    from validation.workflows.validate import validate as validate_study

    loaded = load_study(study, **simulating.overrides())
    working.tell(*loaded.notes)
    if isinstance(loaded, Study):  # a sequential study has one scale and one engine
        working.tell(*restated(loaded.scenarios), *faster_engine(loaded.scenarios, loaded.sampling))
    out = simulating.folder(loaded.name)
    evidence = validate_study(loaded, out=out, overwrite=simulating.overwrite, **working.keywords())
    terminal.say(loaded.title, style="bold")
    terminal.bullets(evidence.sentences())
    working.tell(f"The report is {out / 'report.html'}, and the tables are beside it.")
    passed = evidence.simulation_agrees and (evidence.accepted or not strict)
    return DONE if passed else CHECK_FAILED
