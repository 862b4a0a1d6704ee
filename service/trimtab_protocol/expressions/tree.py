"""The parts of a parsed expression."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

Kind = Literal[
    "value", "name", "list", "call", "arithmetic", "comparison", "not", "and", "or", "lookup"
]


class Node(NamedTuple):
    """One node of an expression's tree. `at` is where it starts in the text.

    `detail` is a value, the name of a parameter or a function, or the operators that stand between
    the parts. A `lookup` stands for what `detail` maps its one part to, or else for that part.
    """

    kind: Kind
    at: int
    detail: Any = None
    parts: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it names, in order of appearance."""
        return tuple(dict.fromkeys(node.detail for node in self.walk() if node.kind == "name"))


class ExpressionError(ValueError):
    """A fault at a place in an expression."""

    def __init__(self, cause: str, at: int) -> None:
        super().__init__(cause)
        self.at = at

    def within(self, text: str) -> str:
        """The message, with the place marked in the text around it."""
        before, after = text[: self.at], text[self.at :]
        start, end = "…" if len(before) > 30 else "", "…" if len(after) > 30 else ""
        shown = f"{start}{before[-30:]}▶{after[:30]}{end}"
        return f"{self} (column {self.at + 1}: {' '.join(shown.split())})"
