"""Outside values, through the very checks that ``simtrial qualify`` runs. Ids name the sources."""

import csv
from itertools import islice
from pathlib import Path

import pytest
from helpers import scenario
from scipy import stats

import simtrial as st
from validation.audit.qualification import (
    formulas,
    outcome_references,
    references,
    stage_references,
)
from validation.audit.qualify import CHECKS

ORIGINALS = Path(__file__).parents[3] / "shared" / "reference"


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: f"{check.how}: {check.source}")
def test_meets_the_reference(check):
    readings = list(check.run())
    assert readings
    assert [reading for reading in readings if not reading.passed] == []


@pytest.mark.parametrize(
    ("how", "table", "column", "error"),
    [
        ("Power for a binary", outcome_references.BINARY_POWER, "power", 1e-8),
        ("Rejection rates for a binary", outcome_references.BINARY_SIMULATION, "reject_s", 0.04),
        ("Duration, and", outcome_references.SURVIVAL_FORMULAS, "duration", 1e-4),
        ("Power of the log-rank", outcome_references.SURVIVAL_SIMULATION, "power", 0.02),
        ("One trial's p", stage_references.ANALYSIS, "p_intersection", 1e-7),
        ("Adjusted p", stage_references.ADJUSTED_P, "adjusted_s", 1e-11),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_check_fails_beyond_its_tolerance(how, table, column, error, monkeypatch):
    monkeypatch.setitem(table[0], column, table[0][column] + error)
    (check,) = (check for check in CHECKS if check.how.startswith(how))
    assert not all(reading.passed for reading in islice(check.run(), 3))


@pytest.mark.skipif(not ORIGINALS.is_dir(), reason="the original tables are not here")
@pytest.mark.parametrize(
    ("file", "table"),
    [
        ("mvtnorm_levels", references.LEVELS),
        ("rpact_power", references.POWER),
        ("rpact_simulation", references.RPACT_SIMULATION),
        ("enrichment_utility", references.ENRICHMENT_UTILITY),
        ("quadrature_values", references.QUADRATURE),
        ("quadrature_optima", references.OPTIMA),
        ("rpact_binary_power", outcome_references.BINARY_POWER),
        ("rpact_binary_simulation", outcome_references.BINARY_SIMULATION),
        ("rpact_survival_formulas", outcome_references.SURVIVAL_FORMULAS),
        ("rpact_survival_simulation", outcome_references.SURVIVAL_SIMULATION),
        ("quadrature_survival", outcome_references.SURVIVAL_QUADRATURE),
        ("rpact_adaptive", stage_references.SIMULATION),
        ("rpact_adaptive_analysis", stage_references.ANALYSIS),
        ("mediana_adjusted_p", stage_references.ADJUSTED_P),
    ],
)
def test_the_bundled_references_are_the_originals(file, table):
    originals = csv.DictReader((ORIGINALS / f"{file}.csv").read_text().splitlines())
    for original, row in zip(originals, table, strict=True):
        assert row == {name: type(row[name])(original[name]) for name in row}
        assert original.keys() - row.keys() <= {"alpha_s", "recruitment", "weights", "stopped"}


@pytest.mark.parametrize("row", references.POWER, ids=lambda row: f"{row['n']} {row['effect']}")
def test_t_test_power_agrees_with_scipys_noncentral_t(row):
    """This is the evidence for setting aside one of rpact's values."""
    n, treated = row["n"], round(row["n"] * row["allocation"])
    shift, df = row["effect"] / row["sd"] / (1 / n + 1 / treated) ** 0.5, n + treated - 2
    keys = {"prevalence": 0.3, "effect_s": row["effect"], "effect_sc": 0, "variance": "estimated"}
    found = st.exact(formulas.scenario_of(row, design="enrichment", **keys)).power
    assert found == pytest.approx(stats.nct.sf(stats.t.isf(row["alpha"], df), df, shift), abs=1e-10)


def test_a_prognostic_effect_lowers_classical_power_as_the_separate_quadrature_says():
    plain = scenario(design="classical", n=200, effect_s=0.3, effect_sc=0.3)
    powers = [st.exact(plain.replace(prognostic_effect=size)).power for size in (0, 2)]
    assert powers == pytest.approx([0.851, 0.599], abs=5e-4)


@pytest.mark.parametrize("design", ["stratified", "enrichment"])
@pytest.mark.parametrize("variance", ["known", "estimated"])
def test_a_prognostic_effect_changes_nothing_within_strata(design, variance):
    plain = scenario(design=design, variance=variance, n=30)
    assert dict(st.exact(plain.replace(prognostic_effect=2))) == dict(st.exact(plain))
