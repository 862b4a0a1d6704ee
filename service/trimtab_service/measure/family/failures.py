"""Which settings have failed on which inputs, and which inputs catch settings out."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from trimtab_service.space.setting import Setting

# More would take the runs that a contender has, and with few failures they add little.
_MOST_PICKY = 4


class Failures:
    """`unfinished` has the inputs on which nothing has finished yet, with the settings that tried.

    If the baseline is among those, the fault is the input's, and counts against no setting.
    """

    def __init__(self) -> None:
        self.baseline: Setting | None = None
        self.unfinished: dict[str, list[Setting]] = {}
        self._finished: set[str] = set()
        self._failed_on: dict[Setting, set[str]] = {}
        self._runs: Counter[str] = Counter()
        self._misses: Counter[str] = Counter()
        # Of settings that had done well on another input:
        self._checks: Counter[str] = Counter()
        self._catches: Counter[str] = Counter()

    def note_end(self, setting: Setting, name: str, *, has_finished: bool) -> list[Setting]:
        """Returns the other settings whose failure on this input may now count differently."""
        if has_finished:
            self._finished.add(name)
            return self.unfinished.pop(name, [])
        if name in self._finished:
            return []
        tried = self.unfinished.setdefault(name, [])
        tried.append(setting)
        return list(tried) if setting is self.baseline else []

    def note_failure(self, setting: Setting, name: str) -> None:
        self._failed_on.setdefault(setting, set()).add(name)

    def note_verdict(self, name: str, *, is_miss: bool, did_well_elsewhere: bool) -> None:
        """A miss is a run that failed, or broke a constraint."""
        self._runs[name] += 1
        self._checks[name] += did_well_elsewhere
        if is_miss:
            self._misses[name] += 1
            self._catches[name] += did_well_elsewhere

    def is_excused(self, name: str) -> bool:
        return self.baseline in self.unfinished.get(name, ())

    def has_failed(self, setting: Setting) -> bool:
        return not all(map(self.is_excused, self._failed_on.get(setting, ())))

    def picky(self) -> dict[str, float]:
        """Inputs on which some settings miss, worst first, with the share that only they catch."""
        names = [name for name in self._misses if name in self._finished]
        shares = {name: self._catches[name] / (self._checks[name] + 1) for name in names}
        names.sort(key=lambda name: (-shares[name], -self._misses[name] / self._runs[name]))
        return {name: shares[name] for name in names[:_MOST_PICKY]}

    def memory(self, ids: Mapping[Setting, int]) -> dict[str, Any]:
        """As JSON, with a setting as its id. Those in `unfinished` must have one."""
        counts = self._runs, self._misses, self._checks, self._catches
        return {
            "unfinished": [
                (name, [ids[s] for s in each]) for name, each in self.unfinished.items()
            ],
            "finished": sorted(self._finished),
            "failed_on": [(ids[s], sorted(on)) for s, on in self._failed_on.items() if s in ids],
            "counts": [[*each.items()] for each in counts],
        }

    def remember(self, memory: dict[str, Any], setting_of: Callable[[int], Setting]) -> None:
        self.unfinished = {name: [*map(setting_of, ids)] for name, ids in memory["unfinished"]}
        self._finished = set(memory["finished"])
        self._failed_on = {setting_of(number): set(on) for number, on in memory["failed_on"]}
        counts: list[Counter[str]] = [Counter(dict(each)) for each in memory["counts"]]
        self._runs, self._misses, self._checks, self._catches = counts
