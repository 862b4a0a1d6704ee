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
    # Its own session keeps Ctrl-C from it, so it can still answer with the best so far.
    return subprocess.Popen(
        [sys.executable, *["-Xutf8"] * sys.flags.utf8_mode, "-Pm", "trimtab_service"],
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
