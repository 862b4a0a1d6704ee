"""Which pages of the reference are made from the code."""

from pathlib import Path

from docs.tools import command_line_page, python_page, rest_page, warnings_page

FOLDER = Path(__file__).parents[1] / "reference"
_MARK = "<!-- This page is made from the code by `make reference`. Change the code instead. -->"
_MAKERS = {
    "command-line.md": command_line_page.page,
    "python.md": python_page.page,
    "rest.md": rest_page.page,
    "warnings.md": warnings_page.page,
}


def generated() -> dict[str, str]:
    return {name: f"{_MARK}\n\n{make().strip()}\n" for name, make in _MAKERS.items()}
