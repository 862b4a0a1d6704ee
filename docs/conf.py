"""Builds the manual as a site that needs no network: `make docs`."""

import re

from sphinx.application import Sphinx

project = html_title = "trimtab"
extensions = ["myst_parser", "sphinx_copybutton"]
exclude_patterns = ["tools"]
myst_heading_anchors = 4
# An option such as --flag must keep its two hyphens.
smartquotes = False

html_theme = "furo"
html_favicon = "../service/trimtab_service/dashboard/static/icon.svg"
html_show_copyright = html_show_sphinx = html_copy_source = html_use_index = False
# A browser lets a page that was opened from disk read no other, so it can quote none in a result.
html_js_files = [
    (None, {"body": "DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol != 'file:'"})
]
copybutton_exclude = ".linenos, .gp, .go"
suppress_warnings = ["misc.highlighting_failure"]


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar is made from the links of the first page, so that page stays plain Markdown."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.md\)", section))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
