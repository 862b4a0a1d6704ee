"""The private parts of Ray that the pool uses. It does without any that a version lacks."""

import importlib
import inspect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log

logger = logging.getLogger("trimtab")


@contextmanager
def ray_warnings_logged() -> Iterator[None]:
    """Sends Ray's warnings, such as of a slot's death, to the log.

    Ray would print them on the output that holds the result.
    """

    def pass_on(data: dict[str, Any], *args: object, **kwargs: object) -> None:
        log(logger, operating.FROM_RAY(message=" ".join(data.get("lines", ()))))

    if (original := _part("worker", "print_to_stdstream")) is None:
        yield
        return
    worker: Any = importlib.import_module("ray._private.worker")
    worker.print_to_stdstream = pass_on
    try:
        yield
    finally:
        worker.print_to_stdstream = original


def free_by_node() -> dict[str, dict[str, float]] | None:
    """The resources that no job holds, by node id. Ray's public call gives only their sum."""
    ask = _part("state", "available_resources_per_node")
    return None if ask is None else dict(ask())


def can_refuse() -> bool:
    """Whether a full node can be made to refuse an actor, which would otherwise stay pending."""
    return "_fail_on_unavailable" in inspect.signature(NodeAffinitySchedulingStrategy).parameters


def only_on(node_id: str) -> NodeAffinitySchedulingStrategy:
    if can_refuse():
        return NodeAffinitySchedulingStrategy(node_id, soft=False, _fail_on_unavailable=True)
    return NodeAffinitySchedulingStrategy(node_id, soft=False)


def _part(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(f"ray._private.{module}"), name, None)
    except ImportError:
        return None
