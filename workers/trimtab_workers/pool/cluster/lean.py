"""Spares a private Ray what slots do not use, which would be a third of the cost of a start.

One of its agents serves the dashboard and metrics, and the other builds runtime environments. Its
extra serializers import PyArrow, Starlette and the old Pydantic in every process.
"""

import os
import subprocess
import sys
from pkgutil import resolve_name
from typing import Any

from trimtab_workers.pool.cluster import lean_worker
from trimtab_workers.pool.cluster.session import release

_START_PROCESS = "ray._private.services:start_ray_process"
_ADD_SERIALIZERS = "ray.util.serialization_addons:apply"
# Earlier releases are left whole, since they have not been tested like this.
_FIRST_RELEASE = (2, 61)
# Either of these can give the slots a runtime environment.
_NEED_AGENTS = {"RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"}

# A raylet ends when an agent does, so each gets a stand-in that lasts as long as the raylet.
_WAIT = "import os, time\nraylet = os.getppid()\nwhile os.getppid() == raylet > 1: time.sleep(0.5)"
_STAND_IN = subprocess.list2cmdline([sys.executable, "-ISc", _WAIT])
# Ray writes -1 for a port that is not in use. At 0 the raylet would wait for an agent to pick one.
_FLAGS = {
    "--dashboard_agent_command": _STAND_IN,
    "--runtime_env_agent_command": _STAND_IN,
    "--metrics-agent-port": "-1",
    "--metrics_export_port": "-1",
    "--dashboard_agent_listen_port": "-1",
    "--runtime_env_agent_port": "-1",
}


def lean_parts() -> dict[str, object]:
    """The private parts to replace for as long as this Ray runs."""
    if release() < _FIRST_RELEASE or _NEED_AGENTS & os.environ.keys():
        return {}
    start = resolve_name(_START_PROCESS)

    def start_lean(command: list[str], kind: str, *args: Any, **kwargs: Any) -> Any:
        return start(_lean(command) if kind == "raylet" else command, kind, *args, **kwargs)

    return {_START_PROCESS: start_lean, _ADD_SERIALIZERS: lambda context: None}


def _lean(raylet: list[str]) -> list[str]:
    """The raylet's command, with stand-ins for its agents and a quicker start for its workers."""
    script = os.path.join(resolve_name("ray._private").__path__[0], "workers", "default_worker.py")
    usual = subprocess.list2cmdline([script])
    quick = subprocess.list2cmdline(["-P", lean_worker.__file__, script])
    kept = [word.replace(usual, quick) for word in raylet if word.partition("=")[0] not in _FLAGS]
    return [*kept, *(f"{flag}={value}" for flag, value in _FLAGS.items())]
