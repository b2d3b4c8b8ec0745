"""Renews the pictures of the README and the tutorial. It needs Playwright and Chromium.

python -m tools.docs.pictures
"""

import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.models import ROOT

PAGES = {  # the page, and how many pixels of it are shown
    "tutorial-design.png": ("design.html", 620),
    "tutorial-fit.png": ("fit.html", 900),
    "tutorial-monitor.png": ("results/report.html", 1250),
    "report.png": ("demo/report.html", 1250),
}


def run_tutorial(folder: Path) -> None:
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "rig.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1], "utf-8")
    for line in [*re.findall(r"^modiag (?!convert).*", text, re.MULTILINE), "modiag demo -o demo"]:
        subprocess.run(shlex.split(line), cwd=folder, check=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_tutorial(Path(folder))
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for picture, (name, height) in PAGES.items():
                page = browser.new_page(viewport={"width": 1000, "height": height})
                page.goto(Path(folder, name).as_uri(), timeout=200_000)
                page.evaluate("plotsDrawn.then(() => null)")
                page.screenshot(path=ROOT / "docs" / picture, timeout=200_000)


if __name__ == "__main__":
    main()
