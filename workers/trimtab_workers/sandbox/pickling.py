"""An objective, pickled: a slot passes it on without running any of its code."""

import os
import pickle
import secrets
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import cloudpickle
import psutil

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import Message
from trimtab_workers import gpus, own_variables
from trimtab_workers.caller.own_code import source_files
from trimtab_workers.caller.script import Script
from trimtab_workers.objective import Objective, Traits

_MOST_SOURCE = 50 * 2**20


@dataclass(frozen=True)
class PickledObjective:
    """A pickled objective, with the surroundings that its owner ran it in.

    While it `is_at_home`, `environment` is the owner's whole environment. Otherwise it holds the
    changes to a node's.
    """

    objective: bytes | Script
    traits: Traits
    import_path: list[str]
    folder: bytes
    environment: dict[str, str]
    python_options: list[str]
    is_at_home: bool = True
    sources: dict[str, bytes] = field(default_factory=dict)
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    @classmethod
    def of(cls, objective: Objective) -> "PickledObjective":
        try:
            if objective.traits.kind == "function":
                steps = getattr(objective, "steps", {})
                payload: bytes | Script = Script.of(objective, steps.values())
            else:
                payload = cloudpickle.dumps(objective)
        except Exception as error:
            raise InputError(
                f"the objective cannot be sent to a worker: {error}. "
                "Create what cannot be pickled in `setup`"
            ) from error
        import_path = [os.path.abspath(entry) for entry in sys.path]
        # multiprocessing passes the same to its own children: -O, -X and so on.
        options = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
        environment = own_variables.owners_environment()
        return cls(payload, objective.traits, import_path, os.getcwdb(), environment, options)

    def with_local_modules(self) -> "PickledObjective":
        """A copy with the uninstalled Python source, for nodes that cannot see this disk."""
        files = {str(file.relative_to(root)): file for root, file in source_files()}
        if sum(file.stat().st_size for file in files.values()) > _MOST_SOURCE:
            raise InputError(
                f"the local modules exceed {_MOST_SOURCE // 2**20} MiB; install them on the nodes"
            )
        return replace(self, sources={name: file.read_bytes() for name, file in files.items()})

    def away_from_home(self) -> "PickledObjective":
        """A copy for another node, with only the variables that this program has set."""
        inherited = psutil.Process().environ()
        changes = {
            name: text
            for name, text in self.environment.items()
            if text != inherited.get(name) and name not in gpus.VARIABLES
        }
        return replace(self, environment=changes, is_at_home=False)

    def open(self, folder: Path, warn: Callable[[Message], None]) -> Objective:
        """Unpickles the objective in the sandbox. Source that came along is put into `folder`."""
        for name, source in self.sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(source)
        unpacked = [str(folder)] if self.sources else []
        sys.path[:] = dict.fromkeys([*self.import_path, *unpacked, *sys.path])
        if not os.path.isdir(self.folder) and self.traits.kind != "built-in":
            missing = os.fsdecode(self.folder)
            warn(operating.NO_FOLDER(folder=missing, other_folder=os.getcwd()))
        packed = self.objective
        objective = packed.open(warn) if isinstance(packed, Script) else pickle.loads(packed)
        return cast(Objective, objective)
