"""`trimtab tune sor` and `trimtab tune gmres`."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

from typer import Option

from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped, one_or_all


@dataclass(frozen=True)
class System:
    problem: Annotated[
        Literal["ode", "poisson", "disturbed"] | None,
        Option(help="A built-in system: by default the ODE for SOR, and Poisson for GMRES."),
    ] = None
    h: Annotated[float | None, Option("--h", help="Its grid step; 0.01 by default.")] = None
    matrix: Annotated[
        list[str] | None, Option(metavar="FILE", help="Your own matrix; repeat it for a family.")
    ] = None
    rhs: Annotated[
        list[str] | None, Option(metavar="FILE", help="Each one's right-hand side, or A·1.")
    ] = None
    measure: Annotated[Literal["time", "iterations"], Option(help="What a solve costs.")] = "time"
    tol: Annotated[
        float | None,
        Option(help="The residual to reach: absolute 1e-3 for the ODE, else relative 1e-8."),
    ] = None


@grouped
def sor(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    omegas: Annotated[int, Option(help="How many cyclic factors.")] = 1,
    omega_max: Annotated[float, Option(help="The upper bound of each factor.")] = 2.0,
    as_json: AsJson = False,
) -> None:
    """Tune the relaxation factors of SOR.

    Example: trimtab tune sor --problem poisson --h 0.02
    """
    arguments = {"name": "sor", "omegas": omegas, "omega_max": omega_max, **asdict(system)}
    _tune(arguments, study, slots, where, as_json)


@grouped
def gmres(
    system: System,
    study: StudyOptions,
    slots: Slots,
    where: Where,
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
    _tune(arguments | asdict(system), study, slots, where, as_json)


def _tune(
    arguments: dict[str, Any], study: StudyOptions, slots: Slots, where: Where, as_json: bool
) -> None:
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._launch import subjects
    from trimtab._launch.inputs import with_matrices
    from trimtab._launch.spec import StudySpec

    asked = asked_by(study, slots, where)
    arguments |= {key: one_or_all(arguments[key]) for key in ("matrix", "rhs")}
    arguments, keys = with_matrices(arguments, asked.keys)
    launch(StudySpec.of(replace(asked, keys=keys), subjects.solver(arguments, keys)), as_json)
