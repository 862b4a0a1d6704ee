"""Combinations of values that are never handed out."""

import math
from collections.abc import Callable, Mapping, Sequence

from trimtab_protocol.schemas import Combination, Params, Range, Scalar, identity, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.space.scales import Scale


class Forbidden:
    def __init__(self, combinations: Sequence[Combination], scales: Mapping[str, Scale]) -> None:
        self._rules = [
            {name: _test(name, match, scales, index) for name, match in combination.items()}
            for index, combination in enumerate(combinations)
        ]

    def __contains__(self, params: Params) -> bool:
        """An inactive parameter matches nothing."""
        return any(
            all(name in params and matches(params[name]) for name, matches in rule.items())
            for rule in self._rules
        )


def _test(
    name: str, match: Range | list[Scalar], scales: Mapping[str, Scale], index: int
) -> Callable[[Scalar], bool]:
    field = f"forbidden.{index}.{name}"
    if name not in scales:
        raise Invalid(f"is not a parameter of the space{suggestion(name, scales)}", field)
    if isinstance(match, Range):
        low = -math.inf if match.low is None else match.low
        high = math.inf if match.high is None else match.high
        return lambda v: isinstance(v, int | float) and not isinstance(v, bool) and low <= v <= high
    try:
        values = {identity(scales[name].check(value)) for value in match}
    except ValueError as error:
        raise Invalid(str(error), field) from None
    return lambda value: identity(value) in values
