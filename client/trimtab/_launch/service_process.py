"""Starts the process of an embedded service, ahead of need if asked to."""

import atexit
import os
import subprocess
import sys

_spare: list["subprocess.Popen[str]"] = []


def start_early() -> None:
    """Let the service do its imports while this process does its own."""
    _spare.append(take())


def take() -> "subprocess.Popen[str]":
    """A service that waits for its settings on standard input."""
    if _spare:
        return _spare.pop()
    utf8 = ["-Xutf8"] if sys.flags.utf8_mode else []
    # In its own session the service misses Ctrl-C, so it can still answer with the best so far.
    return subprocess.Popen(
        [sys.executable, *utf8, "-Pm", "trimtab_service"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # Idle BLAS threads would spin on the cores being timed.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )


@atexit.register
def _end_spare() -> None:
    for process in _spare:
        with process:
            process.kill()
