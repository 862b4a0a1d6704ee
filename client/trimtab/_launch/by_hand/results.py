"""What the best setting printed, wrote, returned and left running, beside the baseline."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from trimtab._launch.by_hand.runs import HandRun
from trimtab_protocol.warnings import winner
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives.outputs import EXACT, FILE, PRINTED, RETURNED, Content, Tolerance

# Two ways to compute the same numbers round differently, which is no news.
_ROUNDING = Tolerance(1e-6, 1e-12)
_SHOWN = 80
_NOTHING = (b"", b"None", b"an object")


class Results:
    """Compares the runs by hand of both settings. It sees those that are added later too.

    With `is_checked`, the user has said what a right result is, so a difference is only remarked.
    """

    def __init__(
        self, baseline: Sequence[HandRun], best: Sequence[HandRun], *, is_checked: bool
    ) -> None:
        self._baseline, self._best, self._is_checked = baseline, best, is_checked

    def needs_another_baseline(self, run_best: Callable[[], HandRun]) -> bool:
        """Whether it takes a second run of the baseline to show what a difference means."""
        differing = self._differences(self._baseline[0].traces.outputs)
        if len(self._baseline) > 1 or not differing:
            return False
        if self._baseline[0].is_quick or any(self._unwritten(differing)):
            return True
        if self._is_checked:
            return False
        # The best setting is quicker, and shows as well whether the program prints its times.
        if len(self._best) < 2:
            run_best()
        return bool(differing.keys() & _steady(self._best).keys())

    def warnings(self) -> Iterator[Message]:
        differences = self._differences(_steady(self._baseline))
        if unwritten := next(self._unwritten(self._always_written()), None):
            fault = "leaves it empty" if unwritten in self._own else "does not"
            yield winner.FILE_NOT_WRITTEN(file=unwritten.removeprefix(FILE), fault=fault)
        elif differences and not self._is_checked:
            name, difference = next(iter(differences.items()))
            options = {PRINTED: "--same-output", RETURNED: "a `check`"}
            option = options.get(name, f"--same-file {name.removeprefix(FILE)}")
            yield winner.OUTPUT_DIFFERS(output=name, difference=difference, option=option)
        usual = {name for run in self._baseline for name in run.traces.helpers}
        for name in sorted(self._best[0].traces.helpers - usual)[:1]:
            yield winner.LEAVES_A_PROCESS(process=name)

    def remark(self) -> str:
        """A sentence on the outputs, or nothing if the runs have shown none."""
        steady, first = _steady(self._baseline), self._baseline[0].traces.outputs
        # A user who checks the result has already said which files matter.
        names = [name for name in steady if not (self._is_checked and name.startswith(FILE))]
        if differences := self._differences({name: steady[name] for name in names}):
            name, difference = next(iter(differences.items()))
            return f"{name[0].upper()}{name[1:]} differs from the baseline's: {difference}."
        if self._is_checked:
            return ""
        if line := self._line_missed():
            return f"The output lacks a line that the baseline always prints: {line}."
        shown = {name: content for name, content in first.items() if content.start not in _NOTHING}
        if same := [name for name in shown if name not in self._differences(shown)]:
            return f"In that run, {' and '.join(same[:3])} matched the baseline's."
        return ""

    @property
    def _own(self) -> dict[str, Content]:
        return self._best[0].traces.outputs

    def _differences(self, usual: dict[str, Content]) -> dict[str, str]:
        """How each of these outputs differs for the best setting."""
        found = {}
        for name, content in usual.items():
            if name in self._own:
                tolerance = _ROUNDING if name == RETURNED else EXACT
                found[name] = self._own[name].difference_from(content, tolerance)
            elif not self._writes_other_files:
                found[name] = "it is missing"
        return {name: difference for name, difference in found.items() if difference}

    @property
    def _writes_other_files(self) -> bool:
        """A file may be named after the setting, and is then not missed."""
        return bool(self._own.keys() - self._baseline[0].traces.outputs.keys())

    def _always_written(self) -> list[str]:
        first, *others = (run.traces.outputs for run in self._baseline)
        return [name for name in first if others and all(name in each for each in others)]

    def _unwritten(self, names: Iterable[str]) -> Iterator[str]:
        """Those files that the baseline fills, and the best setting does not."""
        usual = self._baseline[0].traces.outputs
        for name in (name for name in names if name.startswith(FILE) and usual[name].start):
            is_empty = name in self._own and not self._own[name].start
            if is_empty or not (name in self._own or self._writes_other_files):
                yield name

    def _line_missed(self) -> str | None:
        """A line that the baseline prints in each run, although others vary, as its times do."""
        printed = [run.traces.outputs.get(PRINTED) for run in (self._best[0], *self._baseline)]
        if len(printed) < 3 or not all(printed):
            return None
        own, first, *others = (each.start.splitlines() for each in printed if each)
        missed = set(first).intersection(*others).difference(own)
        line = next((line for line in first if line in missed), None)
        return ascii(line[:_SHOWN].decode(errors="replace")) if line else None


def _steady(runs: Sequence[HandRun]) -> dict[str, Content]:
    """The outputs that are the same in all these runs, if there are several."""
    first, *others = (run.traces.outputs for run in runs)
    return {
        name: content
        for name, content in first.items()
        if others and all(name in each and each[name].digest == content.digest for each in others)
    }
