"""`trimtab tune sor`, `gmres` and `linear`."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

from trimtab._cli.help import SPACE, SYSTEM, common
from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped, one_or_all, valued


@dataclass(frozen=True)
class System:
    problem: Annotated[
        Literal["ode", "poisson", "disturbed"] | None,
        valued(
            "A built-in system. The default is ode for SOR, and otherwise poisson.", None, SYSTEM
        ),
    ] = None
    h: Annotated[
        float | None,
        valued(
            "The grid step of the built-in system. The default is 0.01. In its place, --sizes "
            "gives the numbers of steps, 1/h.",
            "STEP",
            SYSTEM,
            "--h",
        ),
    ] = None
    matrix: Annotated[
        list[str] | None,
        valued(
            "Your own matrix. With several, one setting is found for all. For --sizes, write "
            "{size} in its name.",
            "FILE",
            SYSTEM,
        ),
    ] = None
    rhs: Annotated[
        list[str] | None,
        valued(
            "Each matrix's right-hand side. The default is the file's own, or A times ones.",
            "FILE",
            SYSTEM,
        ),
    ] = None
    tol: Annotated[
        float | None,
        valued(
            "The residual to reach. The default is 1e-8, relative; for ode it is 1e-3, absolute.",
            "NUMBER",
            SYSTEM,
        ),
    ] = None
    param: Annotated[
        list[str] | None,
        valued(
            "Search another range of a parameter, such as restart=10..500:log.",
            "NAME=VALUES",
            SPACE,
        ),
    ] = None


Measure = Annotated[
    Literal["time", "iterations"],
    valued("What counts as the cost of a solve. The default is time.", None),
]
_common = common("--matrix", "--rhs", "--tol", "--trials", "--seconds", "--name", "--json")


@grouped
@_common
def sor(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    measure: Measure = "time",
    omegas: Annotated[
        int, valued("How many factors the sweeps take in turn. The default is 1.", "N")
    ] = 1,
    omega_max: Annotated[
        float, valued("The upper bound of each factor. The default is 2.", "NUMBER")
    ] = 2.0,
    as_json: AsJson = False,
) -> None:
    """Tune the relaxation factors of SOR.

    Example: trimtab tune sor --problem poisson --h 0.02
    """
    arguments = {"name": "sor", "omegas": omegas, "omega_max": omega_max, "measure": measure}
    _tune(arguments | asdict(system), study, slots, where, as_json)


@grouped
@_common
def gmres(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    measure: Measure = "time",
    engine: Annotated[
        Literal["compiled", "scipy"],
        valued("Time trimtab's compiled GMRES, which is the default, or SciPy's.", None),
    ] = "compiled",
    preconditioner: Annotated[
        str | None,
        valued(
            "The preconditioners to try: all, or some of none,jacobi,ssor,ilu. The default is "
            "ssor, or none,ilu if the diagonal has a zero.",
            "LIST",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tune the restart length and the preconditioner of GMRES.

    Example: trimtab tune gmres --matrix A.mtx --engine scipy
    """
    arguments = {"name": "gmres", "engine": engine, "preconditioner": preconditioner}
    _tune(arguments | {"measure": measure, **asdict(system)}, study, slots, where, as_json)


@grouped
@_common
def linear(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    solves: Annotated[
        int, valued("How many right-hand sides share one set-up. The default is 1.", "N", min=1)
    ] = 1,
    as_json: AsJson = False,
) -> None:
    """Find the fastest way to solve a sparse system in Python: direct, Krylov or multigrid.

    Example: trimtab tune linear --matrix A.mtx --solves 100
    """
    _tune({"name": "linear", "solves": solves, **asdict(system)}, study, slots, where, as_json)


def _tune(
    arguments: dict[str, Any], study: StudyOptions, slots: Slots, where: Where, as_json: bool
) -> None:
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._cli.parameters import space_from
    from trimtab._launch import subjects
    from trimtab._launch.inputs import with_matrices
    from trimtab._launch.spec import StudySpec

    asked, given = asked_by(study, slots, where), arguments.pop("param")
    ranges = space_from(given) if given else None
    arguments |= {key: one_or_all(arguments[key]) for key in ("matrix", "rhs")}
    arguments, keys = with_matrices(arguments, asked.keys)
    subject = subjects.solver(arguments, keys, ranges)
    launch(StudySpec.of(replace(asked, keys=keys), subject), as_json)
