"""`trimtab tune petsc` against the options that people try by hand, measured without trimtab.

python -m benchmarks.solvers.petsc [NAME...]
"""

import json
import shlex
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, median_low

import numpy as np
from scipy import sparse

from benchmarks.solvers.tutorials import (
    output_of,
    solver_seconds,
    true_residuals,
    tutorial,
    write_system,
)

SECONDS, ROUNDS = 100, 5
# A peer that takes this many times as long as the fastest is measured only once.
HOPELESS = 3


def convection_diffusion(side: int = 300, speed: float = 100.0) -> sparse.csr_array:
    """−Δu + w·∇u on the unit square by upwind differences, for a wind that bends."""
    h = 1 / (side + 1)
    x, y = (h * (1 + each.ravel()) for each in np.indices((side, side)))
    ahead, same = sparse.eye_array(side, k=1), sparse.eye_array(side)
    A = sparse.csr_array((side**2, side**2))
    for wind, step in (
        (2 * y * (1 - x**2), sparse.kron(ahead, same)),
        (-2 * x * (1 - y**2), sparse.kron(same, ahead)),
    ):
        for neighbour, inflow in ((step, -wind), (step.T, wind)):
            weights = sparse.diags_array(1 + speed * h * np.maximum(inflow, 0))
            A = A + weights - weights @ neighbour
    A.eliminate_zeros()
    A.sort_indices()
    return sparse.csr_array(A)


def command_of(name: str, folder: Path) -> list[str]:
    if name == "convection":
        A = convection_diffusion()
        system = write_system(folder / "system", A, np.ones(A.shape[0]))
        return [tutorial("ksp/ksp/ex10", folder), "-f", system]
    ranks, source, arguments = PROGRAMS[name]
    return [*["mpiexec", "-n", "2"] * (ranks > 1), tutorial(source, folder), *arguments.split()]


PROGRAMS = {
    "bratu": (1, "snes/ex5", "-da_grid_x 200 -da_grid_y 200"),
    "cavity": (1, "snes/ex19", "-da_grid_x 64 -da_grid_y 64 -lidvelocity 10 -grashof 100"),
    "two-ranks": (2, "ksp/ksp/ex45", "-da_grid_x 64 -da_grid_y 64 -da_grid_z 64"),
}


def compare(name: str, folder: Path) -> None:
    command, began = command_of(name, folder), time.monotonic()
    tune = [sys.executable, "-m", "trimtab", "tune", "petsc", "--json", "--db", f"{folder}/db"]
    best = json.loads(output_of([*tune, "--seconds", str(SECONDS), "--", *command]))
    print(
        f"{name}: tuned in {time.monotonic() - began:.0f} s, {best['speedup']}\n  {best['options']}"
    )
    # On the right, GMRES stops at the true residual that the default reaches, and no later.
    equal = f"-ksp_pc_side right -ksp_rtol {median_low(true_residuals(command))}"
    # Multigrid that needs more iterations has failed, and would go on for minutes.
    equal += " -ksp_max_it 500"
    package = "-pc_factor_mat_solver_type mumps" * (command[0] == "mpiexec")
    options = {
        "default": "",
        "hypre": f"{equal} -pc_type hypre",
        "gamg": f"{equal} -pc_type gamg",
        "lu": f"-ksp_type preonly -pc_type lu {package}",
        "tuned": best["options"],
    }
    commands = {label: [*command, *shlex.split(text)] for label, text in options.items()}
    times = {label: [solver_seconds(each, folder)] for label, each in commands.items()}
    for _ in range(ROUNDS - 1):
        for label, each in commands.items():
            if label == "default" or times[label][0] < HOPELESS * min(map(min, times.values())):
                times[label].append(solver_seconds(each, folder))
    for label, each in times.items():
        # The monitor is silent about a bare factorization.
        residuals = true_residuals(commands[label]) if label != "lu" else []
        accuracy = f"worst true residual {max(residuals):.1e}" if residuals else ""
        ratio = median(each) / median(times["tuned"])
        print(f"  {label:8}{median(each):8.3f} s{ratio:7.2f}×  {accuracy}", flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["convection", *PROGRAMS]:
        with tempfile.TemporaryDirectory() as scratch:
            compare(chosen, Path(scratch))
