"""The page in a browser, against the commands; and whom its server answers."""

import csv
import http.client
import re
import tomllib
import zipfile
from pathlib import Path

import docx
import psutil
import pytest
from playwright.sync_api import expect

import simtrial as st
from simtrial.model.measures import measure_text
from simtrial.study.examples import example

pytest.importorskip("htmltools")

from validation.explore import kinds

MARKUP = "<img src=x onerror=alert(1)>$x$"
KEYS = {"prevalence": 0.3, "effect_s": 0.6, "effect_sc": 0.1, "n": 40, "unit": MARKUP}
SMALL = {
    "design.classical": "yes", "prevalence": "0.3", "n": "40", "replicates": "500",
    "normal.effect_s": "0.6", "normal.effect_sc": "0.1", "sd": "1.1",
}  # fmt: skip


def expect_numbers(tab, trial, method="formulas", result=None):
    for measure in ("power", "reject_f"):
        cell = tab.page.locator(f"#{trial.design.name}-{method}-{measure}:visible")
        expect(cell).to_have_text(measure_text(measure, (result or st.approximate(trial))[measure]))


def cells(tab, id):
    expect(tab[id]).to_be_visible()
    return tab[id].evaluate(
        "t => [...t.tBodies[0].rows].map(r => [...r.cells].map(c => c.innerText))"
    )


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_a_planner_corrects_simulates_and_downloads(tab, cli, tmp_path):
    tab.open()
    expect(tab["opened"]).to_contain_text("6 scenarios")
    tab.type({"prevalence": "45", "n": "1.000"})
    expect(tab["fault-prevalence"]).to_contain_text("for 45%, write 0.45")
    expect(tab["fault-n"]).to_contain_text("Type 1000 without the point")
    expect(tab["results"]).to_have_attribute("inert", "")
    tab["download"].click()
    expect(tab["message"]).to_contain_text("not yet a study")

    tab.type({"prevalence": ".45", "n": "40"})
    designs = ("classical", "stratified", "enrichment")
    trials = [st.Scenario.from_keys(**KEYS | {"prevalence": 0.45}, design=d) for d in designs]
    for trial in trials:
        expect_numbers(tab, trial)
    expect(tab["fault-prevalence"]).to_be_empty()
    expect(tab["n"]).to_be_focused()
    expect(tab.page.locator("#results img")).to_have_count(5)
    expect(tab.page.locator("figcaption").last).to_have_text(f"Public utility, {MARKUP}")
    assert tab.page.evaluate("[...document.images].every(image => image.naturalWidth)")

    tab["design.adaptive"].check()
    tab["simulate"].click()
    for trial in trials:
        expect_numbers(tab, trial, "simulated", st.simulate(trial, replicates=2000))
    assert tab.page.locator("#simulated .scroll").evaluate("e => e.scrollWidth <= e.clientWidth")
    last = tab["adaptive-simulated-power"].bounding_box()
    assert last["x"] + last["width"] <= 1280
    ran = cli("run", tab.download("download", tmp_path / "got.toml"), "--jobs", 1)
    assert all(trial.id in ran.out for trial in trials)
    assert tab["adaptive-simulated-power"].inner_text() in ran.out
    tab.page.set_viewport_size({"width": 375, "height": 800})
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 375

    with_no_pause = (
        "n => { n.value = '41'; n.dispatchEvent(new Event('input', { bubbles: true }));"
        "document.getElementById('download').click() }"
    )
    tab.download("download", tmp_path / "41.toml", lambda: tab["n"].evaluate(with_no_pause))
    assert tomllib.loads((tmp_path / "41.toml").read_text())["trial"]["n"] == 41
    expect(tab["simulated"]).to_be_empty()
    expect(tab["simulation"]).to_contain_text("cleared, because the form changed")


