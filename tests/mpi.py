"""Open MPI for the tests. It listens on every interface, so it gets a network of its own."""

import shutil
import subprocess

import pytest

ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
]
VARIABLES = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def require(*programs):
    for program in ("unshare", "ip", "mpiexec", *programs):
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs network namespaces")
