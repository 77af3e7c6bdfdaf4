"""One server, started by the command itself, and one browser, for all the page's tests.

With SIMTRIAL_BROWSER=firefox they run in the Firefox on PATH. Playwright 1.61 drives Firefox ESR
153, and 1.66 does not.
"""

import os
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlencode, urlsplit

import pytest
from playwright.sync_api import Error, expect, sync_playwright

OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
STUDY = """
replicates = 2000
[population]
prevalence = [0.3, 0.5]
[effects]
effect_s = 0.6
effect_sc = 0.1
[trial]
n = 40
[economics]
unit = "<img src=x onerror=alert(1)>$x$"
"""
PATIENCE_MS = 120_000  # a guard against a hang


class Server:
    """Its working folder has modules of the user's own, and its temporary folder a long path."""

    def __init__(self, folder):
        self.folder, self.temporary, self.port = folder, folder / ("long" * 40), 0
        self.temporary.mkdir()
        (folder / "plan.toml").write_text(STUDY)
        for name in ("validation", "random"):
            (folder / f"{name}.py").write_text("open('was-run', 'w').close()\n")

    def start(self):
        words = ["explore", "plan.toml", "--no-browser", "--jobs", "1", "--port", str(self.port)]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "simtrial", *words],
            cwd=self.folder,
            env=os.environ | {"TMPDIR": str(self.temporary)},
            stdout=subprocess.PIPE,
            text=True,
        )
        with self.process.stdout as printed:
            self.address = printed.readline().strip()
        self.port = urlsplit(self.address).port

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(60) == 0


class Tab:
    """A page, whose controls are found by id."""

    def __init__(self, page, server, downloads):
        self.page, self._server, self._downloads = page, server, downloads

    def __getitem__(self, id):
        return self.page.locator(f'[id="{id}"]')

    def open(self, texts=None):
        self.page.goto(self._server.address + (f"#{urlencode(texts)}" if texts else ""))
        expect(self.page.locator("#numbers table").first).to_be_visible()

    def type(self, texts):
        for id, text in texts.items():
            self[id].fill(text)

    def download(self, id, to, press=None):
        """The folder is watched, since Playwright hears of no download in a stock Firefox."""
        before = set(self._downloads.iterdir())
        (press or self[id].click)()
        for _ in range(PATIENCE_MS // 50):
            self.page.wait_for_timeout(50)
            new = set(self._downloads.iterdir()) - before
            is_whole = len(new) == 1 and (file := new.pop()).suffix not in (".part", ".crdownload")
            if is_whole and (content := file.read_bytes()):
                to.write_bytes(content)
                return to
        raise AssertionError(f"{id} downloaded nothing")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    for name in ("htmltools", "starlette", "uvicorn"):
        pytest.importorskip(name)
    own = Server(tmp_path_factory.mktemp("explore"))
    own.start()
    try:
        yield own
        own.stop()
    finally:
        own.process.kill()
    assert not (own.folder / "was-run").exists()
    assert list(own.temporary.iterdir()) == []


@pytest.fixture(scope="session")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")  # Playwright's event loop must not outlast the tests that use it
def browser(downloads):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        try:
            if os.environ.get("SIMTRIAL_BROWSER") == "firefox":
                program = shutil.which("firefox") or shutil.which("firefox-esr")
                yield playwright.firefox.launch(
                    channel="moz-firefox", executable_path=program, downloads_path=downloads
                )
            else:
                program = shutil.which("chromium") or shutil.which("google-chrome")
                yield playwright.chromium.launch(
                    executable_path=program, downloads_path=downloads, args=OFFLINE
                )
        except Error:
            if os.environ.get("SIMTRIAL_REQUIRE_BROWSER"):
                raise
            pytest.skip("no browser is installed")


@pytest.fixture
def tab(browser, server, downloads):
    """It must ask no other host, and meet no error and no dialog."""
    page, events = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(PATIENCE_MS)

    def asked(request):
        if not request.url.startswith((server.address, "data:", "blob:", "about:")):
            events.append(request.url)

    page.on("request", asked)
    page.on("response", lambda response: response.status >= 500 and events.append(response.url))
    page.on("pageerror", lambda error: events.append(error))
    page.on("dialog", lambda dialog: events.append(dialog.message))
    yield Tab(page, server, downloads)
    assert page.locator(".status.fault").all_inner_texts() == []
    page.close()
    assert events == []