def test_each_outcome_keeps_its_own_effects_and_states_their_scale(tab):
    tab.open(SMALL)
    keys = {"design": "classical", "prevalence": 0.3, "n": 40}
    tab["outcome"].select_option("binary")
    expect(tab["field-binary.effect_s"]).to_contain_text("Treated rate minus control rate in S")
    expect(tab["binary.effect_s"]).to_have_value("")
    tab.type({"control_rate": "30%", "binary.effect_s": "0.5", "binary.effect_sc": "0.35"})
    expect(tab["notes"]).to_contain_text("write effect_s = 0.2 and effect_sc = 0.05")
    expect(tab["group-effects"]).to_contain_text("0.8 against 0.3 in S")

    tab["outcome"].select_option("survival")
    ratios = {"survival.hazard_ratio_s": "0.5", "survival.hazard_ratio_sc": "0.9"}
    expect(tab["example"]).to_contain_text("event_share 0.7")
    tab.type({"control_median": "12", **ratios})
    expect(tab["fault-accrual_rate"]).to_contain_text("duration")
    expect(tab["fault-outcome"]).to_be_empty()
    tab.type({"accrual_rate": "5"})
    expect(tab["notes"]).to_contain_text("on the day that the last patient enters")
    expect(tab["event_share"]).to_have_value("")
    own = {"hazard_ratio_s": 0.5, "hazard_ratio_sc": 0.9, "control_median": 12, "accrual_rate": 5}
    expect_numbers(tab, st.Scenario.from_keys(**keys, **own, outcome="survival"))

    tab["outcome"].select_option("normal")
    expect(tab["normal.effect_s"]).to_have_value("0.6")
    expect_numbers(tab, st.Scenario.from_keys(**keys, effect_s=0.6, effect_sc=0.1, sd=1.1))


def test_the_size_and_the_events_are_those_of_the_command(tab, cli, tmp_path):
    ratios = {"survival.hazard_ratio_s": "0.5", "survival.hazard_ratio_sc": "0.5"}
    time = {"control_median": "12", "accrual_rate": "30", "events": "56"}
    tab.open(SMALL | ratios | time | {"outcome": "survival"})
    tab["use-share"].click()
    expect(tab["event_share"]).to_have_value("0.7")
    tab.type({"target": "90%"})
    got = tab.download("download", tmp_path / "got.toml")
    assert cli("size", got, "--power", 0.9, "--jobs", 1, "--to", "size.csv").status == 0
    (found,) = rows("size.csv")
    expect(tab["first-sizes"]).to_contain_text(f"{float(found['value']):.4f}")
    ((_, n, patients, events, *_),) = cells(tab, "first-sizes")
    assert (n, int(patients)) == (found["n"], 2 * int(n))
    assert events == f"{float(found['events_observed']):.0f}"
    assert int(events) == pytest.approx(87.5, rel=0.06)  # Schoenfeld's 4 (1.96 + 1.2816)² / ln² 2
    expect(tab["size"]).to_contain_text("can exceed α")
    tab["confirm"].click()
    (row,) = cells(tab, "confirmed-sizes")
    assert (row[1], row[4]) == (
        found["n_checked"],
        f"{float(found['events_observed_checked']):.0f}",
    )
    tab["use-confirmed-classical"].click()
    expect(tab["n"]).to_have_value(found["n_checked"])


def test_a_size_whose_test_exceeds_its_level_is_not_offered(tab, cli, tmp_path):
    tab.open(SMALL | {"variance": "nominal", "sd_treated": "2", "replicates": "5000"})
    tab["confirm"].click()
    own, remedied = cells(tab, "confirmed-sizes")
    ran = cli("size", tab.download("download", tmp_path / "got.toml"), "--power", 0.8, "--jobs", 1)
    warning = tab.page.locator("#confirmed .wrong").inner_text()
    assert "EXCEEDS" in warning
    assert warning in ran.out
    assert ("EXCEEDED" in own[-2], own[-1]) == (True, "")
    expect(tab["size"]).to_be_hidden()
    tab["use-confirmed-classical"].click()
    expect(tab["n"]).to_have_value(remedied[1])
    expect(tab["variance"]).to_have_value(re.search(r'variance = "(\w+)"', remedied[0])[1])


