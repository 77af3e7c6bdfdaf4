"""Take the manual's picture of the page, after a simulation."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[2] / "docs" / "explore.png"
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--disable-lcd-text",
]  # fmt: skip
PATIENCE_MS = 120_000


def photograph(address: str) -> bytes:
    """The page as a PNG file."""
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("google-chrome")
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(address)
        page.wait_for_selector("#numbers table")
        page.select_option("#template", "sequential")
        page.wait_for_selector("#graph img")
        page.click("#simulate")
        page.wait_for_selector("#simulated-power")
        page.wait_for_selector(".busy", state="detached")
        page.click("h1")  # takes the focus off the button
        return page.screenshot(animations="disabled")


def main() -> None:
    """Serve the page, and save its picture in 256 colours, which keeps it small."""
    command = [sys.executable, "-m", "simtrial", "explore", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout is not None
        try:
            picture = Image.open(io.BytesIO(photograph(server.stdout.readline().strip())))
        finally:
            server.terminate()
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
