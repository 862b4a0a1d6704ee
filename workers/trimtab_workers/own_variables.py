"""Variables that trimtab sets for its own sake, and keeps from the programs that it runs."""

import os

_added: set[str] = set()


def set_default(name: str, text: str) -> None:
    if name not in os.environ:
        os.environ[name] = text
        _added.add(name)


def owners_environment() -> dict[str, str]:
    return {name: text for name, text in os.environ.items() if name not in _added}
