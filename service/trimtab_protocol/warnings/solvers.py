"""Matrices and built-in solvers

These warnings come from `trimtab inspect`, and from tuning a built-in solver on your own matrix.
An option for reading a file follows its name, as in `A.dat:symmetric`.
"""

from trimtab_protocol.warnings.base import WarningType

# An error begins with this too.
SCALAR_DOUBT = (
    "PETSc does not record whether values are real in double precision or complex in single, "
    "and these could be either. Give {file_as_real} or {file_as_complex}."
)
_SAYS_LITTLE = "A relative residual of {tolerance:g} says little about the error in x."

PATTERN = WarningType(
    "The file has no values",
    "The file holds only a pattern, with no values, so every entry is taken to be 1. "
    "Settings tuned on it say little about the real matrix.",
    cause="The file records where the nonzero entries are, but not what they are. A solver's "
    "convergence depends on the values.",
    remedy="Export the matrix again with its values.",
)
ONE_TRIANGLE = WarningType(
    "The file holds one triangle",
    "The file holds only the {side} triangle. Is the matrix symmetric? If so, give "
    "{file_as_symmetric} (or {other_symmetries}). If it is triangular, give {file_as_general}.",
    cause="Programs often store half of a symmetric matrix, and this format does not say whether "
    "that was done. trimtab has read the matrix as triangular.",
    remedy="Add `:symmetric` to the file's name to fill in the other half, or `:general` to keep "
    "the matrix as it is.",
)
SCALAR_GUESSED = WarningType(
    "A PETSc file may be real or complex",
    f"The values were read as float64. {SCALAR_DOUBT}",
    cause="Both kinds of number take eight bytes, and this file has too few distinct values to "
    "tell them apart.",
    remedy="Add `:scalar=float64` or `:scalar=complex64` to the file's name, to match the build of "
    "PETSc that wrote it.",
)
VECTOR_UNUSED = WarningType(
    "A PETSc file's vector does not fit its matrix",
    "The vector in {file} has {length:,} values and the matrix has {count:,} rows, so it is not "
    "taken for the right-hand side.",
    cause="The vector belongs to another system. Unless you give a right-hand side, trimtab uses "
    "the matrix times a vector of ones.",
    remedy="Give the real right-hand side with `--rhs FILE`.",
)
ILL_CONDITIONED = WarningType(
    "The matrix is ill-conditioned",
    "The matrix is ill-conditioned: its condition number is {number:.0e} or more. "
    f"{_SAYS_LITTLE} Scale its rows and columns, lower tol, or check x in another way.",
    cause="The relative error of a solution can be as large as the condition number times its "
    "relative residual. Here that product is 1 or more, so a run can converge to a useless answer.",
    remedy="Choose a `--tol` well below one over the condition number, if the solver can reach it.",
)
SINGULAR = WarningType(
    "The matrix is singular",
    "The matrix is singular, or so ill-conditioned that rounding hides the difference. "
    f"{_SAYS_LITTLE} Check its boundary conditions, and the scaling of its rows and columns.",
    cause="The condition number exceeds what double precision can resolve. A common reason is a "
    "problem with no fixed boundary, whose solution is known only up to a constant.",
    remedy="Fix the value of one unknown, or rescale the system. If it is singular by design, make "
    "sure that the right-hand side has a solution.",
)
ROWS_SCALED = WarningType(
    "The rows have been scaled",
    "The matrix is ill-conditioned by its scaling: some rows are so large that a small residual "
    "would not show a wrong solution. The study scales each row to a largest entry of 1. Do the "
    "same when you use its answer, as its code does.",
    cause="Boundary values that are imposed by a huge diagonal entry are the usual reason. The "
    "solver would stop as soon as those rows were right.",
    remedy="Paste the whole of the summary's row `Call`, or of `best.code`. The solution is the "
    "same as that of your system.",
)
ZERO_DIAGONAL = WarningType(
    "A zero on the diagonal rules out preconditioners",
    "The diagonal has a zero, which rules out {preconditioners}.",
    cause="These preconditioners divide by the diagonal, so the search leaves them out.",
    remedy="The other preconditioners are still searched. To include these, reorder the rows so "
    "that the diagonal has no zero.",
)
ILU_IS_FREE = WarningType(
    "Counting iterations favours a costly ILU",
    "Iterations do not count ILU's set-up, so the fullest factors will win. Measure time to count "
    "it.",
    cause="A fuller incomplete factorization needs fewer iterations, but takes longer to build and "
    "to apply. The setting with the fewest iterations may be slow.",
    remedy="Leave out `--measure iterations`, since time is the default.",
)
NO_MULTIGRID = WarningType(
    "Multigrid is not installed",
    "Multigrid often wins on a system this large. To search it too, install pyamg.",
    cause="`tune linear` searches algebraic multigrid only if the optional package PyAMG is there.",
    remedy="Run `pip install pyamg`, and tune again under a new name.",
)
