"""PETSc's tutorials as Debian installs them, built and measured without trimtab."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.programs import ISOLATED, MPI

_SOLVER_EVENT = re.compile(r"(^|;)(KSPSolve|KSPSetUp|PCSetUp)")
_MATRIX, _VECTOR = 1211216, 1211214


def compiled(source: Path, program: Path) -> Path:
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "petsc"], text=True)
    subprocess.run(["mpicc", "-O2", source, "-o", program, *flags.split(), "-lm"], check=True)
    return program


def tutorial(name: str, folder: Path) -> str:
    """`name` is like snes/ex5. It needs the package libpetsc3.18-dev-examples."""
    part, _, example = name.rpartition("/")
    (source,) = Path("/usr/share/petsc").glob(
        f"*/share/petsc/examples/src/{part}/tutorials/{example}.c"
    )
    return str(compiled(source, folder / name.replace("/", "_")))


def write_system(path: Path, A: sparse.csr_array, b: np.ndarray) -> str:
    """In PETSc's binary form."""
    integers = [[_MATRIX, *A.shape, A.nnz], np.diff(A.indptr), A.indices]
    parts = np.concatenate(integers).astype(">i4"), A.data.astype(">f8")
    parts += np.array([_VECTOR, len(b)], ">i4"), b.astype(">f8")
    path.write_bytes(b"".join(part.tobytes() for part in parts))
    return str(path)


def output_of(command: Sequence[str]) -> str:
    variables = os.environ | MPI | {"OMP_NUM_THREADS": "1"}
    return subprocess.check_output([*ISOLATED, *command], env=variables, text=True)


def solver_seconds(command: Sequence[str], folder: Path) -> float:
    """From the flame graph, which is not the form of the log that trimtab reads."""
    output_of([*command, "-log_view", f":{folder}/flames:ascii_flamegraph", "-log_threshold", "0"])
    stacks = (line.rpartition(" ") for line in (folder / "flames").read_text().splitlines())
    return 1e-6 * sum(int(micros) for stack, _, micros in stacks if _SOLVER_EVENT.search(stack))


def true_residuals(command: Sequence[str]) -> list[float]:
    """Each solve's ‖b − Ax‖ / ‖b‖, by PETSc's monitor."""
    text = output_of([*command, "-ksp_monitor_true_residual", "-ksp_converged_reason"])
    return [float(each) for each in re.findall(r"\|\|b\|\| (\S+)\n *Linear solve", text)]
