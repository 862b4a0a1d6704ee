"""One trial: a setting's set-up and solves on a system, judged by the solution."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.result import Result, failure
from trimtab_workers import processes
from trimtab_workers.objective import Evaluate, Run, Traits, Workplace, earliest, timed_out
from trimtab_workers.objectives.linear.code import CHOICES, Code, code_for, preconditioners_for
from trimtab_workers.objectives.timing import timed_on_thread
from trimtab_workers.solvers.krylov.gmres import SINGLE_FROM, load_large_kernels
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.properties import MatrixProperties
from trimtab_workers.solvers.run import norm
from trimtab_workers.solvers.truth import Truth


@dataclass(frozen=True)
class Thresholds:
    # The slot kills a run after this multiple of its cap.
    slack: float = 1.1
    # A run gets these seconds more, since a fresh process must fault its memory in.
    cold_seconds: float = 0.02
    # A run quicker than this is repeated, since its first time is slow.
    loop_seconds: float = 0.02
    # A quick run is repeated at most this often.
    most_loops: int = 5
    # At most this many solves are timed, and they stand for the rest.
    most_solves: int = 5


THRESHOLDS = Thresholds()


class _Attempt(NamedTuple):
    """The seconds that the set-up and all the solves took, and the solution."""

    seconds: float
    x: Any


@dataclass(frozen=True)
class LinearObjective:
    matrix: sparse.csr_array
    rhs: Any
    properties: MatrixProperties
    rtol: float
    solves: int
    truth: Truth
    traits = Traits()

    def start(self, workplace: Workplace) -> Evaluate:
        self._warm_up()
        return self._evaluate

    def _warm_up(self) -> None:
        """Loads each library and kernel, so that no trial pays for it, also after a kill."""
        A = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30), format="csr")
        A = (self.properties.sign or 1) * A.astype(self.matrix.dtype)
        small = replace(self, matrix=A, rhs=np.ones(30, self.rhs.dtype))
        settings = [{"method": method, "band_ordering": "rcm"} for method in CHOICES["method"]]
        settings += [{"method": "gmres", "preconditioner": p} for p in CHOICES["preconditioner"]]
        for params in settings:
            # What fails here fails in its trials too, which then say why.
            with suppress(Exception):
                small._compiled(code_for(params, self.properties, self.rtol))()
        if len(self.rhs) >= SINGLE_FROM:
            kinds = preconditioners_for(self.properties)
            load_large_kernels(prepare(self.matrix), kinds)

    def _compiled(self, code: Code) -> Callable[[], _Attempt]:
        modules: dict[str, Any] = {}
        exec("\n".join(code.imports), modules)
        set_up, solve = (compile("\n".join(p), "solver", "exec") for p in (code.set_up, code.solve))

        def attempt(names: dict[str, Any]) -> _Attempt:
            began, count = time.perf_counter(), min(self.solves, THRESHOLDS.most_solves)
            exec(set_up, names)
            ready = time.perf_counter()
            for _ in range(count):
                exec(solve, names)
            each = (time.perf_counter() - ready) / count
            return _Attempt(ready - began + self.solves * each, names["x"])

        return lambda: attempt(modules | {"A": self.matrix, "b": self.rhs})

    def _evaluate(self, run: Run) -> Result:
        attempt = self._compiled(code_for(run.params, self.properties, self.rtol))
        allowed = run.cap and THRESHOLDS.slack * run.cap + THRESHOLDS.cold_seconds
        limit = earliest(allowed, run.timeout)
        overrun = Result(run.cap, status="capped") if limit == allowed else timed_out(limit)
        try:
            with run.guard(limit, overrun), _quiet():
                first, main = timed_on_thread(attempt)
        except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
            return failure(f"{run.params.get('method')} failed: {str(error) or 'out of memory'}")
        size = norm(self.rhs)
        residual = norm(self.rhs - self.matrix @ first.x) / size if size else norm(first.x)
        if not residual <= self.rtol:
            gap = f"the true relative residual is {residual:.3g}, above {self.rtol:g}"
            return replace(failure(f"not converged: {gap}"), metrics={"residual": residual})
        distance, asked = self.truth.distance(first.x), self.truth.allowed_by(self.rtol)
        if not distance <= asked:
            gap = self.truth.shortfall(distance, asked)
            return replace(failure(gap), metrics={"residual": residual})
        loops = min(THRESHOLDS.most_loops, int(THRESHOLDS.loop_seconds / main.seconds))
        result = Result(first.seconds, metrics={"residual": residual})
        if loops:
            with run.guard(limit and (1 + loops) * limit, overrun), _quiet():
                times = [first.seconds, *(attempt().seconds for _ in range(loops))]
            return replace(result, value=statistics.median_low(times))
        # A solve is one thread's work, and never sleeps.
        lost = processes.share_lost(
            min(main.times.waited, main.seconds - main.times.ran), main.seconds
        )
        return replace(result, disturbance=lost, correction="exact") if lost else result


@contextmanager
def _quiet() -> Iterator[None]:
    """Discards all output inside the block.

    PyAMG prints a line for each row that it dislikes, and a method that diverges warns.
    """
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    with open(os.devnull, "wb") as nowhere:
        for stream in kept:
            os.dup2(nowhere.fileno(), stream)
    try:
        yield
    finally:
        sys.stderr.flush()
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)
