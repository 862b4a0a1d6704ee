"""A run with another solver that ends at the first solve.

It shows which options take effect, what PETSc was built with, and the matrix.
"""

from contextlib import suppress
from pathlib import Path

from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import Spelling
from trimtab_workers.matrices.reading import read_matrix
from trimtab_workers.objectives.petsc.baseline import Baseline
from trimtab_workers.objectives.petsc.program import Program, Reports
from trimtab_workers.objectives.petsc.reports import View, packages_in
from trimtab_workers.objectives.petsc.space import Offer, is_assembled
from trimtab_workers.solvers.properties import MatrixProperties

_RTOL = 1.25e-20
_MOST_ENTRIES = 50_000_000
_FLEXIBLE = ("fgmres", "fcg", "gcr", "fbcgs", "pipefgmres", "pipefcg", "pipegcr")


def probe(
    program: Program, scratch: Path, timeout: float | None, baseline: Baseline
) -> tuple[Offer, sparse.csr_array | None]:
    """What the program allows, and its matrix if that can be had.

    The baseline shows the program's own solver. It may have run on another input.
    """
    own, reports = baseline.view, Reports(scratch, program.prefix)
    method = "gmres" if own.method == "bcgs" else "bcgs"
    preconditioner = "jacobi" if own.preconditioner == "none" else "none"
    spelling = Spelling(prefix=program.prefix, rtol=_RTOL)
    words = spelling.words({"ksp_type": method, "pc_type": preconditioner})
    # An error ends the program early, and makes PETSc say what it was built with.
    more = {"ksp_max_it": "1", "ksp_error_if_not_converged": "true"}
    if is_assembled(own.matrix) and own.entries <= _MOST_ENTRIES:
        more["ksp_view_pmat"] = f"binary:{reports.matrix}"
    ran = program.run(words + reports.words(more, "info"), timeout)
    seen = View.of(reports.read(reports.solves)) or own
    texts = (ran.stderr.tail.text(), ran.stdout.tail.text(), reports.read(reports.log))
    matrix = properties = None
    if seen.entries <= _MOST_ENTRIES:
        with suppress(InputError, MemoryError):
            matrix = read_matrix(reports.matrix)
            properties = MatrixProperties.of(matrix)
    offer = Offer(
        takes_method=seen.method == method,
        takes_preconditioner=seen.preconditioner == preconditioner,
        takes_tolerance=seen.rtol == _RTOL,
        packages=frozenset(packages_in("\n".join(texts))),
        ranks=own.ranks,
        matrix=seen.matrix or own.matrix,
        properties=properties or _guessed_from(own),
        is_guess=properties is None,
        is_nonlinear=baseline.outcomes.is_nonlinear and len(baseline.outcomes.residuals) > 1,
        is_flexible=own.method in _FLEXIBLE,
    )
    return offer, matrix


def _guessed_from(view: View) -> MatrixProperties:
    """What the program's own solver suggests of its matrix."""
    is_symmetric = view.preconditioner in ("icc", "cholesky") or "sbaij" in view.matrix
    is_definite = view.method.endswith("cg") or view.preconditioner == "icc"
    return MatrixProperties(is_symmetric, is_symmetric or is_definite, int(is_definite))
