"""Which settings their failures rule out, and on which tasks settings fail.

A setting that has failed by its own doing cannot win, however well its other runs went. There are
two excuses. If nothing finishes on a task, not even the baseline, the fault is the task's. And if
the baseline itself fails now and then, a setting is out only once it clearly fails more often.
"""

from collections import Counter

from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Runs
from trimtab_service.space.space import Setting

UNLIKELY = 0.1  # A setting is out if the baseline's rate gives so many failures less often.
MOST_HARD_TASKS = 4  # Checking more would take the runs that a challenger has.


class Failures:
    """`exposure` is how many runs the baseline must make, to show that it never fails."""

    def __init__(self) -> None:
        self.baseline: Setting | None = None
        self.baseline_runs = Runs()
        self.unfinished: dict[Task, list[Setting]] = {}
        self.exposure = 0
        self._finished: set[Task] = set()
        self.misses: Counter[Task] = Counter()
        self.catches: Counter[Task] = Counter()

    def note_end(self, setting: Setting, task: Task, *, has_finished: bool) -> list[Setting]:
        """Returns the other settings whose runs on this task may now count differently."""
        if has_finished:
            self._finished.add(task)
            return self.unfinished.pop(task, [])
        if task in self._finished:
            return []
        tried = self.unfinished.setdefault(task, [])
        tried.append(setting)
        return list(tried) if setting is self.baseline else []

    def note_miss(self, task: Task, *, did_well_elsewhere: bool) -> None:
        """A miss is a run that failed, or broke a constraint."""
        self.misses[task] += 1
        self.catches[task] += did_well_elsewhere

    def is_excused(self, task: Task) -> bool:
        return self.baseline in self.unfinished.get(task, ())

    @property
    def baseline_rate(self) -> float:
        """The share of its runs in which the baseline fails, on tasks that it can finish."""
        runs = self.baseline_runs
        failures = sum(task in runs.finished for task in runs.failed_on)
        return failures / (failures + runs.samples) if failures else 0.0

    def rules_out(self, runs: Runs) -> bool:
        failed_on = [task for task in runs.failed_on if not self.is_excused(task)]
        if not failed_on:
            return False
        if runs is self.baseline_runs:
            return any(task not in runs.finished for task in failed_on)
        if not (rate := self.baseline_rate):
            return True
        from scipy.special import bdtrc

        count = len(failed_on)
        return bool(bdtrc(count - 1, count + runs.samples, rate) < UNLIKELY)

    def hard(self) -> list[Task]:
        """The tasks on which some settings finish and others miss, the worst first."""
        tasks = [task for task in self.misses if task in self._finished]
        tasks.sort(key=lambda task: (-self.catches[task], -self.misses[task]))
        return tasks[:MOST_HARD_TASKS]

    def catching(self) -> list[Task]:
        return [task for task in self.hard() if self.catches[task]]
