"""The one transform between parameters and the optimizers' unit cube."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from trimtab_optimizers.core.domain import Domain, Mask, Vector
from trimtab_protocol.schemas import Combination, Parameter, Params, Scalar, identity, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.space.forbidden import Forbidden
from trimtab_service.space.scales import Scale, scale_of
from trimtab_service.space.setting import Key

_NEAR_BOUND = 0.002


class Space(Domain):
    """Constants take no axis, and an inactive parameter is left out of a setting."""

    def __init__(
        self, parameters: Mapping[str, Parameter], forbidden: Sequence[Combination] = ()
    ) -> None:
        self._scales = {name: scale_of(parameter) for name, parameter in parameters.items()}
        self._conditions = {
            name: self._condition(name, parameter.when)
            for name, parameter in parameters.items()
            if parameter.when
        }
        self.names = tuple(parameters)
        self._last_key: Key = ()
        self._forbidden = Forbidden(forbidden, self._scales)
        self._order = self._parents_first()
        self.varying = [name for name, scale in self._scales.items() if scale.axis.levels != 1]
        self._position = {name: position for position, name in enumerate(self.varying)}
        self.axes = [self._scales[name].axis for name in self.varying]

    def decode(self, point: Vector) -> Params:
        units = point.tolist()
        params: Params = {}
        for name in self._order:
            if name not in self._conditions or self._is_active(name, params):
                position = self._position.get(name)
                params[name] = self._scales[name].decode(0 if position is None else units[position])
        return self._in_given_order(params)

    def encode(self, params: Params) -> Vector:
        scales = self._scales
        return np.array([scales[n].encode(params[n]) if n in params else 0.5 for n in self.varying])

    def check(self, given: Params, field: str) -> Params:
        """A user's setting as the space would hand it out."""
        for name in given:
            if name not in self._scales:
                hint = suggestion(name, self._scales) or "; remove it"
                raise Invalid(f"is not a parameter of the space{hint}", f"{field}.{name}")
        params: Params = {}
        for name in self._order:
            if not self._is_active(name, params):
                continue
            if name in given:
                params[name] = self._check_value(name, given[name], f"{field}.{name}")
            elif name in self._position:
                raise Invalid("is missing; give every active parameter", f"{field}.{name}")
            else:
                params[name] = self._scales[name].decode(0.0)
        if params in self._forbidden:
            raise Invalid("is a forbidden combination; change one of its values", field)
        return self._in_given_order(params)

    def nearest(self, given: Params, usual: Params) -> Params | None:
        """Another space's setting in this one. What it lacks is as `usual`, or else mid-range."""
        params: Params = {}
        for name in self._order:
            if not self._is_active(name, params):
                continue
            scale = self._scales[name]
            try:
                params[name] = _fitted(scale, given.get(name, usual.get(name, scale.decode(0.5))))
            except ValueError:
                return None
        return None if params in self._forbidden else self._in_given_order(params)

    def bounds_touched(self, params: Params) -> Iterator[tuple[str, str]]:
        """Each number at an end of its range, with "lower" or "upper"."""
        for name, value in params.items():
            scale = self._scales[name]
            # With three values or fewer, most of them are ends.
            if scale.axis.kind == "number" and (scale.axis.levels or 4) > 3:
                unit = scale.encode(value)
                if unit < _NEAR_BOUND or value == scale.decode(0.0):
                    yield name, "lower"
                elif unit > 1.0 - _NEAR_BOUND or value == scale.decode(1.0):
                    yield name, "upper"

    def setting_key(self, params: Params) -> Key:
        # Brackets tell true from 1, and the ellipsis tells an absent parameter from null.
        values = (params.get(name, ...) for name in self._scales)
        key = tuple((value,) if isinstance(value, bool) else value for value in values)
        # The optimizer and the study ask for the same key in turn, and can then share it.
        if key != self._last_key:
            self._last_key = key
        return self._last_key

    def expect(self, key: Key) -> None:
        """The next setting is probably this one, whose key exists already."""
        self._last_key = key

    def key(self, point: Vector) -> Hashable | None:
        params = self.decode(point)
        return None if params in self._forbidden else self.setting_key(params)

    def snap(self, point: Vector) -> Vector:
        if not self._conditions and not any(axis.levels for axis in self.axes):
            return point
        return self.encode(self.decode(point))

    def active(self, point: Vector) -> Mask:
        params = self.decode(point)
        return np.array([name in params for name in self.varying], bool)

    def neighbours(self, point: Vector) -> Iterator[Vector]:
        """A parameter that the change makes active lies in the middle of its range."""
        params = self.decode(point)
        changes = ({name: v} for name in params for v in self._scales[name].beside(params[name]))
        return filter(self.allows, (self.snap(self.encode(params | change)) for change in changes))

    def every_point(self) -> Iterator[Vector]:
        branches = [iter([Params()])]
        while branches:
            partial = next(branches[-1], None)
            if partial is None:
                branches.pop()
            elif len(branches) > len(self._order):
                yield self.encode(partial)
            else:
                branches.append(self._extensions(partial, self._order[len(branches) - 1]))

    def _extensions(self, partial: Params, name: str) -> Iterator[Params]:
        if not self._is_active(name, partial):
            return iter([partial])
        return ({**partial, name: value} for value in self._scales[name].values())

    def _is_active(self, name: str, params: Params) -> bool:
        return all(
            parent in params and identity(params[parent]) in allowed
            for parent, allowed in self._conditions.get(name, {}).items()
        )

    def _in_given_order(self, params: Params) -> Params:
        if not self._conditions:
            return params
        return {name: params[name] for name in self._scales if name in params}

    def _check_value(self, name: str, value: Scalar, field: str) -> Scalar:
        try:
            return self._scales[name].check(value)
        except ValueError as error:
            raise Invalid(str(error), field) from None

    def _condition(self, name: str, when: Mapping[str, list[Scalar]]) -> dict[str, set[Hashable]]:
        condition: dict[str, set[Hashable]] = {}
        for parent, values in when.items():
            field = f"space.{name}.when.{parent}"
            if parent not in self._scales:
                hint = suggestion(parent, self._scales)
                raise Invalid(f"is not a parameter of the space{hint}", field)
            if self._scales[parent].axis.levels is None:
                raise Invalid("is continuous; name a choice, an int or a stepped float", field)
            condition[parent] = {identity(self._check_value(parent, v, field)) for v in values}
        return condition

    def _parents_first(self) -> list[str]:
        graph = {name: list(self._conditions.get(name, ())) for name in self._scales}
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise Invalid(
                f"conditions form a circle ({' → '.join(cycle)}); remove one",
                f"space.{cycle[0]}.when",
            ) from None


def _fitted(scale: Scale, value: Scalar) -> Scalar:
    try:
        return scale.check(value)
    except ValueError:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if scale.axis.levels == 1:
            return scale.decode(0.0)
        if not (is_number and scale.axis.kind == "number"):
            raise
    ends: list[Any] = [scale.decode(0.0), value, scale.decode(1.0)]
    return scale.decode(scale.encode(sorted(ends)[1]))
