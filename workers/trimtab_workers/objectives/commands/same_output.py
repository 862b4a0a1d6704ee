"""Compares a run's answer with the baseline's."""

import pickle
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from trimtab_workers.objectives.commands.execution import Execution

_SHOWN = 100


@dataclass(frozen=True)
class Answer:
    """A run's exit status and output. `start` is its beginning, to show where two differ."""

    code: int | None
    digest: str
    start: bytes

    @classmethod
    def of(cls, ran: Execution) -> "Answer":
        return cls(ran.code, ran.stdout.digest, ran.stdout.start)

    @classmethod
    def kept_in(cls, path: Path) -> "Answer | None":
        """The answer that was saved at `path`, if any.

        It is kept in a file, since a run that is killed may take this process with it.
        """
        return pickle.loads(path.read_bytes()) if path.exists() else None

    def keep_in(self, path: Path) -> None:
        (draft := path.with_suffix(".draft")).write_bytes(pickle.dumps(self))
        draft.replace(path)

    def difference_from(self, baseline: "Answer") -> str | None:
        if self.code != baseline.code:
            return f"its exit status is {self.code}, and the baseline's was {baseline.code}"
        if self.digest == baseline.digest:
            return None
        pairs = zip_longest(self.start.split(b"\n"), baseline.start.split(b"\n"))
        for number, (ours, theirs) in enumerate(pairs, 1):
            if ours != theirs:
                return f"line {number} is {_shown(ours)}, and the baseline's was {_shown(theirs)}"
        return "they part after the first MiB"


def _shown(line: bytes | None) -> str:
    return "missing" if line is None else ascii(line[:_SHOWN].decode(errors="replace"))
