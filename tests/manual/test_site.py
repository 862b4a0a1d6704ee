"""The manual as a site: built without a warning, whole, and searchable from the disk."""

import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

from tests.manual.pages import PAGES, name_of
from tests.processes import ROOT

pytestmark = pytest.mark.process


def test_the_site_builds_and_its_search_needs_no_network(page, tmp_path):
    build = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--nitpicky"]
    run = subprocess.run([*build, ROOT / "docs", tmp_path], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")

    names = [name_of(each) for each in PAGES if each.parent != ROOT]
    texts = {name: (tmp_path / f"{name}.html").read_text(encoding="utf-8") for name in names}
    for name, text in texts.items():
        assert name == "index" or f'href="{name}.html"' in texts["index"]
        for path, anchor in re.findall(r'(?:href|src)="(?!http)([^"#?]*)[^"#]*#?([^"]*)"', text):
            target = (tmp_path / name).parent / unquote(path) if path else tmp_path / f"{name}.html"
            assert target.exists(), (name, path)
            assert not anchor or f'id="{anchor}"' in target.read_text("utf-8"), (name, anchor)

    page.goto((tmp_path / "tutorial.html").as_uri())
    page.goto((tmp_path / "search.html").as_uri() + "?q=cache-builds")
    page.locator("#search-results a[href*='compiler-flags']").first.click()
    assert "compiler-flags.html" in page.url