def test_the_form_outlasts_a_reload_and_back_and_travels_in_a_link(tab, browser, server):
    tab.open(SMALL)
    tab["group-report"].click()
    tab.type({"n": "77", "objectives": "α & #1\n100%"})
    expect(tab.page).to_have_url(re.compile("objectives="))
    tab.page.reload()
    expect(tab["n"]).to_have_value("77")
    expect(tab["objectives"]).to_have_value("α & #1\n100%")
    tab.page.goto(f"{server.address}page.css")
    tab.page.go_back()
    expect(tab["n"]).to_have_value("77")
    tab["template"].select_option("keynote-189")
    expect(tab["patients"]).to_have_value("616")
    tab.page.go_back()
    expect(tab["n"]).to_have_value("77")
    tab["share"].click()
    expect(tab["message"]).to_contain_text("holds the whole form")
    other = browser.new_page()
    other.goto(tab.page.evaluate("location.href"))
    expect(other.locator("#objectives")).to_have_value("α & #1\n100%")
    other.close()


def test_a_study_file_is_opened_and_a_wrong_one_leaves_the_form(tab, tmp_path):
    tab.open(SMALL)
    (tmp_path / "wrong.toml").write_text("[population]\nprevalense = 0.3\n")
    tab["file"].set_input_files(tmp_path / "wrong.toml")
    expect(tab["message"]).to_contain_text("did you mean prevalence?")
    expect(tab["n"]).to_have_value("40")
    tab["file"].set_input_files(example("two-by-two"))
    expect(tab["h4.thresholds.s2"]).to_have_value("0.3")
    got = st.load_study(tab.download("download", tmp_path / "got.toml"))
    assert got.cases == st.load_study("example:two-by-two").cases


def test_a_sequential_trial_is_planned_from_a_template(tab, cli, tmp_path):
    tab.open(SMALL)
    tab["template"].select_option("sequential")
    tab["add-looks"].click()  # the form is no study until this look has a condition
    expect(tab["group-k3"]).to_contain_text("no condition")
    tab["add-endpoints"].click()
    tab["e2.outcome"].select_option("binary")
    tab.type({"e2.name": "orr", "e2.control_rate.all": ".2", "e2.binary.effect.all": ".15"})
    tab["add-hypotheses"].click()
    tab["h3.endpoint"].select_option(label="orr")
    tab["h3.population"].select_option(label="all")
    tab["k3.events.h1"].fill("150")
    expect(tab["group-h3"]).to_contain_text("can never get any level")
    expect(tab["fault-k3.events.h1"]).to_contain_text("an earlier look has 165")
    tab.type({"h3.name": MARKUP, "h2.passes_to.h1": "1/2", "h2.passes_to.h3": "0.5"})
    tab["remove-k1"].click()
    tab["add-strata"].click()
    tab.type({"s1.name": "high", "s3.name": "unknown", "s3.share": "0.1", "s2.share": "0.4"})
    expect(tab["fault-e1.hazard_ratio.s1"]).to_contain_text("negative and unknown open")
    tab["group-"].click()
    tab.type({"k3.events.h1": "190", "replicates": "1000", "e1.hazard_ratio.s3": "0.8"})
    tab["simulate"].click()

    got = tab.download("download", tmp_path / "got.toml")
    tables = tomllib.loads(got.read_text())
    assert tables["strata"] == {"high": 0.5, "negative": 0.4, "unknown": 0.1}
    assert tables["looks"] == [{"events": {"os_positive": n}} for n in (165, 190)]
    assert tables["hypotheses"]["os_all"]["passes_to"] == {"os_positive": 0.5, MARKUP: 0.5}
    assert tables["hypotheses"]["os_positive"]["population"] == "high"
    methods = ["--method", "approximation", "--method", "simulation"]
    ran = cli("run", got, *methods, "--jobs", 1, "--out", "out")
    powers = [
        row for row in rows("out/results.csv") if (row["measure"], row["look"]) == ("reject", "")
    ]
    for number, row in enumerate(powers[:3], 1):
        cell = tab.page.locator(f"#simulated #formulas-claim-{number}")
        expect(cell).to_have_text(f"{float(row['value']):.3f}")
        assert tab[f"simulated-claim-{number}"].inner_text() in ran.out
    expect(tab.page.locator("#simulated #claims")).to_contain_text(MARKUP)
    expect(tab.page.locator("#graph:not(.stale) img")).to_be_visible()
    shown = [row[6] for row in cells(tab, "bounds-table")]
    assert set(shown) <= {f"{float(row['z']):.3f}" for row in rows("out/bounds.csv")}
    assert len(shown) == 3 * 2 * 2  # each hypothesis at two levels and two looks


