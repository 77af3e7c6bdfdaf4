"""Reading a study: its grid, the ways of saving it, and every fault named at once."""

from pathlib import Path

import pytest
from helpers import DESIGNS, named, scenario, study

import simtrial as st
from simtrial.study.examples import examples
from simtrial.study.study import read_study

GOOD = (
    'title = "Größe"\n[population]\nprevalence = [0.1, 0.3]\n[effects]\nprior = "weak"\n'
    '[trial]\ndesign = "stratified"\nn = 50\n'
)


def faults(source):
    with pytest.raises(st.InputError) as caught:
        st.load_study(source)
    return str(caught.value)


def test_a_bad_file_exits_2_names_every_fault_and_writes_nothing(cli):
    Path("bad.toml").write_text(
        "[population]\nprevalence = 30\nprognostic = 1\nsd = 0,3\n[effects]\nprior = “weak”\n"
        "[trial]\nn = -5\nrecruitment = 'blocks'\nalpha = 0.025\n[analysis]\nalpha_s = 0.04\n",
        "utf-8",
    )
    ran = cli("validate", "bad.toml")
    expected = [
        "prevalence = 30: must be a number", "write 0.3", "did you mean prognostic_effect?",
        "decimal comma", "typographic quotes", "n = -5: must be a whole number, at least 1",
        'did you mean "blocked"?', "belongs in [analysis]", "alpha_s = 0.04: must be at most",
    ]  # fmt: skip
    assert (ran.status, ran.out) == (2, "")
    assert [text for text in expected if text not in ran.err] == []
    assert [path.name for path in Path().iterdir()] == ["bad.toml"]


@pytest.mark.parametrize(
    "saved",
    [
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        GOOD.encode("utf-16-be"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("weak", "Weak").replace("stratified", "STRATIFIED").encode(),
        GOOD.replace("[0.1, 0.3]", "{ from = 0.1, to = 0.3, step = 0.2 }").encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "crlf", "letter case", "range"],
)
def test_each_way_of_saving_gives_the_same_study(saved, tmp_path):
    (tmp_path / "s.toml").write_bytes(saved)
    found = st.load_study(tmp_path / "s.toml")
    assert found.title == "Größe"
    assert [s.digest for s in found.scenarios] == [
        scenario(prevalence=p).digest for p in (0.1, 0.3)
    ]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (GOOD.encode("cp1252"), "save it with the encoding UTF-8"),
        (b"", "prevalence: missing"),
        (b"#" * 1_000_001, "at most 1,000,000 bytes"),
        (b"format = 2\n" + GOOD.encode(), "needs a later simtrial"),
        (GOOD.replace("0.1, 0.3", "0,1, 0,3").encode(), "decimal commas"),
        (GOOD.replace("0.3]", "0.3").encode(), "missing bracket"),
        (GOOD.replace("[trial]", "[trail]").encode(), "did you mean trial?"),
        (GOOD.encode() + b"n = 60\n", "given twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(saved, message, tmp_path):
    (tmp_path / "s.toml").write_bytes(saved)
    assert message in faults(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prevalence_sd": 0.3}, "both shapes of the beta distribution must exceed 1"),
        ({"prevalence_sd": 0.15, "design": "enrichment", "case": 3}, "first shape exceeds 4"),
        ({"errors": "t", "df": 2}, "df = 2: must be a number, above 2"),
        ({"errors": "gamma", "engine": "summary"}, 'cannot simulate errors = "gamma"'),
        ({"errors": "resampled"}, "needs residuals"),
        ({"errors": "resampled", "residuals": "absent.csv"}, "Cannot read"),
        ({"points": [{"effect_s": 1, "effect_sc": 0, "weight": 0.5}]}, "add up to 0.5"),
        ({"effect_s": 0.3}, "has effect_s, but no effect_sc"),
        ({"effect_sc": 0.3}, "both effect_s and effect_sc"),
        ({"n": 10.5}, "a whole number"),
        ({"n": True}, "a whole number"),
        ({"prevalence": float("nan")}, "prevalence = nan"),
        ({"n": 1, "allocation": 0.1}, "gives 0 treated patients"),
        ({"n": 2_000_000}, "at most 1,000,000"),
        ({"replicates": 10**10}, "at most 1,000,000,000"),
        ({"points": [(0, 0, 1 / 1001)] * 1001}, "1 to 1,000"),
        ({"prevalence": {"from": 0.1, "to": 0.9, "step": 1e-12}}, "at most 100,000 scenarios"),
        ({"n": range(1, 1001), "delta": list(range(101))}, "make 101,000 scenarios"),
    ],
    ids=named,
)
def test_an_impossible_setting_is_refused_with_its_reason(keys, message):
    assert message in faults(study(**keys))


def test_endless_work_is_refused_before_it_starts(tmp_path):
    with pytest.raises(st.InputError, match="batches of work"):
        st.run(study(n=1_000_000, replicates=10**9), out=tmp_path / "out")
    with pytest.raises(st.InputError, match="more than the limit"):
        st.exact(scenario(n=1_000_000, prevalence_sd=0.1))
    assert not (tmp_path / "out").exists()


def test_a_key_multiplies_only_the_designs_that_use_it():
    keys = {"alpha_s": [0.01, 0.02], "sensitivity": [0.8, 0.9, 1], "mu_f": [0.1, 0.2]}
    found = [s.design.name for s in st.load_study(study(design=DESIGNS, **keys)).scenarios]
    assert [found.count(design) for design in DESIGNS] == [2, 12, 3]


def test_an_also_table_adds_its_own_grid_and_may_change_the_form_of_the_effects():
    also = [{"effect_s": 0, "effect_sc": [0, 1]}, {"n": 50}]
    found = st.load_study(study(also=also)).scenarios
    expected = [scenario(), *(scenario(effect_s=0, effect_sc=x) for x in (0, 1))]
    assert [s.digest for s in found] == [s.digest for s in expected]


def test_a_range_has_no_floating_point_dust():
    found = st.load_study(study(prevalence={"from": 0.05, "to": 0.95, "step": 0.05})).scenarios
    assert [s.population.prevalence for s in found] == [k / 100 for k in range(5, 100, 5)]


def test_another_sd_without_prices_leaves_money_out_and_says_why():
    loaded = st.load_study(study(sd=8))
    assert "assume sd = 1" in loaded.notes[0]
    assert "cost" not in set(st.run(loaded).to_frame().measure)
    assert "are the paper's" in st.load_study(study(sd=8, case=2)).notes[0]
    assert "cost" in set(st.run(study(sd=8, case=2)).to_frame().measure)


@pytest.mark.parametrize(
    "name",
    [n for n, path in examples().items() if n != "paper-map" and path.parent.name != "sequential"],
)
def test_a_bundled_study_survives_being_written_out(name, tmp_path):
    # A study that is only for a search has no n.
    first = read_study(f"example:{name}", {}, ignore=("n",))
    (tmp_path / "again.toml").write_text(first.to_toml(), "utf-8")
    assert read_study(tmp_path / "again.toml", {}, ignore=("n",)).scenarios == first.scenarios
