"""The reference of the REST API, from the service's OpenAPI description."""

import json
from collections.abc import Iterator
from typing import Any

from docs.tools.markdown import joined, link, table
from trimtab_service.access import Access
from trimtab_service.http.app import create_app

Schema = dict[str, Any]

_OPENING = """
# REST API

This page lists every route and field. [Tuning from another language](../guides/other-languages.md)
walks through a whole study. A running service shows the same description at `/docs`, where you can
try each request, and gives it to code generators at `/openapi.json`.

Bodies are JSON. A request with an unknown field is refused, while answers may gain fields in later
releases. If the service has [tokens](access.md), send one as `Authorization: Bearer TOKEN`.

An error is a problem document as in RFC 9457, whose `detail` names the field, the cause and the
remedy. Any route under `/v1/studies` can answer with these errors:
"""
_GROUPS = {
    "studies": "Routes for studies",
    "trials": "Routes for trials",
    "files": "Routes for uploaded files",
    "pools": "Routes for standing pools",
    "service": "Routes for the service itself",
}
_TYPES = {"string": "text", "boolean": "true or false"}


def page() -> str:
    description = create_app(None, Access()).openapi()  # type: ignore[arg-type]
    routes = [
        (f"{method.upper()} {path}", operation)
        for path, operations in description["paths"].items()
        for method, operation in operations.items()
    ]
    usual = _errors(description["paths"]["/v1/studies/{name}"]["get"])
    parts = [_OPENING, table(["Status", "Meaning"], sorted(usual.items()))]
    for tag in sorted({operation["tags"][0] for _, operation in routes}, key=list(_GROUPS).index):
        parts.append(f"## {_GROUPS[tag]}")
        for title, operation in routes:
            parts += _route(title, operation, usual) if operation["tags"][0] == tag else []
    parts.append("## Objects")
    for name, schema in description["components"]["schemas"].items():
        if "properties" in schema and not name.endswith("-Output"):
            parts += [f"### {_plain(name)}", schema.get("description", ""), _fields(schema)]
    return joined(parts)


def _errors(operation: Schema) -> dict[str, str]:
    answers = operation["responses"].items()
    return {status: answer["description"] for status, answer in answers if status >= "400"}


def _route(title: str, operation: Schema, usual: dict[str, str]) -> Iterator[str]:
    yield f"### `{title}`"
    yield operation.get("description", "")
    lines = [
        f"- The query may give `{each['name']}`. {_meaning(each['schema'])}"
        for each in operation.get("parameters", ())
        if each["in"] == "query"
    ]
    if body := _content(operation.get("requestBody", {})):
        lines.append(f"- The body is {body}.")
    for status, answer in sorted(operation["responses"].items()):
        text, content = answer["description"], _content(answer)
        if text == "Successful Response":
            lines.append(f"- It answers {status}{f' with {content}' if content else ''}.")
        elif usual.get(status) != text:
            lines.append(f"- It answers {status}: {text[0].lower()}{text[1:]}")
    yield "\n".join(lines)


def _content(message: Schema) -> str:
    return " or ".join(
        _type(each["schema"]) if kind == "application/json" else f"`{kind}`"
        for kind, each in message.get("content", {}).items()
        if kind != "application/json" or each.get("schema")
    )


def _fields(schema: Schema) -> str:
    # Only a request refuses unknown fields, and only there do defaults matter to the reader.
    is_request = schema.get("additionalProperties") is False
    rows = []
    for name, field in schema["properties"].items():
        is_required = is_request and name in schema.get("required", ())
        text = _meaning(field) if is_request else field.get("description", "")
        rows.append((f"`{name}`", _type(field) + ", required" * is_required, text))
    return table(["Field", "Type", "Meaning"], rows)


def _meaning(field: Schema) -> str:
    text: str = field.get("description", "")
    default = field.get("default")
    if default in (None, [], "") or isinstance(default, dict) or "const" in field:
        return text
    return text if "default" in text else f"{text} The default is `{json.dumps(default)}`."


def _type(schema: Schema) -> str:
    if "$ref" in schema:
        name = _plain(schema["$ref"].rpartition("/")[2])
        return "any JSON" if name == "JsonValue" else link(name)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(dict.fromkeys(map(_type, choices)))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return " or ".join(f"`{json.dumps(value)}`" for value in values)
    if schema.get("type") == "array":
        return f"list of {_inner(schema.get('items') or schema['prefixItems'][0])}"
    if isinstance(values := schema.get("additionalProperties"), dict):
        return f"map to {_inner(values)}"
    kind: str = "time" if schema.get("format") == "date-time" else schema.get("type", "any JSON")
    return _TYPES.get(kind, kind)


def _inner(schema: Schema) -> str:
    text = _type(schema)
    if {"text", "number", "null"} <= {*text.split(" or ")}:
        return "plain values"
    return f"({text})" if " or " in text else text


def _plain(name: str) -> str:
    return name.removesuffix("-Input").removesuffix("-Output")
