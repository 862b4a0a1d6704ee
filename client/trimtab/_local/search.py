"""An optimizer on named parameters, in this process."""

from collections.abc import Hashable, Mapping
from typing import Any

from trimtab._local.optimizer import local_optimizer
from trimtab._sdk.definition import study_keys
from trimtab._sdk.space import Space as Parameters
from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_protocol.schemas import Definition, validated
from trimtab_service.space.space import Space

Method = str | Mapping[str, Any]


class Search:
    def __init__(
        self, parameters: Parameters, method: Method, seed: int | None, noisy: bool
    ) -> None:
        definition = validated(Definition, study_keys({"space": parameters, "optimizer": method}))
        self._space = Space(definition.space)
        self._optimizer, _ = local_optimizer(
            definition.optimizer, self._space, seed, Traits(noisy=noisy)
        )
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
