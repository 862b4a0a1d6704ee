"""Which parameters are active, given the values of the others."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter

from trimtab_protocol.expressions.meaning import test_of
from trimtab_protocol.schemas import Parameter, Params, Scalar
from trimtab_service.errors import Invalid
from trimtab_service.space.rules import one_of, scale_named, tree_of
from trimtab_service.space.scales import Scale


class Conditions:
    """A space's conditions. `order` puts each parameter after the `parents` that it depends on."""

    def __init__(self, parameters: Mapping[str, Parameter], scales: Mapping[str, Scale]) -> None:
        self.parents: dict[str, tuple[str, ...]] = dict.fromkeys(parameters, ())
        self._tests: dict[str, Callable[[Params], bool]] = {}
        for name, parameter in parameters.items():
            if isinstance(when := parameter.when, str):
                tree = tree_of(when, parameters, f"space.{name}.when")
                self.parents[name], self._tests[name] = tree.names, test_of(tree)
            elif when:
                self.parents[name], self._tests[name] = tuple(when), _listed(name, when, scales)
        self.deciding = {parent for parents in self.parents.values() for parent in parents}
        self.order = self._parents_first()

    def __bool__(self) -> bool:
        return bool(self._tests)

    def is_active(self, name: str, params: Params) -> bool:
        """Whether a parameter is active, given the active `params` that come before it."""
        return name not in self._tests or self._tests[name](params)

    def active_among(self, values: Params) -> Params:
        """The active parameters among `values`, which has a value for every parameter."""
        params: Params = {}
        for name in self.order:
            if self.is_active(name, params):
                params[name] = values[name]
        return params

    def ancestors(self, names: frozenset[str]) -> set[str]:
        """These parameters, and all that decide whether they are active."""
        found = set(names)
        for name in reversed(self.order):
            if name in found:
                found.update(self.parents[name])
        return found

    def _parents_first(self) -> list[str]:
        try:
            return list(TopologicalSorter(self.parents).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise Invalid(
                f"conditions form a circle ({' → '.join(cycle)}); remove one",
                f"space.{cycle[0]}.when",
            ) from None


def _listed(
    name: str, when: Mapping[str, list[Scalar]], scales: Mapping[str, Scale]
) -> Callable[[Params], bool]:
    tests = {}
    for parent, values in when.items():
        scale = scale_named(parent, scales, field := f"space.{name}.when.{parent}")
        if scale.axis.levels is None:
            cause = (
                "is continuous; name a choice, an int or a stepped float, or write an expression"
            )
            raise Invalid(cause, field)
        tests[parent] = one_of(values, scale, field)
    return lambda params: all(
        parent in params and matches(params[parent]) for parent, matches in tests.items()
    )
