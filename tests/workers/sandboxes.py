"""Real sandboxes, without Ray."""

from contextlib import closing

import psutil

from trimtab_workers.allotment import Allotment
from trimtab_workers.objectives.commands.command import CommandObjective
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

ONE_CORE = Allotment()


class Box(Sandbox):
    """Sets aside the last run's `usage` and `disturbance`, so that results can be compared."""

    def evaluate(self, *arguments, **options):
        result = super().evaluate(*arguments, **options)
        metrics = (result or {}).get("metrics", {})
        self.usage = {key: metrics.pop(key, None) for key in ("cpu_seconds", "peak_memory")}
        self.disturbance = [(result or {}).pop(key, None) for key in ("disturbance", "correction")]
        return result and {key: value for key, value in result.items() if value != {}}


def function(call, *, is_cost=False, allotment=ONE_CORE, number=0, **steps):
    pickled = PickledObjective.of(FunctionObjective(call, **steps))
    return closing(Box(pickled, allotment, is_cost=is_cost, number=number))


def command(*words, names=(), is_cost=False, allotment=ONE_CORE, **options):
    pickled = PickledObjective.of(CommandObjective(Recipe(words, names, **options)))
    return closing(Box(pickled, allotment, is_cost=is_cost))


def shell(**options):
    """Runs whatever script its parameter `do` holds."""
    return command("sh", "-c", "{do}", names=["do"], **options)


def pids_in(path):
    text = path.read_text() if path.exists() else ""
    return [int(word) for word in text.split()] if text.endswith("\n") else []


def are_gone(pids):
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert pids
    return all(map(is_gone, pids))
