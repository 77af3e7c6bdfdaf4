"""The report, read back: in a browser, as a PDF, and against its tables."""

import os
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pypdf
import pytest
from helpers import DESIGNS, contents, rows, study
from playwright.sync_api import Error, sync_playwright

import simtrial as st
import validation
from simtrial.plots.style import render
from validation.checks.axes import series
from validation.document import writing

SECTIONS = [
    "Summary", "Findings", "Objectives", "Designs and analysis", "Data-generating model",
    "Scenarios and simulation", "Operating characteristics", "Type I error", "Robustness",
    "Accuracy of the formulas", "Verification", "Limitations", "Example trials", "Inputs",
    "Reproduction", "Results by each method",
]  # fmt: skip
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


def words(page):
    return " ".join(page.extract_text().split())


def test_a_browser_shows_it_without_errors_requests_or_dead_links(reported, text):
    address, events = (reported[0] / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        try:
            program = shutil.which("chromium") or shutil.which("google-chrome")
            browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        except Error:
            if os.environ.get("SIMTRIAL_REQUIRE_BROWSER"):
                raise
            pytest.skip("no Chromium is installed")
        page = browser.new_page(viewport={"width": 375, "height": 800}, offline=True)
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda r: r.url.startswith(("data:", address)) or events.append(r.url))
        page.goto(address)
        links = page.eval_on_selector_all("nav a", "links => links.map(a => a.hash)")
        headings = [page.locator(f"{link} > h2").inner_text() for link in links]
        assert [heading.split("\u2002")[1] for heading in headings] == SECTIONS
        assert page.locator("h1").inner_text() == page.locator("blockquote").inner_text() == text
        assert page.evaluate("document.scripts.length") == 0
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") >= 7
        assert page.evaluate("[...document.images].every(i => i.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        browser.close()
    assert events == []


def test_the_pdf_has_bookmarks_letter_pages_and_embedded_fonts(reported, text):
    pdf = pypdf.PdfReader(reported[0] / "report.pdf")
    marks = [item.title.split("\u2002")[1] for item in pdf.outline if not isinstance(item, list)]
    assert marks == SECTIONS
    assert {(page.mediabox.width, page.mediabox.height) for page in pdf.pages} == {(612, 792)}
    fonts = [f.get_object() for page in pdf.pages for f in page["/Resources"]["/Font"].values()]
    descriptors = [font["/DescendantFonts"][0]["/FontDescriptor"] for font in fonts]
    assert fonts and all({"/FontFile2", "/FontFile3"} & {*found} for found in descriptors)
    assert any(font["/BaseFont"].endswith("+DejaVuSans") for font in fonts)  # the figures' own
    assert (pdf.xmp_metadata.pdfaid_part, pdf.attachments) == ("2", {})
    assert pdf.metadata.title == text and text in words(pdf.pages[0])
    assert f"Page 2 of {len(pdf.pages)}" in words(pdf.pages[1])


def test_the_first_page_has_the_numbers_of_the_tables(reported):
    first = words(pypdf.PdfReader(reported[0] / "report.pdf").pages[0])
    table = pd.read_csv(reported[0] / "comparison.csv")
    powers = table[table.measure == "power"]
    worst = powers.loc[powers.error.abs().idxmax()]
    outside = table[table.verdict == "outside"].scenario.nunique()
    assert f"The approximation overstates power by {100 * worst.error:.1f} points at worst" in first
    assert f"outside tolerance in {outside} of 12 scenarios" in first
    assert f"none 0 of {table.simulation_agrees.count()} met" in first
    largest = pd.read_csv(reported[0] / "type_1_error.csv").value.max()
    assert f"Type I error at most 0.026 {largest:.5f} met" in first
    gravest = table.loc[(table.error / table.tolerance).abs().idxmax()]
    shown = re.search(r"error in [^±]*±(\S+) (\S+) not met", first.replace("−", "-")).groups()
    assert [*map(float, shown)] == pytest.approx([gravest.tolerance, gravest.error], rel=0.01)
    told = "0.0748 against an exact 0.0631, and 14.8% of those trials have an empty cell"
    assert told in repr(reported[1])


def test_the_findings_follow_from_the_tables(reported):
    folder, evidence = reported
    table = pd.read_csv(folder / "comparison.csv")
    failed = table[table.verdict == "outside"].groupby("prevalence").n.max()
    assert evidence.sufficient_sizes() == {
        share: next((n for n in (50, 120) if n > failed.get(share, 0)), None)
        for share in (0.05, 0.5)
    }
    exact = table.pivot(index=["measure", "n", "prevalence"], columns="design", values="exact")
    moves = exact.loc["power"].groupby("n").diff().abs().max().max()
    assert f"Varying the prevalence moves power by up to {moves:.3f}" in repr(evidence)
    for ranking in evidence.rankings:
        assert ranking.winners == exact.loc[ranking.measure].idxmax(axis=1).value_counts().to_dict()


def test_a_change_of_winner_is_reported_and_so_is_none():
    keys = {"design": ["classical", "stratified"], "effect_s": 0.6, "effect_sc": 0.6, "n": 40}
    assert "changes with the prognostic effect" in repr(
        validation.validate(study(**keys, prognostic_effect=[0, 3]))
    )
    assert "No single assumption reverses" in repr(
        validation.validate(study(**keys, prognostic_effect=[3, 4]))
    )


def test_a_series_includes_the_scenario_whose_plan_is_right():
    found = st.run(study(prevalence=[0.2, 0.3, 0.4], planned_prevalence=0.3), methods="exact")
    assert [len(group) for group in series(found, "prevalence")] == [3]


def test_the_example_trials_can_be_replayed(reported):
    page = (reported[0] / "report.html").read_text("utf-8")
    (scenario,) = re.findall(r"--scenario (\w+) --trial K", page)
    cited = dict(re.findall(r"<li>Trial (\d+): ([^.]+)\.", page))
    assert len(cited) == 4
    for number, kind in cited.items():
        readout = st.replay(reported[0], scenario=scenario, trial=int(number)).readout
        assert readout.blocked_f if "blocked" in kind else readout.decision.lower() == kind.lower()


def test_text_stays_text_in_figures_and_tables(reported):
    figure = ElementTree.fromstring(render(validation.robustness_plot(reported[1], key="n")))
    assert "(=1+1 $x$ <b>)" in figure.itertext()
    assert {row["unit"] for row in rows(reported[0] / "results.csv")} == {"'=1+1 $x$ <b>"}


def test_text_stays_text_in_the_terminal(cli, study_file, text):
    title = f'title = "[bold]{text}\\u001b[2J"\n'
    study_file.write_text(title + study_file.read_text(), "utf-8")
    assert f"[bold]{text}\\x1b[2J" in cli("optimize", study_file, "--no-report").out


def test_a_fixed_date_gives_the_same_bytes_everywhere(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    for name in "ab":
        validation.validate(study(design="enrichment", paper_size="a4"), out=tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    first = pypdf.PdfReader(tmp_path / "a" / "report.pdf").pages[0]
    assert "2023-11-14" in words(first) and round(first.mediabox.width) == 595


def test_a_script_without_a_font_keeps_the_results_and_the_html(cli, study_file, monkeypatch):
    real = writing.typst.compile
    monkeypatch.setattr(
        writing.typst, "compile", lambda *a, **k: real(*a, **k | {"ignore_system_fonts": True})
    )
    content = f'title = "臨床試験"\n{study_file.read_text()}design = "enrichment"\n'
    study_file.write_text(content, "utf-8")
    ran = cli("validate", study_file, "--out", "o")
    assert ran.status == 0 and "Install a font" in ran.err
    assert "臨床試験" in Path("o/report.html").read_text("utf-8")
    assert validation.verify("o").passed


def test_the_report_of_optimize_has_its_winners_and_verifies(tmp_path):
    grid = {"prevalence": [0.2, 0.5, 0.8], "delta": [0.2, 0.5, 0.8], "n_max": 400}
    validation.optimize(study(design=DESIGNS[::2], **grid), method="exact", out=tmp_path)
    best = pd.read_csv(tmp_path / "optima.csv").query("best and view == 'sponsor'")
    design, wins = next(iter(best.design.value_counts().items()))
    first = words(pypdf.PdfReader(tmp_path / "report.pdf").pages[0])
    assert f"For the sponsor, the best choice is {design} in {wins} of 9 settings" in first or (
        wins == 9 and f"For the sponsor, the {design} design is best in every setting" in first
    )
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures >= {"best-design-map", "optima-1", "utility-against-n"}
    assert validation.verify(tmp_path).passed
    trial = st.replay(tmp_path, scenario=best.scenario.iloc[0], trial=1)
    assert len(trial.rows) == 2 * best.n.iloc[0]
