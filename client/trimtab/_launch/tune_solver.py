"""Tuning a built-in solver in one call."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from trimtab._launch.embedded import Location
from trimtab._launch.running import Resources, Start, logger
from trimtab._launch.tune import find_best
from trimtab._sdk.definition import definition_from, validated
from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.schemas import Best
from trimtab_workers.matrices.reading import read_matrix
from trimtab_workers.objectives.solver_study import SolverStudy
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.run import as_vector


def tune_solver(
    solver: Literal["sor", "gmres"],
    A: Any,
    b: Any = None,
    *,
    preconditioner: str | Sequence[str] | None = None,
    engine: Literal["compiled", "scipy"] = "compiled",
    omegas: int = 1,
    omega_max: float = 2.0,
    measure: Literal["time", "iterations"] = "time",
    tol: float | None = None,
    baseline: Mapping[str, Any] | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    optimizer: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    name: str | None = None,
    start_from: str | None = None,
    results: Location | None = None,
    enqueue: Sequence[Mapping[str, Any]] = (),
    workers: int | None = None,
    cpus_per_trial: int = 1,
    db: Location | None = None,
    server: str | None = None,
    ray: str | None = None,
    progress: bool | None = None,
    **more: Any,
) -> Best:
    """Find the best `params` for `trimtab.solvers.gmres(A, b, **params)`, or for `sor`.

    `A` is a SciPy matrix, an array or a path, and `b` an array or a path. Without `b`, it is the
    one in A's file, or else A·1. The options up to `tol` are those of `trimtab tune gmres` and
    `trimtab tune sor`, and the others those of `tune`. A named study resumes on the same system.
    """
    resources = Resources(server, db, ray, workers, cpus_per_trial)
    if more.get("goal") == "maximize":
        raise InputError("goal: a solver's cost is to be made small; drop it")
    options = {"name": solver, "preconditioner": preconditioner, "engine": engine}
    arguments = {"omegas": omegas, "omega_max": omega_max, "measure": measure, "tol": tol}
    with tempfile.TemporaryDirectory(prefix="trimtab-") as folder:
        study = validated(SolverStudy, options | arguments | _as_files(A, b, Path(folder)))
        objective = study.objective()
        given = {"baseline": baseline, "optimizer": optimizer, "seed": seed, "name": name, **more}
        given |= {"trials": trials, "seconds": seconds}
        asked = definition_from({"space": study.definition(objective)["space"]}, **given)
        base = study.definition(objective, asked.optimizer.name)
        if asked.budget.model_fields_set == {"target"}:
            # A target may be out of reach, so the usual budget still holds.
            given |= base["budget"]
        for warning in study.warnings(objective):
            logger.warning(warning)
        try:
            return find_best(
                definition_from(base, **given),
                objective,
                resources,
                Start(start_from, results, enqueue),
                progress,
                keeps_budget="budget" not in asked.model_fields_set,
                files=study.files.values(),
            )
        except NoResultError as error:
            raise NoResultError(f"{error}\n{study.remedy(objective)}") from None


def _as_files(A: Any, b: Any, folder: Path) -> dict[str, Any]:
    """Paths that a pool can be sent. Equal values give equal bytes, whatever their format."""
    matrix = None
    if not _is_path(A):
        matrix, A = prepare(A).matrix, folder / "A.npz"
        indices = (index.astype(np.int64) for index in (matrix.indices, matrix.indptr))
        canonical = sparse.csr_array((matrix.data, *indices), shape=matrix.shape)
        sparse.save_npz(A, canonical, compressed=False)
    if b is not None and not _is_path(b):
        size = (read_matrix(A) if matrix is None else matrix).shape[0]
        vector, _ = as_vector(b.toarray() if sparse.issparse(b) else b, "b", size)
        np.save(b := folder / "b.npy", vector)
    return {"matrix": os.fspath(A), "rhs": b and os.fspath(b)}


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)
