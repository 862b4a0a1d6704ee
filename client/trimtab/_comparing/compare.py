"""Timing commands or functions against each other."""

import os
import re
import shlex
import shutil
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from trimtab._comparing.contest import Contest, Terms
from trimtab._comparing.result import Comparison
from trimtab._sdk.errors import InputError
from trimtab_workers import own_variables
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import Objective
from trimtab_workers.objectives.commands.alternatives import Alternatives
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

Command = str | Sequence[str | os.PathLike[str]]

# Single quotes hide everything from a shell, and double quotes all but $ and `.
_QUOTED = re.compile(r"""'[^']*'|"[^"$`\\]*\"""")
_SHELL_SYNTAX = re.compile(r"[|&;<>()$`\\*?\[{~#!\n]|^\s*\w+=")
_UNKNOWN = "check its path, and put each whole command in quotes"
_BUILT_INS = {"cd", ".", ":", "exec", "exit", "eval", "export", "command", "ulimit", "umask"}


def compare(
    *contenders: Command | Callable[[], Any],
    precision: float | str | None = None,
    seconds: float | None = None,
    prepare: Command | None = None,
    ok_status: int | Collection[int] = 0,
) -> Comparison:
    """Time commands in turn, until it is settled how much faster than the first each is.

    Args:
        contenders: Commands, each as text or as a list of arguments; or functions to call.
        precision: How far the interval may reach from the ratio, as 0.02 or "2%". By default it is
            2%, or a third of the gain if that is more.
        seconds: The most time to spend. By default it is 60, or what three runs of each take.
        prepare: A command to run before each run, untimed.
        ok_status: The exit statuses that mean success.
    """
    statuses = [ok_status] if isinstance(ok_status, int) else list(ok_status)
    return contest_of(contenders, Terms.of(precision, seconds), prepare, statuses).run()


def contest_of(
    contenders: Sequence[Any], terms: Terms, prepare: Command | None, ok_status: Collection[int]
) -> Contest:
    if len(contenders) == 1 and isinstance(contenders[0], list | tuple):
        contenders = contenders[0]
    if len(contenders) < 2:
        raise InputError("there is nothing to compare with; give two commands, each in quotes")
    objective: Objective
    if all(map(callable, contenders)):
        names = [getattr(each, "__name__", repr(each)) for each in contenders]
        objective = _functions(contenders, prepare)
    else:
        commands, before = _arguments(contenders), _arguments([prepare] if prepare else [])
        names = [
            each if isinstance(each, str) else shlex.join(_listed(each)) for each in contenders
        ]
        environment = own_variables.owners_environment()
        objective = Alternatives(commands, environment, before[0] if before else (), ok_status)
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    whole = Allotment(usable_cores(), is_whole=True)
    open_sandbox = partial(Sandbox, PickledObjective.of(objective), whole, is_cost=True)
    return Contest(open_sandbox, [(name, {"which": at}) for at, name in enumerate(names)], terms)


def _functions(functions: Sequence[Callable[[], Any]], prepare: Command | None) -> Objective:
    from trimtab_workers.objectives.function import FunctionObjective

    if prepare:
        raise InputError("prepare: it goes with commands, and these are functions; drop it")
    for function in functions:
        FunctionObjective(function).require_callable(())
    return FunctionObjective(partial(_call, tuple(functions)))


def _call(functions: Sequence[Callable[[], Any]], which: int) -> Any:
    return functions[which]()


def _arguments(commands: Sequence[Any]) -> list[list[str]]:
    """Each command's arguments. If one needs a shell, all get one, so all pay for its start."""
    words = [_split(each) if isinstance(each, str) else _listed(each) for each in commands]
    for program in (each[0] for each in words if each):
        if not shutil.which(program):
            remedy = f"write ./{program}" if shutil.which(f"./{program}") else _UNKNOWN
            is_there = os.sep in program and os.path.isfile(program)
            raise InputError(
                f"cannot run {program!r}; {'make it executable' if is_there else remedy}"
            )
    if all(words):
        return words
    scripts = (each if isinstance(each, str) else shlex.join(_listed(each)) for each in commands)
    return [["/bin/sh", "-c", script] for script in scripts]


def _split(text: str) -> list[str]:
    """The command's words, or an empty list if it needs a shell."""
    if not text.strip():
        raise InputError("a command is empty; give a program to run")
    if _SHELL_SYNTAX.search(_QUOTED.sub("''", text)):
        return []
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"{text}: {str(error).lower()}; check its quotes") from None
    return [] if words[0] in _BUILT_INS else words


def _listed(command: Any) -> list[str]:
    if not (isinstance(command, list | tuple) and command):
        raise InputError(
            f"{command!r:.100} is no command; give text or a list of arguments, or functions alone"
        )
    return [str(word) for word in command]
