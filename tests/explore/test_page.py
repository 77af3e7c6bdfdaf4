"""The page in Chromium, served by the command itself."""

import http.client
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import Error, expect, sync_playwright

import simtrial as st
from simtrial.model.measures import measure_text

pytest.importorskip("shiny")

OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
MARKUP = "<img src=x onerror=alert(1)>$x$"
STUDY = f"""
replicates = 2000
[population]
prevalence = [0.3, 0.5]
[effects]
effect_s = 0.6
effect_sc = 0.1
[trial]
n = 40
[economics]
unit = "{MARKUP}"
"""
KEYS = {"prevalence": 0.3, "effect_s": 0.6, "effect_sc": 0.1, "n": 40, "unit": MARKUP}
expect.set_options(timeout=90_000)  # a guard against a hang


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    file = tmp_path_factory.mktemp("explore") / "plan.toml"
    file.write_text(STUDY)
    command = [sys.executable, "-m", "simtrial", "explore", file, "--no-browser", "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip(), psutil.Process(process.pid)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            program = shutil.which("chromium") or shutil.which("google-chrome")
            yield playwright.chromium.launch(executable_path=program, args=OFFLINE)
        except Error:
            if os.environ.get("SIMTRIAL_REQUIRE_BROWSER"):
                raise
            pytest.skip("no Chromium is installed")


@pytest.fixture
def page(browser, server):
    """An open tab. It must ask no other host, and meet no error and no dialog."""
    page, events, own = browser.new_page(), [], urlsplit(server[0]).netloc

    def asked(request):
        if not request.url.startswith("data:") and urlsplit(request.url).netloc != own:
            events.append(request.url)

    page.on("request", asked)
    page.on("websocket", asked)
    page.on("pageerror", lambda error: events.append(error))
    page.on("dialog", lambda dialog: events.append(dialog.message))
    page.on("console", lambda message: message.type == "error" and events.append(message.text))
    page.goto(server[0])
    expect(page.locator("#stratified-formulas-power")).to_be_visible()
    yield page
    assert page.locator(".shiny-output-error").all_inner_texts() == []
    page.close()
    assert events == []


def expect_numbers(page, design, method, result):
    for measure in ("power", "reject_f", "utility_sponsor", "utility_public"):
        cell = page.locator(f"#{design}-{method}-{measure}")
        expect(cell).to_have_text(measure_text(measure, result[measure]))


def download(page, button, to):
    with page.expect_download() as started:
        page.click(button)
    started.value.save_as(to)
    return to


def test_a_planner_changes_mends_simulates_and_downloads(page, cli, tmp_path):
    expect(page.locator(".note")).to_contain_text("6 scenarios")
    expect(page.locator(".note")).to_contain_text(
        st.Scenario.from_keys(**KEYS, design="stratified").id
    )
    page.fill("#key_prevalence", "45")
    (tmp_path / "wrong.toml").write_text(STUDY.replace("[0.3, 0.5]", "45"))
    message = cli("run", "wrong.toml").err.removeprefix("Error: ")
    assert "write 0.45" in message
    expect(page.locator("#fault_prevalence")).to_have_text(message)
    expect(page.locator("#results")).to_be_hidden()

    page.fill("#key_prevalence", "0.45")
    designs = ("classical", "stratified", "enrichment")
    trials = [st.Scenario.from_keys(**KEYS | {"prevalence": 0.45}, design=d) for d in designs]
    for trial in trials:
        expect_numbers(page, trial.design.name, "formulas", st.approximate(trial))
    expect(page.locator("#fault_prevalence")).to_be_empty()
    expect(page.locator("#results img")).to_have_count(5)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    expect(page.locator("figcaption").last).to_have_text(f"Public utility, {MARKUP}")

    page.click("#simulate")
    for trial in trials:
        expect_numbers(page, trial.design.name, "simulated", st.simulate(trial, replicates=2000))
    page.set_viewport_size({"width": 375, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    ran = cli("run", download(page, "#study_file", tmp_path / "got.toml"), "--jobs", 1)
    assert ran.status == 0, ran.err
    assert all(trial.id in ran.out for trial in trials)
    assert page.inner_text("#stratified-simulated-power") in ran.out

    page.fill("#key_n", "41")  # the simulated numbers were another trial's
    expect(page.locator("td.simulated")).to_have_count(0)


def test_cancel_ends_the_process_and_the_report_can_be_downloaded(page, server, cli, tmp_path):
    page.click("summary:has-text('Simulation')")
    page.fill("#key_replicates", "1_000_000_000")
    page.click("#simulate")
    expect(page.locator("#progress")).to_contain_text("Simulating")
    expect(page.locator("#slow")).to_have_attribute("hidden", "")
    (worker,) = set(server[1].children(recursive=True)) - set(server[1].children())
    page.click("#cancel")
    expect(page.locator("#simulate")).to_be_enabled()
    assert psutil.wait_procs([worker], timeout=60)[1] == []

    page.fill("#key_replicates", "500")
    for design in ("classical", "stratified"):
        page.uncheck(f"#key_design input[value={design}]")
    expect(page.locator("#stratified-formulas-power")).to_have_count(0)
    page.click("#validate")
    expect(page.locator("#report li").first).to_be_visible()
    assert download(page, "#report_pdf", tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    with zipfile.ZipFile(download(page, "#report_zip", tmp_path / "r.zip")) as folder:
        folder.extractall(tmp_path)
    assert cli("verify", "results", "--jobs", 1).status == 0


def test_other_outcomes_show_their_own_keys_and_numbers(page):
    page.uncheck("#key_design input[value=stratified]")
    page.select_option("#key_outcome", "binary")
    expect(page.locator("#key_sd")).to_be_hidden()
    keys = {"design": "classical", "prevalence": 0.3, "n": 40, "case": 2}
    binary = {"outcome": "binary", "control_rate": 0.3, "effect_s": 0.2, "effect_sc": 0.05}
    trial = st.Scenario.from_keys(**keys, **binary)
    expect_numbers(page, "classical", "formulas", st.approximate(trial))
    expect(page.locator(".caution")).to_contain_text("assume sd = 1")

    page.select_option("#key_outcome", "survival")
    expect(page.locator("#key_control_median")).to_have_value("12")
    page.fill("#key_hazard_ratio_s", "0.5")
    ratios = {"hazard_ratio_s": 0.5, "hazard_ratio_sc": 0.9}
    time = {"control_median": 12, "accrual_rate": 30, "event_share": 0.7}
    trial = st.Scenario.from_keys(**keys, **ratios, **time, outcome="survival")
    expect_numbers(page, "classical", "formulas", st.approximate(trial))


UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c2ltdHJpYWwgZXhwbG9yZQ==",
}


@pytest.mark.parametrize(
    ("path", "extra", "served"), [("/", {}, 200), ("/websocket/", UPGRADE, 101)]
)
def test_only_its_own_host_and_origin_are_answered(server, path, extra, served):
    port = urlsplit(server[0]).port

    def status(**headers):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", path, headers=extra | headers)
        with connection.getresponse() as response:
            connection.close()
            return response.status

    assert status() == status(Origin=f"http://127.0.0.1:{port}") == served
    assert status(Host=f"localhost:{port}", Origin=f"http://localhost:{port}") == served
    assert status(Host=f"other.invalid:{port}") == 403
    for origin in ("http://other.invalid", "null", f"http://127.0.0.1:{port + 1}"):
        assert status(Origin=origin) == 403


def test_it_listens_on_the_loopback_address_alone_and_a_taken_port_is_explained(server, cli):
    port = urlsplit(server[0]).port
    listening = [c.laddr for c in server[1].net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", port)]
    ran = cli("explore", "--port", port, "--no-browser")
    assert ran.status == 2
    assert "choose another" in ran.err
