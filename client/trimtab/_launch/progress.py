"""Progress on standard error: a live line on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from trimtab._sdk import wording
from trimtab_protocol.schemas import Definition, Params, Speedup, Status

_SECONDS_BETWEEN_LINES = 2.0
_SECONDS_BETWEEN_LIKE_LINES = 15.0
_LONGEST_SETTING = 60


def is_shown(show: bool | None) -> bool:
    """Whether to show progress. With None, it is shown only where it can be redrawn live."""
    return _is_live(Console(stderr=True)) if show is None else show


def _is_live(console: Console) -> bool:
    return console.is_interactive or console.is_jupyter


@contextmanager
def progress_display(show: bool | None) -> Iterator[Callable[[Status], None]]:
    console = Console(stderr=True)
    if not is_shown(show):
        yield lambda status: None
    elif not _is_live(console):
        yield _Lines().update
    else:
        text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
        # Redrawing only on news keeps this process off the cores that are being timed.
        with Progress(
            BarColumn(20), text, console=console, transient=True, auto_refresh=False
        ) as bar:
            task = bar.add_task("starting", total=1.0)
            yield lambda status: bar.update(
                task, completed=_share_done(status), description=_line(status), refresh=True
            )


class _Lines:
    def __init__(self) -> None:
        self._printed_at = -_SECONDS_BETWEEN_LIKE_LINES
        self._best: object = None

    def update(self, status: Status) -> None:
        best = status.best and status.best.params
        pause = _SECONDS_BETWEEN_LIKE_LINES if best == self._best else _SECONDS_BETWEEN_LINES
        if time.monotonic() - self._printed_at >= pause:
            print(f"{status.name}: {_line(status)}", file=sys.stderr, flush=True)
            self._printed_at, self._best = time.monotonic(), best


def _share_done(status: Status) -> float:
    budget = status.definition.budget
    by_trials = status.progress / budget.trial_limit if budget.trial_limit else 0.0
    by_time = status.elapsed_seconds / budget.seconds if budget.seconds else 0.0
    by_cost = status.cost_spent / budget.cost if budget.cost else 0.0
    return min(1.0, max(by_trials, by_time, by_cost))


def _line(status: Status) -> str:
    parts = [f"{wording.trials_spent(status, '/')} trials"]
    if cost := status.definition.budget.cost:
        parts.append(f"{status.cost_spent / cost:.0%} of the cost")
    if 0 < (share := _share_done(status)) < 1:
        parts.append(f"{wording.clock(status.elapsed_seconds * (1 / share - 1))} left")
    if best := status.best:
        gain = f" ({_gain(best.speedup)})" if best.speedup else ""
        gain = gain if best.feasible else " (not feasible)"
        value = wording.quantity(best.value, status.definition)
        parts.append(f"best {value}{gain} at {_short(best.params, status.definition)}")
    return ", ".join(parts)


def _gain(speedup: Speedup) -> str:
    is_bound = speedup.at_least and speedup.is_clear
    return f"at least {speedup.low:.2f}×" if is_bound else f"{speedup.ratio:.2f}×"


def _short(params: Params, definition: Definition) -> str:
    if len(text := wording.setting(params)) > _LONGEST_SETTING:
        text = wording.setting(wording.departures(params, definition)) or "the baseline"
    return text if len(text) <= _LONGEST_SETTING else f"{text[: _LONGEST_SETTING - 1]}…"
