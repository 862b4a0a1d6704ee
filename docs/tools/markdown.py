"""Pieces of Markdown that read well both as plain text and on the site."""

import re
from collections.abc import Iterable, Sequence


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[" ".join(cell.replace("|", "\\|").split()) for cell in row] for row in rows]
    rule = "|" + "---|" * len(titles)
    head, *body = (f"| {' | '.join(cells)} |" for cells in [titles, *lines])
    return "\n".join([head, rule, *body])


def form(language: str, text: str) -> str:
    """An outline to fill in, which the tests do not run."""
    return f"<!-- form -->\n```{language}\n{text}\n```"


def link(title: str, page: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    return f"[`{title}`]({page}#{anchor})"


def joined(parts: Iterable[str]) -> str:
    return "\n\n".join(part.strip() for part in parts if part)
