"""Signs that the best setting is fast only after an earlier run has left it something.

A run by hand has new processes and new temporary folders. It still finds what the trials wrote
anywhere else, which is not trimtab's to delete.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from trimtab._launch.by_hand.runs import HandRun
from trimtab._sdk.wording import duration
from trimtab_protocol.schemas import Best, TrialRecord
from trimtab_protocol.warnings import winner
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives.outputs import files_in
from trimtab_workers.sandbox.warm_up import COLD_SECONDS

# A run is cold if it takes this many times as long as a warm one, and these seconds more.
_COLD_FACTOR, _COLD_SECONDS = 3.0, 0.02
# A file's time stamp may lag behind the clock by this much.
_TICK_SECONDS = 0.01


class EarlierRuns:
    """Make it before the first run. `folder` is where a command works."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._known = set(files_in(folder)) if folder else set()

    def warnings(
        self, best: Best, trials: Sequence[TrialRecord], baseline: HandRun, own: HandRun
    ) -> Iterator[Message]:
        changes = {(change.name, change.to) for change in best.changes}
        alike = [t for t in trials if changes & set(t.params.items()) and t.state == "ok"]
        evidence = (
            _slow_first_call(baseline, own)
            or self._file_left(alike, best, own)
            or (self._folder and _slow_first_run(alike, best, baseline, own))
        )
        if evidence:
            yield winner.PROFITS_FROM_EARLIER(evidence=evidence)

    def _file_left(self, alike: Sequence[TrialRecord], best: Best, own: HandRun) -> str | None:
        """A file that a slow trial like the best has made, and that later runs did not write."""
        if self._folder is None:
            return None
        spans = sorted(_span(trial) for trial in alike if trial.params == best.params)
        usual = spans[len(spans) // 2] if spans else own.seconds
        slow = [trial for trial in alike if _span(trial) > usual + own.seconds + _COLD_SECONDS]
        # If it writes such a file in each run, the others are only the results of other runs.
        written = (name.removeprefix("the file ") for name in own.traces.outputs if "file " in name)
        kinds = {_kind_of(Path(name)) for name in written}
        for path, (changed_at, *_) in files_in(self._folder).items():
            name = path.relative_to(self._folder)
            if path in self._known or _kind_of(name) in kinds:
                continue
            if trial := next((each for each in slow if _ran_at(each, changed_at / 1e9)), None):
                return (
                    f"trial {trial.id} was slow and left the file {name}, and later runs were fast"
                )
        return None


def _kind_of(path: Path) -> tuple[Path, str, str]:
    """What the names of one program's outputs have in common."""
    return path.parent, path.name[:2], path.suffix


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
    for trial in alike:
        seconds = trial.metrics.get(COLD_SECONDS)
        is_first = trial is next((each for each in alike if each.params == best.params), None)
        if seconds is None and is_first and trial.value and best.value > 0 and not trial.input:
            seconds = own.seconds * trial.value * (1 - (trial.disturbance or 0)) / best.value
        if isinstance(seconds, float) and _is_cold(seconds, own) and seconds > baseline.seconds / 2:
            first, later = duration(seconds), duration(own.seconds)
            return f"trial {trial.id} first took {first}, and later runs {later}"
    return None


def _is_cold(seconds: float, warm: HandRun) -> bool:
    return seconds > _COLD_FACTOR * warm.seconds + _COLD_SECONDS


def _span(trial: TrialRecord) -> float:
    if not (trial.started_at and trial.finished_at):
        return 0.0
    return (trial.finished_at - trial.started_at).total_seconds()


def _ran_at(trial: TrialRecord, moment: float) -> bool:
    began = trial.started_at.timestamp() if trial.started_at else 0.0
    return began - _TICK_SECONDS <= moment <= began + _span(trial)
