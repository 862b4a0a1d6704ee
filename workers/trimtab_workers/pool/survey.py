"""A node's physical cores, of which Ray knows nothing: it counts logical CPUs."""

import socket
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from trimtab_workers.cgroups import read
from trimtab_workers.pool.cpus import physical_cores, usable_cores


class NodeSurvey(NamedTuple):
    """What a node has: the host's `cores` that it may run on, and how many it may keep busy."""

    host: str
    cores: tuple[int, ...]
    usable: int


def survey() -> NodeSurvey:
    """Surveys the node that this runs on."""
    # Containers on one host have names of their own, but one kernel.
    host = read(Path("/proc/sys/kernel/random/boot_id")) or socket.gethostname()
    return NodeSurvey(host, tuple(core[0] for core in physical_cores()), usable_cores())


def cores_of(nodes: Sequence[tuple[NodeSurvey, int]]) -> list[int]:
    """The cores that each node's Ray CPUs stand for.

    Nodes that may run on the same core share it in proportion to their CPUs. Each has one core at
    least, since its owner has started it to do work.
    """
    claims: Counter[tuple[str, int]] = Counter()
    for found, cpus in nodes:
        claims.update({(found.host, core): cpus for core in found.cores})
    counts = []
    for found, cpus in nodes:
        sharers = Counter(claims[found.host, core] for core in found.cores)
        share = sum(Fraction(cpus * count, claimed) for claimed, count in sharers.items())
        counts.append(min(cpus, found.usable, max(1, int(share))))
    return counts
