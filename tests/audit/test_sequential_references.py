"""The checks of sequential trials notice a fault in the code that they cover."""

import dataclasses
import pkgutil
from pathlib import Path

import pandas as pd
import pytest

from validation.audit.qualification import sequential
from validation.audit.qualification.sequential_tables import FOLDER

ORIGINALS = Path(__file__).parents[3] / "shared" / "reference"


def too_little_spent(real):
    return lambda *given, **named: real(*given, **named) * 0.999


def half_passed_on(real):
    return lambda levels, shares: real(levels, shares / 2)


def bounds_too_easy(real):
    return lambda case, seen: real(case, dataclasses.replace(seen, p=seen.p / 2))


def too_correlated(real):
    return lambda shared: 0.99 * real(shared) + 0.01


def dates_too_late(real):
    return lambda case: real(case)._replace(months=real(case).months * 1.001)


def sequential_bounds_forgotten(real):
    return lambda spending, parameter, level, times: real(spending, parameter, level, times * 0 + 1)


@pytest.mark.parametrize(
    ("how", "target", "fault"),
    [
        ("Bounds of four", f"{sequential.__name__}:spent", too_little_spent),
        ("The least level", f"{sequential.__name__}:spent", too_little_spent),
        ("Decisions and", f"{sequential.__name__}:set_levels", half_passed_on),
        ("Decisions and", f"{sequential.__name__}:decide", bounds_too_easy),
        ("Bounds of correlated", "simtrial.stats.parametric:correlations", too_correlated),
        ("Dates", "simtrial.sequential.formulas.bounds_table:expected_looks", dates_too_late),
        ("Simulated", "simtrial.sequential.inference.evidence:spent", sequential_bounds_forgotten),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_fault_fails_its_check(how, target, fault, monkeypatch):
    monkeypatch.setattr(target.replace(":", "."), fault(pkgutil.resolve_name(target)))
    (check,) = (check for check in sequential.CHECKS if check.how.startswith(how))
    assert not all(reading.passed for reading in check.run())


@pytest.mark.skipif(not ORIGINALS.is_dir(), reason="the original tables are not here")
@pytest.mark.parametrize("table", sorted(FOLDER.glob("*.csv")), ids=lambda path: path.stem)
def test_the_bundled_tables_are_the_originals(table):
    bundled = pd.read_csv(table, dtype=str)
    assert bundled.equals(pd.read_csv(ORIGINALS / table.name, dtype=str)[bundled.columns])
