"""This machine's details, for a report."""

import platform
import re
import socket
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from trimtab_workers.memory import usable_memory
from trimtab_workers.pool.cpus import usable_cores


def details() -> dict[str, str]:
    software = (f"{name} {version(name)}" for name in ("trimtab", "numpy", "scipy", "ray"))
    return {
        "Report written on": socket.gethostname(),
        "Date": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        "Processor": f"{_processor()}, {usable_cores()} cores",
        "Memory": f"{round(usable_memory() / 2**30, 1):g} GiB",
        "System": platform.platform(terse=True),
        "Software": ", ".join([f"Python {platform.python_version()}", *software]),
    }


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return found[1] if found else platform.processor() or platform.machine()
