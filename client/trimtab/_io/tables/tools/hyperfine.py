"""What hyperfine's `--export-json` writes for `--parameter-scan` and `--parameter-list`."""

import json
import re
from collections import defaultdict
from typing import Self

from pydantic import BaseModel, FiniteFloat, ValidationError, model_validator

from trimtab._io.tables.numbers import Numbers
from trimtab._io.tables.tools.history import ForeignRun, History
from trimtab._io.text import LineError


class _Benchmark(BaseModel, coerce_numbers_to_str=True):
    command: str
    times: list[FiniteFloat]
    # Old releases of hyperfine give no exit codes, and a run that a signal ended has null.
    exit_codes: list[int | None] | None = None
    parameters: dict[str, str] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.exit_codes is not None and len(self.exit_codes) != len(self.times):
            raise ValueError("times and exit_codes differ in length")
        return self


class _Export(BaseModel):
    results: list[_Benchmark]


def hyperfine_history(text: str) -> History | None:
    """The runs in hyperfine's JSON export, or None if the text is not one."""
    if not re.search(r'"results"\s*:\s*\[', text):
        return None
    benchmarks = _benchmarks(text)
    if not any(benchmark.parameters for benchmark in benchmarks):
        remedy = "run hyperfine with --parameter-scan or --parameter-list"
        raise LineError(None, f"no result has parameters; {remedy}")
    # Each command line is run with every setting, and a setting's commands keep their order.
    commands: dict[frozenset[tuple[str, str]], list[str]] = defaultdict(list)
    for benchmark in benchmarks:
        if benchmark.command not in (same := commands[frozenset(benchmark.parameters.items())]):
            same.append(benchmark.command)
    examples = max(commands.values(), key=len)
    titles = [f"time_{n + 1}" for n in range(len(examples))] if examples[1:] else ["time"]
    runs = []
    for benchmark in benchmarks:
        params = benchmark.parameters
        title = titles[commands[frozenset(params.items())].index(benchmark.command)]
        codes = benchmark.exit_codes or [0] * len(benchmark.times)
        for seconds, code in zip(benchmark.times, codes, strict=True):
            run = ForeignRun(f"{benchmark.command!r:.80}", params, {title: seconds}, series=title)
            error = "a signal ended it" if code is None else f"it exited with code {code}"
            runs.append(run if code == 0 else run._replace(state="failed", error=error))
    hints = {title: f"{command:.60}" for title, command in zip(titles, examples, strict=True)}
    return History(runs, Numbers((), ","), {t: t for t in titles}, titles, titles, hints)


def _benchmarks(text: str) -> list[_Benchmark]:
    remedy = "give the file as hyperfine's --export-json wrote it"
    try:
        return _Export.model_validate(json.loads(text)).results
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"{error.msg}; {remedy}") from None
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"])) or "the file"
        raise LineError(None, f"{field}: {first['msg']}; {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise LineError(None, f"{error}; {remedy}") from None
