"""Write docs/demo.png: the top of the report of a real `pidrig demo`."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

PICTURE = Path(__file__).parent.parent / "docs/demo.png"
WIDTH = 900


@contextmanager
def browser_tab(width: int, height: int = 800) -> Iterator[Page]:
    """Playwright itself starts Chromium with its background networking off."""
    if not (chromium := shutil.which("chromium")):
        sys.exit("There is no chromium on PATH. Install it, with `tools/setup.sh --test`.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser.new_page(viewport={"width": width, "height": height})


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, browser_tab(WIDTH) as tab:
        subprocess.run([sys.executable, "-m", "pidrig", "demo", "--out", folder], check=True)
        tab.goto(Path(folder, "report.html").as_uri())
        height = tab.locator("section").first.evaluate("one => one.offsetTop + one.offsetHeight")
        tab.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": WIDTH, "height": height + 8})
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
