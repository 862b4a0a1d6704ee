"""Runs a user's program for one trial: its files, its build, the run itself and its checks."""

import os
import re
from collections.abc import Iterator, Mapping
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
    Task,
    Traits,
    Workplace,
    stretched,
)
from trimtab_workers.objectives import printed
from trimtab_workers.objectives.background import Background
from trimtab_workers.objectives.commands.builds import Builds
from trimtab_workers.objectives.commands.checks import Answer, Checks
from trimtab_workers.objectives.commands.execution import Execution
from trimtab_workers.objectives.commands.progress import ProgressReader
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.steps import Steps, may_pass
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
        return Trials(self.recipe, workplace).evaluate


class Trials:
    """The runs of one slot."""

    def __init__(self, recipe: Recipe, workplace: Workplace) -> None:
        self._recipe = recipe
        self._workplace = workplace
        # This folder holds none of the slot's own files, so a program may empty or remove it.
        self._scratch = workplace.scratch / "scratch"
        self._places = {name: place for place, name in enumerate(recipe.inputs)}
        self._builds = Builds(workplace.common, recipe.build_cache) if recipe.build_cache else None
        self._background = Background(workplace)
        self._checks = Checks(recipe, workplace)

    def evaluate(self, run: Run) -> Result:
        if run.input is not None:
            self._warm_cache(run.input)
        if self._checks.lacks_answer(run):
            if run.params == self._recipe.same_output_as:
                # If the baseline were stopped, it would have to run again for its result.
                run = replace(run, cap=None)
            elif run.cap is None:
                self._learn_answer(run)
        result, unjudged = self._run(run)
        if unjudged:
            # A run with a cap may never finish, so the slow baseline has waited until now.
            if self._checks.lacks_answer(run):
                self._learn_answer(run)
            if difference := self._checks.difference(unjudged, run):
                return failure(difference)
        return result

    def _run(self, run: Run) -> tuple[Result, Answer | None]:
        """The run's result, and its answer if that is yet to be compared with the baseline's."""
        recipe, is_cost, checks = self._recipe, self._workplace.is_cost, self._checks
        limit = limit_of(
            run, is_cost=is_cost, warm_up=recipe.warm_up, reports_cost=bool(recipe.metric)
        )
        progress = None
        if recipe.progress and run.is_followed:
            pattern = re.compile(recipe.progress, re.MULTILINE)
            progress = ProgressReader(pattern, lambda step, value: run.report(step, value, False))
        steps = self._steps(run.params, run)
        earlier = checks.settled_stamps(steps)
        with self._prepared(steps, run.params, run):
            prepared = checks.stamps(steps)
            with run.metered() as meter:
                ran = steps.run(
                    limit.seconds,
                    self._background,
                    lambda: stretched(limit.seconds or 0.0, limit.longest, meter.delay()),
                    progress,
                )
                meter.note_main(ran.main)
                meter.note_child(ran.peak_memory)
            checks.note_written(prepared, checks.stamps(steps))
            if ran.code is None and limit.overrun.status != "failed":
                return limit.overrun, None
            if ran.code not in recipe.ok_status:
                return failure(ran.refusal()), None
            is_timed = is_cost and not recipe.metric
            if is_timed and ran.reading_seconds > _MOST_READING * max(ran.seconds, 0.2):
                self._workplace.warn(command_warnings.MUCH_OUTPUT())
            if progress and (warning := progress.warning(ran.seconds)):
                self._workplace.warn(warning)
            result, unjudged = self._read(ran), None
            if result.status == "ok":
                error, unjudged = self._compared(ran, steps, run)
                if error := error or checks.fault_of(ran, steps, run, earlier):
                    return failure(error), None
        return with_time(result, ran.seconds, is_cost=is_cost), unjudged

    def _compared(self, ran: Execution, steps: Steps, run: Run) -> tuple[str | None, Answer | None]:
        """How the answer differs from the baseline's, or the answer itself if that is unknown."""
        checks, baseline = self._checks, self._recipe.same_output_as
        if baseline is None:
            return None, None
        if not checks.lacks_answer(run):
            return checks.difference(checks.answer_of(ran, steps), run), None
        if run.params != baseline:
            return None, checks.answer_of(ran, steps)
        checks.keep_answer(ran, steps, run)
        return None, None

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

    def _steps(self, params: Mapping[str, Any], run: Run) -> Steps:
        return Steps(self._recipe, params, self._scratch, run.cap, run.task)

    @contextmanager
    def _prepared(self, steps: Steps, params: Mapping[str, Any], run: Run) -> Iterator[None]:
        """Leaves in {scratch} what this setting's run needs, and nothing of an earlier one."""
        recipe = self._recipe
        if self._builds is None:
            if failed := steps.prepare(run.side_timeout):
                raise InputError(failed.ending("the prepare step"))
            yield
            return
        needed = {name: params[name] for name in recipe.build_parameters if name in params}
        task = recipe.built_for(run.task)
        build = partial(self._build, needed, task, run.side_timeout)
        with self._builds.provided((needed, task), build, self._scratch) as error:
            if error:
                raise InputError(error)
            steps.write_templates()
            yield

    def _build(
        self, needed: Mapping[str, Any], task: Task, limit: float | None, folder: Path
    ) -> str | None:
        """Runs the prepare step in `folder`, and returns its error if that is one to keep.

        The step sees no run-time parameter, so what it builds cannot depend on one.
        """
        steps = Steps(self._recipe, needed, folder, None, task)
        if failed := steps.prepare(limit):
            if may_pass(failed):
                raise InputError(failed.ending("the prepare step"))
            return failed.ending("the prepare step")
        if not steps.has_built:
            raise FatalObjectiveError(
                "cache_builds: the prepare step wrote nothing to {scratch}, so there is no build "
                "to keep; build into {scratch}, or drop --cache-builds"
            )
        return None

    def _learn_answer(self, run: Run) -> None:
        """Runs the baseline, and keeps its result for comparison."""
        baseline = self._recipe.same_output_as or {}
        steps = self._steps(baseline, replace(run, cap=None))
        try:
            with self._prepared(steps, baseline, run):
                before = self._checks.settled_stamps(steps)
                ran = steps.run(run.side_timeout, self._background)
                self._checks.note_written(before, self._checks.stamps(steps))
                if ran.code not in self._recipe.ok_status:
                    raise InputError(ran.ending("the command"))
                self._checks.keep_answer(ran, steps, run)
        except FatalObjectiveError:
            raise
        except InputError as error:
            key = "same_output" if self._recipe.compares_printed else "same_file"
            cause = f"{key}: the baseline gave no output to compare with, since {error}"
            # It may well have one on the other inputs, or at the real size.
            is_hopeless = run.input is None and run.size == self._recipe.shown_task.size
            raise (FatalObjectiveError if is_hopeless else InputError)(cause) from None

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
