"""Spares a private Ray its two agents, which cost a second at each start and have no work there.

One serves the dashboard and metrics, and the other builds runtime environments.
"""

import os
import subprocess
import sys
from pkgutil import resolve_name
from typing import Any

from trimtab_workers.pool.cluster.session import release

_START_PROCESS = "ray._private.services:start_ray_process"
# Earlier releases keep their agents, since they have not been tested without them.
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


def no_agents() -> dict[str, object]:
    """The private parts to replace while Ray starts."""
    if release() < _FIRST_RELEASE or _NEED_AGENTS & os.environ.keys():
        return {}
    start = resolve_name(_START_PROCESS)

    def start_without_agents(command: list[str], kind: str, *args: Any, **kwargs: Any) -> Any:
        if kind == "raylet":
            kept = [word for word in command if word.partition("=")[0] not in _FLAGS]
            command = [*kept, *(f"{flag}={value}" for flag, value in _FLAGS.items())]
        return start(command, kind, *args, **kwargs)

    return {_START_PROCESS: start_without_agents}
