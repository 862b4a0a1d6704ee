"""Writes a tree as text, with no more brackets than its meaning needs."""

from trimtab_protocol.expressions.parser import written_name, written_value
from trimtab_protocol.expressions.tree import Node

_LEVELS = {"or": 0, "and": 1, "not": 2, "comparison": 3}
_SUM, _PRODUCT, _POWER, _ATOM = range(4, 8)


def written(node: Node) -> str:
    """The text of a tree from the parser. The lookups of a checked tree cannot be written."""
    match node.kind:
        case "value":
            return written_value(node.detail)
        case "name":
            return written_name(node.detail)
        case "list":
            return f"[{', '.join(map(written, node.parts))}]"
        case "call":
            return f"{node.detail}({', '.join(map(written, node.parts))})"
        case "not":
            return f"not {_within(node.parts[0], _LEVELS['comparison'])}"
    first, *others = (_within(part, _level(node)) for part in node.parts)
    signs = [node.kind] * len(others) if node.kind in ("and", "or") else node.detail
    return first + "".join(f" {sign} {part}" for sign, part in zip(signs, others, strict=True))


def _within(node: Node, level: int) -> str:
    is_negative = node.kind == "value" and written(node).startswith("-") and level == _POWER
    return f"({written(node)})" if _level(node) <= level or is_negative else written(node)


def _level(node: Node) -> int:
    if node.kind != "arithmetic":
        return _LEVELS.get(node.kind, _ATOM)
    return {"+": _SUM, "-": _SUM, "**": _POWER}.get(node.detail[0], _PRODUCT)
