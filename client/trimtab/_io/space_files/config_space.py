"""ConfigSpace's JSON and YAML, in its layouts from 0.2 to 0.4."""

from typing import Any

from trimtab._io.documents.document import Document
from trimtab._io.space_files.draft import Draft, compared, joined, name_node
from trimtab._io.space_files.entries import entries, field_of, left_out
from trimtab_protocol.expressions.tree import Node
from trimtab_protocol.warnings import space_files as space_file_warnings
from trimtab_protocol.warnings.base import Message

_SIGNS = {
    **dict.fromkeys(("EQ", "EQUALS"), "=="),
    **dict.fromkeys(("LT", "LESS"), "<"),
    **dict.fromkeys(("GT", "GREATER"), ">"),
    "NEQ": "!=",
    "LE": "<=",
    "GE": ">=",
}
_LISTS = {"categorical": ("choice", "choices"), "ordinal": ("ordinal", "sequence")}
_DEVIATIONS = 3
_SECTIONS = ("hyperparameters", "conditions", "forbiddens")
_LABELS = ("name", "python_module_version", "json_format_version", "format_version")
_KEYS = (
    *("name", "type", "default", "default_value", "meta", "value", "choices", "sequence"),
    *("weights", "probabilities", "lower", "upper", "log", "q", "mu", "sigma", "alpha", "beta"),
)


def read_config_space(document: Document) -> Draft:
    draft = Draft("ConfigSpace", notes=left_out(document.content, _SECTIONS + _LABELS, "the file"))
    for entry, _, blamed in entries(document, "hyperparameters"):
        with blamed:
            name = field_of(entry, "name", str)
            draft.add(name, parameter := _parameter(name, entry, draft.notes))
            draft.notes += left_out(entry, _KEYS, name)
            for key in entry.keys() & {"default", "default_value"}:
                draft.defaults[name] = entry[key]
            if len(parameter.get("values", ())) == 1:
                draft.defaults.setdefault(name, parameter["values"][0])
    for entry, line, blamed in entries(document, "conditions"):
        with blamed:
            draft.add_condition(field_of(entry, "child", str), _test(entry), line)
    for entry, line, blamed in entries(document, "forbiddens"):
        with blamed:
            draft.forbidden.append((_test(entry), line))
    return draft


def _parameter(name: str, entry: dict[str, Any], notes: list[Message]) -> dict[str, Any]:
    kind = field_of(entry, "type", str)
    if kind in ("constant", "unparametrized"):
        return {"type": "choice", "values": [field_of(entry, "value", object)]}
    if kind in _LISTS:
        weights = entry.get("weights") or entry.get("probabilities")
        if isinstance(weights, list) and any(weight != weights[0] for weight in weights):
            notes.append(space_file_warnings.WEIGHTS_DROPPED(parameter=name))
        return {"type": _LISTS[kind][0], "values": field_of(entry, _LISTS[kind][1], list)}
    prior, _, numbers = kind.partition("_")
    if prior not in ("uniform", "normal", "beta") or numbers not in ("int", "float"):
        raise ValueError(f"{name} has the type {kind!r}, which cannot be carried over")
    if prior == "normal" and entry.get("lower") is None:
        if entry.get("log"):
            raise ValueError(f"{name} is log-normal without bounds; give it 'lower' and 'upper'")
        mean, reach = (
            field_of(entry, "mu", int | float),
            _DEVIATIONS * field_of(entry, "sigma", int | float),
        )
        ends = [round(end) if numbers == "int" else end for end in (mean - reach, mean + reach)]
    else:
        ends = [field_of(entry, key, int | float) for key in ("lower", "upper")]
    if prior != "uniform":
        notes.append(
            space_file_warnings.PRIOR_DROPPED(kind=prior, parameter=name, low=ends[0], high=ends[1])
        )
    extras = {"log": entry.get("log"), "step": entry.get("q")}
    return {"type": numbers, "low": ends[0], "high": ends[1]} | {
        k: v for k, v in extras.items() if v
    }


def _test(entry: Any) -> Node:
    """The tree of a condition or a forbidden clause. The two differ only in their keys."""
    kind = field_of(entry, "type", str)
    if kind in ("AND", "OR"):
        if not (parts := field_of(entry, "clauses" if "clauses" in entry else "conditions", list)):
            raise ValueError(f"this {kind} joins nothing")
        return joined("and" if kind == "AND" else "or", list(map(_test, parts)))
    sign = _SIGNS.get(str(entry.get("lambda")) if kind == "RELATION" else kind.rpartition("_")[2])
    if sign is None and kind != "IN":
        raise ValueError(f"a clause of the type {kind!r} cannot be carried over")
    if sign and kind.startswith("RELATION"):
        return compared(
            field_of(entry, "left", str), sign, name_node(field_of(entry, "right", str))
        )
    name = field_of(entry, "parent" if "parent" in entry else "name", str)
    values = [field_of(entry, "value", object)] if sign else field_of(entry, "values", list)
    if any(isinstance(value, list | dict) for value in values):
        raise ValueError(f"{name} can only be compared with numbers, text, true, false and null")
    return compared(name, sign, values[0]) if sign else compared(name, "in", values)
