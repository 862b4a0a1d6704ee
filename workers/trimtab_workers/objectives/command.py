"""A user's program."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, failure
from trimtab_workers import processes
from trimtab_workers.objective import Evaluate, Run, Workplace
from trimtab_workers.objectives import printed, templates
from trimtab_workers.objectives.execution import Execution, execute
from trimtab_workers.objectives.measurer import Limit, Measurer


@dataclass(frozen=True)
class CommandObjective:
    """`names` are the parameters that the templates may use, beside `scratch`."""

    command: Sequence[str]
    names: Sequence[str]
    prepare: Sequence[str] = ()
    check: Sequence[str] = ()
    metric: str | None = None
    env: Mapping[str, str] = field(default_factory=dict)
    warm_up: bool = True
    folder: str | None = None

    def __post_init__(self) -> None:
        if not self.command:
            raise InputError("command: there is nothing to run; put the program after --")
        templates.refuse_misspelt(self._templates(), self.names)
        try:
            self._pattern()
        except re.error as error:
            raise InputError(f"metric: {error}; write a pattern like 'time: (\\S+)'") from None

    def require_program(self) -> None:
        """Each step's program must exist, unless the prepare step may build it."""
        for step in [self.prepare] if self.prepare else [self.command, self.check]:
            if step and (remedy := _why_unrunnable(step[0], self.folder or "")):
                raise InputError(f"cannot run {step[0]!r}; {remedy}")

    def unnamed(self) -> list[str]:
        """The parameters that reach the program through their own variables alone."""
        texts = self._templates()
        return [name for name in self.names if not any(f"{{{name}}}" in text for text in texts)]

    def start(self, workplace: Workplace) -> Evaluate:
        if self.folder:
            os.chdir(self.folder)
        measurer = Measurer(workplace, warm_up=self.warm_up, reports_cost=bool(self.metric))
        return lambda run: measurer.measure(run, partial(self._attempt, workplace, run))

    def _attempt(self, workplace: Workplace, run: Run, limit: Limit) -> tuple[Result, float]:
        step = partial(self._execute, workplace, run)
        if self.prepare and (prepared := step(self.prepare, run.side_timeout)).code != 0:
            return _failed("the prepare step", prepared), 0.0
        ran = step(self.command, limit.seconds, self._pattern())
        if ran.code is None:
            is_failure = limit.overrun.status == "failed"
            return (_failed("the command", ran) if is_failure else limit.overrun), ran.seconds
        result = _failed("the command", ran) if ran.code else self._read(ran, workplace.is_cost)
        if self.check and result.status == "ok":
            output = workplace.scratch / ".stdout"
            output.write_bytes(ran.stdout.tail.kept)
            if (checked := step(self.check, run.side_timeout, stdin=output)).code != 0:
                result = _failed("the check", checked)
        return result, ran.seconds

    def _execute(
        self,
        workplace: Workplace,
        run: Run,
        command: Sequence[str],
        limit: float | None,
        pattern: re.Pattern[str] | None = None,
        stdin: Path | None = None,
    ) -> Execution:
        # Apart from the slot's own files, so that a program may empty or remove it.
        (scratch := workplace.scratch / "scratch").mkdir(exist_ok=True)
        values = {"scratch": str(scratch), **run.params}
        own = {name: templates.fill(text, values, self.names) for name, text in self.env.items()}
        own |= {templates.variable(k): templates.spelt(v) for k, v in run.params.items()}
        own["TRIMTAB_SCRATCH"] = str(scratch)
        own["TRIMTAB_CAP"] = None if run.cap is None else repr(run.cap)
        environment = {k: v for k, v in {**os.environ, **own}.items() if v is not None}
        arguments = templates.fill_command(command, values, self.names)
        try:
            return execute(arguments, environment, limit, pattern, stdin)
        except OSError as error:
            raise InputError(f"cannot run {arguments[0]!r}: {error.strerror}") from None

    def _read(self, ran: Execution, is_cost: bool) -> Result:
        line = printed.last_line(ran.stdout.tail.text())
        result = printed.printed_result(line)
        if self.metric:
            text = ran.stdout.match or ran.stderr.match
            value = printed.number(text or "")
            if value is None:
                found = f"found {text[:100]!r}, not a number" if text else "matched nothing"
                remedy = "its first group must hold the number alone, as in 'time: (\\S+)'"
                return failure(ran.complaint(f"the metric {found}; {remedy}"))
            return replace(result or Result(), value=value)
        if is_cost:
            return replace(result or Result(), value=None)
        if result is None and (value := printed.number(line)) is not None:
            return Result(value)
        remedy = "the last line of output is neither a number nor a JSON result; try --metric"
        return result or failure(ran.complaint(remedy))

    def _templates(self) -> list[str]:
        return [*self.command, *self.prepare, *self.check, *self.env.values()]

    def _pattern(self) -> re.Pattern[str] | None:
        return re.compile(self.metric, re.MULTILINE) if self.metric else None


def _why_unrunnable(program: str, folder: str) -> str | None:
    local = os.path.join(folder, program)
    if shutil.which(local if os.sep in program else program):
        return None
    if os.path.isfile(local):
        return "make it executable" if os.sep in program else f"write ./{program}"
    if re.match(r"\w+=", program):
        return "set variables with --env"
    if " " in program:
        return "no shell splits it, so write the program and its arguments without quotes"
    return None if "{" in program else "check its path"


def _failed(step: str, ran: Execution) -> Result:
    end = "passed its timeout" if ran.code is None else processes.describe_exit(ran.code)
    return failure(ran.complaint(f"{step} {end}"))
