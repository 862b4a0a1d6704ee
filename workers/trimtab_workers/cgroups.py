"""The limits that a container puts on processor time and memory, under cgroup v1 or v2."""

import math
import re
from pathlib import Path
from typing import NamedTuple


class Quota(NamedTuple):
    """A CPU quota: how many `cores` this process may keep busy, and the `groups` that set it."""

    cores: float = math.inf
    groups: tuple[Path, ...] = ()

    def throttled_seconds(self) -> float:
        """How long these groups have been stopped for using up their share."""
        lines = (line for group in self.groups for line in read(group / "cpu.stat").splitlines())
        units = {"throttled_usec": 1e-6, "throttled_time": 1e-9}
        return sum(units[key] * int(count) for key, count in map(str.split, lines) if key in units)


def quota(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> Quota:
    limits = {}
    for group in _groups("cpu", root, own):
        first_form = f"{read(group / 'cpu.cfs_quota_us')} {read(group / 'cpu.cfs_period_us')}"
        allowed, _, period = (read(group / "cpu.max") or first_form).partition(" ")
        if allowed.isdigit():
            limits[group] = int(allowed) / int(period)
    return Quota(min(limits.values(), default=math.inf), tuple(limits))


def memory_limit(root: Path, own: Path) -> int | None:
    """The bytes beyond which the kernel kills a process here."""
    limits = []
    for group in _groups("memory", root, own):
        limits += [read(group / "memory.max"), read(group / "memory.limit_in_bytes")]
        # Under v1 this line gives the limit of the parent groups, which a container cannot see.
        limits += re.findall(r"hierarchical_memory_limit (\d+)", read(group / "memory.stat"))
    return min((int(limit) for limit in limits if limit.isdigit()), default=None)


def _groups(controller: str, root: Path, own: Path) -> list[Path]:
    """This process's groups and all above them. A container sees its own at the top."""
    # Under v1 a folder is named for all its controllers, and may have a link for each.
    named = (path for path in root.glob(f"*{controller}*") if controller in path.name.split(","))
    mounts = sorted({path.resolve() for path in named})
    groups = [root, *mounts]
    for line in read(own).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            tops, inner = mounts if controllers else [root], Path(path.lstrip("/"))
            groups += [top / each for top in tops for each in (inner, *inner.parents)]
    return groups


def read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
