"""`trimtab tune sor`, `gmres` and `linear`."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

from typer import Option

from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped, one_or_all, valued


@dataclass(frozen=True)
class System:
    problem: Annotated[
        Literal["ode", "poisson", "disturbed"] | None,
        Option(help="A built-in system: by default the ODE for SOR, and else Poisson."),
    ] = None
    h: Annotated[float | None, Option("--h", help="Its grid step; 0.01 by default.")] = None
    matrix: Annotated[
        list[str] | None, Option(metavar="FILE", help="Your own matrix; repeat it for a family.")
    ] = None
    rhs: Annotated[
        list[str] | None, Option(metavar="FILE", help="Each one's right-hand side, or A·1.")
    ] = None
    tol: Annotated[
        float | None,
        Option(help="The residual to reach: absolute 1e-3 for the ODE, else relative 1e-8."),
    ] = None
    param: Annotated[
        list[str] | None,
        valued("Another range for one parameter, like restart=10..500:log.", "NAME=RANGE"),
    ] = None


Measure = Annotated[Literal["time", "iterations"], Option(help="What a solve costs.")]


@grouped
def sor(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    measure: Measure = "time",
    omegas: Annotated[int, Option(help="How many cyclic factors.")] = 1,
    omega_max: Annotated[float, Option(help="The upper bound of each factor.")] = 2.0,
    as_json: AsJson = False,
) -> None:
    """Tune the relaxation factors of SOR.

    Example: trimtab tune sor --problem poisson --h 0.02
    """
    arguments = {"name": "sor", "omegas": omegas, "omega_max": omega_max, "measure": measure}
    _tune(arguments | asdict(system), study, slots, where, as_json)


@grouped
def gmres(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    measure: Measure = "time",
    engine: Annotated[
        Literal["compiled", "scipy"], Option(help="Time trimtab's GMRES, or SciPy's.")
    ] = "compiled",
    preconditioner: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Which to search: all, or some of none,jacobi,ssor,ilu. By default ssor, or "
            "none,ilu if the diagonal has a zero.",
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
def linear(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    solves: Annotated[int, Option(help="How many right-hand sides share one set-up.", min=1)] = 1,
    as_json: AsJson = False,
) -> None:
    """Find the fastest way to solve a system in Python: direct, Krylov or multigrid.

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
