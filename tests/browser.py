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
# Each new window would spend a second of CPU on the pop-ups of an address bar that nobody sees.
# A second --disable-features would replace Playwright's, which keeps the browser off the network.
_LAUNCHER = f"""#!/bin/sh
for word; do
    case $word in --disable-features=*) word=$word,WebUIOmniboxPopup,WebUIOmniboxAimPopup ;; esac
    shift
    set -- "$@" "$word"
done
exec "{CHROMIUM}" "$@"
"""


@contextlib.contextmanager
def chromium(folder):
    (launcher := folder / "chromium").write_text(_LAUNCHER)
    launcher.chmod(0o755)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=launcher, args=_QUIET)
        yield browser
        browser.close()


@contextlib.contextmanager
def watched(page):
    """Gives the page a phone's size. An error in its console, or a request to another host, fails.

    A test that provokes an error adds a part of its text to `page.excused`.
    """
    faults = []
    page.set_viewport_size(PHONE)
    page.excused = []
    expect.set_options(timeout=30_000)

    def heard(said):
        if said.type == "error" or "Content Security" in said.text:
            faults.append(f"{said.text} at {said.location['url']}")

    listeners = {
        "console": heard,
        "pageerror": lambda error: faults.append(f"{error.message} {error.stack}"),
        "request": lambda sent: sent.url.startswith(_OWN) or faults.append(sent.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    yield page
    page.goto("about:blank")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert [each for each in faults if not any(part in each for part in page.excused)] == []
