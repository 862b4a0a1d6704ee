"""The reference of the command line, from the same text as `--help`."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from docs.tools.markdown import form, joined, link, table
from trimtab._cli.commands.app import app
from trimtab._cli.help import COMMON, OWN, HelpItem, Page, page_of

_OPENING = """
# Command line

This page lists every command and option, as `trimtab COMMAND --help` does. If you are new to
trimtab, begin with the [tutorial](../tutorial.md). `trimtab --version` shows the version, and
`trimtab --install-completion` adds completion to your shell.

Results go to standard output, and progress goes to standard error. With `--json`, standard output
is one JSON document; for `tune`, `run` and `best` that is a [`Best`](rest.md#best). After Ctrl-C, a
study prints its best setting so far.

Without `--server`, a command starts a service of its own on the database, and leaves nothing
running. Several commands can [use one database at once](storage.md). If a service asks for a token,
put it into `TRIMTAB_TOKEN`.

| Exit status | Meaning |
|---|---|
| 0 | The command succeeded. |
| 1 | There is no usable result or no service, or `verify` has proven no gain. |
| 2 | An option or a file cannot be used. |
| 130 | The command was interrupted. |
"""
_OF_TUNE, _OF_DATABASE = "Options of every study", "Options that say where studies are kept"
# Options, placeholders, variables, quoted examples, and words with a sign that prose does not use.
_CODE = re.compile(r"(?<= )'[^']+'|(?<!\S)(?:-\S*?|\S*(?:[{}=$_/]|\w[,:]\w)\S*?)(?=[.,;]?(?!\S))")


def page() -> str:
    root = get_command(app)
    pages = dict(_pages(root, "trimtab"))
    studies = [each for path, each in pages.items() if path.startswith("trimtab tune ")]
    counts = Counter(entry for each in studies for entry in _entries(each))
    shared = {entry for entry, count in counts.items() if count == len(studies)}
    where = {entry for entry in shared if entry[0].startswith(("--server", "--db"))}
    sets = {_OF_TUNE: shared - where, _OF_DATABASE: where}
    parts = [_OPENING, *_contents(page_of(root, "trimtab"), pages)]
    for path, each in pages.items():
        parts += [f"## {path}", *map(_marked, each.paragraphs)]
        parts += [form("sh", f"{each.usage}\n\n# For example:\n{each.example}")]
        taken = [title for title, entries in sets.items() if entries <= {*_entries(each)}]
        own = [entry for entry in _entries(each) if not any(entry in sets[t] for t in taken)]
        parts.append(_options(own) if own else "")
        links = (f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in taken)
        parts.append(f"It also takes the {' and the '.join(links)}." if taken else "")
    for title, entries in sets.items():
        parts += [f"## {title}", _options([e for e in _entries(studies[0]) if e in entries])]
    return joined(parts)


def _pages(command: Any, path: str) -> Iterator[tuple[str, Page]]:
    page = page_of(command, path)
    if not hasattr(command, "commands"):
        yield path, page
        return
    for name, _ in _entries(page):
        if name in command.commands:
            yield from _pages(command.commands[name], f"{path} {name}")


def _contents(root: Page, pages: dict[str, Page]) -> Iterator[str]:
    rows = [
        (title, ", ".join(link(path) for path in pages if path.split()[1] in dict(entries)))
        for title, entries in root.groups.items()
        if title not in (COMMON, OWN)
    ]
    yield table(
        ["Task", "Commands"], [(task, cell.replace("`trimtab ", "`")) for task, cell in rows]
    )


def _entries(page: Page) -> list[HelpItem]:
    return [entry for entries in page.groups.values() for entry in entries]


def _options(entries: list[HelpItem]) -> str:
    return table(["Option", "Meaning"], [(f"`{term}`", _marked(text)) for term, text in entries])


def _marked(text: str) -> str:
    return _CODE.sub(lambda found: f"`{found[0]}`", text)
