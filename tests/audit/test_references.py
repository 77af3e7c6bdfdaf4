"""Outside values, through the very checks that ``simtrial qualify`` runs. Ids name the sources."""

import csv
from pathlib import Path

import pytest
from helpers import scenario
from scipy import stats

import simtrial as st
from validation.audit.qualification import formulas, references
from validation.audit.qualify import CHECKS

ORIGINALS = Path(__file__).parents[3] / "shared" / "reference"


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: f"{check.how}: {check.source}")
def test_meets_the_reference(check):
    readings = list(check.run())
    assert readings
    assert [reading for reading in readings if not reading.passed] == []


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
    ],
)
def test_the_bundled_references_are_the_originals(file, table):
    originals = csv.DictReader((ORIGINALS / f"{file}.csv").read_text().splitlines())
    for original, row in zip(originals, table, strict=True):
        assert row == {name: type(row[name])(original[name]) for name in row}
        assert original.keys() - row.keys() <= {"alpha_s", "recruitment", "weights"}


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
