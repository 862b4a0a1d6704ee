"""Settings, and the one transform between them and the optimizers' unit cube."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from random import Random
from typing import Any

import numpy as np

from trimtab_optimizers.core.domain import Domain, Mask, Vector
from trimtab_protocol.schemas import (
    Combination,
    Definition,
    Parameter,
    Params,
    Scalar,
    suggestion,
)
from trimtab_service.errors import Invalid
from trimtab_service.space.rules import Conditions, Mender, Rule, forbidding, written_rules
from trimtab_service.space.scales import Scale, scale_of

Key = tuple[Any, ...]

_NEAR_BOUND = 0.002
_REMEMBERED_POINTS = 4096
# Listing the settings ends after this many steps without an allowed one: about a second.
_MOST_STEPS_IN_VAIN = 300_000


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


class Space(Domain):
    """A study's parameters. Constants take no axis, and inactive ones are left out of a setting."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        forbidden: Sequence[Combination] = (),
        rules: Sequence[str] = (),
    ) -> None:
        self._scales = {name: scale_of(parameter) for name, parameter in parameters.items()}
        self._conditions = Conditions(parameters, self._scales)
        self._rules = [*written_rules(rules, parameters), *forbidding(forbidden, self._scales)]
        self._order = self._conditions.order
        self._last_key: Key = ()
        self._last_decoded: tuple[list[float] | None, Params] = None, {}
        self.names = tuple(parameters)
        self.varying = [name for name, scale in self._scales.items() if scale.axis.levels != 1]
        self.axes = [self._scales[name].axis for name in self.varying]
        self.has_rules = bool(self._rules)
        # Each step of choosing an answer fits a model to the same settings.
        self.point_of = lru_cache(_REMEMBERED_POINTS)(self._point_of)
        scales = [self._scales[name] for name in self.varying]
        # Most axes have evenly spaced values, and are snapped all at once.
        self._even = np.flatnonzero([scale.is_even for scale in scales])
        self._even_levels = np.array([scales[at].axis.levels for at in self._even])
        self._uneven = {at: s for at, s in enumerate(scales) if s.axis.levels and not s.is_even}

    @classmethod
    def of(cls, definition: Definition) -> "Space":
        return cls(definition.space, definition.forbidden, definition.rules)

    def decode(self, point: Vector) -> Params:
        units = point.tolist()
        # A new point is decoded for its key, and at once again to be handed out.
        last_units, params = self._last_decoded
        if units != last_units:
            self._last_decoded = units, (params := self._decoded(units))
        return dict(params)

    def _decoded(self, units: list[float]) -> Params:
        at = dict(zip(self.varying, units, strict=True))
        return self._conditions.setting_of(lambda name: self._scales[name].decode(at.get(name, 0)))

    def encode(self, params: Params) -> Vector:
        scales = self._scales
        return np.array([scales[n].encode(params[n]) if n in params else 0.5 for n in self.varying])

    def _point_of(self, setting: Setting) -> Vector:
        return self.encode(setting.params)

    def check(self, given: Params, field: str) -> Params:
        """A user's setting as the space would hand it out."""
        for name in given:
            if name not in self._scales:
                hint = suggestion(name, self._scales) or "; remove it"
                raise Invalid(f"is not a parameter of the space{hint}", f"{field}.{name}")
        params = self._conditions.setting_of(lambda name: self._checked(given, name, field))
        if rule := self._broken_rule(params):
            cause = (
                f"breaks the rule {rule.text[:200]}" if rule.text else "is a forbidden combination"
            )
            raise Invalid(f"{cause}; change one of its values", field)
        return params

    def allowed(self, params: Params) -> Params | None:
        """The setting as the space would hand it out, or None if it has no such setting."""
        try:
            return self.check(params, "")
        except Invalid:
            return None

    def altered(self, params: Params, values: Params, usual: Params) -> Params | None:
        """One of its settings with these values in place, or None if that breaks a rule.

        A parameter that they make active is as `usual`, or else mid-range.
        """
        if not self._conditions.deciding.isdisjoint(values):
            return self.nearest(params | values, usual)
        altered = params | {name: self._scales[name].check(each) for name, each in values.items()}
        return None if self._broken_rule(altered) else altered

    def has(self, name: str, value: Scalar) -> bool:
        """Whether a parameter can take this value, whatever the others are."""
        try:
            self._scales[name].check(value)
        except ValueError:
            return False
        return True

    def is_range(self, name: str) -> bool:
        """Whether a parameter has too many values to be a list."""
        axis = self._scales[name].axis
        return axis.kind == "number" and not axis.places

    def nearest(self, given: Params, usual: Params) -> Params | None:
        """Another space's setting in this one. What it lacks is as `usual`, or else mid-range."""
        values = {name: scale.decode(0.5) for name, scale in self._scales.items()} | usual | given
        try:
            params = self._conditions.setting_of(lambda n: _fitted(self._scales[n], values[n]))
        except ValueError:
            return None
        return None if self._broken_rule(params) else params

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

    def most_central(self, name: str, settings: Iterable[Setting]) -> Scalar:
        """Of the values that a number has in these settings, the nearest to its range's middle."""
        values = (params[name] for each in settings if name in (params := each.params))
        return min(values, key=lambda value: abs(self._scales[name].encode(value) - 0.5))

    def setting_key(self, params: Params) -> Key:
        # A tuple tells true from 1, and the ellipsis tells an absent parameter from null.
        values = (params.get(name, ...) for name in self._scales)
        key = tuple((value,) if isinstance(value, bool) else value for value in values)
        # The optimizer and the study ask for the same key in turn, and can then share it.
        if key != self._last_key:
            self._last_key = key
        return self._last_key

    def expect(self, key: Key) -> None:
        """Offer an existing key for `setting_key` to reuse, since it is probably the next one."""
        self._last_key = key

    def key(self, point: Vector) -> Hashable | None:
        params = self.decode(point)
        return None if self._broken_rule(params) else self.setting_key(params)

    def snap(self, point: Vector) -> Vector:
        if not self._conditions and not any(axis.levels for axis in self.axes):
            return point
        return np.asarray(np.nan_to_num(self.masked(point[None])[0], nan=0.5))

    def active(self, point: Vector) -> Mask:
        params = self.decode(point)
        return np.array([name in params for name in self.varying], bool)

    def masked(self, points: Vector) -> Vector:
        snapped = points.copy()
        levels = self._even_levels
        cells = np.minimum(np.floor(points[:, self._even] * levels), levels - 1)
        snapped[:, self._even] = (cells + 0.5) / levels
        for at, scale in self._uneven.items():
            distinct, rows = np.unique(points[:, at], return_inverse=True)
            units = [scale.encode(scale.decode(unit)) for unit in distinct.tolist()]
            snapped[:, at] = np.array(units)[rows]
        if self._conditions and len(points):
            # Candidates come in hundreds, and most of them share the values that decide.
            deciding = [name in self._conditions.deciding for name in self.varying]
            cases = [row.tobytes() for row in snapped[:, deciding]]
            masks = {
                case: self.active(snapped[row])
                for case, row in dict(zip(cases, range(len(cases)), strict=True)).items()
            }
            snapped[~np.array([masks[case] for case in cases])] = np.nan
        return snapped

    def mended(
        self, point: Vector, rng: np.random.Generator, held: int | None = None
    ) -> Vector | None:
        units = dict(zip(self.varying, point.tolist(), strict=True))
        values = {name: scale.decode(units.get(name, 0.0)) for name, scale in self._scales.items()}
        random = Random(int(rng.integers(2**62)))
        found = self._mender.mended(values, random, None if held is None else self.varying[held])
        # A number need not decode from its point to the last digit.
        mended = None if found is None else self.encode(found)
        return mended if mended is not None and self.allows(mended) else None

    def every_point(self) -> Iterator[Vector]:
        branches, in_vain = [iter([Params()])], 0
        while branches and (in_vain := in_vain + 1) < _MOST_STEPS_IN_VAIN:
            partial = next(branches[-1], None)
            if partial is None:
                branches.pop()
            elif self._broken_rule(partial):
                in_vain += len(self._rules) // 10
            elif len(branches) > len(self._order):
                in_vain = 0
                yield self.encode(partial)
            else:
                branches.append(self._extensions(partial, self._order[len(branches) - 1]))

    def _extensions(self, partial: Params, name: str) -> Iterator[Params]:
        if not self._conditions.is_active(name, partial):
            return iter([partial])
        return ({**partial, name: value} for value in self._scales[name].values())

    def _broken_rule(self, params: Params) -> Rule | None:
        return next((rule for rule in self._rules if rule.is_broken(params)), None)

    @cached_property
    def _mender(self) -> Mender:
        return Mender(self._scales, self._conditions, self._rules)

    def _checked(self, given: Params, name: str, field: str) -> Scalar:
        scale = self._scales[name]
        if name not in given and scale.axis.levels != 1:
            remedy = "give a value for every parameter, unless its condition leaves it out"
            raise Invalid(f"is missing; {remedy}", f"{field}.{name}")
        try:
            return scale.check(given[name]) if name in given else scale.decode(0.0)
        except ValueError as error:
            raise Invalid(str(error), f"{field}.{name}") from None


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
