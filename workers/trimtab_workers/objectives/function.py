"""A user's Python function."""

import inspect
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from trimtab_protocol import current
from trimtab_protocol.errors import InputError
from trimtab_protocol.labels import Labels
from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import Evaluate, Run, Traits, Workplace, timed_out
from trimtab_workers.objectives.inputs import InputCache, PackedInputs
from trimtab_workers.objectives.limits import limit_of, with_time
from trimtab_workers.objectives.reporting import Reporting
from trimtab_workers.objectives.timing import steady_seconds, timed_on_thread
from trimtab_workers.objectives.unfinished import require_awaited, require_finished

_STEPS = ("function", "setup", "load", "prepare", "check")
_LAZY = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)


@dataclass(frozen=True)
class FunctionObjective:
    """A function as an objective, with the untimed steps around it.

    What `setup` or `prepare` returns, unless None, becomes the next step's first argument.

    A run's input comes after what `setup` gave. Without `inputs`, it is the input's name.
    """

    function: Callable[..., Any]
    setup: Callable[[], Any] | None = None
    prepare: Callable[..., Any] | None = None
    check: Callable[[Any], Any] | None = None
    warm_up: bool = True
    labels: Labels = field(default_factory=Labels)
    folder: str | None = None
    inputs: PackedInputs | None = None
    load: Callable[[Any], Any] | None = None
    kept_bytes: int | None = None

    @property
    def traits(self) -> Traits:
        return Traits("function", self.warm_up)

    @property
    def steps(self) -> dict[str, Callable[..., Any]]:
        """The steps that were given, by name."""
        given = {step: getattr(self, step) for step in _STEPS}
        return {step: function for step, function in given.items() if function is not None}

    def require_callable(self, names: Collection[str], optional: Collection[str] = ()) -> None:
        """Refuses a step that no run could call. `optional` parameters may be inactive."""
        for step in _STEPS:
            given = getattr(self, step)
            if not callable(given) and (given is not None or step == "function"):
                raise InputError(f"{step}: {given!r:.100} cannot be called; pass the function")
            if any(is_lazy(given) for is_lazy in _LAZY):
                raise InputError(
                    f"{step}: calling an async function or a generator runs none of it; "
                    "wrap it in a function that runs it to its end"
                )
        if self.load and not self.inputs:
            raise InputError("load: there are no inputs to load; give some, or use setup")
        leads = [["input"] if self.inputs else []]
        if self.setup:
            leads.append(["state", *leads[0]])
        if self.prepare:
            _require_fit("prepare", self.prepare, leads, names, optional)
            leads = [*leads, ["state"]]
        _require_fit("function", self.function, leads, names, optional)

    def start(self, workplace: Workplace) -> Evaluate:
        # Another node gets the function's source, but may not have its folder.
        if self.folder and os.path.isdir(self.folder):
            os.chdir(self.folder)
        state = self.setup() if self.setup else None
        require_awaited("setup", state)
        cache = InputCache(
            self.inputs.sources if self.inputs else (), self._loaded, self.kept_bytes
        )
        return partial(self._evaluate, state, cache, workplace.is_cost)

    def _loaded(self, name: str) -> Any:
        value = self.inputs.unpacked(name) if self.inputs else name
        if self.load:
            require_awaited("load", value := self.load(value))
        return value

    def _evaluate(self, state: Any, cache: InputCache, is_cost: bool, run: Run) -> Result:
        current.caps[0] = run.cap
        params = self.labels.objects(run.params)
        limit = limit_of(run, is_cost=is_cost, warm_up=self.warm_up)
        untimed = partial(run.guard, run.side_timeout, timed_out(run.side_timeout))
        leading = [] if state is None else [state]
        if run.input is not None:
            with untimed():
                leading.append(cache.get(run.input))
        if self.prepare:
            with untimed():
                prepared = self.prepare(*leading, **params)
            require_awaited("prepare", prepared)
            leading = leading if prepared is None else [prepared]
        call, reporting = partial(self.function, *leading, **params), Reporting(run)
        with run.metered() as meter, run.guard(*limit), reporting:
            returned, main = timed_on_thread(call)
            meter.note_main(main)
        if reporting.is_stopped:
            return Result(status="pruned")
        seconds = max(0.0, main.seconds - reporting.seconds)
        require_finished("the function", returned)
        result = returned if isinstance(returned, Result) else Result(None if is_cost else returned)
        if result.status == "ok" and self.check:
            with untimed():
                verdict = self.check(returned)
            require_finished("check", verdict)
            if verdict is not None and not verdict:
                return failure("the check refused the answer")
        # A call that needs preparing may have used up its input.
        may_loop = is_cost and self.warm_up and not self.prepare
        if may_loop and result.status == "ok" and result.value is None:
            with run.guard(limit.seconds and limit.seconds + 0.1, limit.overrun):
                seconds = steady_seconds(call, seconds)
        return with_time(result, seconds, is_cost=is_cost)


def _require_fit(
    step: str,
    function: Callable[..., Any],
    leads: Sequence[Sequence[str]],
    names: Collection[str],
    optional: Collection[str],
) -> None:
    """Raises unless the function accepts the parameters, after one of the `leads`.

    Each lead is a list of the positional arguments that it may be given.
    """
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    for lead in reversed(leads):
        try:
            signature.bind(*lead, **dict.fromkeys(names))
            signature.bind(*lead, **dict.fromkeys(set(names) - set(optional)))
        except TypeError as error:
            cause = error
        else:
            return
    arguments = [*leads[-1], *(f"{n}=None" if n in optional else n for n in names)]
    arguments.sort(key=lambda argument: "=" in argument)
    raise InputError(f"{step}: {cause}; give it the arguments ({', '.join(arguments)})")
