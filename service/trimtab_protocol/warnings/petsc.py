"""PETSc programs

`trimtab tune petsc` first runs your program as it is, to learn its solver and its accuracy. These
warnings come from those runs. Accuracy means the true relative residual, ‖b − Ax‖ / ‖b‖. Every
setting must be as accurate as the program is today, unless you give `--tol`.
"""

from trimtab_protocol.warnings.base import WarningType

# An error ends with this too.
UNFIX = (
    "Options have no effect on what is set after KSPSetFromOptions, or on a script's own command "
    "line; make that call the last"
)
_FALLS_SHORT = "As it is, the program reaches only {residual:.2g}"

DEBUG_BUILD = WarningType(
    "PETSc is a debugging build",
    "This PETSc is a debugging build, whose times say little about an optimized one. "
    "Configure it with --with-debugging=0.",
    cause="A debugging build adds checks that slow some solvers more than others, so another "
    "setting may win in production.",
    remedy="Link the program with the build of PETSc that you use for real runs, and tune that.",
)
FIXED_PART = WarningType(
    "The program fixes a part of its solver",
    f"The program fixes its {{part}}, so that stays. {UNFIX}.",
    cause="trimtab passed an option for the method, the preconditioner or the tolerance, and the "
    "solver did not change. The rest is still tuned.",
    remedy="Move calls such as `KSPSetType` and `PCSetType` before `KSPSetFromOptions`, or take "
    "the option out of the script that starts the program.",
)
TOO_MANY_RANKS = WarningType(
    "The program has more ranks than cores",
    "The program has {count} ranks, which will take turns on {available} cores. Use fewer ranks, "
    "or raise --cpus-per-trial.",
    cause="Ranks that share a core wait for each other at every exchange, which distorts the "
    "solvers' times.",
    remedy="Lower the launcher's `-n` to the number of physical cores, or tune on a larger "
    "machine.",
)
BASELINE_DIVERGES = WarningType(
    "The program's own solver does not converge",
    "The baseline does not converge ({reason}), so a setting must reach the program's own "
    "tolerance, {tolerance:g}. --tol sets another.",
    cause="The program as it is reaches no accuracy that other settings could be held to.",
    remedy="Let the study look for a solver that converges. Give `--tol` if you need another "
    "accuracy than the message names.",
)
FALSE_CONVERGENCE = WarningType(
    "A solve only seems to converge",
    "One of the baseline's solves ends with a true residual of {ratio:.2g} times b, although PETSc "
    "reports convergence. Check it, or give --tol.",
    cause="PETSc often tests the preconditioned residual, which can be small while the true "
    "residual is not. That solve may be wrong in your program today.",
    remedy="Run the program with `-ksp_monitor_true_residual` to see both. `--tol` holds every "
    "solve to a true residual that you choose.",
)
VERY_ACCURATE = WarningType(
    "The program solves almost exactly",
    "The baseline solves to {residual:.2g}, and every setting must too. If less will do, say so "
    "with --tol.",
    cause="The program uses a direct solver. Iterative solvers are slow to match such accuracy, "
    "and may not reach it at all.",
    remedy="State the accuracy that you need, as in `--tol 1e-8`.",
)
STRICT_INPUT = WarningType(
    "One input is solved far more accurately than the others",
    "On {input}, the baseline solves to {residual:.2g}, which is far better than on other inputs, "
    "and every setting must too. If less will do, say so with --tol.",
    cause="One tolerance serves all inputs, so the most accurate one sets it, and the others take "
    "longer than they need. In a large family, trimtab chooses the tolerance from a sample, and "
    "iterative settings may fail on an input that it meets later.",
    remedy="State the accuracy that you need, as in `--tol 1e-8`, or tune that input by itself.",
)
BASELINE_TIGHTENED = WarningType(
    "The baseline gets a tighter tolerance",
    f"{_FALLS_SHORT}, so the baseline gets {{option}} to meet --tol.",
    cause="`--tol` asks for more accuracy than the program has today. To keep the comparison fair, "
    "the baseline must reach it too, and so may take longer than your usual run.",
    remedy="To compare with the program exactly as it is, leave out `--tol`.",
)
BASELINE_INACCURATE = WarningType(
    "The baseline cannot meet the tolerance",
    f"{_FALLS_SHORT}, and cannot meet --tol. So there will be no speed-up.",
    cause="The program's own solver does not reach `--tol`, and a tighter tolerance of its own "
    "does not help. The study still looks for the fastest solver that does.",
    remedy="For a speed-up, raise `--tol` or leave it out.",
)
