"""A user's Python function."""

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from trimtab_protocol import current
from trimtab_protocol.errors import InputError
from trimtab_protocol.labels import Labels
from trimtab_protocol.result import Result, failure
from trimtab_workers.objective import (
    PLAIN,
    Evaluate,
    Run,
    Size,
    Task,
    Traits,
    Workplace,
    file_for,
    timed_out,
)
from trimtab_workers.objectives.background import CallBackground
from trimtab_workers.objectives.inputs import InputCache, PackedInputs
from trimtab_workers.objectives.limits import limit_of, with_time
from trimtab_workers.objectives.originals import Originals
from trimtab_workers.objectives.reporting import Reporting
from trimtab_workers.objectives.timing import is_short, steady_seconds, timed_on_thread
from trimtab_workers.objectives.unfinished import require_awaited, require_finished

_STEPS = ("function", "setup", "load", "prepare", "check")
_LAZY = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)


@dataclass(frozen=True)
class FunctionObjective:
    """A function as an objective, with the untimed steps around it.

    What `setup` or `prepare` returns, unless None, becomes the next step's first argument.

    A run's input comes after what `setup` gave. Without `inputs`, it is the input's name.

    A run's size is the keyword `size` of each step that takes it, but `setup`. Without inputs,
    `load` makes a size's data, which then stands where an input would.
    """

    function: Callable[..., Any]
    setup: Callable[[], Any] | None = None
    prepare: Callable[..., Any] | None = None
    check: Callable[..., Any] | None = None
    warm_up: bool = True
    labels: Labels = field(default_factory=Labels)
    folder: str | None = None
    inputs: PackedInputs | None = None
    load: Callable[..., Any] | None = None
    kept_bytes: int | None = None
    sizes: Sequence[Size] = ()

    @property
    def traits(self) -> Traits:
        return Traits("function", self.warm_up)

    @property
    def steps(self) -> dict[str, Callable[..., Any]]:
        """The steps that were given, by name."""
        given = {step: getattr(self, step) for step in _STEPS}
        return {step: function for step, function in given.items() if function is not None}

    def steps_with_size(self) -> set[str]:
        """The steps that get a run's size. The function must, unless its data depend on it."""
        steps = {step for step in ("load", "check") if _has_size(getattr(self, step))}
        steps |= {"load"} if self.load and not self.inputs else set()
        steps |= {"prepare"} if _has_size(self.prepare, or_any=True) else set()
        if _has_size(self.function, or_any=True) or steps <= {"check"}:
            steps.add("function")
        return steps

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
        if self.load and not (self.inputs or self.sizes):
            raise InputError("load: there are no inputs to load; give some, or use setup")
        if self.sizes and "size" in names:
            raise InputError("space.size: `size` is the run's size; rename the parameter")
        if self.sizes and _has_size(self.setup):
            raise InputError("setup: it runs once for all sizes; make a size's data in `load`")
        sized = dict.fromkeys(self.steps_with_size() if self.sizes else (), (*names, "size"))
        leads = [["input"] if self.inputs else ["data"] if self.load else []]
        if self.setup:
            leads.append(["state", *leads[0]])
        if self.prepare:
            _require_fit("prepare", self.prepare, leads, sized.get("prepare", names), optional)
            leads = [*leads, ["state"]]
        _require_fit("function", self.function, leads, sized.get("function", names), optional)

    def start(self, workplace: Workplace) -> Evaluate:
        return Calls(self, workplace).evaluate


