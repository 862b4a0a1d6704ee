"""The manual's pages, and the examples on them.

A comment on the line before a block of code says what a reader does with it:

    <!-- file: NAME -->      saves it under that name
    <!-- background -->      runs it in a second terminal
    <!-- run by: PATH -->    runs it where a page cannot, as that test or script does
    <!-- form -->            fills it in: it is the outline of a call, and not an example
"""

import re
from dataclasses import dataclass

from tests.processes import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
_BLOCK = re.compile(
    r"^(?:<!-- (?P<use>file|background|run by|form):? ?(?P<name>\S*) -->\n\n?)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^ *```",
    re.MULTILINE | re.DOTALL,
)


@dataclass
class Block:
    language: str
    text: str
    use: str | None
    name: str | None

    def commands(self):
        """Of a transcript, the lines that are typed, each with the output that is shown."""
        if self.language != "console":
            return [(self.text, "")]
        return re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", self.text, re.MULTILINE)


def blocks(page):
    return [
        Block(
            found["language"],
            re.sub(rf"(?m)^{found['indent']}", "", found["text"]),
            found["use"],
            found["name"],
        )
        for found in _BLOCK.finditer(page.read_text())
    ]


def name_of(page):
    return str(page.relative_to(ROOT)).removeprefix("docs/").removesuffix(".md")
