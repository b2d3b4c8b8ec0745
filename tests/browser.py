"""A real browser without a network."""

import os
import shutil
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")


@pytest.fixture
def open_page():
    """A function that opens a file and returns Playwright's page once its plots are drawn.

    The test fails if a page asks for anything but a file, logs an error or opens a dialog.
    """
    api = pytest.importorskip("playwright.sync_api")
    executable = os.environ.get("MODIAG_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)
    if not executable:
        pytest.skip("no Chromium is installed")
    problems = []

    def route(request):
        if request.request.url.startswith(("file:", "data:", "blob:")):
            request.continue_()
        else:
            problems.append(f"asked for {request.request.url}")
            request.abort()

    def dismiss(dialog):
        problems.append(f"opened a dialog: {dialog.message}")
        dialog.dismiss()

    with api.sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=executable, args=arguments)
        context = browser.new_context(offline=True, viewport={"width": 1200, "height": 900})
        context.set_default_timeout(120_000)
        context.route("**/*", route)

        def opened(path):
            page = context.new_page()
            page.on("console", lambda message: message.type == "error" and problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("dialog", dismiss)
            page.goto(Path(path).resolve().as_uri())
            page.evaluate("typeof plotsDrawn === 'undefined' ? null : plotsDrawn.then(() => null)")
            return page

        yield opened
        browser.close()
    assert not problems
