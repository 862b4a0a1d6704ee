"""A PETSc program for the tests. TRIMTAB_TEST_HEAT names one built against another release."""

import os
import re
import subprocess

import pytest

from benchmarks.solvers.tutorials import compiled, output_of
from tests import mpi
from tests.processes import ROOT


def build_heat(folder):
    mpi.require("mpicc", "pkg-config")
    if given := os.environ.get("TRIMTAB_TEST_HEAT"):
        return given
    if subprocess.run(["pkg-config", "--exists", "petsc"]).returncode:
        pytest.skip("needs PETSc")
    return str(compiled(ROOT / "tests/fixtures/heat.c", folder / "heat"))


def residuals_of(*command):
    """As the program itself measures them."""
    return [float(each) for each in re.findall(r"left (\S+)", output_of(command))]
