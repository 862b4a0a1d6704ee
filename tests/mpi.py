"""Open MPI for the tests. It listens on every interface, so it gets a network of its own."""

import shutil
import subprocess

import pytest

from benchmarks.programs import ISOLATED
from benchmarks.programs import MPI as VARIABLES

__all__ = ["ISOLATED", "VARIABLES", "require"]


def require(*programs):
    for program in ("unshare", "ip", "mpiexec", *programs):
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs network namespaces")