class Calls:
    """The runs of one slot. Making it runs the set-up."""

    def __init__(self, objective: FunctionObjective, workplace: Workplace) -> None:
        # Another node gets the function's source, but may not have its folder.
        if objective.folder and os.path.isdir(objective.folder):
            os.chdir(objective.folder)
        self.background = CallBackground(workplace)
        self._objective = objective
        self._workplace = workplace
        self._state = objective.setup() if objective.setup else None
        require_awaited("setup", self._state)
        self._originals = self._originals_of(PLAIN, self._state, objective.function)
        self._sized = objective.steps_with_size()
        names: Iterable[str | None] = objective.inputs.sources if objective.inputs else [None]
        sizes: list[Size | None] = [*objective.sizes] or [None]
        tasks = (self._loaded_for(Task(name, size)) for size in sizes for name in names)
        wanted = dict.fromkeys(task for task in tasks if task != PLAIN)
        self._inputs = InputCache(wanted, self._loaded, objective.kept_bytes)

    def evaluate(self, run: Run) -> Result:
        objective, is_cost = self._objective, self._workplace.is_cost
        current.caps[0] = run.cap
        params = objective.labels.objects(run.params)
        limit = limit_of(run, is_cost=is_cost, warm_up=objective.warm_up)
        untimed = partial(run.guard, run.side_timeout, timed_out(run.side_timeout))
        leading, originals = [] if self._state is None else [self._state], [self._originals]
        if (loaded_for := self._loaded_for(run.task)) != PLAIN:
            with untimed():
                value, of_input = self._inputs.get(loaded_for)
            leading.append(value)
            originals.append(of_input)

        def restore() -> bool:
            changes = [each.restore() for each in originals]
            return any(changes)

        restore()
        if objective.prepare:
            with untimed():
                prepared = objective.prepare(*leading, **params, **self._size("prepare", run))
            require_awaited("prepare", prepared)
            leading = leading if prepared is None else [prepared]
        call = partial(objective.function, *leading, **params, **self._size("function", run))
        reporting = Reporting(run)
        earlier = self.background.look() if is_cost else []
        with run.metered() as meter:
            with run.guard(*limit), reporting:
                returned, main = timed_on_thread(call, self.background.note_return)
                meter.note_main(main)
            if reporting.is_stopped:
                return Result(status="pruned")
            require_finished("the function", returned)
            more = self.background.wait_after(earlier, main.seconds, limit, run) if is_cost else 0.0
            meter.note_main(main._replace(seconds=main.seconds + more))
        seconds = max(0.0, main.seconds - reporting.seconds) + more
        result = returned if isinstance(returned, Result) else Result(None if is_cost else returned)
        self._note_returned(returned)
        if result.status == "ok" and objective.check:
            with untimed():
                verdict = objective.check(returned, **self._size("check", run))
            require_finished("check", verdict)
            if verdict is not None and not verdict:
                return failure("the check refused the answer")
        # A call that needs preparing may have used up its input.
        may_loop = is_cost and objective.warm_up and not objective.prepare and is_short(seconds)
        if may_loop and result.status == "ok" and result.value is None:
            reset = restore if restore() else None
            with run.guard(limit.seconds and limit.seconds + 0.1, limit.overrun):
                seconds = steady_seconds(call, seconds, reset)
        return with_time(result, seconds, is_cost=is_cost)

    def _note_returned(self, returned: Any) -> None:
        """A run by hand keeps the value, before a later call can change it."""

    def _size(self, step: str, run: Run) -> dict[str, Size]:
        return {"size": run.size} if run.size is not None and step in self._sized else {}

    def _loaded_for(self, task: Task) -> Task:
        """As much of a task as its data depend on."""
        return task if "load" in self._sized else Task(task.input)

    def _loaded(self, task: Task) -> tuple[Any, Originals]:
        (name, size), inputs, load = task, self._objective.inputs, self._objective.load
        value = size if name is None else inputs.unpacked(name) if inputs else name
        if load and size is not None and _has_size(load):
            value = load(size=size) if name is None else load(value, size=size)
        elif load:
            value = load(value)
        if load:
            require_awaited("load", value)
        return value, self._originals_of(task, value)

    def _originals_of(self, task: Task, argument: Any, function: Any = None) -> Originals:
        file = file_for(self._workplace.scratch, "original", task)
        if self._workplace.is_cost:
            return Originals(file, [argument], [function])
        # Where nothing is timed, a counter or a cache in an argument does no harm.
        return Originals(file, [], [argument, function])


def _has_size(step: Callable[..., Any] | None, *, or_any: bool = False) -> bool:
    """Whether the step has the keyword `size`, or with `or_any` takes whatever it is given."""
    try:
        arguments = inspect.signature(step).parameters.values() if step is not None else ()
    except (TypeError, ValueError):
        return or_any
    return any(
        or_any
        if each.kind is each.VAR_KEYWORD
        else each.name == "size" and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        for each in arguments
    )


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
