from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from trimtab_protocol.schemas import Params

Key = tuple[Any, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Setting:
    """One value for each active parameter. A study has one such object for each setting."""

    key: Key
    names: Sequence[str]

    @property
    def params(self) -> Params:
        """The values by name, built on demand since a long study cannot keep a dict for each."""
        values = (value[0] if isinstance(value, tuple) else value for value in self.key)
        return {name: v for name, v in zip(self.names, values, strict=True) if v is not ...}
