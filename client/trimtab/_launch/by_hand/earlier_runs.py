"""Signs that the best setting is fast only after an earlier run has left it something.

A run by hand has new processes and new temporary folders, and the trials' results are out of its
way. It still finds whatever else they wrote, which is not trimtab's to delete.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from trimtab._launch.by_hand.runs import HandRun
from trimtab._launch.spec import ByHand
from trimtab._sdk.wording import duration
from trimtab_protocol.schemas import Best, TrialRecord
from trimtab_protocol.warnings import winner
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives.outputs import TICK_SECONDS, files_in
from trimtab_workers.sandbox.warm_up import COLD_SECONDS

# A run is cold if it takes this many times as long as a warm one, and these seconds more.
_COLD_FACTOR, _COLD_SECONDS = 3.0, 0.02


class EarlierRuns:
    """Make it before the first run."""

    def __init__(self, by_hand: ByHand) -> None:
        self._folder, self._prepares = by_hand.folder, by_hand.prepares
        self._known = set(files_in(self._folder)) if self._folder else set()
        # A file that is already there may be the program's input too, and is never moved.
        self._new_results = [path for path in by_hand.results if not os.path.lexists(path)]

    @contextmanager
    def results_set_aside(self, baseline: HandRun) -> Iterator[None]:
        """Hides the results that the study's runs have written, and then puts them back.

        A run that only touches such a file, or appends to it, would pass on what is already in it.
        """
        written = [Path(self._folder or "", name).absolute() for name in baseline.files]
        with ExitStack() as stack:
            aside = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-")))
            for number, path in enumerate(written):
                if path.is_file() and any(map(path.is_relative_to, self._new_results)):
                    stack.callback(_move, _move(path, aside / str(number)), path)
            yield

    def file_left(self, best: Best, trials: Sequence[TrialRecord], own: HandRun) -> Message | None:
        """A warning if the first trial of the best's kind was slow, and made a file that stayed."""
        if self._folder is None:
            return None
        alike = _sharing_a_change(best, trials)
        spans = sorted(span_of(trial) for trial in alike if trial.params == best.params)
        usual = spans[len(spans) // 2] if spans else own.seconds
        slow = [t for t in _firsts(best, alike) if span_of(t) > usual + own.seconds + _COLD_SECONDS]
        if self._prepares:
            # An untimed build may be kept, so the run itself must be seen to have become faster.
            slow = [trial for trial in slow if _is_cold(_first_seconds(trial, best, own), own)]
        for path, (changed_at, *_) in files_in(self._folder).items():
            name = path.relative_to(self._folder)
            if path in self._known or name in own.files:
                continue
            for trial in (each for each in slow if _ran_at(each, changed_at / 1e9)):
                # A file that is named after another setting is only that setting's result.
                others = (str(v) for key, v in trial.params.items() if v != best.params.get(key))
                if not any(value in str(name) for value in others):
                    return winner.RELIES_ON_A_FILE(id=trial.id, file=name)
        return None

    def slow_start(
        self, best: Best, trials: Sequence[TrialRecord], baseline: HandRun, own: HandRun
    ) -> Message | None:
        """A warning if the best setting is fast only once it has run before."""
        evidence = _slow_first_call(baseline, own)
        if self._folder and not evidence:
            evidence = _slow_first_run(_sharing_a_change(best, trials), best, baseline, own)
        return winner.PROFITS_FROM_EARLIER(evidence=evidence) if evidence else None


def _move(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)
    return target


def _sharing_a_change(best: Best, trials: Sequence[TrialRecord]) -> list[TrialRecord]:
    changes = {(change.name, change.to) for change in best.changes}
    return [each for each in trials if changes & set(each.params.items()) and each.state == "ok"]


def _firsts(best: Best, alike: Sequence[TrialRecord]) -> Iterator[TrialRecord]:
    """Those that began before any other with the same change, or the same setting, had ended."""
    groups = [[t for t in alike if t.params.get(c.name) == c.to] for c in best.changes]
    for group in (*groups, [trial for trial in alike if trial.params == best.params]):
        first_end = min((_start(trial) + span_of(trial) for trial in group), default=0.0)
        yield from (trial for trial in group if _start(trial) < first_end)


def _slow_first_call(baseline: HandRun, own: HandRun) -> str | None:
    """A cold start that the baseline shares, such as a compiler's, is no advantage."""
    cold, usual_cold = (max(0.0, run.first_seconds - run.seconds) for run in (own, baseline))
    if _is_cold(own.first_seconds, own) and cold > 2 * usual_cold + baseline.seconds / 2:
        first, later = duration(own.first_seconds), duration(own.seconds)
        return f"its first call takes {first}, and later ones {later}"
    return None


def _slow_first_run(
    alike: Sequence[TrialRecord], best: Best, baseline: HandRun, own: HandRun
) -> str | None:
    for trial in _firsts(best, alike):
        seconds = _first_seconds(trial, best, own)
        if _is_cold(seconds, own) and seconds > baseline.seconds / 2:
            first, later = duration(seconds), duration(own.seconds)
            return f"trial {trial.id} first took {first}, and later runs {later}"
    return None


def _first_seconds(trial: TrialRecord, best: Best, own: HandRun) -> float:
    """How long a trial's first run took, if that can be set against warm runs, or else 0."""
    if isinstance(seconds := trial.metrics.get(COLD_SECONDS), float):
        return seconds
    if trial.params != best.params or trial.input or not (trial.value and best.value > 0):
        return 0.0
    return own.seconds * trial.value * (1 - (trial.disturbance or 0.0)) / best.value


def _is_cold(seconds: float, warm: HandRun) -> bool:
    return seconds > _COLD_FACTOR * warm.seconds + _COLD_SECONDS


def span_of(trial: TrialRecord) -> float:
    if not (trial.started_at and trial.finished_at):
        return 0.0
    return (trial.finished_at - trial.started_at).total_seconds()


def _start(trial: TrialRecord) -> float:
    return trial.started_at.timestamp() if trial.started_at else 0.0


def _ran_at(trial: TrialRecord, moment: float) -> bool:
    return _start(trial) - TICK_SECONDS <= moment <= _start(trial) + span_of(trial)
