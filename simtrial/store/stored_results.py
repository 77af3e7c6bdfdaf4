"""Reading a results folder's simulated values again."""

from collections.abc import Mapping
from pathlib import Path

from simtrial.model.measures import PROPORTIONS, Result
from simtrial.montecarlo.estimates import Estimate
from simtrial.store.csv_files import read_csv


def stored_estimate(row: Mapping[str, str], *, proportion: bool) -> Estimate | None:
    """A row's simulated value, or None if its cells are not numbers."""
    try:
        value, mcse = (float(row[name]) if row[name] else None for name in ("value", "mcse"))
        return Estimate(value, mcse, int(row["replicates"]), proportion)
    except (ValueError, KeyError):
        return None


def stored_simulations(folder: Path) -> dict[str, Result[Estimate]]:
    """What ``results.csv`` holds of each simulated scenario, by its id."""
    table = folder / "results.csv"
    found: dict[str, dict[str, Estimate]] = {}
    for row in read_csv(table) if table.is_file() else ():
        measure = row.get("measure", "")
        estimate = stored_estimate(row, proportion=measure in PROPORTIONS)
        if row.get("method") == "simulation" and estimate is not None:
            found.setdefault(row.get("scenario", ""), {})[measure] = estimate
    return {scenario: Result("simulation", measures) for scenario, measures in found.items()}
