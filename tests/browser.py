"""A real browser for the tests. conftest.py offers it as the fixture `page`."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
PHONE, DESK = {"width": 360, "height": 800}, {"width": 1280, "height": 800}

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_OWN = ("http://127.0.0.1:", "file:", "data:", "blob:")


@contextlib.contextmanager
def watched_page():
    """A phone's page. An error in its console, or a request that leaves this machine, fails.

    A test that provokes an error adds a part of its text to `page.excused`.
    """
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        page = browser.new_page(viewport=PHONE)
        page.excused = []
        expect.set_options(timeout=30_000)

        def heard(said):
            if said.type == "error" or "Content Security" in said.text:
                faults.append(f"{said.text} at {said.location['url']}")

        page.on("console", heard)
        page.on("pageerror", lambda error: faults.append(f"{error.message} {error.stack}"))
        page.on("request", lambda sent: sent.url.startswith(_OWN) or faults.append(sent.url))
        yield page
        browser.close()
    assert [each for each in faults if not any(part in each for part in page.excused)] == []
