"""``simtrial run``, for a sequential study."""

from collections.abc import Sequence

from simtrial.base.text import listed
from simtrial.cli import terminal
from simtrial.cli.options import SIMULATING, WORKING, Simulating, Working
from simtrial.montecarlo.estimates import Estimate
from simtrial.montecarlo.sums import Measure
from simtrial.sequential.formulas.approximation import ignored_keys
from simtrial.sequential.model.truth import PLANNED
from simtrial.sequential.study.reading import Source, load_study
from simtrial.sequential.workflows import run as running
from simtrial.sequential.workflows.results import Computed, Results


def run(
    study: Source,
    /,
    *,
    method: list[str] | None = None,
    simulating: Simulating = SIMULATING,
    working: Working = WORKING,
) -> None:
    """Print the planned trial's claims and looks, and then every design under every truth."""
    loaded = load_study(study, **simulating.overrides())
    methods, out = (
        running.sequential_methods(method or ["simulation"]),
        simulating.folder(loaded.name),
    )
    results = running.run(
        loaded, methods=methods, out=out, overwrite=simulating.overwrite, **working.keywords()
    )
    planned = results.outcomes[0]
    terminal.say(_answer(planned), style="bold")
    _claims(planned)
    _looks(planned)
    if len(results) > 1 or len(methods) > 1:
        _cases(results, methods)
    stated = [str(one) for one in loaded.solved if one.truth != PLANNED or not one.harmed]
    if stated:  # a harm as planned is among the notes
        terminal.say()
        terminal.say("\n".join(stated[: terminal.MOST_ROWS]))
    for warning in results.warnings:
        terminal.tell(f"Warning: {warning}")
    ignored = dict.fromkeys(key for case in loaded.cases for key in ignored_keys(case))
    if ignored and "approximation" in methods:
        terminal.tell(f"Note: The approximation ignores {listed(ignored)}.")
    files = f"All measures are in {out / 'results.csv'}, and the bounds in {out / 'bounds.csv'}"
    working.tell(*loaded.notes, files)


def _answer(found: Computed) -> str:
    power, months = found.value("power"), found.value("duration")
    several = len(found.case.design.hypotheses) > 1
    claims = f"at least one claim is {power:.1%}, and of all {found.value('power_all'):.1%}"
    source = "the formulas"
    if isinstance(power, Estimate):
        source = f"{power.replicates:,} simulated trial{'s' * (power.replicates > 1)}"
    return (
        f"As planned, the chance of {claims if several else f'the claim is {power:.1%}'}. The "
        f"trial takes {months:,.1f} months and {found.value('randomised'):,.0f} patients on "
        f"average. From {source}; α is {found.case.design.alpha:g}, one-sided."
    )


def _claims(found: Computed) -> None:
    design = found.case.design
    interims = range(1, len(design.looks))
    terminal.say()
    terminal.table(
        ["Claim", "First α", *(f"By look {look}" for look in interims), "Power"],
        (
            [
                one.name,
                f"{one.alpha:.4g}",
                *(f"{found.value('reject', one.name, look):.3f}" for look in interims),
                _shown(found.value("reject", one.name)),
            ]
            for one in design.hypotheses
        ),
    )


def _looks(found: Computed) -> None:
    looks = found.case.design.looks
    causes, futility = found.simulation is not None, any(look.futility for look in looks[:-1])
    rows = []
    for look in range(1, len(looks) + 1):
        futile = (found.simulation or {}).get(Measure("futile", None, look))
        rows.append([
            str(look),
            *[_causes(found, look)] * causes,
            f"{found.value('month', None, look):,.1f}",
            f"{found.value('stopped', None, look):.3f}",
            *["" if futile is None else f"{futile:.3f}"] * (causes and futility),
        ])  # fmt: skip
    header = ["Look", *["Date set by"] * causes, "Month", "Ends there"]
    terminal.say()
    terminal.table(header + ["For futility"] * (causes and futility), rows, left=1 + causes)


def _causes(found: Computed, look: int) -> str:
    shares = found.date_set_by(look)
    return ", ".join(
        f"{cause} {shares[cause]:.0%}" if len(shares) > 1 else cause for cause in shares
    )


def _cases(results: Results, methods: Sequence[str]) -> None:
    """Each claim's power. Monte Carlo errors are left to the file, but for their largest."""
    cases = [found.case for found in results]
    keys = [key for key in ("design", "truth") if len({case.columns[key] for case in cases}) > 1]
    names = dict.fromkeys(name for case in cases for name in case.design.names)
    shown = {Measure("reject", name): (name, ".3f") for name in names}
    shown |= {Measure("power"): ("Any", ".3f")} if len(names) > 1 else {}
    if any(any(case.true_nulls) for case in cases):
        shown[Measure("false_approval")] = ("False claim", ".4f")
    shown[Measure("duration")] = ("Months", ",.1f")
    shown |= {Measure("utility"): ("Utility", "z,.1f")} if cases[0].economics else {}
    rows, errors = [], [0.0]
    for found in results:
        for method in methods:
            values = getattr(found, method)
            lead = [*(found.case.columns[key] for key in keys), *[method] * (len(methods) > 1)]
            cells = (
                format(values[m], spec) if m in values else "" for m, (_, spec) in shown.items()
            )
            rows.append([*lead, *cells])
        errors += [one.mcse or 0.0 for one in (found.simulation or {}).values() if one.proportion]
    leads = [*(key.capitalize() for key in keys), *["Method"] * (len(methods) > 1)]
    terminal.say()
    header = [*leads, *(name for name, _ in shown.values())]
    terminal.table(header, rows[: terminal.MOST_ROWS], left=len(leads))
    if len(rows) > terminal.MOST_ROWS:
        terminal.say(f"... and {len(rows) - terminal.MOST_ROWS:,} more rows.")
    if max(errors):
        terminal.say(f"A simulated chance has a Monte Carlo error of at most {max(errors):.2g}.")


def _shown(chance: float | Estimate) -> str:
    return str(chance) if isinstance(chance, Estimate) else f"{chance:.3f}"
