"""Runs a contest for the command line, and prints how it ended."""

import json
import math
import sys
import time
from dataclasses import asdict
from typing import TYPE_CHECKING

from trimtab._cli.output import note, print_rows
from trimtab._comparing.contest import Contest
from trimtab._comparing.result import Comparison
from trimtab._sdk import wording
from trimtab_protocol.warnings import measuring

if TYPE_CHECKING:
    from trimtab_protocol.schemas import Status

_SECONDS_BETWEEN_LINES = 0.5
_MOST_INPUTS = 20
_CLEAR_LINE = "\r\x1b[K"


def show(contest: Contest, as_json: bool, study: "Status | None" = None) -> Comparison:
    """Run the contest and print its result. After Ctrl-C, print what is known by then."""
    line = _Line() if sys.stderr.isatty() else None
    try:
        try:
            found = contest.run(line.update if line else None)
        finally:
            print(_CLEAR_LINE if line else "", end="", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        if contest.has_result:
            _print(contest.result(), as_json, study)
        raise
    _print(found, as_json, study)
    return found


class _Line:
    def __init__(self) -> None:
        self._printed_at = 0.0

    def update(self, found: Comparison) -> None:
        if time.monotonic() - self._printed_at > _SECONDS_BETWEEN_LINES:
            text = f"{_CLEAR_LINE}{found.runs} runs: {found.speedup or ''}"
            print(text, end="", file=sys.stderr, flush=True)
            self._printed_at = time.monotonic()


def _print(found: Comparison, as_json: bool, study: "Status | None") -> None:
    if as_json:
        print(json.dumps(asdict(found), indent=2))
        for warning in found.warnings:
            note(f"Warning: {wording.inert(warning)}")
        return
    least = min(each.value for each in found.contenders)
    values = [
        wording.quantity(each.value, study.definition, least)
        if study
        else wording.duration(each.value, least)
        for each in found.contenders
    ]
    width = max(map(len, values))
    is_cost = not study or study.definition.goal == "fastest"
    rows = [("Verdict", wording.inert(_verdict(found, "faster" if is_cost else "better")))]
    if found.speedup:
        rows.append(("Speed-up" if is_cost else "Gain", str(found.speedup)))
    if study and study.best and study.best.speedup:
        rows.append(("The study had", str(study.best.speedup)))
    rows.append(("Runs", f"{found.runs:,} in {wording.duration(found.seconds)}"))
    rows += wording.disturbance(found.disturbed, found.runs_set_aside)
    if not found.settled:
        seconds = math.ceil(found.seconds * (1 + 1.5 * found.runs_needed / found.runs))
        needs = measuring.NEEDS_MORE_SECONDS(count=found.runs_needed, seconds=seconds)
        rows.append(("Not settled", needs))
    print_rows([*rows, *(("Warning", wording.inert(text)) for text in found.warnings)])
    print()
    # With two contenders, the row above has given the only ratio.
    ratios = [str(each.speedup or "") if len(values) > 2 else "" for each in found.contenders]
    names = [wording.inert(each.name) for each in found.contenders]
    print_rows([*zip(names, (value.rjust(width) for value in values), ratios, strict=True)])
    if study and found.inputs:
        print()
        print_rows(_inputs_table(found, study))


def _inputs_table(found: Comparison, study: "Status") -> list[tuple[str, ...]]:
    """A row for each input, with the smallest gain first. A long list is cut short."""
    ranked = sorted(found.inputs, key=lambda each: each.ratio or 0.0)
    rows: list[tuple[str, ...]] = [("Input", "Baseline", "Best", "Gain")]
    for each in ranked[:_MOST_INPUTS]:
        values = (wording.quantity(v, study.definition) for v in (each.baseline, each.value))
        rows.append((wording.inert(each.name), *values, f"{each.ratio:.2f}×" if each.ratio else ""))
    if more := len(ranked[_MOST_INPUTS:]):
        rows.append((f"and {more} more, in --json", "", "", ""))
    return rows


def _verdict(found: Comparison, better: str) -> str:
    first, other = (found.contenders[at].name for at in (0, found.fastest_other))
    gain = found.speedup
    if found.gain_proven:
        return f"{other} is {better} than {first}"
    if gain is None or gain.low is None or gain.high is None:
        return "no gain proven"
    if gain.low > 1:
        return "no gain counts, for the reason in the warning"
    if gain.high < 1:
        versus = other if len(found.contenders) == 2 else f"the best of the others, {other}"
        return f"no gain: {first} is {better} than {versus}, by {1 / gain.ratio:.2f}×"
    return f"no gain proven: if {other} is {better} at all, it is by {gain.high - 1:.1%} at most"
