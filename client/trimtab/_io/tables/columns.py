"""What each title of a table stands for."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from trimtab_protocol.schemas import RECORD_COLUMNS, column_key, suggestion

_NEWER = ("input", "size")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


class Column(NamedTuple):
    group: Literal["params", "metrics", "record"]
    name: str


def columns_of(titles: Sequence[str], parameters: Collection[str]) -> list[Column]:
    columns = [column_of(title, parameters) for title in titles]
    for index, (title, column) in enumerate(zip(titles, columns, strict=True)):
        # A title such as `host` means the parameter of that name, unless that has another column.
        own = Column("params", title)
        if column.name in _NEWER and column.group == "record" and title not in parameters:
            # In older files, the title `input` may mean a parameter such as `Input`.
            alike = (name for name in parameters if column_key(name) == column.name)
            own = Column("params", next(alike, title))
        if column.group == "record" and own.name in parameters and own not in columns:
            if title == "value":
                raise ValueError("value is also a parameter; name that column params.value")
            columns[index] = own
    if len(set(columns)) < len(columns):
        twice = next(column for column in columns if columns.count(column) > 1)
        raise ValueError(f"{twice.name!r} is given twice; keep one")
    return columns


def column_of(title: str, parameters: Collection[str]) -> Column:
    prefix, dot, name = title.partition(".")
    if dot and column_key(prefix) == "metrics":
        return Column("metrics", name)
    if (key := column_key(title)) in RECORD_COLUMNS:
        return Column("record", "state" if key == "status" else key)
    if not (dot and column_key(prefix) == "params"):
        name = title
    if name in parameters:
        return Column("params", name)
    alike = [each for each in parameters if column_key(each) == column_key(name)]
    if len(alike) == 1:
        return Column("params", alike[0])
    if key in _REMARKS:
        return Column("record", key)
    hint = suggestion(name.casefold(), [*parameters, *sorted(RECORD_COLUMNS)])
    remedy = f"; name it value if it is the result, metrics.{title:.60} to keep it, or remove it"
    raise ValueError(f"{title!r:.60} is not a parameter of the study{hint or remedy}")
