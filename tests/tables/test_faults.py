"""Made-up tables that were once misread, each through the command. faults/ holds the files."""

import json
import shlex
from pathlib import Path

import pytest

FAULTS = Path(__file__).with_name("faults")
TWELVE = "--arm arm --treated drug --biomarker marker --positive pos --outcome y"
EIGHTY = "--arm arm --treated T --control C --biomarker bm --positive pos --outcome y"
FLAGGED = "--arm TRT01P --treated Drug --biomarker BMFL --positive Y --outcome CHG"


@pytest.fixture
def analyse(cli):
    def run(name, options):
        status, out, err = cli("analyze", FAULTS / name, *shlex.split(options), "--json")
        return status, json.loads(out) if out else None, err

    return run


def test_the_two_clean_tables(analyse):
    status, found, said = analyse("reference.csv", TWELVE)
    assert (status, said, found["patients"], found["decision"]) == (0, "", 12, "No approval")
    assert (found["estimate_f"], found["p_f"]) == pytest.approx((1.5, 0.0426), abs=5e-5)
    status, found, said = analyse("eighty.csv", EIGHTY)
    assert (status, said, found["patients"], found["decision"]) == (0, "", 80, "Approval in F")
    assert found["p_s"] == pytest.approx(0.02993, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("r-row-names.tsv", TWELVE.replace("drug", "1").replace(" pos", " 1")),
        ("inline-with-value.xlsx", TWELVE),
        ("genotypes.csv", TWELVE.replace(" pos", " AA")),
        ("null-genotype.csv", TWELVE.replace(" pos", " present") + " --negative null"),
        ("strict.xlsx", TWELVE),
        ("r-write-table.tsv", TWELVE),
        ("r-escaped-quote.tsv", TWELVE),
        ("stata-114.dta", TWELVE),
    ],
)
def test_gives_the_reference_result(analyse, name, options):
    assert analyse(name, options)[:2] == analyse("reference.csv", TWELVE)[:2]


def test_an_escaped_return_is_padding(analyse):
    assert analyse("escaped-return.xlsx", EIGHTY) == analyse("eighty.csv", EIGHTY)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("visits.csv", TWELVE, ['"USUBJID" = "1" is in rows 2, 3, 4', '--where "AVISIT=Week 4"']),
        ("mean-rows.csv", TWELVE, ['"Mean" looks like a summary', "15, 16, 17, 18"]),
        ("null-genotype.csv", TWELVE.replace(" pos", " present"), ["--negative null"]),
        ("below-limit.csv", TWELVE, ['"<0.5"', "the number that your analysis plan prescribes"]),
        ("html-table.xls", TWELVE, ["HTML"]),
        ("title-101.csv", TWELVE, ["row 102", "the limit is 100 title rows"]),
        ("uncalculated.xlsx", EIGHTY, ["row 2", "never calculated"]),
        ("date-format-56.xlsx", EIGHTY, ["row 2", "a date"]),
        ("cut.xpt", EIGHTY, ["cut short", "240", "100"]),
        ("y-or-blank.csv", FLAGGED, ["No biomarker-negative patient is left", '--negative=""']),
    ],
)
def test_is_refused_with_the_cause(analyse, name, options, words):
    status, _, said = analyse(name, options)
    assert status == 2 and "write a missing value" not in said
    assert [word for word in words if word not in said] == []


@pytest.mark.parametrize(
    ("name", "options", "note"),
    [
        ("codes-998-999.csv", TWELVE, "far from the other outcomes (2 in all: 998, 999)"),
        ("binary.csv", TWELVE, "--success"),
        ("time-to-event.csv", TWELVE.replace(" y", " AVAL"), "--event CNSR=0"),
    ],
)
def test_is_analysed_with_a_note(analyse, name, options, note):
    status, _, said = analyse(name, options)
    assert status == 0 and note in said


def test_one_visit_is_kept_and_the_others_are_counted(analyse):
    _, found, _ = analyse("visits.csv", TWELVE + " --where 'AVISIT=Week 12'")
    assert (found["rows"], found["patients"], found["estimate_f"]) == (36, 12, pytest.approx(1.5))
    assert sum(group["rows"] for group in found["left_out"]) == 24


def test_the_patients_under_both_headers_are_analysed(analyse):
    _, found, said = analyse("two-blocks.csv", TWELVE)
    assert (found["patients"], found["estimate_f"]) == (20, pytest.approx(3.3))
    assert "The header of row 2 stands again in row 17" in said


def test_a_cut_off_is_applied(analyse):
    """Above 5: treated 7, 6, 4, 8 and controls 5, 6, 5, 5. Below: 5, 7 and 4, 3."""
    _, found, _ = analyse("continuous-marker.csv", TWELVE.replace(" pos", " '>=5'"))
    assert [cell["patients"] for cell in found["cells"]] == [4, 4, 2, 2]
    assert (found["estimate_s"], found["estimate_sc"]) == (1, 2.5)


def test_a_tie_passes_in_the_decision_and_in_its_reason(analyse):
    options = f"{EIGHTY} --sd 1 --prevalence 0.5 --alpha-s 0.00810477070461272"
    _, found, _ = analyse("tie.csv", options)
    assert found["decision"] == "Approval in S only"
    assert "test is passed (p_S = 0.0081 ≤ α_S = 0.0081). S is significant" in found["reason"]


def test_a_blank_can_be_the_negative_label(analyse):
    _, found, _ = analyse("y-or-blank.csv", FLAGGED + " --negative ''")
    assert found["decision"] == "Approval in F"
    assert {group["reason"] for group in found["left_out"]} == {"outcome missing"}


def test_padding_of_zero_bytes_is_no_patient(analyse):
    options = "--arm ARMN --treated 1 --biomarker BMN --positive 1 --outcome AVAL"
    _, found, said = analyse("zero-padded.xpt", options)
    assert (found["patients"], found["p_s"]) == (11, pytest.approx(0.00104, abs=5e-6))
    assert "ends in zero bytes" in said
