"""An optimizer on named parameters, in this process."""

import secrets
from collections.abc import Hashable, Mapping
from typing import Any

from trimtab._definition import definition_from
from trimtab._errors import InputError
from trimtab._space import Space as Parameters
from trimtab_optimizers.domain import Vector
from trimtab_optimizers.method import Traits
from trimtab_optimizers.outcome import FAILED, Outcome
from trimtab_optimizers.registry import create_optimizer
from trimtab_service.errors import Invalid
from trimtab_service.study.definitions import check_optimizer
from trimtab_service.study.space import Space

Method = str | Mapping[str, Any]


class Search:
    def __init__(
        self, parameters: Parameters, method: Method, seed: int | None, noisy: bool
    ) -> None:
        definition = definition_from(space=parameters, optimizer=method)
        choice, seed = definition.optimizer, secrets.randbits(32) if seed is None else seed
        try:
            check_optimizer(choice)
        except Invalid as error:
            raise InputError(str(error)) from None
        self._space = Space(definition.space)
        traits = Traits(noisy=noisy)
        self._optimizer = create_optimizer(choice.name, self._space, seed, choice.arguments, traits)
        self._asked: dict[Hashable, Vector] = {}

    def ask(self, trial: Hashable) -> dict[str, Any] | None:
        """None once every setting has been handed out."""
        if (point := self._optimizer.ask()) is None:
            return None
        self._asked[trial] = point
        return self._space.decode(point)

    def tell(self, trial: Hashable, params: dict[str, Any], value: float | None) -> None:
        """Lower is better, and None is a failure. The trial need not be one that was asked for."""
        point = self._asked.pop(trial, None)
        if point is not None and self._space.decode(point) != params:
            # The caller ran something else, and the method must not wait for its own point.
            self._optimizer.tell(point, FAILED)
            point = None
        if point is None and (fitted := self._space.nearest(params, {})) == params:
            point = self._space.encode(fitted or {})
        if point is not None:
            self._optimizer.tell(point, FAILED if value is None else Outcome(value))
