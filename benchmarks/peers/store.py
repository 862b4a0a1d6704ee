"""The raw results of all experiments, in one JSON file."""

import json
from pathlib import Path
from typing import Any

from filelock import FileLock

from benchmarks.peers.experiment import Case, Results


def load(file: Path, experiment: str) -> Results:
    stored = _read(file).get(experiment, {})
    return {solver: {tuple(case): value for case, value in runs} for solver, runs in stored.items()}


def save(file: Path, experiment: str, solver: str, runs: dict[Case, Any]) -> None:
    """Replaces this solver's runs of this experiment, and nothing else."""
    with FileLock(f"{file}.lock"):
        stored = _read(file)
        stored.setdefault(experiment, {})[solver] = list(runs.items())
        draft = file.with_name(f"{file.name}.new")
        draft.write_text(json.dumps(stored))
        draft.replace(file)


def _read(file: Path) -> dict[str, Any]:
    return json.loads(file.read_text()) if file.exists() else {}
