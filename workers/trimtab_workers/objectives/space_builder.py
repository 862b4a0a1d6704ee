"""Builds a space in which each method brings parameters of its own."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from trimtab_protocol.schemas import Params, Scalar


class SpaceBuilder:
    """Builds a conditional space, one parameter at a time.

    Each keyword of `when` names an earlier choice, with the values that make the new parameter
    active.

    A parameter that could never be active is left out, so callers need not ask what is offered.
    """

    def __init__(self) -> None:
        self.space: dict[str, dict[str, Any]] = {}
        self._usual: Params = {}

    def choice(self, name: str, values: Sequence[Scalar], **when: Sequence[Scalar]) -> None:
        """Adds a choice, whose first value is the usual one."""
        if values:
            self.add(name, {"type": "choice", "values": list(values)}, values[0], **when)

    def ordinal(
        self, name: str, values: Sequence[Scalar], usual: Scalar, **when: Sequence[Scalar]
    ) -> None:
        self.add(name, {"type": "ordinal", "values": list(values)}, usual, **when)

    def add(
        self, name: str, parameter: Mapping[str, Any], usual: Scalar, **when: Sequence[Scalar]
    ) -> None:
        possible = possible_of(when, self.space)
        if all(possible.values()):
            self.space[name] = {**parameter, **({"when": possible} if possible else {})}
            self._usual[name] = usual

    def setting(self, changes: Params) -> Params:
        """A setting of the active parameters, each at its usual value unless it is changed."""
        params: Params = {}
        for name, parameter in self.space.items():
            if all(params.get(key, ...) in each for key, each in parameter.get("when", {}).items()):
                params[name] = changes.get(name, self._usual[name])
        return params

    def settings(self, each_of: Iterable[Params]) -> list[Params]:
        """The setting for each set of changes, without repeats or values that the space lacks."""
        found: list[Params] = []
        for params in map(self.setting, each_of):
            listed = (v in self.space[name].get("values", [v]) for name, v in params.items())
            if all(listed) and params not in found:
                found.append(params)
        return found


def possible_of(
    when: Mapping[str, Sequence[Scalar]], space: Mapping[str, Mapping[str, Any]]
) -> dict[str, list[Scalar]]:
    """A condition, with only the values that the space has."""
    return {
        name: [value for value in values if value in space.get(name, {}).get("values", ())]
        for name, values in when.items()
    }
