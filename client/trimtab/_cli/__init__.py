"""The command line. Heavy imports wait inside the commands, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from itertools import takewhile

from trimtab._sdk.errors import (
    NoResultError,
    ServiceError,
    TrimtabError,
    require_posix,
    require_whole,
)

NO_RESULT, BAD_INPUT, INTERRUPTED = 1, 2, 130
_RUN_TRIALS = ("compare", "run", "tune", "verify", "worker")


def main() -> None:
    _accept_any_text()
    # Python would otherwise spend a third of a second collecting garbage on its way out.
    atexit.register(gc.freeze)
    # Imports leave little garbage. Other commands may load a function, whose runs inherit this.
    if sys.argv[1:2] in (["tune"], ["serve"]):
        gc.set_threshold(50_000)
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        _check_platform(sys.argv[1:])
        require_whole("The command line")
        from trimtab_workers import own_variables

        # This process does no algebra, and idle BLAS threads would only slow its start.
        own_variables.set_default("OPENBLAS_NUM_THREADS", "1")
        from trimtab._cli.commands.app import app

        app(prog_name="trimtab")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except TrimtabError as error:
        from trimtab._sdk.wording import inert

        print(f"trimtab: {inert(str(error))}", file=sys.stderr)
        sys.exit(NO_RESULT if isinstance(error, NoResultError | ServiceError) else BAD_INPUT)


def _check_platform(arguments: list[str]) -> None:
    """Refuse an unsupported platform before the command's own imports fail with a traceback."""
    own = list(takewhile(lambda word: word != "--", arguments))
    if own and own[0] in _RUN_TRIALS and not {"-h", "--help"} & {*own}:
        require_posix(f"`{own[0]}`")


def _accept_any_text() -> None:
    """Restart in UTF-8 mode under an ASCII locale, and escape what stdout cannot encode."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _interrupt(number: int, frame: object) -> None:
    # A second Ctrl-C must not break off the clean-up that the first one began.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt
