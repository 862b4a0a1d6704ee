"""How a user's program is run: its steps, its files, and which parameters reach each."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

from trimtab_workers.allotment import MPI_LAUNCHER, THREAD_VARIABLES
from trimtab_workers.objective import PLAIN, Size, Task
from trimtab_workers.objectives.commands.placeholders import Filler, names_in, spelt
from trimtab_workers.objectives.commands.switches import Switch
from trimtab_workers.objectives.commands.templates import Template
from trimtab_workers.objectives.commands.variables import variables_of
from trimtab_workers.objectives.outputs import EXACT, Tolerance

# These characters end a file's name within a script or an option.
SEPARATORS = re.compile(r"""[\s;&|()<>=,:@'"]+""")
_LONGEST_SCRIPT = 2**20
# A compiler makes the same program whatever these hold.
_RUN_TIME_VARIABLES = (
    *THREAD_VARIABLES,
    "OMP_",
    "GOMP_",
    "KMP_",
    "MALLOC_",
    "OMPI_MCA_",
    "PETSC_OPT",
)


@dataclass(frozen=True)
class Recipe:
    """Everything that is needed to run a program for any setting.

    `names` are all the parameters, with the `switches` among them.

    `spellings` hold what comes before a value in {args}, where that is not --name=.

    `same_output_as` is the setting whose result every run must give, within the `tolerance`. That
    result is what it prints, if `compares_printed`, and the `same_files`.

    `build_cache` is the most bytes of builds to keep, or None to prepare before every run. `inputs`
    has the words for {input}, by each input's name. `sizes` are those for {size}, the real one
    last.
    """

    command: Sequence[str]
    names: Sequence[str]
    prepare: Sequence[str] = ()
    check: Sequence[str] = ()
    metric: str | None = None
    env: Mapping[str, str] = field(default_factory=dict)
    warm_up: bool = True
    folder: str | None = None
    switches: Mapping[str, Switch] = field(default_factory=dict)
    spellings: Mapping[str, str] = field(default_factory=dict)
    flag_like: Collection[str] = ()
    templates: Sequence[Template] = ()
    stdin: str | None = None
    ok_status: Collection[int] = (0,)
    same_output_as: Mapping[str, Any] | None = None
    compares_printed: bool = True
    same_files: Sequence[str] = ()
    tolerance: Tolerance = EXACT
    build_cache: int | None = None
    inputs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    progress: str | None = None
    sizes: Sequence[Size] = ()

    @property
    def shown_task(self) -> Task:
        """What the line to paste runs on: the first input, at the real size."""
        return Task(next(iter(self.inputs), None), self.sizes[-1] if self.sizes else None)

    @property
    def pattern(self) -> re.Pattern[str] | None:
        return re.compile(self.metric, re.MULTILINE) if self.metric else None

    @property
    def steps(self) -> tuple[Sequence[str], ...]:
        return self.command, self.prepare, self.check

    @property
    def texts_with_templates(self) -> list[str]:
        return [*self.texts, *(template.text for template in self.templates)]

    @property
    def texts(self) -> list[str]:
        """Every text that may hold placeholders, apart from the templates."""
        steps = (word for step in self.steps for word in step)
        return [*steps, *self.env.values(), self.stdin or "", *self.same_files]

    @cached_property
    def variables(self) -> dict[str, str]:
        return variables_of(self.names)

    @property
    def starts_mpi(self) -> bool:
        parts = (part for word in self.command for part in re.split(r"[\s;&|(]+", word))
        return any(MPI_LAUNCHER.fullmatch(os.path.basename(part)) for part in parts)

    def filler(self, params: Mapping[str, Any], scratch: str, task: Task = PLAIN) -> Filler:
        """The filler of placeholders for one setting.

        A parameter outranks `scratch`, `flags` and `args` if it has one of those names.
        """
        values, words, arguments = {"scratch": scratch}, {}, []
        for name in (name for name in self.names if name in params):
            if switch := self.switches.get(name):
                words[name] = switch.on if params[name] else switch.off
            else:
                values[name] = spelt(params[name])
            arguments += words[name] if switch else self._arguments(name, values[name])
        lists = {"args": arguments}
        if task.input is not None:
            lists["input"] = list(self.inputs[task.input])
        if task.size is not None:
            values["size"] = spelt(task.size)
        if self.switches:
            lists["flags"] = [word for each in words.values() for word in each]
        lists = {name: each for name, each in lists.items() if name not in self.names} | words
        return Filler(values, lists, set(self.names) - params.keys(), self.flag_like)

    def _arguments(self, name: str, value: str) -> list[str]:
        """The words that one parameter adds to {args}.

        A space in its spelling ends an argument. If the spelling is empty, the value holds whole
        options.
        """
        if not (before := self.spellings.get(name, f"--{name}=")).strip():
            return value.split()
        *first, last = re.split(r"\s+", before.lstrip())
        return [*first, last + value] if last or value else first

    def reached_through(self, texts: Sequence[str]) -> set[str]:
        """The parameters that these texts name: by themselves, in a list, or by their variable."""
        named = {name for text in texts for name in names_in(text)}
        words = {word for text in texts for word in re.findall(r"TRIMTAB_PARAM_\w+", text)}
        if "args" in named - {*self.names}:
            return set(self.names)
        if "flags" in named - {*self.names}:
            named |= self.switches.keys()
        return {name for name in self.names if name in named or self.variables[name] in words}

    @cached_property
    def build_parameters(self) -> list[str]:
        """The parameters that a build may depend on: all but those seen to reach only the run.

        A needless build costs time, but one that is shared wrongly spoils the answer.
        """
        for_run, for_build = map(self.reached_through, self._texts_for_run_and_build)
        return [name for name in self.names if name in for_build or name not in for_run]

    def built_for(self, task: Task) -> Task:
        """As much of a task as its build may depend on."""
        return Task(
            task.input if self._builds_for_input else None,
            task.size if self._builds_for_size else None,
        )

    @cached_property
    def _texts_for_run_and_build(self) -> tuple[list[str], list[str]]:
        """The texts that only the run is seen to read, and those that the build may read."""
        for_run, for_build = [*self.command, self.stdin or ""], [*self.prepare]
        scripts = " ".join(self.scripts(["Makefile", *self.prepare]))
        for_build += re.findall(r"TRIMTAB_(?:PARAM_\w+|SIZE\b)", scripts)
        runs, builds = " ".join(for_run), " ".join([*for_build, scripts])
        for name, text in self.env.items():
            word = rf"\b{re.escape(name)}\b"
            is_for_run = name.startswith(_RUN_TIME_VARIABLES) or re.search(rf"\$\{{?{word}", runs)
            (for_run if is_for_run and not re.search(word, builds) else for_build).append(text)
        for template in self.templates:
            name = PurePath(template.target).name
            (for_run if name in runs and name not in builds else for_build).append(template.text)
        return for_run, for_build

    @cached_property
    def _builds_for_size(self) -> bool:
        _, texts = self._texts_for_run_and_build
        return any("size" in names_in(text) or "TRIMTAB_SIZE" in text for text in texts)

    @cached_property
    def _builds_for_input(self) -> bool:
        """Whether anything but the run and its check may see the input."""
        templates = (template.text for template in self.templates)
        texts = [
            *self.prepare,
            *self.env.values(),
            *templates,
            *self.scripts(["Makefile", *self.prepare]),
        ]
        return any("{input}" in text or "TRIMTAB_INPUT" in text for text in texts)

    def scripts(self, words: Sequence[str]) -> Iterator[str]:
        """The start of each file that these words name."""
        for name in {part for word in words for part in word.split()}:
            if os.path.isfile(path := os.path.join(self.folder or "", name)):
                with suppress(OSError), open(path, "rb") as file:
                    yield file.read(_LONGEST_SCRIPT).decode(errors="replace")
