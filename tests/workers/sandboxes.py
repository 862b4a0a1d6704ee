"""Real sandboxes, without Ray."""

from contextlib import closing

import psutil

from trimtab_workers.objectives.command import CommandObjective
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.sandbox.parcel import Parcel
from trimtab_workers.sandbox.sandbox import Sandbox


def function(call, *, is_cost=False, threads=1, **steps):
    parcel = Parcel.of(FunctionObjective(call, **steps))
    return closing(Sandbox(parcel, is_cost=is_cost, threads=threads))


def command(*words, names=(), is_cost=False, **options):
    parcel = Parcel.of(CommandObjective(words, names, **options))
    return closing(Sandbox(parcel, is_cost=is_cost))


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
