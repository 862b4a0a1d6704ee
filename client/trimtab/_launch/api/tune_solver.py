"""Tuning a built-in solver in one call."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from trimtab._launch import subjects
from trimtab._launch.embedded import Location
from trimtab._launch.inputs import at_size, objects_of, tasks_of
from trimtab._launch.resources import Resources
from trimtab._launch.running import find_best
from trimtab._launch.spec import Asked, Start, StudySpec
from trimtab._sdk.definition import spell_checked, study_keys
from trimtab._sdk.space import Space
from trimtab_protocol.errors import InputError
from trimtab_protocol.input_names import Inputs, input_keys
from trimtab_protocol.schemas import Aggregate, Best, Direction, Goal, Size
from trimtab_workers.matrices.reading import read_matrix
from trimtab_workers.solvers.operator import canonical
from trimtab_workers.solvers.run import as_vector


@spell_checked
def tune_solver(
    solver: Literal["sor", "gmres", "linear"],
    A: Any = None,
    b: Any = None,
    *,
    preconditioner: str | Sequence[str] | None = None,
    engine: Literal["compiled", "scipy"] = "compiled",
    omegas: int = 1,
    omega_max: float = 2.0,
    measure: Literal["time", "iterations"] = "time",
    tol: float | None = None,
    solves: int = 1,
    space: Space | None = None,
    name: str | None = None,
    goal: Goal | None = None,
    noisy: bool | None = None,
    unit: str | None = None,
    rules: Sequence[str] | None = None,
    forbidden: Sequence[Mapping[str, Any]] | None = None,
    baseline: Mapping[str, Any] | None = None,
    inputs: Inputs | Location | None = None,
    held_out: float | Sequence[Any] | None = None,
    aggregate: Aggregate | None = None,
    sizes: Sequence[Size] | None = None,
    build_parameters: Sequence[str] | None = None,
    also: str | Sequence[str] | Mapping[str, Direction] | None = None,
    limits: Sequence[str] | None = None,
    optimizer: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    cost: float | None = None,
    target: float | None = None,
    plateau: int | None = None,
    deadline: datetime | str | None = None,
    unlimited: bool | None = None,
    settle_seconds: float | None = None,
    budget: Mapping[str, Any] | None = None,
    timeout_seconds: float | None = None,
    lease_seconds: float | None = None,
    caps: bool | Mapping[str, Any] | None = None,
    equality_tolerance: float | None = None,
    production: bool | None = None,
    exploration: float | None = None,
    objective: str | Mapping[str, Any] | None = None,
    start_from: str | None = None,
    results: Location | None = None,
    enqueue: Sequence[Mapping[str, Any]] = (),
    workers: int | None = None,
    cpus_per_trial: int | Literal["all"] = 1,
    memory_per_trial: int | str | None = None,
    db: Location | None = None,
    server: str | None = None,
    ray: str | None = None,
    progress: bool | None = None,
) -> Best:
    """Find the best `params` for `trimtab.solvers.gmres(A, b, **params)`, or for `sor`.

    Args:
        solver: Which solver to tune. "linear" chooses among many, and the answer's `code` then
            solves the system with the best.
        A: A SciPy matrix, an array or a path. For `sizes`, see below.
        b: An array or a path; by default the one in A's file, or else A·1.
        preconditioner: Those to search: "all", or some of "none", "jacobi", "ssor" and "ilu".
        engine: Whether to time trimtab's GMRES or SciPy's.
        omegas: How many cyclic factors SOR has.
        omega_max: The upper bound of each factor.
        measure: What a solve costs.
        tol: The relative residual to reach; 1e-8 by default.
        solves: For "linear", how many right-hand sides share one set-up.
        space: Other ranges than the solver's own.
        name: The study's name. A named study is stored in `db`, and calling again resumes it.
        goal: "fastest" by default; "minimize" stops no run early.
        noisy: Whether the value of a setting varies between runs. The default is true for time.
        unit: The value's unit, for display. "s" shows times.
        rules: Expressions that every setting must meet, such as `["block * tile <= 512"]`.
        forbidden: Combinations of values that are never tried.
        baseline: The reference for the speed-up; by default the solver's usual setting.
        inputs: Several systems in place of A: matrices, paths or pairs (A, b), in a list or a
            mapping by name, or a pattern, folder or list file of paths.
        held_out: The inputs that are kept for the final comparison, as a share or a list.
        aggregate: With "geometric", the default, all inputs count alike. With "total", long
            ones count more.
        sizes: Sizes of the problem, the smallest first. The last is the real one, and quick runs at
            the others guide the search. A, or each input, is then a path with `{size}` in it, or a
            function of the size that returns a matrix or a pair (A, b). So is b, if it is given.
        build_parameters: The solvers have no build, so this is best left out.
        also: Further goals to trade off, such as `{"peak_memory": "minimize"}`.
        limits: Bounds that the answer must keep, such as `["peak_memory <= 2e9"]`.
        optimizer: The search method's name, or `{"name": …}` with its options.
        seed: The seed of the search's random choices.
        trials: The most runs to make; by default 200 for each parameter and 1,000 at most,
            or 300 for "linear".
        seconds: The most time to spend, from the first trial.
        cost: Stop when the runs' values add up to this.
        target: Stop once a setting reaches this value. If it is the only limit that you give, the
            default number of trials still applies.
        plateau: Stop after this many new settings without a gain.
        deadline: Stop at this time, which must include its time zone.
        unlimited: Set no limit on trials.
        settle_seconds: How long an unsettled comparison with the baseline may go on beyond
            those limits. It is 30 unless trials, cost or time is given, and then 0.
        budget: The keywords from `trials` to `settle_seconds`, as one mapping.
        timeout_seconds: Stop any run that takes longer than this.
        lease_seconds: How long a worker may be silent before its trial goes to another. The
            default is 30.
        caps: With False, slow runs finish even when they cannot win. A mapping sets `factor`,
            `initial` and `probes`, which say when a run is stopped.
        equality_tolerance: An equality constraint counts as met within this distance of 0. The
            default is 1e-4.
        production: Whether every run is real work. No run is then stopped, most get the best
            setting so far, and the search takes short steps from it.
        exploration: In production, the share of the time that may be lost to slower settings.
            The default is 0.1.
        objective: What a standing pool should run, by its name and arguments.
        start_from: The name of an earlier study, whose best settings are tried first.
        results: A file of earlier results, from trimtab, Optuna, Ray Tune or hyperfine.
        enqueue: Settings to try right after the baseline.
        workers: How many trials run at a time. The default is as many as fit on the cores.
        cpus_per_trial: The cores and library threads that each trial gets, or "all".
        memory_per_trial: Fail a run that takes more memory than this, in bytes or as in "4G".
        db: An SQLite file or a PostgreSQL URL. The default is TRIMTAB_DB, or trimtab.db.
        server: The URL of a running service, to use in place of `db`.
        ray: The address of a Ray cluster to join.
        progress: Whether to show progress. By default it shows on a terminal and in a notebook.
    """
    given = dict(locals())
    if isinstance(A, list | tuple) and A and all(sparse.issparse(m) or _is_path(m) for m in A):
        inputs, A = A, inputs
    if (A is None) == (inputs is None) or (inputs is not None and b is not None):
        raise InputError("give either one system as A and b, or several as inputs")
    systems = {} if inputs is None else objects_of(inputs)
    keys = study_keys(given if inputs is None else given | input_keys(systems, held_out))
    resources = Resources(server, db, ray, workers, cpus_per_trial, 0, memory_per_trial)
    asked = Asked(keys, resources, Start(start_from, results, list(enqueue)))
    options = {"name": solver, "preconditioner": preconditioner, "engine": engine, "solves": solves}
    arguments = {"omegas": omegas, "omega_max": omega_max, "measure": measure, "tol": tol}
    with tempfile.TemporaryDirectory(prefix="trimtab-") as folder:
        if systems or sizes:
            pairs = {f"inputs: {name}": _pair(each) for name, each in systems.items()}
            files = _each_as_files(pairs or {"A": (A, b)}, tasks_of(keys).sizes, Path(folder))
        else:
            files = _as_files(A, b, Path(folder))
        subject = subjects.solver(options | arguments | files, keys)
        return find_best(StudySpec.of(asked, subject), progress)


def _pair(system: Any) -> tuple[Any, Any]:
    return system if isinstance(system, tuple) and len(system) == 2 else (system, None)


def _at_size(A: Any, b: Any, size: Size) -> tuple[Any, Any]:
    def made(given: Any, key: str) -> Any:
        if _is_path(given):
            return at_size(os.fspath(given), size, key)
        if not callable(given):
            raise InputError(
                f"the {key} has one size only; to use sizes, give a function of the size, or a "
                "path with {size} in it"
            )
        return given(size)

    matrix, own = _pair(made(A, "matrix"))
    return matrix, own if b is None else made(b, "rhs")


def _each_as_files(
    systems: Mapping[str, tuple[Any, Any]], sizes: Sequence[Size], folder: Path
) -> dict[str, Any]:
    """The files of each system at each size. An error begins with the system's key."""
    files: list[dict[str, Any]] = []
    for key, (A, b) in systems.items():
        try:
            for pair in (_at_size(A, b, size) for size in sizes) if sizes else [(A, b)]:
                (own := folder / str(len(files))).mkdir()
                files.append(_as_files(*pair, own))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    sides = [each["rhs"] for each in files]
    return {"matrix": [each["matrix"] for each in files], "rhs": sides if any(sides) else None}


def _as_files(A: Any, b: Any, folder: Path) -> dict[str, Any]:
    """Save A and b as files for a pool. Equal values give equal bytes, whatever their format."""
    if callable(A) and not hasattr(A, "shape"):
        raise InputError("a function gives a system for each size; give sizes too, or call it")
    matrix = None
    if not _is_path(A):
        matrix, A = canonical(A), folder / "A.npz"
        indices = (index.astype(np.int64) for index in (matrix.indices, matrix.indptr))
        stored = sparse.csr_array((matrix.data, *indices), shape=matrix.shape)
        sparse.save_npz(A, stored, compressed=False)
    if b is not None and not _is_path(b):
        size = (read_matrix(A) if matrix is None else matrix).shape[0]
        vector, _ = as_vector(b.toarray() if sparse.issparse(b) else b, "b", size)
        np.save(b := folder / "b.npy", vector)
    return {"matrix": os.fspath(A), "rhs": b and os.fspath(b)}


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)
