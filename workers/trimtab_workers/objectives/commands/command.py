"""Runs a user's program for one trial: its files, its build, the run itself and its checks."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, failure
from trimtab_protocol.warnings import commands as command_warnings
from trimtab_workers.objective import (
    Evaluate,
    FatalObjectiveError,
    Run,
    Traits,
    Workplace,
    stretched,
)
from trimtab_workers.objectives import printed
from trimtab_workers.objectives.commands import variables
from trimtab_workers.objectives.commands.arguments import fill_command, fill_variable
from trimtab_workers.objectives.commands.builds import Builds
from trimtab_workers.objectives.commands.execution import Execution, execute
from trimtab_workers.objectives.commands.output import Stream
from trimtab_workers.objectives.commands.placeholders import spelt
from trimtab_workers.objectives.commands.progress import ProgressReader
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.same_output import Answer
from trimtab_workers.objectives.limits import limit_of, with_time

_MOST_READING = 0.05
# At most `_MOST_CACHED` bytes of each input are read in advance.
_MOST_CACHED, _BLOCK = 2**30, 2**20


@dataclass(frozen=True)
class CommandObjective:
    recipe: Recipe

    @property
    def traits(self) -> Traits:
        recipe = self.recipe
        sets_threads = any("OMP_NUM_THREADS" in text for text in (*recipe.env, *recipe.command))
        return Traits("command", recipe.warm_up, recipe.starts_mpi, sets_threads)

    def start(self, workplace: Workplace) -> Evaluate:
        if self.recipe.folder:
            os.chdir(self.recipe.folder)
        return _Trials(self.recipe, workplace).evaluate


class _Steps:
    """The steps of one setting, with `scratch` for {scratch}."""

    def __init__(
        self,
        recipe: Recipe,
        params: Mapping[str, Any],
        scratch: Path,
        cap: float | None,
        name: str | None,
    ) -> None:
        self._recipe = recipe
        self._scratch = scratch
        self._filler = filler = recipe.filler(params, str(scratch), name)
        own = {key: fill_variable(text, filler) for key, text in recipe.env.items()}
        own |= {recipe.variables[key]: spelt(value) for key, value in params.items()}
        own |= {"TRIMTAB_INPUT": name}
        own |= {"TRIMTAB_SCRATCH": str(scratch), "TRIMTAB_CAP": None if cap is None else repr(cap)}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(variables.PREFIX)}
        self._environment = {k: v for k, v in (inherited | own).items() if v is not None}

    def write_templates(self) -> None:
        self._scratch.mkdir(exist_ok=True)
        for template in self._recipe.templates:
            template.write(self._scratch, self._filler)

    def aside(
        self, step: Sequence[str], limit: float | None, stdin: Path | None = None
    ) -> Execution:
        self._scratch.mkdir(exist_ok=True)
        return execute(fill_command(step, self._filler), self._environment, limit, stdin)

    def run(
        self,
        limit: float | None,
        stretch: Callable[[], float] = float,
        progress: ProgressReader | None = None,
    ) -> Execution:
        recipe = self._recipe
        self._scratch.mkdir(exist_ok=True)
        stdin = recipe.stdin and fill_variable(recipe.stdin, self._filler)
        out, err = (progress.listener() if progress else None for _ in range(2))
        is_compared = recipe.same_output_as is not None
        outputs = Stream(recipe.pattern, is_compared, out), Stream(recipe.pattern, False, err)
        command = fill_command(recipe.command, self._filler)
        source = Path(stdin) if stdin else None
        return execute(command, self._environment, limit, source, outputs, stretch)


class _Trials:
    def __init__(self, recipe: Recipe, workplace: Workplace) -> None:
        self._recipe = recipe
        self._workplace = workplace
        # This folder holds none of the slot's own files, so a program may empty or remove it.
        self._scratch = workplace.scratch / "scratch"
        self._places = {name: place for place, name in enumerate(recipe.inputs)}
        self._builds = Builds(workplace.common, recipe.build_cache) if recipe.build_cache else None

    def evaluate(self, run: Run) -> Result:
        recipe, is_cost = self._recipe, self._workplace.is_cost
        baseline = recipe.same_output_as
        if run.input is not None:
            self._warm_cache(run.input)
        if baseline is not None and run.params != baseline and not self._answer(run).exists():
            self._learn_answer(baseline, run)
        limit = limit_of(
            run, is_cost=is_cost, warm_up=recipe.warm_up, reports_cost=bool(recipe.metric)
        )
        progress = None
        if recipe.progress and run.is_followed:
            pattern = re.compile(recipe.progress, re.MULTILINE)
            progress = ProgressReader(pattern, lambda step, value: run.report(step, value, False))
        with self._prepared(run.params, run) as steps:
            with run.metered() as meter:
                ran = steps.run(
                    limit.seconds,
                    lambda: stretched(limit.seconds or 0.0, limit.longest, meter.delay()),
                    progress,
                )
                meter.note_main(ran.main)
                meter.note_child(ran.peak_memory)
            if ran.code is None and limit.overrun.status != "failed":
                return limit.overrun
            if ran.code not in recipe.ok_status:
                return failure(ran.refusal())
            is_timed = is_cost and not recipe.metric
            if is_timed and ran.reading_seconds > _MOST_READING * max(ran.seconds, 0.2):
                self._workplace.warn(command_warnings.MUCH_OUTPUT())
            if progress and (warning := progress.warning(ran.seconds)):
                self._workplace.warn(warning)
            result = self._read(ran)
            if result.status == "ok" and (error := self._fault_of(ran, steps, run)):
                return failure(error)
        return with_time(result, ran.seconds, is_cost=is_cost)

    def _warm_cache(self, name: str) -> None:
        """Reads an input once, so that the first setting to use it does not pay for the disk."""
        if name not in self._places:
            raise InputError(f"the study names the input {name!r}, which this worker was not given")
        # A file records that it was read, since a killed run may take this process with it.
        mark, path = (
            self._workplace.scratch / f".read{self._places[name]}",
            self._recipe.inputs[name][0],
        )
        if not mark.exists() and os.path.isfile(path):
            mark.touch()
            with suppress(OSError), open(path, "rb", buffering=0) as file:
                while file.read(_BLOCK) and file.tell() < _MOST_CACHED:
                    pass

    def _answer(self, run: Run) -> Path:
        return self._workplace.scratch / f".answer{self._places.get(run.input or '', '')}"

    @contextmanager
    def _prepared(self, params: Mapping[str, Any], run: Run) -> Iterator[_Steps]:
        recipe = self._recipe
        steps = _Steps(recipe, params, self._scratch, run.cap, run.input)
        if self._builds is None:
            steps.write_templates()
            if recipe.prepare and (ran := steps.aside(recipe.prepare, run.side_timeout)).code != 0:
                raise InputError(ran.ending("the prepare step"))
            yield steps
            return
        needed = {name: params[name] for name in recipe.build_parameters if name in params}
        name = run.input if recipe.builds_for_input else None
        build = partial(self._build, needed, name, run.side_timeout)
        with self._builds.provided((needed, name), build, self._scratch) as error:
            if error:
                raise InputError(error)
            steps.write_templates()
            yield steps

    def _build(
        self, needed: Mapping[str, Any], name: str | None, limit: float | None, folder: Path
    ) -> str | None:
        """Runs the prepare step in `folder`, and returns its error, if any.

        The step sees no run-time parameter, so what it builds cannot depend on one.
        """
        steps = _Steps(self._recipe, needed, folder, None, name)
        steps.write_templates()
        given = _files_in(folder)
        ran = steps.aside(self._recipe.prepare, limit)
        if ran.code is None or ran.code < 0:
            # A timeout or a signal need not happen again, so it is not kept.
            raise InputError(ran.ending("the prepare step"))
        if not ran.code and _files_in(folder) == given:
            raise FatalObjectiveError(
                "cache_builds: the prepare step wrote nothing to {scratch}, so there is no build "
                "to keep; build into {scratch}, or drop --cache-builds"
            )
        return ran.ending("the prepare step") if ran.code else None

    def _learn_answer(self, baseline: Mapping[str, Any], run: Run) -> None:
        """Runs the baseline, and keeps its output for comparison.

        Each slot does this itself, since another machine may round differently.
        """
        try:
            with self._prepared(baseline, replace(run, cap=None)) as steps:
                ran = steps.run(run.side_timeout)
            if ran.code not in self._recipe.ok_status:
                raise InputError(ran.ending("the command"))
        except FatalObjectiveError:
            raise
        except InputError as error:
            cause = f"same_output: the baseline gave no output to compare with, since {error}"
            # The other inputs of a family may well have one.
            raise (FatalObjectiveError if run.input is None else InputError)(cause) from None
        self._keep_answer(ran, run)

    def _keep_answer(self, ran: Execution, run: Run) -> None:
        Answer.of(ran).keep_in(self._answer(run))
        if not ran.stdout.start:
            self._workplace.warn(command_warnings.NO_OUTPUT())

    def _fault_of(self, ran: Execution, steps: _Steps, run: Run) -> str | None:
        recipe = self._recipe
        if recipe.same_output_as is not None:
            if (expected := Answer.kept_in(self._answer(run))) is None:
                self._keep_answer(ran, run)
            elif difference := Answer.of(ran).difference_from(expected):
                if run.params != recipe.same_output_as:
                    return f"the output differs from the baseline's (--same-output): {difference}"
                raise FatalObjectiveError(
                    f"same_output: the baseline's own output differs from run to run: "
                    f"{difference}. Keep times out of it, or use --check in place of --same-output"
                )
        if recipe.check:
            (output := self._workplace.scratch / ".stdout").write_bytes(ran.stdout.tail.kept)
            if (checked := steps.aside(recipe.check, run.side_timeout, output)).code != 0:
                return checked.ending("the check")
        return None

    def _read(self, ran: Execution) -> Result:
        line = printed.last_line(ran.stdout.tail.text())
        result = printed.printed_result(line)
        if self._recipe.metric:
            text = ran.stdout.match or ran.stderr.match
            value = printed.number(text or "")
            if value is None:
                found = f"found {text[:100]!r}, not a number" if text else "matched nothing"
                remedy = "its first group must hold the number alone, as in 'time: (\\S+)'"
                return failure(ran.complaint(f"the metric {found}; {remedy}"))
            return replace(result or Result(), value=value)
        if self._workplace.is_cost:
            return replace(result or Result(), value=None)
        if result is None and (value := printed.number(line)) is not None:
            return Result(value)
        remedy = "the last line of output is neither a number nor a JSON result; try --metric"
        return result or failure(ran.complaint(remedy))


def _files_in(folder: Path) -> dict[Path, int]:
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}