def test_a_sequential_size_and_report_and_an_edit_that_outdates_it(tab, cli, tmp_path):
    changes = {"replicates": "500", "target": "0.9", "e1.hazard_ratio.all": "0.55"}
    tab.open(kinds.from_template("keynote-189").texts | changes)
    tab["confirm"].click()
    got = tab.download("download", tmp_path / "got.toml")
    ran = cli("size", got, "--power", 0.9, "--jobs", 1, "--write", "sized.toml")
    assert tab.page.locator("#confirmed .answer").inner_text() in ran.out
    first = re.search(r"The formulas give (\d+)", ran.out)[1]
    expect(tab["size"]).to_contain_text(f"{first} patients")
    tab["use-confirmed"].click()
    assert st.load_study(tab.download("download", got)).cases == st.load_study("sized.toml").cases

    tab["group-report"].click()
    tab.type({"objectives": MARKUP})
    tab["validate"].click()
    expect(tab["report-docx"]).to_be_visible()
    expect(tab["outdated"]).to_be_hidden()
    asks = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"
    assert tab.page.evaluate(asks)
    tab.type({"objectives": "Another aim"})
    expect(tab["outdated"]).to_be_visible()
    word = docx.Document(tab.download("report-docx", tmp_path / "r.docx"))
    assert not tab.page.evaluate(asks)
    assert MARKUP in [paragraph.text for paragraph in word.paragraphs]
    assert tab.download("report-pdf", tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    with zipfile.ZipFile(tab.download("report-zip", tmp_path / "r.zip")) as folder:
        folder.extractall(tmp_path)
    assert cli("verify", "results", "--jobs", 1).status == 0
    tab.type({"objectives": MARKUP})
    expect(tab["outdated"]).to_be_hidden()


def test_work_can_be_cancelled_and_a_lost_server_is_explained(tab, server):
    tab.open(SMALL | {"replicates": "100 000 000"})
    tab["simulate"].click()
    expect(tab["simulation"]).to_contain_text("Simulating")
    expect(tab.page.locator("#formulas.busy, #sizes.busy")).to_have_count(0)
    parent = psutil.Process(server.process.pid)
    workers = set(parent.children(recursive=True)) - set(parent.children())
    tab.page.click("#simulation .cancel")
    assert workers
    assert psutil.wait_procs(workers, timeout=60)[1] == []

    tab["simulate"].click()
    expect(tab["simulation"]).to_contain_text("Simulating")
    server.stop()
    try:
        expect(tab["lost"]).to_contain_text(f"--port {server.port}")
        expect(tab["lost"]).to_be_visible()
        tab.type({"n": "55"})
    finally:
        server.start()
    expect(tab["lost"]).to_be_hidden()
    expect_numbers(tab, st.Scenario.from_keys(**KEYS | {"n": 55, "sd": 1.1}, design="classical"))


@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("POST", "/start")])
def test_only_its_own_page_is_answered_at_any_port_and_a_refusal_says_why(server, method, path):
    def answer(**headers):
        connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            found = response.status, response.read().decode()
        connection.close()
        return found

    assert answer()[0] == answer(Origin=server.address.rstrip("/"))[0] == 200
    assert answer(Host="localhost:9999", Origin="http://localhost:9999")[0] == 200  # forwarded
    for host in ("other.invalid", "localhost.other.invalid:80", "127.0.0.1.other.invalid"):
        status, text = answer(Host=host, Origin=f"http://{host}")
        assert (status, host in text, "ssh -L" in text) == (403, True, True)
    for origin in ("http://other.invalid", "null", f"http://127.0.0.1:{server.port + 1}"):
        status, text = answer(Origin=origin)
        assert (status, f'a page at "{origin}"' in text) == (403, True)


def test_it_listens_on_the_loopback_address_alone_and_a_taken_port_is_explained(server, cli):
    connections = psutil.Process(server.process.pid).net_connections()
    listening = [one.laddr for one in connections if one.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", server.port)]
    ran = cli("explore", "--port", server.port, "--no-browser")
    assert ran.status == 2
    assert "choose another" in ran.err
