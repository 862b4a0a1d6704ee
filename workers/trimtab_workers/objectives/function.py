"""A user's Python function."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from trimtab_workers.objective import Evaluate, Run, Workplace, timed_out
from trimtab_workers.result import Result


@dataclass(frozen=True)
class FunctionObjective:
    function: Callable[..., Any]

    def start(self, workplace: Workplace) -> Evaluate:
        def evaluate(run: Run) -> Result:
            with run.guard(run.timeout, timed_out(run.timeout)):
                began = time.perf_counter()
                returned = self.function(**run.params)
                seconds = time.perf_counter() - began
            if not workplace.is_cost:
                return returned if isinstance(returned, Result) else Result(returned)
            result = returned if isinstance(returned, Result) else Result()
            return replace(result, value=seconds) if result.value is None else result

        return evaluate
