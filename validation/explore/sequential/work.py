"""What the page asks of the library. Each function tells its results, by place, as they come."""

from dataclasses import replace
from functools import cache

from htmltools import TagList, tags

from simtrial.cli.sequential.size import remarks_on
from simtrial.plots.style import render
from simtrial.sequential.formulas.approximation import approximate
from simtrial.sequential.formulas.bounds_table import bounds_rows
from simtrial.sequential.study.aims import in_words, power_measure
from simtrial.sequential.study.study import SequentialStudy
from simtrial.sequential.workflows.results import Computed, compute
from simtrial.sequential.workflows.size.find_size import Sized, size
from simtrial.sequential.workflows.size.scaling import Scale
from simtrial.sequential.workflows.size.unreachable import cause
from validation.explore.background import Tell
from validation.explore.filled import Filled
from validation.explore.long_work import TellingRunner, telling_steps
from validation.explore.markup import aside, box, bullets, picture
from validation.explore.sequential import results
from validation.sequential import comparison
from validation.sequential.graph_figure import graph_figure
from validation.sequential.words import measure_words


def formulas(tell: Tell, filled: Filled[SequentialStudy], jobs: int) -> None:
    """Each claim's power, the bounds and the graph of the trial as planned."""
    case = filled.checked.planned
    found = Computed(case, approximate(case).values)
    tell("numbers", TagList(box("caution", found.warnings), results.claims(found)))
    tell("bounds", results.bounds(case, bounds_rows(case)))
    description = "Each hypothesis with its first level, and the shares that it passes on"
    tell("graph", picture(render(graph_figure(case.design)), description))


def simulation(tell: Tell, filled: Filled[SequentialStudy], jobs: int) -> None:
    """The planned trial as ``simtrial run`` gives it, and where the formulas err."""
    study, runner = filled.checked, TellingRunner(jobs=jobs, tell=tell)
    (found,) = compute([study.planned], ["approximation", "simulation"], study.sampling, runner)
    cautions, worst = found.warnings, comparison.worst(comparison.compared(found, study))
    if worst.verdict == "outside":
        measure = measure_words(worst.measure)
        cautions.append(f"The formulas err by more than the tolerance, most of all for {measure}.")
    tell("simulated", TagList(box("caution", cautions), results.claims(found)))


def size_by_formulas(tell: Tell, filled: Filled[SequentialStudy], jobs: int) -> None:
    """The size of ``simtrial size`` before it is confirmed."""
    (target, name), case = filled.target, filled.checked.planned
    measure, scale = power_measure(name, case.design, "measure"), Scale(case)

    @cache
    def at(patients: int) -> Sized:
        sized = replace(case, design=scale.design(patients))
        return Sized(patients, sized, approximate(sized), None)

    def power(patients: int) -> float:
        has_data = all(one.planned[-1] >= 1 for one in at(patients).case.design.hypotheses)
        return at(patients).formulas.values[measure] if has_data else 0.0

    if (patients := scale.smallest(power, target)) is None:
        why = cause(at(scale.sizes[-1]).case, measure, target, scale.solve)
        note = f"No size reaches a {in_words(measure)} of {target:g}, because {why}."
        tell("size", box("caution", [note]))
        return
    answer = f"{patients:,} patients give a {in_words(measure)} of {power(patients):.3f}."
    unchecked = aside(
        "A first answer, by the formulas, with the counts scaled like the patients, and the months "
        "as they are. The trial as it will be run can need more, and its test can exceed α. "
        "Confirm the size before you plan on it."
    )
    looks = results.sized(at(patients), filled.texts, "use")
    tell("size", TagList(tags.p(answer, class_="answer"), looks, unchecked))


def size_confirmed(tell: Tell, filled: Filled[SequentialStudy], jobs: int) -> None:
    """The size whose simulated power reaches the target, and its type I error."""
    target, measure = filled.target
    with telling_steps(tell):
        found = size(filled.checked, power=target, measure=measure, jobs=jobs, progress=True)
    if found.confirmed is None or found.type_1_error is None:
        tell("confirmed", box("caution", [found.note]))
        return
    exceeded = found.type_1_error.verdict == "exceeded"
    remarks = remarks_on(found, found.confirmed)
    doubts = [text for text in remarks if "undecided" in text]
    parts = TagList(
        tags.p(repr(found), class_="box wrong" if exceeded else "answer"),
        box("caution", [*found.warnings, *doubts]),
        results.sized(found.confirmed, filled.texts, "" if exceeded else "use-confirmed"),
        bullets(text for text in remarks if text not in doubts),
    )
    tell("confirmed", parts)
