"""The only place where Ray is started or joined.

A stock Ray listens on every interface and contacts cloud metadata and statistics servers. The
one started here contacts neither, and stays on loopback unless it is a container's node.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from trimtab_workers.pool.cluster.joining import joined, refuse_ray_client
from trimtab_workers.pool.cluster.private_parts import loopback_only, require_startable
from trimtab_workers.pool.cluster.session import LOOPBACK, is_connected
from trimtab_workers.pool.cluster.starting import local, node

__all__ = ["LOOPBACK", "connect", "is_connected", "loopback_only", "node", "require_startable"]


@contextmanager
def connect(
    address: str | None, cpus: int, gpu_count: int = 0, *, only_slots: bool = False
) -> Iterator[str]:
    """Connects to Ray, and yields this machine's address in the cluster.

    If the program is connected already, that connection is used and left open.

    A Ray started with `only_slots` is ready sooner, but cannot build runtime environments.
    """
    with ExitStack() as stack:
        if is_connected():
            refuse_ray_client()
        elif address:
            stack.enter_context(joined(address))
        else:
            stack.enter_context(local(cpus, gpu_count, only_slots=only_slots))
        import ray

        here = ray.get_runtime_context().get_node_id()
        yield next(each["NodeManagerAddress"] for each in ray.nodes() if each["NodeID"] == here)
