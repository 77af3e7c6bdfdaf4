"""The study that a table gives: its values against R and pandas, and the files' safety."""

import tomllib

import numpy as np
import pytest

from simtrial.base.errors import InputError
from simtrial.data.pilot.pilot_study import pilot
from simtrial.study.study import load_study
from simtrial.tables.residuals import read_residuals

SIX_DIGITS = 5e-6


@pytest.fixture
def written(command, tmp_path):
    assert command("pilot", "example:pilot", "--to", "next.toml")[0] == 0
    return tomllib.loads((tmp_path / "next.toml").read_text("utf-8"))


def test_the_population_agrees_with_r(written):
    """R 4.2.2: binom.test(62, 160), and sigma(lm(outcome ~ s)) in each arm."""
    expected = {
        "prevalence": [0.3116198751981, 62 / 160, 0.4676292438091],
        "prognostic_effect": 12.4793103448276 - 10.1804347826087,
        "sd": 7.4149238419788,
        "sd_treated": 7.4180715302818,
    }
    for key, value in expected.items():
        assert written["population"][key] == pytest.approx(value, rel=SIX_DIGITS)
    assert written["analysis"]["planned_prevalence"] == 62 / 160


def test_the_prior_has_the_estimates_and_standard_errors_from_r(written):
    """R 4.2.2: coef and vcov of lm(outcome ~ 0 + s + s:t)."""
    *effects, weights = np.array([[*point.values()] for point in written["effects"]["points"]]).T
    means = np.average(effects, axis=1, weights=weights)
    covariance = np.cov(effects, aweights=weights, ddof=0)
    assert means == pytest.approx([3.3240229885058, -2.0824755989352], abs=1e-5)
    assert covariance == pytest.approx(np.diag([1.9313799227152, 1.5226012421084]) ** 2, abs=1e-4)


def test_the_residuals_are_deviations_from_the_cells_means(written, frame, tmp_path):
    means = frame.groupby(["arm", "biomarker"]).outcome.transform("mean")
    found = read_residuals(tmp_path / written["population"]["residuals"])
    assert found == pytest.approx(sorted((frame.outcome - means).dropna()), abs=1e-12)


def test_the_economics_are_rescaled_and_marked(written, tmp_path):
    economics, sd = written["economics"], written["population"]["sd"]
    for label in "sf":
        assert economics[f"mu_{label}"] == pytest.approx(0.1 * sd, rel=SIX_DIGITS)
        assert economics[f"reward_{label}"] == pytest.approx(1000 / sd, rel=SIX_DIGITS)
    lines = (tmp_path / "next.toml").read_text("utf-8").splitlines()
    marked = {line.split()[0] for line in lines if "PLACEHOLDER" in line}
    assert economics.keys() - marked == {"unit"}


def test_the_file_holds_the_results_scenario_and_no_folder(frame, columns, tmp_path):
    frame.replace("control", 'a"\x7f\n[b]{c}').to_csv(tmp_path / "{x} #1.csv", index=False)
    result = pilot(tmp_path / "{x} #1.csv", **columns, to=tmp_path / "new" / "é x.toml")
    study = load_study(tmp_path / "new" / "é x.toml")
    assert result.scenario.id in {scenario.id for scenario in study.scenarios}
    assert len(study.scenarios) == 18 and study.title.endswith("{x} #1.csv")
    assert tmp_path.name not in (tmp_path / "new" / "é x.toml").read_text("utf-8")


def test_lower_is_better_mirrors_everything(frame, columns):
    negated = pilot(frame.assign(outcome=-frame.outcome), **columns, lower_is_better=True)
    assert negated.scenario == pilot(frame, **columns).scenario


def test_only_a_small_pilot_is_warned_of(command, frame, columns, tmp_path):
    frame.head(30).to_csv("small.csv", index=False)
    assert "too small to say much" in command("pilot", "small.csv", "--to", "small.toml")[2]
    assert "too small" in load_study(tmp_path / "small.toml").report.assumptions
    assert pilot(frame.loc[frame.index.repeat(3)], **columns, subject="").warnings == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t.biomarker == "negative"], "Nobody is analysed in the control arm of S"),
        (lambda t: t.assign(outcome=0.1), "constant"),
        (lambda t: t.assign(outcome=t.outcome * 1e-12), "make no study"),
    ],
)
def test_a_table_that_gives_no_study_says_why(frame, columns, change, message):
    with pytest.raises(InputError, match=message):
        pilot(change(frame), **columns)


@pytest.mark.parametrize("name", ["next.toml", "next-residuals.csv"])
def test_no_file_is_overwritten_unasked(command, columns, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, _, said = command("pilot", "example:pilot", "--to", "next.toml")
    assert status == 2 and f"{name} already exists" in said
    with pytest.raises(InputError, match="already exists"):
        pilot("example:pilot", **columns, to=tmp_path / "next.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert command("pilot", "example:pilot", "--to", "next.toml", "--overwrite")[0] == 0


def test_the_table_itself_is_never_overwritten(command, frame):
    frame.to_csv("table.csv")
    status, _, said = command("pilot", "table.csv", "--to", "table.csv", "--overwrite")
    assert status == 2 and "the table itself" in said


def test_the_bundled_table_is_made_as_the_manual_says(frame):
    rng = np.random.default_rng(1)
    treated, positive = np.arange(160) % 2 == 1, rng.random(160) < 0.4
    outcome = 10 + 2 * positive + treated * np.where(positive, 4, 1) + 8 * rng.standard_normal(160)
    outcome[rng.random(160) < 0.05] = np.nan
    np.testing.assert_array_equal(frame.outcome, outcome.round(1))
    assert (frame.arm.eq("treated") == treated).all()
    assert (frame.biomarker.eq("positive") == positive).all()
