"""A user's Python function."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from trimtab_protocol import current
from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import Evaluate, Run, Workplace, timed_out
from trimtab_workers.objectives.measurer import Limit, Measurer
from trimtab_workers.objectives.timing import steady_seconds, timed

_LAZY = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)


@dataclass(frozen=True)
class FunctionObjective:
    """What `setup` or `prepare` returns, unless None, becomes the next step's first argument."""

    function: Callable[..., Any]
    setup: Callable[[], Any] | None = None
    prepare: Callable[..., Any] | None = None
    check: Callable[[Any], Any] | None = None
    warm_up: bool = True

    def require_callable(self, names: Collection[str], optional: Collection[str] = ()) -> None:
        """Refuses a step that no run could call. `optional` parameters may be inactive."""
        for step in ("function", "setup", "prepare", "check"):
            given = getattr(self, step)
            if not callable(given) and (given is not None or step == "function"):
                raise InputError(f"{step}: {given!r:.100} cannot be called; pass the function")
            if any(is_lazy(given) for is_lazy in _LAZY):
                raise InputError(
                    f"{step}: calling an async function or a generator runs none of it; "
                    "wrap it in a function that runs it to its end"
                )
        if self.prepare:
            _require_fit("prepare", self.prepare, bool(self.setup), names, optional)
        _require_fit("function", self.function, bool(self.setup or self.prepare), names, optional)

    def start(self, workplace: Workplace) -> Evaluate:
        state = self.setup() if self.setup else None
        measurer = Measurer(workplace, warm_up=self.warm_up)
        return lambda run: measurer.measure(run, partial(self._attempt, state, workplace, run))

    def _attempt(
        self, state: Any, workplace: Workplace, run: Run, limit: Limit
    ) -> tuple[Result, float]:
        current.caps[0] = run.cap
        untimed = partial(run.guard, run.side_timeout, timed_out(run.side_timeout))
        if self.prepare:
            with untimed():
                prepared = _bound(self.prepare, state, run)()
            state = state if prepared is None else prepared
        call = _bound(self.function, state, run)
        with run.guard(*limit):
            returned, seconds = timed(call)
        if isinstance(returned, Result):
            result = returned
        else:
            result = Result(None if workplace.is_cost else returned)
        if result.status != "ok":
            return result, seconds
        if self.check:
            with untimed():
                verdict = self.check(returned)
            if verdict is not None and not verdict:
                return failure("the check refused the answer"), seconds
        # A call that needs preparing may have used up its input.
        if workplace.is_cost and result.value is None and self.warm_up and not self.prepare:
            with run.guard(limit.seconds and limit.seconds + 0.1, limit.overrun):
                seconds = steady_seconds(call, seconds)
        return result, seconds


def _require_fit(
    step: str,
    function: Callable[..., Any],
    may_get_state: bool,
    names: Collection[str],
    optional: Collection[str],
) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    for state in [(None,), ()] if may_get_state else [()]:
        try:
            signature.bind(*state, **dict.fromkeys(names))
            signature.bind(*state, **dict.fromkeys(set(names) - set(optional)))
        except TypeError as error:
            cause = error
        else:
            return
    arguments = ["state"] * may_get_state + [f"{n}=None" if n in optional else n for n in names]
    arguments.sort(key=lambda argument: "=" in argument)
    raise InputError(f"{step}: {cause}; give it the arguments ({', '.join(arguments)})")


def _bound(function: Callable[..., Any], state: Any, run: Run) -> Callable[[], Any]:
    return partial(function, *(() if state is None else (state,)), **run.params)
