"""The cores this process may really use."""

import math
import os
from pathlib import Path


def physical_cores(system: Path = Path("/sys")) -> list[list[int]]:
    """The allowed logical CPUs, grouped by the core they share."""
    if hasattr(os, "sched_getaffinity"):
        allowed = sorted(os.sched_getaffinity(0))
    else:
        allowed = list(range(os.cpu_count() or 1))
    cores: dict[str, list[int]] = {}
    for cpu in allowed:
        siblings = _read(system / f"devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        cores.setdefault(siblings or str(cpu), []).append(cpu)
    return list(cores.values())


def usable_cores(system: Path = Path("/sys"), groups: Path = Path("/proc/self/cgroup")) -> int:
    """Physical cores, within the container's CPU quota."""
    return max(1, int(min(len(physical_cores(system)), _quota(system / "fs/cgroup", groups))))


def _quota(root: Path, groups: Path) -> float:
    limits = [f"{_read(root / 'cpu/cpu.cfs_quota_us')} {_read(root / 'cpu/cpu.cfs_period_us')}"]
    own = next((line[3:] for line in _read(groups).splitlines() if line.startswith("0::")), "/")
    for group in (Path(own), *Path(own).parents):
        limits.append(_read(root / group.relative_to("/") / "cpu.max"))
    pairs = (limit.partition(" ") for limit in limits)
    return min((int(q) / int(period) for q, _, period in pairs if q.isdigit()), default=math.inf)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
