"""The T1 format of Kernel Tuner and KTT. Its lists are written in Python, but never run."""

import ast
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from trimtab._io.documents.document import Document
from trimtab._io.space_files.draft import Draft
from trimtab._io.space_files.entries import entries, field_of, left_out
from trimtab._io.space_files.foreign import python_tree
from trimtab_protocol.expressions.meaning import UNDEFINED, Values, meaning_of
from trimtab_protocol.schemas import MOST_CHOICES
from trimtab_protocol.warnings import space_files as space_file_warnings

SECTION = "ConfigurationSpace"

_LONGEST = 20_000
_MOST_STEPS = 10 * MOST_CHOICES


def read_t1(document: Document) -> Draft:
    notes = left_out(document.content[SECTION], ("TuningParameters", "Conditions"), SECTION)
    draft = Draft("Kernel Tuner T1", notes=notes)
    for entry, _, blamed in entries(document, f"{SECTION}.TuningParameters"):
        with blamed:
            name, given = field_of(entry, "Name", str), field_of(entry, "Values", object)
            values = (
                _Lists().read(given) if isinstance(given, str) else field_of(entry, "Values", list)
            )
            draft.notes += left_out(entry, ("Name", "Type", "Values", "Default"), name)
            # To C's preprocessor, true is an unknown word, and so counts as 0.
            values = [int(value) if isinstance(value, bool) else value for value in values]
            once = [value for at, value in enumerate(values) if value not in values[:at]]
            draft.add(name, {"type": "choice", "values": once})
            if "Default" in entry or len(once) == 1:
                default = entry.get("Default", once)
                is_wrapped = isinstance(default, list) and len(default) == 1
                draft.defaults[name] = default[0] if is_wrapped else default
            # A kernel reads its parameters as macros.
            draft.spellings[name] = f"-D{name}="
    for entry, line, blamed in entries(document, f"{SECTION}.Conditions"):
        with blamed:
            draft.rules.append((python_tree(field_of(entry, "Expression", str)), line))
    if others := [key for key in document.content if key != SECTION]:
        draft.notes.append(space_file_warnings.SECTIONS_DROPPED(sections=", ".join(others)))
    return draft


class _Lists:
    """Reads Python lists, ranges, comprehensions and their sums, with trimtab's own evaluator."""

    def __init__(self) -> None:
        self._steps = 0

    def read(self, text: str) -> list[Any]:
        try:
            if len(text) > _LONGEST:
                raise OverflowError
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text.strip(), mode="eval").body
            return list(self._items(tree, {}))
        except (OverflowError, RecursionError, MemoryError):
            cause = f"is too long or too large; list {MOST_CHOICES:,} values at most"
        except (SyntaxError, *UNDEFINED):
            cause = "cannot be carried over; use lists, range, + and comprehensions"
        raise ValueError(f"{text[:200]} {cause}")

    def _items(self, node: ast.expr, known: Values) -> Iterator[Any]:
        for item in self._unbounded(node, known):
            if (steps := self._steps + 1) > _MOST_STEPS:
                raise OverflowError
            self._steps = steps
            yield item

    def _unbounded(self, node: ast.expr, known: Values) -> Iterator[Any]:
        match node:
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return (_value(item, known) for item in items)
            case ast.BinOp(left, ast.Add(), right):
                return itertools.chain(self._items(left, known), self._items(right, known))
            case ast.Call(ast.Name("range"), ends, []):
                return iter(range(*(_value(end, known) for end in ends)))
            case ast.Call(ast.Name("list" | "tuple" | "set"), [inner], []):
                return self._items(inner, known)
            case ast.Call(ast.Name("sorted"), [inner], []):
                return iter(sorted(self._items(inner, known)))
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                meaning = meaning_of(python_tree(ast.unparse(item)))
                return map(meaning, self._bindings(loops, known))
        raise SyntaxError

    def _bindings(self, loops: list[ast.comprehension], known: Values) -> Iterator[Values]:
        if not loops:
            yield known
            return
        if not isinstance(target := loops[0].target, ast.Name):
            raise SyntaxError
        tests = [meaning_of(python_tree(ast.unparse(test))) for test in loops[0].ifs]
        for value in self._items(loops[0].iter, known):
            if all(test({**known, target.id: value}) for test in tests):
                yield from self._bindings(loops[1:], {**known, target.id: value})


def _value(node: ast.expr, known: Values) -> Any:
    return meaning_of(python_tree(ast.unparse(node)))(known)
