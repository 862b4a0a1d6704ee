"""What a run by hand leaves to be looked at.

Each kind of objective has a form that runs as its owner would run it. That form keeps what it
learns in a folder, which outlasts its sandbox.
"""

import pickle
from dataclasses import dataclass, field
from pathlib import Path

from trimtab_workers.objectives.outputs import Content


@dataclass(frozen=True)
class Traces:
    """A run's `outputs`, by what to call each, and the names of the `helpers` that it left."""

    outputs: dict[str, Content] = field(default_factory=dict)
    helpers: frozenset[str] = frozenset()

    def leave_in(self, folder: Path) -> None:
        (folder / "traces").write_bytes(pickle.dumps(self))

    @classmethod
    def taken_from(cls, folder: Path) -> "Traces":
        if not (path := folder / "traces").exists():
            return cls()
        found: Traces = pickle.loads(path.read_bytes())
        path.unlink()
        return found
